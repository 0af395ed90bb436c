"""The margins as a function of standard normal variables, with a budget of evaluations."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np
from numpy.typing import NDArray

from characterize.spice.results import Real

#: From samples of shape (n, variables), in σ, to margins of shape (n, sides). A side is one bound
#: of a limit. A negative margin is a failure, and so is a NaN.
Margins = Callable[[Real], Real]


class OutOfBudget(Exception):
    """The next evaluations would be more than are allowed."""


def fails(margins: Real) -> NDArray[np.bool_]:
    """For each sample, whether any side fails."""
    return ~np.all(margins >= 0, axis=-1)


class LimitState:
    """Counts the evaluations. A point that was evaluated before is free."""

    def __init__(self, margins: Margins, variables: int, budget: int) -> None:
        self.variables, self.budget, self.used = variables, budget, 0
        self._margins = margins
        self._known: dict[bytes, Real] = {}
        self.nominal = self.at(np.zeros(variables))

    @property
    def left(self) -> int:
        return self.budget - self.used

    def __call__(self, samples: Real) -> Real:
        """For random samples, which never come up twice."""
        if len(samples) > self.left:
            raise OutOfBudget
        self.used += len(samples)
        return self._margins(samples)

    def at(self, point: Real) -> Real:
        return self.at_each(point[None])[0]

    def at_each(self, points: Real) -> Real:
        keys = [point.tobytes() for point in points]
        if new := [n for n, key in enumerate(keys) if key not in self._known]:
            self._known |= zip((keys[n] for n in new), self(points[new]), strict=True)
        return np.array([self._known[key] for key in keys])

    @contextmanager
    def holding_back(self, count: int) -> Iterator[None]:
        """Keep this many evaluations for later."""
        self.budget -= count
        try:
            yield
        finally:
            self.budget += count
