"""When a waveform crosses a level, and its area between two times."""

import numpy as np

from characterize.spice.results import Real


def rising_crossings(time: Real, wave: Real, level: float) -> Real:
    """Every time at which `wave` rises through `level`, interpolated. Negate both for falls."""
    before = np.flatnonzero((wave[:-1] < level) & (wave[1:] >= level))
    fraction = (level - wave[before]) / (wave[before + 1] - wave[before])
    return time[before] + fraction * (time[before + 1] - time[before])


def stays_above_from(time: Real, wave: Real, level: float) -> float | None:
    """The time from which `wave` never again lies below `level`; None if it ends below."""
    if wave[-1] < level:
        return None
    crossings = rising_crossings(time, wave, level)
    return float(crossings[-1] if len(crossings) else time[0])


def between(time: Real, wave: Real, start: float, stop: float) -> tuple[Real, Real]:
    """The times and values from `start` to `stop`, with both ends interpolated."""
    inside = np.concatenate(([start], time[(time > start) & (time < stop)], [stop]))
    return inside, np.interp(inside, time, wave)


def area(time: Real, wave: Real, start: float, stop: float) -> float:
    inside, values = between(time, wave, start, stop)
    return float(np.trapezoid(values, inside))
