"""What can make a figure misleading, though no halving of a step would show it."""

import math
import re
from collections.abc import Iterator

import numpy as np

from characterize.circuit.deck import Deck
from characterize.periodic.analyses.gain import sampled_gain
from characterize.periodic.analyses.noise import sampled_noise
from characterize.periodic.devices.noise import inner_delays
from characterize.periodic.network.circuit import Output, Source
from characterize.periodic.network.explicit import ADDED
from characterize.periodic.results import SampledNoise, Spectrum
from characterize.periodic.trajectory import Trajectory
from characterize.spice.errors import SimulationError
from pyspice_cells.units import engineering

_SETTLED_ENOUGH = 1e-3  # V
_QUASI_STATIC = 0.1  # radians of an inner time constant, at the highest frequency that counts
_CLOCK_HARMONICS = 10
_MUCH_MORE = 2.0  # times the gain
_PASSBAND = 0.01  # of the sampling rate


def about_run(run: Trajectory, highest: float) -> Iterator[str]:
    if run.error > _SETTLED_ENOUGH and run.velocity is None:
        yield (
            f"the steady state is known to about {engineering(run.error, 'V', 1)}: on its slowest "
            "node, ngspice's rounding is as large as the leakage that sets the voltage"
        )
    longest = _QUASI_STATIC / (2 * math.pi * max(highest, _CLOCK_HARMONICS / run.time[-1]))
    if slow := {name: delay for name, delay in inner_delays(run).items() if delay > longest}:
        yield (
            f"{', '.join(slow)}: the model's series resistance has a time constant of up to "
            f"{engineering(max(slow.values()), 's', 2)}, which is taken as short but may not be; "
            "draw it as a resistor of its own"
        )


def about_bias(deck: Deck) -> Iterator[str]:
    sixth = re.findall(r"(?m)^\.model (\S+) [np]mos\b.*\blevel=6\b", deck.cards.replace("\n+", " "))
    if silent := [p.label for p in deck.elements if p.letter in "yp" or p.model in sixth]:
        yield (
            f"{', '.join(silent)}: ngspice has no small-signal model of a Y or P line or a level 6 "
            "MOSFET, and leaves it out of the gain and the noise"
        )


def about_oscillator(orbit: Trajectory, output: Output, phase: Spectrum) -> Iterator[str]:
    vector = orbit.circuit.output_vector
    if (vector(orbit.reference) != vector(output)).any() and ADDED not in str(orbit.reference):
        nodes = ",".join(node for node in orbit.reference if node != "0")
        yield f"the jitter is timed on v({nodes}), as a capacitor smooths its edges"
    if (inside := phase.frequency[phase.output * phase.frequency > 1]).size:
        yield (
            f"up to {engineering(inside.max(), 'Hz')}, the phase wanders by a radian or more: the "
            "figure is its spectrum, and the sideband that an analyser shows levels off below that"
        )


def about_sample(
    run: Trajectory, output: Output, at: float, source: Source, found: SampledNoise
) -> Iterator[str]:
    """A sample's noise is referred by the gain for a constant input, which may have collapsed."""
    if run.period:
        hertz = _PASSBAND / run.period
        passband = abs(sampled_gain(run, source, output, at, [hertz]).value[0])
        if passband > _MUCH_MORE * abs(found.gain):
            yield (
                f"the input figure is for a constant input, which this circuit blocks: its gain at "
                f"{engineering(hertz, 'Hz')} is {passband:.4g}. Give --band or --freq"
            )
            return
    # A latch has most gain where its output moves fastest, and none once it has decided.
    wave = run.states[run.time <= run.phase(at)] @ run.circuit.output_vector(output)
    slopes = np.abs(np.diff(wave)) / np.diff(run.time[: len(wave)])
    if not slopes.any():
        return
    fastest = float(run.time[slopes.argmax()])
    try:
        earlier = sampled_noise(run, output, fastest, source=source)
    except SimulationError:
        return
    if abs(earlier.gain) > _MUCH_MORE * abs(found.gain) and (
        earlier.white_vrms / abs(earlier.gain) < 0.97 * found.white_vrms / abs(found.gain or 1e-300)
    ):
        yield (
            f"the gain has fallen from {earlier.gain:.4g} at {engineering(fastest, 's')}, so the "
            "input figure is too high; sample a latch before its outputs saturate"
        )
