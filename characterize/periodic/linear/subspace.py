"""A Krylov subspace of a linear map M that is known only by what it does to vectors.

One subspace serves every right-hand side and every frequency, and grows as they need. A period
forgets all but a circuit's slow modes, so it stays small however many nodes there are.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from characterize.periodic.linear.matrices import SMALL, solved
from characterize.spice.results import Complex, Real

_RESIDUAL = 1e-11  # of the right-hand side, as a slow mode multiplies it by millions
_ROUNDING = 1e-14  # of the solution
_CONVERGED = 1e-7  # an eigenvector's residual
_MOST_AT_ONCE = 8
_ROUND_THE_CIRCLE = np.exp(1j * np.array([1e-9, 1e-3, 0.03, 0.3, 1.5, 3.0]))


class Subspace:
    def __init__(self, apply: Callable[[Real], Real], weights: Real) -> None:
        """`apply` maps columns to M times them, and may add rows of its own below.

        `weights` make the rows comparable. M must not depend on a row whose weight is zero.
        """
        self._apply, self._size = apply, len(weights)
        self._live = np.flatnonzero(weights)
        self._weights = weights[self._live, None]
        #: Orthonormal, in the weighted live rows.
        self._basis = np.empty((len(self._live), 0))
        #: What `apply` gives for each vector of the basis.
        self.images: Real = np.empty((self._size, 0))
        self._add(np.eye(len(self._live)) if self._size <= SMALL else self._random())

    def solve(self, turns: NDArray[Any], known: NDArray[Any]) -> NDArray[Any]:
        """For each column, the x = known + turn·M x in the basis: `images @` it is M x."""
        wanted = self._weights * known[self._live]
        while True:
            inside = self._basis.T @ wanted
            system = np.eye(len(inside)) - turns[:, None, None] * self._within
            found = solved(system, inside.T[:, :, None])[:, :, 0].T
            residual = wanted - self._basis @ inside + turns * (self._beyond @ found)
            allowed = _RESIDUAL * _norms(wanted) + _ROUNDING * _norms(found) + 1e-300
            if not self._extend(residual / allowed):
                return found

    def growth(self) -> float:
        """The size of M's largest eigenvalue, or roughly that if it is below 1."""
        if not self._is_whole:
            self._explore(self._unweighted(self._random()))
        return self._settled_growth()

    def powers(self, start: Real, count: float) -> Real:
        """Columns whose squares add up as those of M^k·start do, for k from 1 to `count`."""
        self._explore(start)
        self._settled_growth()
        power, columns = self._within, self._basis.T @ (self._weights * start[self._live])
        for _ in range(math.ceil(math.log2(max(count, 2)))):
            columns = np.linalg.qr(np.hstack([columns, power @ columns]).T).R.T
            power = power @ power
            if np.abs(power).max(initial=0) < 1e-12:
                break
        _, sizes, mixes = np.linalg.svd(self._within @ columns, full_matrices=False)
        return self.images @ columns @ mixes[sizes > 1e-7 * sizes.max(initial=0)].T

    def eigenpairs(self, size: int) -> tuple[Complex, Complex]:
        """The eigenvalues that a basis of that size finds, and M times their eigenvectors."""
        while self._basis.shape[1] < size and self._extend(self._beyond[:, -1:] / _ROUNDING):
            pass
        values, vectors = np.linalg.eig(self._within)
        found = _norms(self._beyond @ vectors) < _CONVERGED
        return values[found].astype(complex), self.images @ vectors[:, found].astype(complex)

    @property
    def _is_whole(self) -> bool:
        return self._basis.shape[1] == len(self._live)

    def _explore(self, start: Real) -> None:
        self.solve(_ROUND_THE_CIRCLE, np.repeat(start, len(_ROUND_THE_CIRCLE), axis=1))

    def _settled_growth(self) -> float:
        """A small basis can show growth that is not there, so it grows until any is certain."""
        while True:
            values, vectors = np.linalg.eig(self._within)
            growing = vectors[:, np.abs(values) > 1 + 1e-13]
            if not self._extend(self._beyond @ growing / _RESIDUAL):
                return float(np.abs(values).max(initial=0))

    def _extend(self, residuals: NDArray[Any]) -> bool:
        """Add the main directions of those residuals that exceed 1. False if there are none."""
        sizes = _norms(residuals)
        if self._is_whole or not (sizes > 1).any():
            return False
        large = residuals[:, sizes > 1] / sizes[sizes > 1]
        vectors, shares, _ = np.linalg.svd(np.hstack([large.real, large.imag]), full_matrices=False)
        room = min(_MOST_AT_ONCE, len(self._live) - self._basis.shape[1])
        vectors = vectors[:, shares > 1e-3 * shares[0]][:, :room]
        for _ in range(2):
            vectors = np.linalg.qr(vectors - self._basis @ (self._basis.T @ vectors)).Q
        self._add(vectors)
        return True

    def _add(self, vectors: Real) -> None:
        images = self._apply(self._unweighted(vectors))
        self.images = np.hstack([self.images, images]) if self.images.size else images
        self._basis = np.hstack([self._basis, vectors])
        weighted = self._weights * self.images[self._live]
        self._within = self._basis.T @ weighted
        self._beyond = weighted - self._basis @ self._within

    def _unweighted(self, vectors: Real) -> Real:
        whole = np.zeros((self._size, vectors.shape[1]))
        whole[self._live] = vectors / self._weights
        return whole

    def _random(self) -> Real:
        vector = np.random.default_rng(0).standard_normal(
            (len(self._live), min(1, len(self._live)))
        )
        return vector / _norms(vector)


def _norms(columns: NDArray[Any]) -> Real:
    return np.linalg.norm(columns, axis=0)
