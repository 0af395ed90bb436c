"""Harmonic distortion of a tone, the level at which it reaches 1 %, and intermodulation."""

import math
from collections.abc import Callable

import numpy as np

from characterize.circuit.deck import Deck
from characterize.measure.harmonics import harmonic_amplitudes, thd_percent
from characterize.measure.response import decibels
from characterize.spice.errors import SimulationError
from characterize.spice.results import Real
from characterize.spice.simulator import simulator
from characterize.testbenches.amplifiers.amplifier.fixture import (
    AmplifierDut,
    outputs,
    transient_deck,
    watched,
)
from characterize.testbenches.amplifiers.amplifier.response import working
from characterize.testbenches.results import Axis, Curve
from pyspice_cells.element import sine, source

_WINDOW = 3  # cycles in each fit
_CYCLES = (8, 24, 72)  # tried in turn, until two windows agree
_STEPS_PER_CYCLE = 100
_SETTLED = (0.02, 1e-3)  # relative, and in percentage points
_LEVEL_TOLERANCE = 0.02  # of the THD
_MOST_TRIES = 16
#: In units of their spacing. No other product of up to the sixth order falls on the third's.
_TONES = (5, 6)
#: Products below this are lost in the simulator's own error.
IM3_FLOOR_DB = -120.0


def measure(dut: AmplifierDut) -> dict[str, float]:
    return {"thd_percent": dut.once(_stated_thd)}


def measure_range(dut: AmplifierDut) -> dict[str, float]:
    """Searches on log-log axes, where distortion is nearly a straight line."""
    level = dut.settings.tone_vpp
    thd = {level: dut.once(_stated_thd)}
    for _ in range(_MOST_TRIES):
        if abs(thd[level] - 1) < _LEVEL_TOLERANCE:
            break
        level = _next_level(thd)
        if level > 2 * dut.supply:
            dut.warn("THD stays below 1 % for any input within the supply")
            return {}
        thd[level] = _thd(dut, level)
    else:
        raise SimulationError("unmeasurable", "no input level gives a THD of 1 %")
    if dut.detail:
        levels, x = sorted(thd), Axis("Input", "Vpp", log=True)
        series = {"THD": np.array([thd[vpp] for vpp in levels])}
        y = Axis("THD", "%", log=True)
        dut.curves["thd"] = Curve("Distortion", x, y, np.array(levels), series)
    return {"input_range_vpp": level}


def measure_intermodulation(dut: AmplifierDut) -> dict[str, float]:
    """Two tones that together span `tone_vpp`, one on each side of the tone's frequency."""
    vpp, (low, high) = dut.settings.tone_vpp, _TONES
    spacing = 2 * _tone_frequency(dut) / (low + high)
    deck = transient_deck(dut).with_elements(
        source("vin", "signal", "tone", wave=sine(0.0, vpp / 4, low * spacing)),
        source("vtone", "tone", "0", wave=sine(0.0, vpp / 4, high * spacing)),
    )

    def percent(amplitudes: Real) -> float:
        product = max(amplitudes[2 * low - high - 1], amplitudes[2 * high - low - 1])
        return float(100 * product / amplitudes[[low - 1, high - 1]].mean())

    found = _settled(dut, deck, vpp, spacing, high * _STEPS_PER_CYCLE, percent)
    return {"im3_db": max(float(decibels(np.array(found / 100))), IM3_FLOOR_DB)}


def _next_level(thd: dict[float, float]) -> float:
    below = max((vpp for vpp in thd if thd[vpp] < 1), default=None)
    above = min((vpp for vpp in thd if thd[vpp] >= 1), default=None)
    if below and above:
        share = math.log(thd[below]) / math.log(thd[below] / thd[above])
        return below * (above / below) ** min(max(share, 0.1), 0.9)
    nearest = below or above or 0.0
    return nearest * min(max(thd[nearest] ** -0.5, 0.25), 4)  # a cubic's THD goes as the square


def _stated_thd(dut: AmplifierDut) -> float:
    return _thd(dut, dut.settings.tone_vpp)


def _thd(dut: AmplifierDut, vpp: float) -> float:
    hertz = _tone_frequency(dut)
    deck = transient_deck(dut, sine(0.0, vpp / 2, hertz))
    return _settled(dut, deck, vpp, hertz, _STEPS_PER_CYCLE, thd_percent)


def _tone_frequency(dut: AmplifierDut) -> float:
    found = working(dut)
    return dut.settings.tone_frequency or found.centre


def _settled(
    dut: AmplifierDut, deck: Deck, vpp: float, hertz: float, steps: int,
    percent: Callable[[Real], float],
) -> float:  # fmt: skip
    """A distortion figure of the harmonics of `hertz`, once two windows agree on it."""
    for cycles in _CYCLES:
        waves = simulator().transient(deck, cycles / hertz, 1 / (hertz * steps), watched(dut))
        if vpp == dut.settings.tone_vpp:
            dut.check_stress(waves, "the tone")
        age, output = cycles - waves.axis * hertz, waves.between(*outputs(dut))
        last, before = (
            percent(harmonic_amplitudes(waves.axis[window], output[window], hertz))
            for window in (age <= _WINDOW, (age > _WINDOW) & (age <= 2 * _WINDOW))
        )
        if abs(last - before) <= _SETTLED[0] * last + _SETTLED[1]:
            return last
    raise SimulationError("unsettled", f"the distortion at {vpp:.3g} Vpp does not settle")
