"""Gain, band edges and stability margins of a frequency response."""

import math
from typing import NamedTuple

import numpy as np

from characterize.spice.results import Complex, Real

HALF_POWER_DB = 10 * math.log10(2)


class Band(NamedTuple):
    """An edge is None if the response does not fall by 3 dB on that side."""

    gain_db: float
    f_low: float | None
    f_high: float | None


class Margins(NamedTuple):
    """A margin is None if the loop gain has no such crossing."""

    crossover: float | None  # Hz
    phase: float | None  # degrees
    gain: float | None  # dB


def decibels(values: Complex | Real) -> Real:
    return 20 * np.log10(np.maximum(np.abs(values), 1e-300))


def at_frequency(frequency: Real, values: Real, hertz: float) -> float:
    """Interpolate positive values along straight lines on log-log axes."""
    return math.exp(np.interp(math.log(hertz), np.log(frequency), np.log(values)))


def band(frequency: Real, response: Complex) -> Band:
    """The peak gain, and the nearest half-power points on both sides. Needs a log grid."""
    level = decibels(response)
    top = int(level.argmax())
    peak = float(level[top])
    if 0 < top < len(level) - 1:
        # Near a resonance it is 1/|H|² that is a parabola in log f, however sharp the peak.
        before, after = (10 ** ((peak - float(level[top + step])) / 10) for step in (-1, 1))
        if (curvature := before + after - 2) > 0:
            vertex = 1 - (after - before) ** 2 / (8 * curvature)
            peak -= 10 * math.log10(max(vertex, 0.5))  # any higher, and the grid has missed it
    edge = peak - HALF_POWER_DB
    outside = np.flatnonzero(level < edge)
    split = int(outside.searchsorted(top))
    low = _crossing(frequency, level, int(outside[split - 1]), edge) if split else None
    high = None
    if split < len(outside):
        high = _crossing(frequency, level, int(outside[split]) - 1, edge)
    return Band(peak, low, high)


def grows(frequency: Real, response: Complex) -> bool:
    """Whether the poles that set the upper corner lie in the right half-plane.

    From the peak to that corner a stable pole lags by 45°, and an unstable one leads by as much.
    """
    level, phase = decibels(response), np.degrees(np.unwrap(np.angle(response)))
    top = int(level.argmax())
    fallen = np.flatnonzero(level[top:] < level[top] - HALF_POWER_DB)
    if not len(fallen) or (top == 0 and abs(math.sin(math.radians(phase[0]))) > 0.2):
        return False  # the sweep misses the corner, or starts past it
    edge, start = top + int(fallen[0]), max(top - 1, 0)
    past_a_zero = level[edge:].max() > level[edge]
    return bool(phase[edge] - phase[start] > 30 and not past_a_zero)


def margins(frequency: Real, loop_gain: Complex) -> Margins:
    """The least margins of a loop whose gain is positive for negative feedback.

    The sweep must start below the loop's poles, as the phase is unwrapped from there.
    """
    level, phase = decibels(loop_gain), np.degrees(np.unwrap(np.angle(loop_gain)))
    if level[0] > 0 and abs(phase[0]) > 170:
        return Margins(0.0, -180.0, -float(level[0]))  # positive feedback at DC
    log_f = np.log(frequency)
    falling = np.flatnonzero((level[:-1] >= 0) & (level[1:] < 0))
    crossovers = [_crossing(frequency, level, int(i), 0.0) for i in falling]
    spare = {f: 180 + float(np.interp(math.log(f), log_f, phase)) for f in crossovers}
    crossover = min(spare, key=spare.__getitem__, default=None)
    inverting = np.flatnonzero((phase[:-1] > -180) & (phase[1:] <= -180))
    gains = [
        -float(np.interp(math.log(_crossing(frequency, phase, int(i), -180.0)), log_f, level))
        for i in inverting
    ]
    return Margins(crossover, spare[crossover] if crossover else None, min(gains, default=None))


def _crossing(frequency: Real, values: Real, index: int, target: float) -> float:
    """Where `values` passes `target` between `index` and the next point."""
    share = (target - values[index]) / (values[index + 1] - values[index])
    return float(frequency[index] * (frequency[index + 1] / frequency[index]) ** share)
