"""One channel of karimi2017, against a transient of its amplifier's transistors on a recording.

    python benchmarks/chain_transient.py [FILE [RATE UNIT]]

Both are without noise and mismatch. The chain's samples have also passed the serializer, the InAmp
and the converter. Without a file, the signal is synthetic.
"""

import sys

import numpy as np

from characterize import load_design
from characterize.chain import signals
from characterize.chain.extraction import Extraction
from characterize.chain.recordings import Recording, open_recording
from characterize.chain.run import extract
from characterize.chain.system_file import read_system
from characterize.chain.trial import Trial
from characterize.spice.simulator import simulator
from characterize.testbenches.amplifiers.amplifier.fixture import outputs, transient_deck
from pyspice_cells.element import piecewise

SECONDS, FADE = 3.0, 0.1
FINE = 8  # corners of the source in one sample


def error(recording: Recording, extraction: Extraction) -> float:
    """The rms of the difference over that of the transient, both without their means."""
    trial = Trial(read_system("karimi2017"), extraction)
    rate = trial.plan.rate
    (volts,) = recording.pick([0]).first(SECONDS).resampled(FINE * rate).to_array()
    time = np.arange(len(volts)) / (FINE * rate)
    volts = (volts - volts.mean()) * np.sin(np.pi / 2 * np.minimum(time / FADE, 1)) ** 2
    recorder = trial.recorder(1, oversampling=FINE, on_bench=True, noisy=False, mismatched=False)
    (chain,) = recorder.record_all(Recording.from_array(volts, FINE * rate))
    dut = load_design("karimi2017/amplifier2").dut()
    deck = transient_deck(dut, piecewise(*zip(time, volts, strict=True)))
    waves = simulator().transient(deck, time[-1] - 0.37 * time[1], time[1], outputs(dut))
    gain = extraction.number("amplifier2.polarity") * 10 ** (
        extraction.number("amplifier2.gain_db") / 20
    )
    circuit = np.interp(time[::FINE][: len(chain)], waves.axis, waves.between(*outputs(dut))) / gain
    return float(np.std(chain - circuit) / np.std(circuit))


if __name__ == "__main__":
    options = dict(zip(("rate", "unit"), sys.argv[2:], strict=False))
    given = (
        open_recording(sys.argv[1], **options) if sys.argv[1:] else signals.ecog(SECONDS, 1e3, 1)
    )
    print(f"{given.name}: {100 * error(given, extract('karimi2017')):.2f} % rms")
