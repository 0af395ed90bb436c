"""G(t) and C(t) among the unknowns that can move: one sparse pattern, and its values over time."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from characterize.periodic.devices.device import with_reference
from characterize.periodic.devices.knots import Blend
from characterize.periodic.trajectory import Trajectory
from characterize.spice.errors import SimulationError
from characterize.spice.results import Real

#: Up to so many unknowns, LAPACK on all steps at once is faster than a sparse solver on each.
SMALL = 40

_CLAMP = 1e3  # S that hold a node at its initial condition until time zero


class Matrices:
    """Values are of shape (2, ...): G's and then C's, at `rows` and `columns`."""

    def __init__(self, trajectory: Trajectory, unknowns: Sequence[int]) -> None:
        self.trajectory, self.unknowns, circuit = trajectory, list(unknowns), trajectory.circuit
        self.size = n = len(unknowns)
        #: Each of the circuit's unknowns among ours; `size` for one that cannot move.
        self.place = np.full(circuit.size, n)
        self.place[self.unknowns] = np.arange(n)
        rows, columns, values = circuit.linear_entries
        linear = self._keys(rows, columns)
        held = np.array([circuit.index(node) for node in circuit.deck.initial], int)
        ports = [np.array(device.rows) for device in trajectory.devices]
        keys = [self._keys(held, held), *(self._keys(r[:, None], r).ravel() for r in ports)]
        moving = np.setdiff1d(np.concatenate(keys), -1)
        pattern = np.setdiff1d(np.concatenate([linear, moving, np.arange(n) * (n + 1)]), -1)
        self.rows, self.columns = np.divmod(pattern, max(n, 1))
        slots, used = np.searchsorted(pattern, linear), linear >= 0
        self.fixed = np.array(
            [np.bincount(slots[used], v[used], len(pattern)) for v in values], float
        )
        #: The entries that change with time.
        self.moving = np.searchsorted(pattern, moving)
        self._clamped = np.searchsorted(moving, keys[0][keys[0] >= 0])
        self._tables: list[tuple[NDArray[np.intp], Real, Real]] = []
        for device, own in zip(trajectory.devices, keys[1:], strict=True):
            distinct = np.unique(own[own >= 0])
            both = with_reference(np.array([device.conductance, device.capacitance]))
            tables = both.reshape(2, -1, len(own)) @ (own[:, None] == distinct)
            self._tables.append((np.searchsorted(moving, distinct), tables[0], tables[1]))

    def blends(self, when: Real, coarse: bool) -> list[tuple[Blend, Blend]]:
        return [device.blends(when, coarse) for device in self.trajectory.devices]

    def varying(self, blends: Sequence[tuple[Blend, Blend]], is_before: NDArray[np.bool_]) -> Real:
        """What to add at the `moving` entries, (2, moving, times). `is_before` a run's start."""
        values = np.zeros((2, len(self.moving), len(is_before)))
        for (slots, g, c), (linear, geometric) in zip(self._tables, blends, strict=True):
            values[0, slots] += geometric.of(g).T
            values[1, slots] += linear.of(c).T
        values[0, self._clamped] += _CLAMP * is_before
        return values

    def at(self, phase: float, coarse: bool = False, is_before: bool = False) -> tuple[Any, Any]:
        """G and C at one time on the trajectory's axis: arrays if small, else sparse."""
        values, blends = self.fixed.copy(), self.blends(np.array([phase]), coarse)
        values[:, self.moving] += self.varying(blends, np.array([is_before]))[:, :, 0]
        return self._matrix(values[0]), self._matrix(values[1])

    @cached_property
    def weights(self) -> Real:
        """The root of each row's capacitance or inductance, which makes a norm of energy."""
        largest = np.abs(self.fixed[1])
        for slots, _, c in self._tables:
            largest[self.moving[slots]] += np.abs(c).max(axis=0)
        return np.sqrt(np.bincount(self.rows, largest, self.size))

    def _keys(self, rows: NDArray[np.intp], columns: NDArray[np.intp]) -> NDArray[np.intp]:
        """Each entry's place in the flattened matrix, or −1."""
        n, row, column = self.size, self.place[rows], self.place[columns]
        return np.where((row < n) & (column < n), row * n + column, -1)

    def _matrix(self, values: Real) -> Any:
        if self.size <= SMALL:
            matrix = np.zeros((self.size, self.size))
            matrix[self.rows, self.columns] = values
            return matrix
        from scipy.sparse import csr_array

        return csr_array((values, (self.rows, self.columns)), shape=(self.size, self.size))


def matrices_for(trajectory: Trajectory, *used: Real) -> Matrices:
    """Among the unknowns that are free, or that these vectors use."""
    memo, key = trajectory.memo, (Matrices, *np.flatnonzero(np.any(used, axis=0)).tolist())
    if key not in memo:
        unknowns = tuple(trajectory.circuit.free_unknowns(*used))
        memo[key] = memo[unknowns] = memo.get(unknowns) or Matrices(trajectory, unknowns)
    return memo[key]


def solver(system: Any) -> Callable[[Real], Real]:
    """For real right-hand sides in columns."""
    if isinstance(system, np.ndarray):
        return lambda known: solved(system, known)
    from scipy.sparse.linalg import splu

    scale = 1 / abs(system).max(axis=1).toarray().reshape(-1, 1).clip(1e-300)
    try:
        factors = splu(system.multiply(scale).tocsc())
    except RuntimeError:
        raise singular() from None
    return lambda known: factors.solve(known * scale)


def solved(system: NDArray[Any], known: NDArray[Any]) -> NDArray[Any]:
    """Rows are scaled first, as they range from a source's 1 to a leak's 1e-17."""
    scale = 1 / np.abs(system).max(axis=-1, keepdims=True, initial=1e-300)
    try:
        return np.linalg.solve(system * scale, known * scale)
    except np.linalg.LinAlgError:
        raise singular() from None


def singular() -> SimulationError:
    return SimulationError(
        "unmeasurable", "the linearised circuit is singular: a node floats, or sources form a loop"
    )
