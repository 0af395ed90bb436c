"""Gain, band edges, input impedance and loop stability."""

import math
from typing import NamedTuple

import numpy as np

from characterize.measure.response import Band, at_frequency, band, decibels, margins
from characterize.spice.errors import SimulationError
from characterize.spice.results import Complex, Real
from characterize.spice.simulator import simulator
from characterize.testbenches.amplifiers.amplifier import bias
from characterize.testbenches.amplifiers.amplifier.fixture import (
    AmplifierDut,
    input_weights,
    outputs,
    small_signal_deck,
)
from characterize.testbenches.common import loops
from characterize.testbenches.results import Axis, Curve

METRICS = {
    "gain_db": "Gain",
    "f_low_hz": "Lower −3 dB corner",
    "f_high_hz": "Upper −3 dB corner",
    "unity_gain_hz": "Unity-gain frequency",
    "zin_ohm": "Input impedance at the mains frequency",
}
FREQUENCY = Axis("Frequency", "Hz", log=True)
_FLAT = 1.001  # the gain's rise over the sweep's first octave
_PEAK_DB = 12.0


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


def response(dut: AmplifierDut) -> Response:
    settings, weights = dut.settings, input_weights(dut)
    currents = {f"i(e{port})": weight for port, weight in weights.items()}
    point, waves = simulator().bias_and_ac(
        dut.once(small_signal_deck),
        bias.probes(dut),
        settings.f_min,
        settings.f_max,
        settings.per_decade,
        [*outputs(dut), *currents],
    )
    dut.keep(bias.measure, bias.judged(dut, point))
    gain = waves.between(*outputs(dut))
    if not gain.any():
        raise SimulationError("dead", "the input does not reach the output")
    admittance = -np.sum([weight * waves[probe] for probe, weight in currents.items()], axis=0)
    return Response(waves.axis, gain, admittance, band(waves.axis, gain))


def working(dut: AmplifierDut) -> Response:
    """The response, ahead of a transient, which a faulty amplifier might never finish."""
    dut.stop_if_faulty()
    return dut.once(response)


def is_dc_coupled(dut: AmplifierDut) -> bool:
    """Whether the gain reaches down to DC. A peak ahead of the upper corner does not count."""
    found = dut.once(response)
    start, octave = (
        at_frequency(found.frequency, np.abs(found.gain), dut.settings.f_min * times)
        for times in (1, 2)
    )
    is_flat = octave < _FLAT * start and decibels(found.gain[:1])[0] > found.band.gain_db - _PEAK_DB
    return dut.settings.open_loop or bool(is_flat)


def closed_loop(dut: AmplifierDut) -> tuple[float, float]:
    """The gain and the bandwidth of `transient_deck`. A gain at DC has a sign."""
    found = working(dut)
    gain = 10 ** (found.band.gain_db / 20)
    if not dut.settings.open_loop:
        return found.gain[0].real if is_dc_coupled(dut) else gain, found.f_high
    loop = bench_loop(dut, found.frequency, found.gain)
    crossover = margins(loop.frequency, loop.gain).crossover
    return gain / (1 + gain / dut.settings.closed_loop_gain), crossover or found.f_high


def bench_loop(dut: AmplifierDut, frequency: Real, gain: Complex) -> loops.LoopGain:
    """The loop that the bench closes round an open-loop amplifier."""
    closed = dut.settings.closed_loop_gain
    name = "unity-gain" if closed == 1 else f"gain-of-{closed:g}"
    return loops.LoopGain(name, False, frequency, gain / closed)


def measure(dut: AmplifierDut) -> dict[str, float]:
    frequency, gain, admittance, edges = dut.once(response)
    found = {"gain_db": edges.gain_db, "f_low_hz": edges.f_low, "f_high_hz": edges.f_high}
    if "zin_ohm" in dut.wanted and admittance.all():
        mains = dut.settings.mains_frequency
        found["zin_ohm"] = 1 / at_frequency(frequency, np.abs(admittance), mains)
    if dut.settings.open_loop:
        found["unity_gain_hz"] = margins(frequency, gain).crossover
    if dut.detail:
        phase = np.degrees(np.unwrap(np.angle(gain)))
        for key, y, values in (
            ("gain", Axis("Gain", "dB"), decibels(gain)),
            ("phase", Axis("Phase", "°"), phase),
        ):
            dut.curves[key] = Curve(y.label, FREQUENCY, y, frequency, {key: values})
    return {key: value for key, value in found.items() if value is not None}


def measure_stability(dut: AmplifierDut) -> dict[str, float]:
    """An open-loop amplifier's margins are those that it would have in the bench's loop."""
    dut.once(bias.measure)
    settings = dut.settings
    deck = dut.once(small_signal_deck)
    marked = loops.loop_gains(dut.cell, deck, settings.f_max)
    if settings.open_loop:
        lowest = loops.LOWEST_FREQUENCY
        waves = simulator().ac(deck, lowest, settings.f_max, loops.PER_DECADE, outputs(dut))
        marked.append(bench_loop(dut, waves.axis, waves.between(*outputs(dut))))
    return loops.stability(dut, marked)
