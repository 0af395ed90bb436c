"""The few biases at which a device is probed, and interpolation between them."""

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
_TINY = 1e-300


def choose_knots(time: Real, path: Real, repeats: bool, coarseness: float = 1.0) -> Indices:
    """The points of a (points, ports) path between which it runs short and straight."""
    allowed = _MEAN_ERROR if repeats else _MEAN_ERROR_ONCE
    dwell = np.gradient(time) / (time[-1] - time[0]) / allowed
    chosen = np.zeros(len(path), bool)
    chosen[[0, -1]] = True
    while True:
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
        urgency = badness + lasting
        is_first = urgency == np.maximum.reduceat(urgency, knots[:-1])[segment]
        splits = np.flatnonzero(is_first & (worst[segment] > coarseness**2) & ~chosen)
        if not len(splits):
            return knots
        chosen[splits[np.unique(segment[splits], return_index=True)[1]]] = True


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
