"""The time steps of the small-signal solution, and their refinement until it settles."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from characterize.periodic.devices.device import marks_of
from characterize.periodic.trajectory import Trajectory, subdivided
from characterize.spice.results import Real
from pyspice_cells.errors import InputError

T = TypeVar("T")

#: Two-stage Radau collocation, run backwards: how far back in its step each stage lies.
STAGES = np.array([1 / 3, 1.0])
WEIGHTS = np.array([3 / 4, 1 / 4])

_RADIANS_IN_STEP = 0.4
_SAME_TIME = 1e-13  # of the run
_GROWTH = 3.0  # of a step over the one that follows it
_FIRST_STEP = 1e-12  # s, back from a sampling instant
_PAST = 1e4  # s spent at the operating point before a run starts
_PAST_GROWTH = 1.6
_GOOD_ENOUGH = 0.01
_FINEST_LEVEL = 3


@dataclass(frozen=True, eq=False)
class Grid:
    """Steps over one period, or from long before a run's start. A sampling instant is last."""

    trajectory: Trajectory
    time: Real
    #: Whether the devices are interpolated between fewer knots, for an estimate of the error.
    coarse: bool = False

    @cached_property
    def widths(self) -> Real:
        return np.diff(self.time)

    @property
    def span(self) -> float:
        return float(self.time[-1] - self.time[0])

    @cached_property
    def stage_times(self) -> Real:
        """Of shape (steps, 2), as are the weights."""
        return self.time[:-1, None] + self.widths[:, None] * (1 - STAGES)

    @cached_property
    def weights(self) -> Real:
        return self.widths[:, None] * WEIGHTS

    @cached_property
    def phases(self) -> Real:
        """Each stage's time on the trajectory's own axis, flat."""
        period, times = self.trajectory.period, self.stage_times.ravel()
        return times % period if period else times.clip(0)

    def halved(self) -> "Grid":
        return Grid(self.trajectory, subdivided(self.time, np.full(len(self.widths), 2.0)))

    def doubled(self) -> "Grid":
        kept = np.zeros(len(self.time), bool)
        kept[0] = kept[::-2] = True
        if len(marks := marks_of(self.trajectory.devices)):
            period, near = self.trajectory.period, _SAME_TIME * self.trajectory.time[-1]
            marks = np.append(marks, marks - period)
            kept[np.searchsorted(self.time, marks - near).clip(0, len(kept) - 1)] = True
        return Grid(self.trajectory, self.time[kept], coarse=True)


def make_grid(
    trajectory: Trajectory, at: float | None = None, hertz: float = 0.0, band: float = math.inf
) -> Grid:
    """Steps that resolve the trajectory, a sine at `hertz`, and near `at` noise up to `band`."""
    period, marks = trajectory.period, marks_of(trajectory.devices)
    time = np.union1d(trajectory.time, marks[marks < trajectory.time[-1]])
    first = min(_FIRST_STEP, 0.01 / band or math.inf)
    if at is not None:
        end = trajectory.phase(at)
        if end and trajectory.velocity is not None:
            raise InputError("an oscillator drifts against any instant; ask for its period jitter")
        if period:
            earlier = np.append(end - period, time[(time > end) & (time < period)] - period)
        else:
            count = math.ceil(math.log(_PAST / _FIRST_STEP, _PAST_GROWTH))
            earlier = -np.geomspace(_PAST, _FIRST_STEP, count)
        time = np.concatenate([earlier, time[time < end], [end]])
    elif trajectory.is_still and hertz * period > 1:
        time = time / (hertz * period)  # any period will do, and a shorter one takes fewer steps
    time = time[
        np.append(np.diff(time) > _SAME_TIME * min(trajectory.time[-1], np.ptp(time)), True)
    ]
    time = _graded(time, math.inf if at is None else first)
    return Grid(
        trajectory, subdivided(time, np.diff(time) * 2 * math.pi * hertz / _RADIANS_IN_STEP)
    )


def _graded(time: Real, last: float) -> Real:
    """ngspice's short steps follow an edge. The adjoint runs backwards: it needs them before."""
    points = [time[-1]]
    step = min(last, time[1] - time[0], max(_FIRST_STEP, time[-1] - time[-2]) * 1e3)
    for start in time[-2::-1].tolist():
        while points[-1] - start > 1.5 * step * _GROWTH:
            step *= _GROWTH
            points.append(points[-1] - step)
        step = max(points[-1] - start, step / _GROWTH)  # one stray short step asks for nothing
        points.append(start)
    return np.array(points[::-1])


def relative_change(fine: NDArray[Any], rough: NDArray[Any]) -> Real:
    """The largest in each column. What is NaN, or zero in both, has not changed."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.nan_to_num(np.abs(rough / fine - 1), posinf=1.0).max(axis=0)


def settled(
    grid: Grid, solve: Callable[[Grid], T], figures: Callable[[T], NDArray[Any]]
) -> tuple[T, Real]:
    """A solution and its error. Steps are halved while that is large and halving helps.

    `figures` has a row for each quantity that counts; the error is the largest in each column.
    """
    previous = math.inf
    for level in range(_FINEST_LEVEL + 1):
        solution = solve(grid)
        error = relative_change(figures(solution), figures(solve(grid.doubled())))
        if error.max() < _GOOD_ENOUGH or error.max() > previous / 2 or level == _FINEST_LEVEL:
            break
        grid, previous = grid.halved(), error.max()
    return solution, error
