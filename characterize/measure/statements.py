"""The arithmetic of `.meas` statements. It follows ngspice's rules, so as to give its digits."""

import math
from typing import Literal

import numpy as np

from characterize.spice.results import Real

Edge = Literal["rise", "fall", "cross"]
LAST = -1

_SAME = 100 * np.finfo(float).eps


class NotFound(ValueError):
    """The waveform does not do what the statement asks about."""


def crossing(x: Real, y: Real, edge: Edge, count: int, low: float, high: float) -> float:
    """Where y passes zero for the `count`th time, among the samples from `low` to `high`."""
    inside = (x >= low) & (x <= high)
    x, y = x[inside], y[inside]
    start = np.argmax(y != 0) if y.any() else len(y)  # resting at zero is no crossing
    x, y = x[start:], y[start:]
    side = np.sign(y)
    # A sample at zero has already crossed, from the last side that was not zero.
    before = side[np.maximum.accumulate(np.where(side != 0, np.arange(len(side)), 0))]
    steps = np.diff(np.where(side == 0, -before, side))
    wanted = {"rise": steps > 0, "fall": steps < 0, "cross": steps != 0}[edge]
    forwards = np.diff(x) * np.sign(np.diff(x)[:1]) >= 0  # a nested sweep jumps back
    found = np.flatnonzero(wanted & forwards)
    if len(found) < max(count, 1):
        times = f"only {len(found)} times" if len(found) > 1 else "only once"
        raise NotFound(f"{times if len(found) else 'never'}")
    k = found[-1 if count == LAST else count - 1]
    return float(x[k] - y[k] * (x[k + 1] - x[k]) / (y[k + 1] - y[k]))


def value_at(x: Real, y: Real, at: float) -> float:
    if len(x) == 1 and math.isclose(x[0], at):
        return float(y[0])
    k, at = _interval(x, at)
    return float(y[k] + (at - x[k]) * (y[k + 1] - y[k]) / (x[k + 1] - x[k]))


def slope_at(x: Real, y: Real, at: float) -> float:
    """From parabolas through the neighbouring samples."""
    k, at = _interval(x, at)
    near = slice(max(k - 1, 0), k + 3)
    order: Literal[1, 2] = 2 if len(x[near]) > 2 else 1
    return value_at(x[near], np.gradient(y[near], x[near], edge_order=order), at)


def statistic(name: str, x: Real, y: Real, low: float, high: float) -> float:
    """`min`, `max`, `min_at`, `max_at`, `pp`, `avg`, `rms` or `integ`, from `low` to `high`."""
    inside = (x >= low) & (x <= high)
    if name in ("rms", "integ") and len(x) > 1 and low < min(high, x.max()) and high > x.min():
        flip = -1 if x[0] > x[-1] else 1
        x, y = _clipped(x[::flip], y[::flip], low, high)
        if name == "integ":
            return _simpson(x, y)
        return math.sqrt(max(_simpson(x, y**2), 0.0) / (x[-1] - x[0]))
    x, y = x[inside], y[inside]
    if not len(x) or name in ("rms", "integ"):
        raise NotFound("no sample lies in its interval")
    if name == "avg":
        return float(np.trapezoid(y, x) / (x[-1] - x[0]) if x[-1] != x[0] else y.mean())
    if name == "pp":
        return float(np.ptp(y))
    k = len(y) - 1 - int(np.argmin(y[::-1]) if name.startswith("min") else np.argmax(y[::-1]))
    return float(x[k] if name.endswith("_at") else y[k])


def _interval(x: Real, at: float) -> tuple[int, float]:
    """A sweep that adds up its step may end a rounding short of its last value."""
    nearest = float(np.clip(at, x.min(), x.max()))
    found = np.flatnonzero(((x[:-1] - nearest) * (x[1:] - nearest) <= 0) & (np.diff(x) != 0))
    if not len(found) or abs(nearest - at) > 1e-9 * np.ptp(x):
        raise NotFound(f"{at:g} lies outside the sweep, which runs from {x[0]:g} to {x[-1]:g}")
    return int(found[0]), nearest


def _clipped(x: Real, y: Real, low: float, high: float) -> tuple[Real, Real]:
    """The first sample inside moves to `low`, and the first beyond to `high`."""
    first = int(np.searchsorted(x, low))
    last = min(max(int(np.searchsorted(x, high, "right")), first + 1), len(x) - 1)
    first = min(first, last - 1)
    kept = x[first : last + 1].copy()
    kept[0], kept[-1] = max(low, x[0]), min(high, x[-1])
    return kept, np.interp(kept, x, y)


def _simpson(x: Real, y: Real) -> float:
    """Simpson's rules over steps that are equal, and trapezoids over the others."""
    steps = np.diff(x)
    even = [*(np.abs(np.diff(steps)) <= _SAME * np.abs(steps[1:])).tolist(), False, False]
    h, v, k, area = steps.tolist(), y.tolist(), 0, 0.0
    while k < len(h):
        if even[k] and even[k + 1]:
            area, k = area + 3 * h[k] * (v[k] + 3 * (v[k + 1] + v[k + 2]) + v[k + 3]) / 8, k + 3
        elif even[k]:
            area, k = area + h[k] * (v[k] + 4 * v[k + 1] + v[k + 2]) / 3, k + 2
        else:
            area, k = area + h[k] * (v[k] + v[k + 1]) / 2, k + 1
    return area
