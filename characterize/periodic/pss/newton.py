"""Newton's correction to the state at the start of a period, without forming its Jacobian."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import pairwise

import numpy as np

from characterize.periodic.linear.adjoint import PhaseMode, make_stepper, phase_mode, timing_error
from characterize.periodic.linear.grid import make_grid
from characterize.periodic.linear.matrices import matrices_for, solver
from characterize.periodic.linear.stepper import Stepper
from characterize.periodic.linear.subspace import Subspace
from characterize.periodic.trajectory import Trajectory
from characterize.spice.errors import SimulationError
from characterize.spice.results import Real

FOR_EVER = 1e12  # periods

_PHASES = 8  # at which a correction is judged: an output may be in reset at the period's end


class Newton:
    """What a period about one orbit does to a small change of charge."""

    def __init__(self, orbit: Trajectory) -> None:
        self.states = orbit.states
        self._matrices = matrices = matrices_for(orbit)
        stepper = make_stepper(make_grid(orbit), matrices)
        self._charges = (matrices.at(0.0)[1] + matrices.at(orbit.period)[1]) / 2
        self._drift = phase_mode(stepper)
        self.timing_error = timing_error(stepper)
        time = stepper.grid.time
        marks = np.searchsorted(time, np.linspace(0, time[-1], _PHASES + 1))
        stretches = []
        for first, last in pairwise(marks):
            g, c = matrices.at(time[last])
            # C may be singular: a very short step lets the nodes without charge follow.
            to_state = solver(c + 1e-3 * (time[last] - time[last - 1]) * g)
            stretches.append((slice(first, last), to_state))
        weights = np.divide(
            1, matrices.weights, out=0 * matrices.weights, where=matrices.weights > 0
        )
        self._space = Subspace(partial(_carried, stepper, stretches, self._drift), weights)

    def growth(self) -> float:
        """The most that a disturbance is multiplied by in a period. A shift in time is none."""
        return self._space.growth()

    def correction(self, orbit: Trajectory, periods: float = FOR_EVER) -> Real:
        """The change of state that so many more periods would bring, (phases, unknowns)."""
        unknowns, keep = self._matrices.unknowns, 1 / (1 + 1 / periods)
        drift = self._charges @ (orbit.states[-1] - orbit.states[0])[unknowns, None]
        drift = self._drift.without_shift(drift) if self._drift else drift
        found = self._space.solve(np.array([keep]), keep * drift)
        change = np.zeros((_PHASES, orbit.circuit.size))
        change[:, unknowns] = (self._space.images[len(unknowns) :] @ found).reshape(_PHASES, -1)
        return change

    def shorter(self, orbit: Trajectory, periods: float = FOR_EVER) -> Iterator[Real]:
        """Too long a leap is cut to fewer periods, which still corrects fast nodes in full."""
        while periods > 2e-3:
            yield self.correction(orbit, periods)
            periods /= 10**0.5

    def check_stable(self, allowed: float = 1e-6) -> None:
        if (growth := self.growth()) > 1 + allowed:
            raise SimulationError(
                "unstable",
                f"the circuit is unstable: a disturbance grows {growth:.6g} times each period",
            )


def _carried(
    stepper: Stepper,
    stretches: list[tuple[slice, Callable[[Real], Real]]],
    drift: PhaseMode | None,
    charges: Real,
) -> Real:
    """The charges a period later, and below them the state at each phase."""
    states: list[Real] = []
    for steps, to_state in stretches:
        charges = stepper.forward(charges, steps)
        if drift and len(states) == _PHASES - 1:
            charges = drift.without_shift(charges)
        states.append(to_state(charges))
    return np.vstack([charges, *states])
