"""The adjoint λ(t): what a unit of charge put on each node at time t adds to the output.

One solution serves every source of signal, noise and mismatch: the output is ∫ λᵀ b dt.
"""

import math
import weakref
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from characterize.periodic.linear.grid import Grid
from characterize.periodic.linear.matrices import SMALL, Matrices, matrices_for, solver
from characterize.periodic.linear.modes import modes
from characterize.periodic.linear.ports import Adjoint, turning
from characterize.periodic.linear.stepper import SmallStepper, Stepper
from characterize.periodic.linear.subspace import Subspace
from characterize.spice.errors import SimulationError
from characterize.spice.results import Complex, Real

_INSTANTS = (1e-15, 1e-21)  # s
_LONGEST_MEMORY = 1e6  # s
_STEPPERS_KEPT = 2


def make_stepper(grid: Grid, matrices: Matrices, output: Real | None = None) -> Stepper:
    if matrices.size <= SMALL:
        return SmallStepper(grid, matrices, output)
    from characterize.periodic.linear.sparse_stepper import SparseStepper

    return SparseStepper(grid, matrices, output)


def stepper_for(grid: Grid, output: Real, source: Real) -> Stepper:
    """The latest are kept, as gain, noise and offset are often asked of one output."""
    matrices = matrices_for(grid.trajectory, output, source)
    key = (grid.time.tobytes(), grid.coarse, id(matrices), output.tobytes())
    kept = grid.trajectory.memo.setdefault(Stepper, {})
    if key not in kept:
        if len(kept) == _STEPPERS_KEPT:
            del kept[next(iter(kept))]
        kept[key] = make_stepper(grid, matrices, output)
    return kept[key]


def averaged(stepper: Stepper, hertz: Real, window: Real | None = None) -> Adjoint:
    """For the component at each frequency of the output, times any `window` at the stages."""
    grid = stepper.grid
    drive = turning(grid.stage_times, -hertz) / grid.span
    drive = drive if window is None else drive * window[:, :, None]
    nothing = np.zeros((stepper.size, len(hertz)), complex)
    start = stepper.sweep(nothing, drive)[0, 1]
    end = _wrapped(stepper, hertz, start * turning(grid.span, -hertz))
    return _swept(stepper, end, nothing, drive)


def sampled(stepper: Stepper, hertz: Real) -> Adjoint:
    """For the output's samples at the end of every period, at each frequency."""
    impulse = _impulse(stepper)[0] * turning(stepper.grid.time[-1], -hertz)
    return _swept(stepper, _wrapped(stepper, hertz, impulse), impulse)


def instant(stepper: Stepper) -> Adjoint:
    """For the output at the end of a run."""
    _check_start(stepper.matrices)
    impulse = _impulse(stepper)[0]
    return _swept(stepper, impulse, impulse)


def all_past_periods(stepper: Stepper) -> Adjoint:
    """For one sample in the steady state: the columns' squares add up as the past periods' do.

    An oscillator's samples drift without bound. Of those, it is for the change between two.
    """
    start = impulse = _impulse(stepper)[0]
    columns = [impulse]
    if drift := phase_mode(stepper):
        start = drift.without_timing(stepper.back(impulse) - impulse)
        columns.append(start)
    end = np.hstack(
        [*columns, _period_map(stepper).powers(start, _LONGEST_MEMORY / stepper.grid.span)]
    )
    return _swept(stepper, end, impulse * (np.arange(end.shape[1]) == 0))


def growth(stepper: Stepper) -> float:
    """The share of its slowest mode that a period leaves."""
    return _period_map(stepper).growth()


def timing(stepper: Stepper) -> Adjoint:
    """For an oscillator: the seconds by which it runs early for ever after."""
    drift, space = phase_mode(stepper), _period_map(stepper)
    assert drift
    end = drift.reading + space.images @ space.solve(np.ones(1), drift.reading)
    return _swept(stepper, end, 0 * end)


class PhaseMode(NamedTuple):
    """The one disturbance that an oscillator never forgets, as columns at its period's end."""

    #: The change of charge for running one second early.
    charges: Real
    #: A λ that reads one for that change.
    reading: Real

    def without_timing(self, adjoints: Real) -> Real:
        return adjoints - self.reading @ (self.charges.T @ adjoints)

    def without_shift(self, charges: Real) -> Real:
        return charges - self.charges @ (self.reading.T @ charges)


def phase_mode(stepper: Stepper) -> PhaseMode | None:
    """None for a driven circuit."""
    matrices, velocity = stepper.matrices, stepper.grid.trajectory.velocity
    if velocity is None:
        return None
    if PhaseMode not in stepper.memo:
        charges = matrices.at(0.0, stepper.grid.coarse)[1] @ velocity[matrices.unknowns, None]
        reading = charges / np.where(matrices.weights, matrices.weights, 1.0)[:, None] ** 2
        stepper.memo[PhaseMode] = PhaseMode(charges, reading / np.vdot(reading, charges))
    return stepper.memo[PhaseMode]


def timing_error(stepper: Stepper) -> float:
    """A shift in time should come through an oscillator's period whole. This is the miss."""
    drift = phase_mode(stepper)
    return abs(float(np.vdot(drift.charges, stepper.back(drift.reading))) - 1) if drift else 0.0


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
    spread = _impulse(stepper)[1] if impulse.any() else 0.0
    return Adjoint(stepper, padded(stages), padded(end), padded(impulse), spread)


def _period_map(stepper: Stepper) -> Subspace:
    """What a period does to λ. An oscillator's phase mode is taken out, and treated exactly."""
    if Subspace not in stepper.memo:
        drift, back = phase_mode(stepper), weakref.proxy(stepper)
        stepper.memo[Subspace] = Subspace(
            lambda end: drift.without_timing(back.back(end)) if drift else back.back(end),
            stepper.matrices.weights,
        )
    return stepper.memo[Subspace]


def _wrapped(stepper: Stepper, hertz: Real, added: Complex) -> Complex:
    """λ at the period's end, which is the next period's start, plus `added`."""
    span, space = stepper.grid.span, _period_map(stepper)
    delays = turning(span, -hertz)
    if drift := phase_mode(stepper):
        added = added + drift.reading * (drift.charges.T @ added) / np.expm1(
            2j * math.pi * hertz * span
        )
    found = space.solve(delays, added)
    return added + delays * (space.images @ found)


def _impulse(stepper: Stepper) -> tuple[Real, float]:
    """λ just before a sample, and the seconds that the sample is spread over.

    C alone may be singular. The spread is short against any time constant that the output has.
    """
    if _impulse not in stepper.memo:
        grid, output = stepper.grid, stepper.output[:, None]
        g, c = stepper.matrices.at(grid.trajectory.phase(grid.time[-1]), grid.coarse)
        found = solver((c + _INSTANTS[0] * g).T)(output), _INSTANTS[0]
        with suppress(SimulationError):
            sharper, weights = solver((c + _INSTANTS[1] * g).T)(output), stepper.matrices.weights
            size, change = (
                np.linalg.norm(weights * x[:, 0]) for x in (found[0], sharper - found[0])
            )
            # Where no capacitance holds the output, λ grows as fast as the spread shrinks.
            if 1e-3 * size < change < 1e3 * size:
                found = sharper, _INSTANTS[1]
        stepper.memo[_impulse] = found
    return stepper.memo[_impulse]


def _check_start(matrices: Matrices) -> None:
    """A run starts from rest at its operating point, so noise must not grow there."""
    memo, step = matrices.trajectory.memo, matrices.trajectory.time[-1] / 10
    if _check_start not in memo:
        rates = modes(matrices, 1e-4 / step, 1e4 / step)[0] * step
        memo[_check_start] = (np.abs(1 + rates) > (1 + 2e-4) * np.abs(1 - rates)).any()
    if memo[_check_start]:
        raise SimulationError(
            "unstable",
            "the operating point at time zero is unstable, so its noise has no bound; "
            "start with the circuit in reset, or hold its nodes with .ic",
        )
