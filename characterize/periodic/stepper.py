"""Backward steps of the adjoint equation, −Cᵀ dλ/dt + Gᵀ λ = c.

Radau collocation is of third order, damps what it cannot resolve, and keeps a floating node's
charge exactly, which a time constant of a million periods depends on.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from characterize.periodic.grid import Grid
from characterize.periodic.knots import Blend
from characterize.spice.errors import SimulationError
from characterize.spice.results import Real

#: A step's slopes are (SLOPES @ stages + ENTRY × the value at its end) / width, backwards in time.
SLOPES = np.array([[1.5, 0.5], [-4.5, 2.5]])
ENTRY = np.array([-2.0, 2.0])

_CLAMP = 1e3  # S that hold a node at its initial condition until time zero
_NUMBERS_AT_ONCE = 2e6
_MOST_BYTES = 3e9


class Stepper:
    """For each step, the map from λ at its end, and c at its two stages, to λ at the stages."""

    def __init__(self, grid: Grid, unknowns: Sequence[int], output: Real | None = None) -> None:
        self.grid, self.unknowns = grid, list(unknowns)
        self.size = n = len(unknowns)
        circuit = grid.trajectory.circuit
        #: Each of the circuit's unknowns among ours; `size` for one that cannot move.
        self.place = np.full(circuit.size, n)
        self.place[self.unknowns] = np.arange(n)
        self.output = np.zeros(n) if output is None else output[self.unknowns]
        self._linear = [matrix[np.ix_(unknowns, unknowns)] for matrix in circuit.linear_matrices()]
        steps = len(grid.widths)
        if steps * 16 * n * (n + 2) > _MOST_BYTES or steps > _NUMBERS_AT_ONCE / 10:
            raise SimulationError(
                "unmeasurable",
                f"{steps} time steps of {n} unknowns are too many; use a shorter period, "
                "fewer clock edges or lower frequencies",
            )
        self.blends = [d.blends(grid.phases, grid.coarse) for d in grid.trajectory.devices]
        self._maps = np.empty((steps, 2 * n, n + 2))
        chunk = 1 + int(_NUMBERS_AT_ONCE // (4 * n * n + 1))
        for first in range(0, steps, chunk):
            self._maps[first : first + chunk] = self._solve(slice(first, first + chunk))

    def propagator(self, steps: slice) -> Real:
        """From λ at the end of those steps to λ at their start."""
        product = np.eye(self.size)
        for step in self._maps[steps]:
            product = product @ step[self.size :, : self.size]
        return product

    @cached_property
    def monodromy(self) -> Real:
        return self.propagator(slice(None))

    def sweep(self, end: NDArray[Any], drive: NDArray[Any] | None = None) -> NDArray[Any]:
        """λ of shape (steps, 2, size, columns), from λ at the end and c = `drive` × the output."""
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
        return stages.reshape(-1, 2, n, columns)

    def matrices(self, phase: float) -> tuple[Real, Real]:
        """G and C at one time on the trajectory's axis."""
        when, grid = np.array([phase]), self.grid
        blends = [device.blends(when, grid.coarse) for device in grid.trajectory.devices]
        g, c = self._assembled(blends, slice(1), 1)
        return g[0], c[0]

    def clamps(self) -> Real:
        """What is added to G before a run starts."""
        circuit = self.grid.trajectory.circuit
        diagonal = np.zeros(circuit.size)
        diagonal[[circuit.index(node) for node in circuit.deck.initial]] = _CLAMP
        return np.diag(diagonal[self.unknowns])

    def _solve(self, steps: slice) -> Real:
        n, widths = self.size, self.grid.widths[steps]
        stages = slice(2 * steps.start, 2 * steps.stop)
        g, c = self._assembled(self.blends, stages, 2 * len(widths))
        if not self.grid.trajectory.period:
            g[self.grid.stage_times.ravel()[stages] < 0] += self.clamps()
        g, c = (matrix.reshape(len(widths), 2, n, n).swapaxes(2, 3) for matrix in (g, c))
        c = c / widths[:, None, None, None]
        system, known = np.empty((len(widths), 2, n, 2, n)), np.zeros((len(widths), 2, n, n + 2))
        for stage in range(2):
            for other in range(2):
                system[:, stage, :, other] = SLOPES[stage, other] * c[:, stage]
            system[:, stage, :, stage] += g[:, stage]
            known[:, stage, :, :n] = -ENTRY[stage] * c[:, stage]
            known[:, stage, :, n + stage] = self.output
        shape = (len(widths), 2 * n)
        return solved(system.reshape(*shape, 2 * n), known.reshape(*shape, n + 2))

    def _assembled(
        self, blends: Sequence[tuple[Blend, Blend]], stages: slice, count: int
    ) -> tuple[Real, Real]:
        n = self.size
        # Time is the last axis while stamping, so that each entry is contiguous.
        g, c = np.zeros((2, n + 1, n + 1, count))
        for device, (linear, geometric) in zip(self.grid.trajectory.devices, blends, strict=True):
            places = self.place[device.path.rows].tolist()
            moving = [(k, place) for k, place in enumerate(places) if place < n]
            for matrix, blend, table in (
                (g, geometric, device.conductance),
                (c, linear, device.capacitance),
            ):
                values = with_reference(Blend._make(part[stages] for part in blend).of(table))
                for i, row in moving:
                    for j, column in moving:
                        matrix[row, column] += values[:, i, j]
        fixed_g, fixed_c = self._linear
        return g[:n, :n].transpose(2, 0, 1) + fixed_g, c[:n, :n].transpose(2, 0, 1) + fixed_c


def with_reference(ports: NDArray[Any]) -> NDArray[Any]:
    """Add the last terminal's row and column to (..., ports, ports): each sums to zero."""
    spread = np.vstack([np.eye(ports.shape[-1]), -np.ones(ports.shape[-1])])
    flat = ports.reshape(len(ports), -1) @ np.kron(spread, spread).T
    return flat.reshape(len(ports), len(spread), len(spread))


def solved(system: NDArray[Any], known: NDArray[Any]) -> NDArray[Any]:
    """Rows are scaled first, as they range from a source's 1 to a leak's 1e-17."""
    scale = 1 / np.abs(system).max(axis=-1, keepdims=True, initial=1e-300)
    try:
        return np.linalg.solve(system * scale, known * scale)
    except np.linalg.LinAlgError:
        raise SimulationError(
            "unmeasurable",
            "the linearised circuit is singular: a node floats, or sources form a loop",
        ) from None
