"""The few biases at which a device is probed, and interpolation between them."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from characterize.spice.results import Real

Indices = NDArray[np.intp]

_CHORD = 0.03  # V between knots: about one e-fold of a weak-inversion current
_STRAY = 3e-4  # V by which the bias may leave the straight line between two knots
#: V of error, averaged over the whole run, that one stretch may add. Where a bias dwells, a tenth
#: of a millivolt between a chopper's two phases would let its flicker noise through.
_MEAN_ERROR = 2e-7
_MEAN_ERROR_ONCE = 2e-5  # the same for a run that does not repeat
_BEND = 0.5  # V: along a chord, a curve is off by the two distances' product over this
#: One run is followed through knots so many times further apart, as no ripple has to cancel in it.
_COARSER_ONCE = 2.0
_PORTS = 3
_TINY = 1e-300


def choose_knots(
    times: Sequence[Real], paths: Sequence[Real], repeats: bool, coarseness: float = 1.0
) -> list[Indices]:
    """For each (points, ports) path, the points between which it runs short and straight."""
    allowed, limit = (_MEAN_ERROR, 1.0) if repeats else (_MEAN_ERROR_ONCE, _COARSER_ONCE)
    starts = np.cumsum([0, *map(len, times)])
    path, dwell = np.zeros((starts[-1], _PORTS)), np.empty(starts[-1])
    for first, time, own in zip(starts, times, paths, strict=False):
        path[first : first + len(own), : own.shape[1]] = own
        steps = np.diff(time) / (2 * (time[-1] - time[0]) * allowed)
        dwell[first : first + len(own)] = np.convolve(steps, [1, 1])
    found, points = np.zeros(len(path), bool), np.arange(len(path))
    found[starts[:-1]] = found[starts[1:] - 1] = True
    while len(points):
        chosen = found[points]
        knots = np.flatnonzero(chosen)
        segment = np.minimum(np.cumsum(chosen) - 1, len(knots) - 2)
        start, end = path[knots[segment]], path[knots[segment + 1]]
        along, chord = _projection(path, start, end), end - start
        stray, length = _length(path - start - along[:, None] * chord), _length(chord)
        lasting = dwell * (stray + along * (1 - along) * length**2 / _BEND)
        far = np.minimum(along, 1 - along) * length / (_CHORD / 2)
        badness = np.maximum(stray / _STRAY, far**2)
        worst = np.maximum.reduceat(badness, knots[:-1])
        worst = np.maximum(worst, np.add.reduceat(lasting, knots[:-1]))
        urgency, is_open = badness + lasting, worst[segment] > (coarseness * limit) ** 2
        is_first = urgency == np.maximum.reduceat(urgency, knots[:-1])[segment]
        splits = np.flatnonzero(is_first & is_open & ~chosen)
        if not len(splits):
            break
        found[points[splits[np.unique(segment[splits], return_index=True)[1]]]] = True
        is_open[1:] |= is_open[:-1].copy()  # with the knot that ends each open stretch
        points, path, dwell = points[is_open], path[is_open], dwell[is_open]
    return [np.flatnonzero(found[first:last]) for first, last in pairwise(starts)]


class Blend(NamedTuple):
    """For each of some times, the knots on either side and their weights."""

    before: Indices
    after: Indices
    early: Real
    late: Real

    @classmethod
    def along(cls, knots: Indices, times: Real, biases: Real, when: Real, bias: Real) -> "Blend":
        """Weights by where `bias` lies between the knots' biases, not by time."""
        segment = np.searchsorted(times[knots], when, side="right").clip(1, len(knots) - 1)
        before, after = knots[segment - 1], knots[segment]
        late = _projection(bias, biases[before], biases[after])
        return cls(before, after, 1 - late, late)

    def geometric(self, size: Real) -> "Blend":
        """Weights for quantities that, like `size`, change exponentially with the bias."""
        ratio = (size[self.after] + _TINY) / (size[self.before] + _TINY)
        growth = ratio**self.late
        return self._replace(early=self.early * growth, late=self.late * growth / ratio)

    def of(self, values: Real) -> Real:
        """Interpolate an array whose first axis is the knots."""
        shape = (-1,) + (1,) * (values.ndim - 1)
        early, late = self.early.reshape(shape), self.late.reshape(shape)
        return early * values[self.before] + late * values[self.after]


def _projection(points: Real, start: Real, end: Real) -> Real:
    chord = end - start
    dot = np.einsum("kp,kp->k", points - start, chord)
    return (dot / (np.einsum("kp,kp->k", chord, chord) + _TINY)).clip(0, 1)


def _length(vectors: Real) -> Real:
    return np.sqrt(np.einsum("kp,kp->k", vectors, vectors))
