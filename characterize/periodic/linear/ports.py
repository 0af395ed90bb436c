"""A solution of the adjoint equation, and what it is at an element's terminals."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from characterize.periodic.linear.grid import Grid
from characterize.periodic.linear.stepper import ENTRY, SLOPES, Stepper
from characterize.spice.results import Complex, Real

_EXTRAPOLATION = np.array([[1.5, -0.5]])
_JUMP_SHARE = np.array([[1 / 6], [-1 / 2]])


class Ports:
    """λ at some unknowns, less λ where their currents return.

    Arrays are real, (stages, ports, columns), with a complex column as two real ones.
    """

    def __init__(self, adjoint: "Adjoint", rows: Sequence[int], returns: Sequence[int]) -> None:
        self._grid = adjoint.grid
        places, last = (adjoint.stepper.matrices.place[list(each)] for each in (rows, returns))
        self._stages = (adjoint.stages[places] - adjoint.stages[last]).view(float)
        self._end = (adjoint.end[places] - adjoint.end[last]).view(float)
        #: The sampling impulse, (ports, columns).
        self.impulse = adjoint.impulse[places] - adjoint.impulse[last]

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
    #: The seconds that a sample is spread over.
    spread: float

    @property
    def grid(self) -> Grid:
        return self.stepper.grid

    def ports(self, rows: Sequence[int]) -> Ports:
        """Against the last of the rows."""
        return Ports(self, rows[:-1], rows[-1:])

    def gain(self, source: Real, hertz: Real) -> Complex:
        """The output for e^(jωt) times a right-hand side, with a frequency for each column."""
        grid, b = self.grid, source[self.stepper.matrices.unknowns]
        used = np.flatnonzero(b)
        along = np.tensordot(b[used], self.stages[used], 1) * turning(grid.stage_times, hertz)
        direct = self.spread * (b @ self.impulse[:-1]) * turning(grid.time[-1], hertz)
        return np.tensordot(grid.weights, along, 2) + direct


def turning(time: Real | float, hertz: Real) -> Complex:
    return np.exp(2j * math.pi * np.multiply.outer(time, hertz))
