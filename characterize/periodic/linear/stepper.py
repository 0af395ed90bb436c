"""Backward steps of the adjoint equation, −Cᵀ dλ/dt + Gᵀ λ = c.

Radau collocation is of third order, damps what it cannot resolve, and keeps a floating node's
charge exactly, which a time constant of a million periods depends on.
"""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from characterize.periodic.linear.grid import Grid
from characterize.periodic.linear.matrices import Matrices, solved
from characterize.spice.errors import SimulationError
from characterize.spice.results import Real

#: A step's slopes are (SLOPES @ stages + ENTRY × the value at its end) / width, backwards in time.
SLOPES = np.array([[1.5, 0.5], [-4.5, 2.5]])
ENTRY = np.array([-2.0, 2.0])

_NUMBERS_AT_ONCE = 2e5
_MOST_BYTES = 4e9
_MOST_STEPS = 200_000


class Stepper(ABC):
    """For each step, the map from λ at its end, and c at its two stages, to λ at the stages."""

    def __init__(self, grid: Grid, matrices: Matrices, output: Real | None = None) -> None:
        self.grid, self.matrices, self.size = grid, matrices, matrices.size
        self.output = np.zeros(self.size) if output is None else output[matrices.unknowns]
        #: What one analysis leaves for the next.
        self.memo: dict[Any, Any] = {}
        self._check_room(32 * len(matrices.moving) + 100 * len(grid.trajectory.devices))
        self.blends = matrices.blends(grid.phases, grid.coarse)
        is_before = (grid.stage_times.ravel() < 0) & (not grid.trajectory.period)
        varying = matrices.varying(self.blends, is_before)
        self._prepare(varying.reshape(2, -1, len(grid.widths), 2).transpose(2, 0, 3, 1))

    @abstractmethod
    def sweep(self, end: NDArray[Any], drive: NDArray[Any] | None = None) -> NDArray[Any]:
        """λ of shape (steps, 2, size, columns), from λ at the end and c = `drive` × the output."""

    @abstractmethod
    def back(self, end: Real) -> Real:
        """From λ at the grid's end to λ at its start."""

    @abstractmethod
    def forward(self, charges: Real, steps: slice) -> Real:
        """From a change of charge before those steps to what is left of it after them."""

    @abstractmethod
    def _prepare(self, varying: Real) -> None:
        """From the moving entries, of shape (steps, G or C, stage, entries)."""

    def _check_room(self, bytes_in_step: float) -> None:
        steps = len(self.grid.widths)
        if steps * bytes_in_step > _MOST_BYTES or steps > _MOST_STEPS:
            raise SimulationError(
                "unmeasurable",
                f"{steps} time steps of {self.size} unknowns are too many; use a shorter period, "
                "fewer clock edges or lower frequencies",
            )


class SmallStepper(Stepper):
    """Solves all steps at once."""

    def sweep(self, end: NDArray[Any], drive: NDArray[Any] | None = None) -> NDArray[Any]:
        n, columns = self.size, end.shape[1]
        stages = np.empty((len(self._maps), 2 * n, columns), end.dtype)
        given = np.zeros((n + 2, columns), end.dtype)
        given[:n] = end
        # The maps are real, so a complex column is two real ones.
        flat_given, flat_stages = given.view(float), stages.view(float)
        for k in reversed(range(len(self._maps))):
            if drive is not None:
                given[n:] = drive[k]
            np.matmul(self._maps[k], flat_given, out=flat_stages[k])
            given[:n] = stages[k, n:]
        return stages.reshape(len(stages), 2, n, columns)

    def back(self, end: Real) -> Real:
        return self._whole @ end

    def forward(self, charges: Real, steps: slice) -> Real:
        return self._product(steps).T @ charges

    @cached_property
    def _whole(self) -> Real:
        return self._product(slice(None))

    def _product(self, steps: slice) -> Real:
        product = np.eye(self.size)
        for step in self._maps[steps]:
            product = product @ step[self.size :, : self.size]
        return product

    def _prepare(self, varying: Real) -> None:
        n = self.size
        self._check_room(16 * n * (n + 2))
        self._maps = np.empty((len(varying), 2 * n, n + 2))
        chunk = 1 + int(_NUMBERS_AT_ONCE // (4 * n * n + 1))
        for first in range(0, len(varying), chunk):
            steps = slice(first, first + chunk)
            self._maps[steps] = self._solve(varying[steps], self.grid.widths[steps])

    def _solve(self, varying: Real, widths: Real) -> Real:
        n, count, matrices = self.size, len(widths), self.matrices
        rows, columns, moving = matrices.rows, matrices.columns, matrices.moving
        transposed = np.zeros((count, 2, 2, n, n))
        transposed[..., columns, rows] = matrices.fixed[:, None]
        transposed[..., columns[moving], rows[moving]] += varying
        g, c = transposed[:, 0], transposed[:, 1] / widths[:, None, None, None]
        system, known = np.empty((count, 2, n, 2, n)), np.zeros((count, 2, n, n + 2))
        for stage in range(2):
            for other in range(2):
                system[:, stage, :, other] = SLOPES[stage, other] * c[:, stage]
            system[:, stage, :, stage] += g[:, stage]
            known[:, stage, :, :n] = -ENTRY[stage] * c[:, stage]
            known[:, stage, :, n + stage] = self.output
        return solved(system.reshape(count, 2 * n, 2 * n), known.reshape(count, 2 * n, n + 2))
