"""Gain, band edges, input impedance and loop stability."""

import math
from typing import NamedTuple

import numpy as np

from characterize.benches import loops
from characterize.benches.amplifier import bias
from characterize.benches.amplifier.fixture import (
    AmplifierRig,
    input_weights,
    outputs,
    small_signal_deck,
)
from characterize.benches.findings import Axis, Curve
from characterize.measure.response import Band, at_frequency, band, decibels, margins
from characterize.spice.errors import SimulationError
from characterize.spice.results import Complex, Real
from characterize.spice.simulator import simulator

METRICS = {
    "gain_db": "Gain",
    "f_low_hz": "Lower −3 dB corner",
    "f_high_hz": "Upper −3 dB corner",
    "unity_gain_hz": "Unity-gain frequency",
    "zin_ohm": "Input impedance at the mains frequency",
}
FREQUENCY = Axis("Frequency", "Hz", log=True)


class Response(NamedTuple):
    frequency: Real
    gain: Complex
    admittance: Complex
    band: Band

    @property
    def f_high(self) -> float:
        """The upper corner, for a measurement that cannot do without it."""
        if self.band.f_high is None:
            raise SimulationError(
                "unmeasurable",
                f"the gain does not fall by 3 dB below {self.frequency[-1]:g} Hz; "
                "raise bench.f_max",
            )
        return self.band.f_high

    @property
    def centre(self) -> float:
        """The middle of the band."""
        return math.sqrt(self.band.f_low * self.f_high) if self.band.f_low else self.f_high / 10


def response(rig: AmplifierRig) -> Response:
    settings, weights = rig.settings, input_weights(rig)
    currents = {f"i(e{port})": weight for port, weight in weights.items()}
    point, waves = simulator().bias_and_ac(
        rig.once(small_signal_deck),
        bias.probes(rig),
        settings.f_min,
        settings.f_max,
        settings.per_decade,
        [*outputs(rig), *currents],
    )
    rig.keep(bias.measure, bias.judged(rig, point))
    gain = waves.between(*outputs(rig))
    if not gain.any():
        raise SimulationError("unmeasurable", "the input does not reach the output")
    admittance = -np.sum([weight * waves[probe] for probe, weight in currents.items()], axis=0)
    return Response(waves.axis, gain, admittance, band(waves.axis, gain))


def measure(rig: AmplifierRig) -> dict[str, float]:
    frequency, gain, admittance, edges = rig.once(response)
    found = {"gain_db": edges.gain_db, "f_low_hz": edges.f_low, "f_high_hz": edges.f_high}
    if "zin_ohm" in rig.wanted and admittance.all():
        mains = rig.settings.mains_frequency
        found["zin_ohm"] = 1 / at_frequency(frequency, np.abs(admittance), mains)
    if rig.settings.open_loop:
        found["unity_gain_hz"] = margins(frequency, gain).crossover
    if rig.detail:
        phase = np.degrees(np.unwrap(np.angle(gain)))
        for key, y, values in (
            ("gain", Axis("Gain", "dB"), decibels(gain)),
            ("phase", Axis("Phase", "°"), phase),
        ):
            rig.curves[key] = Curve(y.label, FREQUENCY, y, frequency, {key: values})
    return {key: value for key, value in found.items() if value is not None}


def measure_stability(rig: AmplifierRig) -> dict[str, float]:
    """An open-loop amplifier's margins are those that it would have at unity gain."""
    rig.once(bias.measure)
    settings = rig.settings
    deck = rig.once(small_signal_deck)
    marked = loops.loop_gains(rig.cell, deck, settings.f_max)
    if settings.open_loop:
        lowest = loops.LOWEST_FREQUENCY
        waves = simulator().ac(deck, lowest, settings.f_max, loops.PER_DECADE, outputs(rig))
        unity = loops.LoopGain("unity-gain", False, waves.axis, waves.between(*outputs(rig)))
        marked.append(unity)
    return loops.stability(rig, marked)
