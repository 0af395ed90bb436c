"""The margins as planes around one position: the optimiser's gradient, and linear programs."""

import ctypes
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import linprog

from characterize.sizing.plan import Requirement
from characterize.sizing.trials import Check, Trial, Trials
from characterize.spice.results import Real

#: The search aims this far inside every bound, which leaves room for rounding to the grid.
SPARE = 0.002
_ROUNDING_REACH = 0.02  # how far a value may go to make up for the others' rounding
_MOVE_PRICE = 0.05  # stands for the curvature, which the planes lack
_BINDING = 0.02  # of the price of the missed limit


def price(requirement: Requirement) -> float:
    """What a unit of shortfall costs, in units of the objective."""
    return 40.0 if requirement.is_guard else 8.0


class Shortfalls(NamedTuple):
    """A slack variable for each requirement: its shortfall at the worst condition."""

    prices: Real
    #: Of shape (checks, requirements): 1 where the check belongs to the requirement.
    members: Real

    @classmethod
    def of(cls, checks: Sequence[Check]) -> "Shortfalls":
        requirements = list(dict.fromkeys(check.requirement for check in checks))
        members = [[check.requirement == each for each in requirements] for check in checks]
        shape = (len(checks), len(requirements))
        return cls(np.array([*map(price, requirements)]), np.reshape(members, shape).astype(float))

    def at(self, margins: Real, spare: float = SPARE) -> Real:
        return (self.members * (spare - margins)[:, None]).max(axis=0, initial=0.0)


class Slopes(NamedTuple):
    position: Real
    checks: Sequence[Check]
    margins: Real
    #: Of shape (checks, variables).
    jacobian: Real
    gradient: Real


def slopes_at(
    trials: Trials, position: Real, base: Trial, checks: Sequence[Check], *, costed: bool = True
) -> Slopes:
    """Forward differences, all in one parallel run. A nudge that fails is made backwards."""
    space, nudge = trials.plan.space, trials.plan.nudge

    def vector(trial: Trial) -> Real:
        return np.array([trial.cost * costed, *(trial.margins.get(c, np.nan) for c in checks)])

    here = vector(base) if costed else np.nan_to_num(vector(base))
    nudges = np.diag(np.where(position + nudge > space.bounds[1], -nudge, nudge))
    rows = np.full((len(position), len(here)), np.nan)
    for sign in (1, -1):
        todo = np.flatnonzero(np.isnan(rows).any(axis=1))
        if len(todo):
            moved = [space.values(position + sign * nudges[k]) for k in todo]
            for k, trial in zip(todo, trials.run(moved, checks, costed=costed), strict=True):
                rows[k] = (vector(trial) - here) / (sign * nudges[k, k])
    rows = np.nan_to_num(rows)
    return Slopes(position, checks, here[1:], rows[:, 1:].T, rows[:, 0])


def rounded(
    trials: Trials, slopes: Slopes, errors: Mapping[Check, float] | None = None
) -> dict[str, float]:
    """The nearby values on the grid that best keep the margins, by integer programming.

    `errors` is what an earlier attempt lost beyond the planes' forecast.
    """
    space, values = trials.plan.space, np.exp(slopes.position)
    steps = np.array([space.step(v.path, x) for v, x in zip(space.free, values, strict=True)])
    nearest, reach = np.round(values / steps), np.ceil(_ROUNDING_REACH * values / steps)
    low, high = (np.exp(bound) / steps for bound in space.bounds)
    low = np.maximum(np.ceil(low - 1e-6) - nearest, -reach)
    high = np.minimum(np.floor(high + 1e-6) - nearest, reach)
    margins = slopes.margins + slopes.jacobian @ np.log(nearest * steps / values)
    margins -= [(errors or {}).get(check, 0.0) for check in slopes.checks]
    # The objective is left out: chasing it would only take the values off these planes.
    in_steps = slopes._replace(margins=margins, jacobian=slopes.jacobian / nearest)
    with _silenced_output():
        found = _least_shortfall(in_steps, low, high, 1e-3 / nearest, whole=nearest < 2000)
    count = len(values)
    moves = np.round(found.x[:count] - found.x[count : 2 * count]) if found.x is not None else 0
    return space.values(np.log((nearest + moves) * steps), on_grid=True)


def correction(slopes: Slopes, low: Real, high: Real) -> Real:
    """The shortest move, within these bounds, that makes up the shortfalls."""
    count = len(low)
    found = _least_shortfall(slopes, low, high, np.full(count, _MOVE_PRICE), spare=1.1 * SPARE)
    return np.zeros(count) if found.x is None else found.x[:count] - found.x[count : 2 * count]


def conflict(trials: Trials, slopes: Slopes) -> tuple[list[Check], list[str]]:
    """The checks and the bounds that hold the shortfall up: those with a Lagrange multiplier."""
    space, position = trials.plan.space, slopes.position
    low, high = (bound - position for bound in space.bounds)
    prices = np.full(len(position), _MOVE_PRICE)
    found = _least_shortfall(slopes, np.clip(low, -0.1, 0), np.clip(high, 0, 0.1), prices)
    if found.x is None:
        return [], []
    weights = -found.ineqlin.marginals
    least = _BINDING * min(price(check.requirement) for check in slopes.checks)
    pull = weights @ slopes.jacobian
    stuck = [
        f"{variable.path} at its {'greatest' if pull[k] > 0 else 'least'}"
        for k, variable in enumerate(space.free)
        if abs(pull[k]) > least and abs((high if pull[k] > 0 else low)[k]) < _ROUNDING_REACH
    ]
    return [c for c, weight in zip(slopes.checks, weights, strict=True) if weight > least], stuck


@contextmanager
def _silenced_output() -> Iterator[None]:
    """HiGHS's integer solver prints a stray line from C++, which would break `--json`."""
    kept, null = os.dup(1), os.open(os.devnull, os.O_WRONLY)
    os.dup2(null, 1)
    try:
        yield
    finally:
        ctypes.CDLL(None).fflush(None)
        os.dup2(kept, 1)
        os.close(kept)
        os.close(null)


def _least_shortfall(
    slopes: Slopes, low: Real, high: Real, prices: Real, whole: Any = None, spare: float = SPARE / 2
) -> Any:
    """The unknowns are each variable's rise, each one's fall, and the shortfalls."""
    slack, jacobian = Shortfalls.of(slopes.checks), slopes.jacobian
    rises = zip(np.maximum(low, 0), np.maximum(high, 0), strict=True)
    falls = zip(np.maximum(-high, 0), np.maximum(-low, 0), strict=True)
    integers = None if whole is None else [*whole, *whole, *[0] * len(slack.prices)]
    scale = 1.0 if whole is None else 1e3  # lifts the costs clear of the solver's tolerances
    return linprog(
        scale * np.concatenate([prices, prices, slack.prices]),
        -scale * np.hstack([jacobian, -jacobian, slack.members]),
        scale * (slopes.margins - spare),
        bounds=[*rises, *falls, *[(0, None)] * len(slack.prices)],
        integrality=integers,
        options={"mip_rel_gap": 0.5, "mip_max_nodes": 200},
    )
