"""Compiled loops. Time is their arrays' first axis, so the inner loop runs across channels.

Those that work in feedback loops stand beside their blocks.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import numba
import numpy as np
from numpy.typing import NDArray

from characterize.spice.results import Real

F = TypeVar("F", bound=Callable[..., Any])

_BUCKETS = 2**14
_CHUNK = 1024  # values that stay in the first cache while all taps pass over them
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}


def compiled(function: F) -> F:
    """Compiled on first use, and kept on disk where that can be written."""
    try:
        return numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:
        return numba.njit(**_OPTIONS)(function)


def by_time(samples: NDArray[Any]) -> Real:
    """From (channels, n) to (n, channels). It copies nothing that a kernel returned."""
    return np.require(samples.T, float, ["C", "W"])


class Curve(NamedTuple):
    """Straight lines through points. `first` is the point at the start of each even bucket."""

    x: Real
    y: Real
    slopes: Real
    first: NDArray[np.int32]
    buckets_per_unit: float

    @classmethod
    def through(cls, x: Real, y: Real) -> "Curve":
        starts = np.linspace(x[0], x[-1], _BUCKETS + 1)
        first = (x.searchsorted(starts, "right") - 1).astype(np.int32)
        slopes = np.append(np.diff(y) / np.maximum(np.diff(x), 1e-300), 0.0)
        scale = _BUCKETS / max(x[-1] - x[0], 1e-300)
        return cls(np.append(x, np.inf), np.array(y, float), slopes, first, scale)

    @classmethod
    def of_steps(cls, x: Real, y: Real) -> "Curve":
        """Each `y` holds up to the next `x`."""
        return cls.through(x, y)._replace(slopes=np.zeros(len(x)))


@compiled
def look_up(curve: Curve, values: Real) -> None:
    """As `np.interp`, in place. It takes a whole scan, as a call costs more than a value."""
    x, y, slopes, first, buckets_per_unit = curve
    lowest, highest = x[0], x[-2]
    for i in range(len(values)):
        value = min(values[i], highest) if values[i] > lowest else lowest
        index = np.uint64(first[np.uint64((value - lowest) * buckets_per_unit)])
        while x[index + np.uint64(1)] <= value:
            index += np.uint64(1)
        values[i] = y[index] + slopes[index] * (value - x[index])


@compiled
def convolved(known: Real, taps: Real, count: int) -> Real:
    """`count` scans, each from itself and the `len(taps) - 1` that follow."""
    width, last = known.shape[1], len(taps) - 1
    given, output = known.ravel(), np.zeros(count * width)
    for start in range(0, len(output), _CHUNK):
        part = output[start : start + _CHUNK]
        for k in range(0, last, 4):  # the taps are one more than a multiple of four
            at = start + k * width
            a, b, c, d = (
                given[at:],
                given[at + width :],
                given[at + 2 * width :],
                given[at + 3 * width :],
            )
            p, q, r, s = taps[last - k], taps[last - k - 1], taps[last - k - 2], taps[last - k - 3]
            for i in range(len(part)):
                part[i] += (p * a[i] + q * b[i]) + (r * c[i] + s * d[i])
        rest, tap = given[start + last * width :], taps[0]
        for i in range(len(part)):
            part[i] += tap * rest[i]
    return output.reshape(count, width)


@compiled
def add_sections(given: Real, sections: Real, state: Real, output: Real) -> None:
    """Add what each second-order section makes of `given`. `state` is (sections, 2, channels)."""
    for n in range(len(output)):
        x, total = given[n], output[n]
        for k in range(len(sections)):
            b0, b1, a1, a2 = sections[k, 0], sections[k, 1], sections[k, 4], sections[k, 5]
            near, far = state[k, 0], state[k, 1]
            for c in range(len(x)):
                y = b0 * x[c] + near[c]
                near[c] = b1 * x[c] - a1 * y + far[c]
                far[c] = -a2 * y
                total[c] += y


@compiled
def cascade(given: Real, sections: Real, state: Real) -> Real:
    """As `scipy.signal.sosfilt`."""
    output = given.copy()
    for n in range(len(output)):
        x = output[n]
        for k in range(len(sections)):
            b0, b1, b2 = sections[k, 0], sections[k, 1], sections[k, 2]
            a1, a2, near, far = sections[k, 4], sections[k, 5], state[k, 0], state[k, 1]
            for c in range(len(x)):
                y = b0 * x[c] + near[c]
                near[c] = b1 * x[c] - a1 * y + far[c]
                far[c] = b2 * x[c] - a2 * y
                x[c] = y
    return output


@compiled
def limit(linear: Real, offsets: Real, gains: Real, curve: Curve, low: float, high: float) -> int:
    """Apply each channel's offset and gain, and the curve, in place. Count what is out of range."""
    clipped = 0
    for n in range(len(linear)):
        scan = linear[n]
        for c in range(len(scan)):
            scan[c] = x = (scan[c] + offsets[c]) * gains[c]
            clipped += (x < low) | (x > high)
    look_up(curve, linear.ravel())
    return clipped


@compiled
def add_outer(target: Real, in_time: Real, by_channel: Real, offsets: Real) -> None:
    for n in range(len(target)):
        scan = target[n]
        for c in range(len(scan)):
            scan[c] += in_time[n] * by_channel[c] + offsets[c]


@compiled
def transposed(given: NDArray[Any]) -> NDArray[Any]:
    """In tiles, as rows whose length is a power of two would evict each other from the cache."""
    rows, columns = given.shape
    output = np.empty((columns, rows), given.dtype)
    for left in range(0, columns, 16):
        for top in range(0, rows, 8):
            for column in range(left, min(left + 16, columns)):
                for row in range(top, min(top + 8, rows)):
                    output[np.uint64(column), np.uint64(row)] = given[
                        np.uint64(row), np.uint64(column)
                    ]
    return output
