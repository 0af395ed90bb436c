"""The same steps for a large circuit: one sparse LU for each, shared by steps that are alike."""

import hashlib
from dataclasses import dataclass
from typing import Any
from weakref import WeakValueDictionary

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csc_array, csr_array
from scipy.sparse.linalg import spilu, splu

from characterize.periodic.linear.matrices import Matrices, singular
from characterize.periodic.linear.stepper import ENTRY, SLOPES, Stepper
from characterize.spice.results import Real

#: With nothing dropped this is an exact LU. `splu` would reserve ten times the memory for each.
_EXACT = {"drop_tol": 0.0, "drop_rule": "basic", "fill_factor": 2, "diag_pivot_thresh": 0.1}
_EXACT |= {"permc_spec": "NATURAL", "panel_size": 1, "relax": 1}
_EXACT |= {"options": {"Equil": False, "RowPerm": "NOROWPERM"}}


@dataclass
class _Step:
    factors: Any
    #: Of each row of the system.
    scale: Real
    #: From λ at the step's end to the scaled right-hand side.
    entry: Any


class _Layout:
    """Where the entries go in a step's system, whose unknowns are in an order that limits fill."""

    def __init__(self, matrices: Matrices) -> None:
        n, rows, columns = matrices.size, matrices.rows, matrices.columns
        dominant = csc_array((np.where(rows == columns, 2.0 * n, -1.0), (rows, columns)), (n, n))
        #: Each unknown's place in that order.
        self.place = splu(dominant, permc_spec="MMD_AT_PLUS_A").perm_c
        self.order = np.argsort(self.place)
        self.steps: WeakValueDictionary[bytes, _Step] = WeakValueDictionary()
        may_store = matrices.fixed[1] != 0
        may_store[matrices.moving] = True
        self._stored = np.flatnonzero(may_store)
        # The matrices are transposed, and an unknown's two stages are neighbours.
        down, across = 2 * self.place[columns], 2 * self.place[rows]
        low, side = down[self._stored], across[self._stored]
        entries = [down, down + 1, low, low + 1], [across, across + 1, side + 1, side]
        self._system, self._by_column = _numbered(csc_array, *entries, 2 * n, 2 * n)
        self._entry, self._by_row = _numbered(csr_array, [low, low + 1], [side // 2] * 2, 2 * n, n)
        self._entry_rows = np.repeat(np.arange(2 * n), np.diff(self._entry.indptr))
        self._row_order = np.argsort(self._system.indices, kind="stable")
        self._row_starts = np.searchsorted(self._system.indices[self._row_order], np.arange(2 * n))

    def factored(self, g: Real, c: Real) -> _Step:
        """From G and C/h, each of shape (stage, entries)."""
        stored, system = c[:, self._stored], self._system
        own, crossed = g + SLOPES.diagonal()[:, None] * c, SLOPES[[0, 1], [1, 0], None] * stored
        values = np.append(own, crossed)[self._by_column]
        largest = np.maximum.reduceat(np.abs(values)[self._row_order], self._row_starts)
        scale = 1 / largest.clip(1e-300)
        system.data = values * scale[system.indices]
        try:
            factors = spilu(system, **_EXACT)
        except RuntimeError:
            raise singular() from None
        entry = (-ENTRY[:, None] * stored).ravel()[self._by_row] * scale[self._entry_rows]
        pattern = self._entry.indices, self._entry.indptr
        return _Step(factors, scale, csr_array((entry, *pattern), self._entry.shape))


class SparseStepper(Stepper):
    def sweep(self, end: NDArray[Any], drive: NDArray[Any] | None = None) -> NDArray[Any]:
        layout, n = self._layout, self.size
        stages = np.empty((len(self._steps), 2, n, end.shape[1]), end.dtype)
        flat, given = stages.view(float), np.ascontiguousarray(end[layout.order]).view(float)
        used = np.flatnonzero(self.output)
        rows = np.add.outer(2 * layout.place[used], [0, 1])
        for k, step in reversed(list(enumerate(self._steps))):
            known = step.entry @ given
            if drive is not None:
                weights = self.output[used, None] * step.scale[rows]
                known[rows] += weights[:, :, None] * np.ascontiguousarray(drive[k]).view(float)
            found = step.factors.solve(known)
            given = found[1::2]
            flat[k, 0], flat[k, 1] = found[::2][layout.place], given[layout.place]
        return stages

    def back(self, end: Real) -> Real:
        given = end[self._layout.order]
        for step in reversed(self._steps):
            given = step.factors.solve(step.entry @ given)[1::2]
        return given[self._layout.place]

    def forward(self, charges: Real, steps: slice) -> Real:
        known = np.zeros((2 * self.size, charges.shape[1]))
        known[1::2] = charges[self._layout.order]
        for step in self._steps[steps]:
            known[1::2] = step.entry.T @ step.factors.solve(known, trans="T")
        return known[1::2][self._layout.place]

    def _prepare(self, varying: Real) -> None:
        matrices, memo = self.matrices, self.grid.trajectory.circuit.memo
        key = (_Layout, tuple(matrices.unknowns), matrices.moving.tobytes())
        self._layout: _Layout = memo.get(key) or memo.setdefault(key, _Layout(matrices))
        self._steps: list[_Step] = []
        for moving, width in zip(varying, self.grid.widths.tolist(), strict=True):
            rounded = f"{width:.6e}"
            name = hashlib.blake2b(moving.tobytes() + rounded.encode()).digest()
            if (step := self._layout.steps.get(name)) is None:
                values = np.repeat(matrices.fixed[:, None], 2, axis=1)
                values[:, :, matrices.moving] += moving
                step = self._layout.factored(values[0], values[1] / float(rounded))
                self._layout.steps[name] = step
                self._check_room(20 * step.factors.nnz)
            self._steps.append(step)


def _numbered(kind: Any, rows: list[Any], columns: list[Any], *shape: int) -> tuple[Any, Any]:
    """A matrix with these entries, and for each value that it stores, which of them it is."""
    places = np.concatenate(rows).astype(np.intc), np.concatenate(columns).astype(np.intc)
    matrix = kind((np.arange(1.0, len(places[0]) + 1), places), shape)
    return matrix, matrix.data.astype(int) - 1
