"""The adjoint λ(t): what a unit of charge put on each node at time t adds to the output.

One solution serves every source of signal, noise and mismatch: the output is ∫ λᵀ b dt.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from characterize.periodic.grid import Grid
from characterize.periodic.stepper import ENTRY, SLOPES, Stepper, solved
from characterize.spice.errors import SimulationError
from characterize.spice.results import Complex, Real

#: Seconds: the sampling impulse is spread over this long, as C alone may be singular.
INSTANT = 1e-15

_LONGEST_MEMORY = 1e6  # s
_STEPPERS_KEPT = 2
_EXTRAPOLATION = np.array([[1.5, -0.5]])
_JUMP_SHARE = np.array([[1 / 6], [-1 / 2]])


class Ports:
    """λ at an element's terminals, less λ at its last one.

    Arrays are real, (stages, ports, columns), with a complex column as two real ones.
    """

    def __init__(self, adjoint: "Adjoint", rows: Sequence[int]) -> None:
        self._grid = adjoint.grid
        *places, last = adjoint.stepper.place[list(rows)]
        self._stages = (adjoint.stages[places] - adjoint.stages[last]).view(float)
        self._end = (adjoint.end[places] - adjoint.end[last]).view(float)
        #: The first column's sampling impulse, (ports,).
        self.impulse = adjoint.impulse[places, 0] - adjoint.impulse[last, 0]

    @cached_property
    def values(self) -> Real:
        return self._by_stage(self._stages)

    @cached_property
    def slopes(self) -> Real:
        """dλ/dt."""
        rises = SLOPES @ self._stages + ENTRY[:, None] * self._step_ends
        return self._by_stage(rises / -self._grid.widths[:, None, None])

    @cached_property
    def missed(self) -> Real:
        """What to add to one factor of λ² for a transient too fast for its step.

        A step's straight line misses the value at its end by a jump. With this share of the jump,
        a passive network keeps exactly its kT/C, however long the step.
        """
        jumps = self._step_ends - _EXTRAPOLATION @ self._stages
        return self._by_stage(_JUMP_SHARE * jumps)

    @cached_property
    def _step_ends(self) -> Real:
        return np.concatenate([self._stages[:, 1:, 1:], self._end[:, None, None]], axis=1)

    @staticmethod
    def _by_stage(array: Real) -> Real:
        return array.reshape(len(array), -1, array.shape[-1]).swapaxes(0, 1)


@dataclass(frozen=True)
class Adjoint:
    """One column for each frequency. The last row, of zeros, is for what cannot move."""

    stepper: Stepper
    #: Of shape (size + 1, steps, 2, columns).
    stages: NDArray[Any]
    #: λ at the grid's end, (size + 1, columns).
    end: NDArray[Any]
    #: The part of `end` that sampling puts there.
    impulse: NDArray[Any]

    @property
    def grid(self) -> Grid:
        return self.stepper.grid

    def ports(self, rows: Sequence[int]) -> Ports:
        return Ports(self, rows)

    def gain(self, source: Real, hertz: Real) -> Complex:
        """The output for e^(jωt) times a right-hand side, with a frequency for each column."""
        grid, b = self.grid, source[self.stepper.unknowns]
        used = np.flatnonzero(b)
        along = np.tensordot(b[used], self.stages[used], 1) * turning(grid.stage_times, hertz)
        direct = INSTANT * (b @ self.impulse[:-1]) * turning(grid.time[-1], hertz)
        return np.tensordot(grid.weights, along, 2) + direct


def turning(time: Real | float, hertz: Real) -> Complex:
    return np.exp(2j * math.pi * np.multiply.outer(time, hertz))


def stepper_for(grid: Grid, output: Real, source: Real) -> Stepper:
    """The latest are kept, as gain, noise and offset are often asked of one output."""
    unknowns = grid.trajectory.circuit.free_unknowns(output, source)
    key = (grid.time.tobytes(), grid.coarse, tuple(unknowns), output.tobytes())
    kept = grid.trajectory.memo.setdefault(Stepper, {})
    if key not in kept:
        if len(kept) == _STEPPERS_KEPT:
            del kept[next(iter(kept))]
        kept[key] = Stepper(grid, unknowns, output)
    return kept[key]


def averaged(stepper: Stepper, hertz: Real) -> Adjoint:
    """For the output's component at each frequency, in the steady state."""
    grid = stepper.grid
    drive = turning(grid.stage_times, -hertz) / grid.span
    nothing = np.zeros((stepper.size, len(hertz)), complex)
    start = stepper.sweep(nothing, drive)[0, 1]
    end = _wrapped(stepper, hertz, start * turning(grid.span, -hertz))
    return _swept(stepper, end, nothing, drive)


def sampled(stepper: Stepper, hertz: Real) -> Adjoint:
    """For the output's samples at the end of every period, at each frequency."""
    impulse = _impulse(stepper) * turning(stepper.grid.time[-1], -hertz)
    return _swept(stepper, _wrapped(stepper, hertz, impulse), impulse)


def instant(stepper: Stepper) -> Adjoint:
    """For the output at the end of a run."""
    _check_start(stepper)
    impulse = _impulse(stepper)
    return _swept(stepper, impulse, impulse)


def all_past_periods(stepper: Stepper) -> Adjoint:
    """For one sample in the steady state: the columns' squares add up as the past periods' do."""
    impulse, power = _impulse(stepper), stepper.monodromy
    earlier = power @ impulse
    for _ in range(math.ceil(math.log2(max(_LONGEST_MEMORY / stepper.grid.span, 2)))):
        earlier = np.linalg.qr(np.hstack([earlier, power @ earlier]).T).R.T
        power = power @ power
        if np.abs(power).max() < 1e-12:
            break
    return _swept(stepper, np.hstack([impulse, earlier]), np.hstack([impulse, 0 * earlier]))


def batches(hertz: Real, stepper: Stepper) -> Sequence[Real]:
    """So many frequencies at a time that λ takes about 100 MB."""
    numbers = stepper.grid.weights.size * stepper.size * len(hertz)
    return np.array_split(hertz, min(len(hertz), 1 + numbers // 6_000_000))


def _swept(
    stepper: Stepper, end: NDArray[Any], impulse: NDArray[Any], drive: Complex | None = None
) -> Adjoint:
    def padded(array: NDArray[Any]) -> NDArray[Any]:
        whole = np.zeros((len(array) + 1, *array.shape[1:]), array.dtype)
        whole[:-1] = array
        return whole

    stages = stepper.sweep(end, drive).transpose(2, 0, 1, 3)
    return Adjoint(stepper, padded(stages), padded(end), padded(impulse))


def _wrapped(stepper: Stepper, hertz: Real, added: Complex) -> Complex:
    """λ at the period's end, which is the next period's start, plus `added`."""
    delays = turning(stepper.grid.span, -hertz)[:, None, None]
    system = np.eye(stepper.size) - delays * stepper.monodromy
    return solved(system, added.T[:, :, None])[:, :, 0].T


def _impulse(stepper: Stepper) -> Real:
    grid = stepper.grid
    g, c = stepper.matrices(grid.trajectory.phase(grid.time[-1]))
    return solved((c + INSTANT * g).T, stepper.output[:, None])


def _check_start(stepper: Stepper) -> None:
    """A run starts from rest at its operating point, so noise must not grow there."""
    g, c = stepper.matrices(0.0)
    step = stepper.grid.trajectory.time[-1] / 10
    # A mode e^(st) has the eigenvalue 1/(1 − s·step), outside this circle if it grows.
    modes = np.linalg.eigvals(solved(c + step * (g + stepper.clamps()), c))
    if (np.abs(modes - 0.5) > 0.5 + 1e-4).any():
        raise SimulationError(
            "unstable",
            "the operating point at time zero is unstable, so its noise has no bound; "
            "start with the circuit in reset, or hold its nodes with .ic",
        )
