"""Harmonic distortion of a tone, and the level at which it reaches 1 %."""

import math

import numpy as np

from characterize.measure.harmonics import harmonic_amplitudes, thd_percent
from characterize.spice.errors import SimulationError
from characterize.spice.simulator import simulator
from characterize.testbenches.amplifiers.amplifier.fixture import (
    AmplifierDut,
    outputs,
    transient_deck,
)
from characterize.testbenches.amplifiers.amplifier.response import response
from characterize.testbenches.results import Axis, Curve
from pyspice_cells.element import sine

_WINDOW = 3  # cycles in each fit
_CYCLES = (8, 24, 72)  # tried in turn, until two windows agree
_STEPS_PER_CYCLE = 100
_SETTLED = (0.02, 1e-3)  # relative, and in percentage points
_LEVEL_TOLERANCE = 0.02  # of the THD
_MOST_TRIES = 16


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
    found = dut.once(response)
    hertz = dut.settings.tone_frequency or found.centre
    deck = transient_deck(dut, sine(0.0, vpp / 2, hertz))
    for cycles in _CYCLES:
        waves = simulator().transient(
            deck, cycles / hertz, 1 / (hertz * _STEPS_PER_CYCLE), outputs(dut)
        )
        age, output = cycles - waves.axis * hertz, waves.between(*outputs(dut))
        last, before = (
            harmonic_amplitudes(waves.axis[window], output[window], hertz)
            for window in (age <= _WINDOW, (age > _WINDOW) & (age <= 2 * _WINDOW))
        )
        thd = thd_percent(last)
        if abs(thd - thd_percent(before)) <= _SETTLED[0] * thd + _SETTLED[1]:
            return thd
    raise SimulationError("unsettled", f"the distortion at {vpp:.3g} Vpp does not settle")
