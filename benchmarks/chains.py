"""The speed and the memory of each system's chain, and the time that its extraction takes.

    python benchmarks/chains.py [SYSTEM...] [--cold]

Speed is seconds of signal for each second on the clock, with every channel connected, and beside it
for each second of CPU time. It counts all that `characterize chain` does for each sample: reading
a file or making the synthetic signal, the chain, and the comparison with the input. The cells come
from the cache; `--cold` simulates them anew, and times that.
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import sys
import tempfile
import time
import tracemalloc
from dataclasses import replace
from pathlib import Path

from characterize.chain.measuring.playback import measure_playback
from characterize.chain.recordings import RecordingWriter, open_recording
from characterize.chain.run import extract
from characterize.chain.system_file import read_system
from characterize.chain.trial import Findings, Source, Trial

#: The system, its settings, the duration in seconds, and the speed that it should reach.
CASES = (
    ("karimi2017", {"array": 64}, 200.0, 100),
    ("muller2015", {}, 200.0, 100),
    ("uehlin2020", {}, 120.0, 100),
    ("yin2013", {}, 10.0, 10),
    ("watkins2006", {}, 12.0, 10),
)


def speed(trial: Trial, source: Source) -> str:
    wall, cpu = time.perf_counter(), time.process_time()
    measure_playback(replace(trial, source=source), Findings())
    wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    return f"{source.seconds / wall:6.1f} ({source.seconds / cpu:5.1f})"


def peak_bytes(trial: Trial, seconds: float) -> int:
    tracemalloc.start()
    speed(trial, Source(seconds=seconds))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def from_a_file(trial: Trial, seconds: float) -> str:
    signal = Source(seconds=seconds).for_system(trial.file)
    with tempfile.TemporaryDirectory() as folder:
        with RecordingWriter(path := Path(folder, "a.npy"), signal.rate, signal.labels) as writer:
            for block in signal.blocks():
                writer.write(block)
        return speed(trial, Source(open_recording(path, rate=signal.rate, unit="V"), seconds))


def main(names: list[str], cold: bool) -> None:
    print("system       target   from a file (CPU)  synthetic (CPU)  memory  at 3 ×  extraction")
    for name, settings, seconds, target in CASES:
        if names and name not in names:
            continue
        started = time.perf_counter()
        trial = Trial(read_system(name), extract(name, cache=not cold)).changed(**settings)
        extraction = f"{time.perf_counter() - started:.0f} s" if cold else "–"
        speed(trial, Source(seconds=seconds / 10))  # loads the compiled loops
        short, long = peak_bytes(trial, seconds / 3), peak_bytes(trial, seconds)
        print(
            f"{name:12} {target:6} {from_a_file(trial, seconds):>19} "
            f"{speed(trial, Source(seconds=seconds)):>16} {short / 1e6:4.0f} MB "
            f"{long / short:5.2f} × {extraction:>11}",
            flush=True,
        )


if __name__ == "__main__":
    main([each for each in sys.argv[1:] if each != "--cold"], "--cold" in sys.argv)
