"""Where one side's margin changes sign: along a ray from the nominal point, and as a plane."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import brentq
from scipy.special import expit

from characterize.sizing.yields.limit_state import LimitState
from characterize.spice.results import Real

FARTHEST = 12.0  # σ, unless a ray is expected to cross beyond that
_TOLERANCE = 0.01  # σ, along a ray
_STEP = 0.25  # σ: long against a transient measure's jitter, short against a circuit's curvature
_JUMP = 0.1  # of the nominal margin, within the tolerance
_NEGLIGIBLE = 0.01  # of the largest group's effect
_BRANCHES = 4
_PAIRS = 6
_Indices = NDArray[np.intp]


class Plane(NamedTuple):
    """Failures lie where `normal @ x` exceeds `distance`."""

    normal: Real
    distance: float


class Crossing(NamedTuple):
    """A failing point next to the boundary."""

    point: Real
    #: Whether the margin jumps there, as it does where a simulation fails, and so has no slope.
    is_jump: bool

    @property
    def distance(self) -> float:
        return float(np.linalg.norm(self.point))


class Boundary:
    """Of one side. The nominal point must pass, but for `tangent`."""

    def __init__(self, state: LimitState, side: int, random: np.random.Generator) -> None:
        self.side, self._state, self._random = side, state, random
        # The same for every side, so that the sides share their simulations. The signs and
        # lengths differ from variable to variable, so that the effects in a group do not cancel.
        fixed = np.random.default_rng(0)
        self._nudges = fixed.choice([-1, 1], state.variables) * fixed.uniform(
            0.7, 1.3, state.variables
        )

    def crossing(self, guess: Real) -> Crossing | None:
        """On the ray through `guess`."""
        length, nominal = float(np.linalg.norm(guess)), self._state.nominal[self.side]
        seen: dict[float, float] = {0.0: nominal}

        def margin(share: float) -> float:
            if share not in seen:
                seen[share] = self._state.at(share * guess)[self.side]
            # Never zero, on which the root finder would stop without a failing point.
            return -abs(nominal) - 1e-300 if np.isnan(seen[share]) else seen[share] + 1e-300

        reach = 3 * FARTHEST + 4 * len(guess) ** 0.5  # an enlarged sample is this long at most
        low, high, last = 0.0, min(1.0, reach / length), max(FARTHEST / length, 1.3)
        while margin(high) > 0:
            if high >= last or high * length >= reach:
                return None
            low, high = high, min(1.5 * high, last)
        root = brentq(margin, low, high, xtol=_TOLERANCE / length, disp=False)
        outside, inside = (
            min((s for s in seen if (seen[s] >= 0) == passes), key=lambda s: abs(s - root))
            for passes in (False, True)
        )
        return Crossing(outside * guess, not seen[inside] - seen[outside] <= _JUMP * nominal)

    def tangent(self, point: Real) -> Plane | None:
        """Where the margin would be zero if it were linear. None if it is flat here."""
        here = self._margins(point[None])[0]
        if np.isnan(here):
            return None

        def changes(moves: Real) -> Real:
            moves = _STEP * moves
            found = self._margins(point + moves) - here
            if (lost := np.isnan(found)).any():  # a step into a failed simulation is made backwards
                found[lost] = here - self._margins(point - moves[lost])
            return np.nan_to_num(found)

        active = self._active(changes)
        if not len(active):
            return None
        gradient = np.zeros(len(point))
        gradient[active] = changes(self._moves(list(active[:, None]))) / self._nudges[active]
        if not (slope := float(np.linalg.norm(gradient))):
            return None
        normal = -gradient / slope
        return Plane(normal, float(normal @ point + here * _STEP / slope))

    def separator(self, point: Real) -> Plane | None:
        """For a jump: the plane that best divides the passes from the failures around a point."""

        def changes(moves: Real) -> Real:
            return 1.0 * (self._margins(point + moves) >= 0) - (self._margins(point - moves) >= 0)

        active = self._active(changes)
        if not len(active):
            return None
        moves = np.zeros((4 * len(active) + 8, len(point)))
        moves[:, active] = self._random.standard_normal((len(moves), len(active)))
        failed = ~(self._state(point + moves)[:, self.side] >= 0)
        normal = np.zeros(len(point))
        normal[active] = _logistic(moves[:, active], failed)
        normal /= np.linalg.norm(normal)
        return Plane(normal, float(normal @ point))

    def bend(self, point: Real) -> float:
        """How much nearer the boundary comes, in σ, with the other variables at random."""
        moves = self._random.standard_normal((_PAIRS, len(point)))
        moves -= np.outer(moves @ point, point) / (point @ point)
        inward = point * (1 - _STEP / np.linalg.norm(point))
        here, inside, *around = self._margins(
            np.vstack([point, inward, point + moves, point - moves])
        )
        drop = here - np.mean(around)
        return float(np.nan_to_num(_STEP * drop / (inside - here))) if inside > here else 0.0

    def _margins(self, points: Real) -> Real:
        return self._state.at_each(points)[:, self.side]

    def _moves(self, groups: list[_Indices]) -> Real:
        moves = np.zeros((len(groups), self._state.variables))
        for move, group in zip(moves, groups, strict=True):
            move[group] = self._nudges[group]
        return moves

    def _active(self, changes: Callable[[Real], Real]) -> _Indices:
        """The variables that matter. Moved in groups, a few among hundreds are soon found."""
        groups = [np.arange(self._state.variables)]
        while groups and max(map(len, groups)) > 1:
            parts = [p for each in groups for p in np.array_split(each, _BRANCHES) if len(p)]
            effects = abs(changes(self._moves(parts)))
            groups = [
                p for p, e in zip(parts, effects, strict=True) if e > _NEGLIGIBLE * max(effects)
            ]
            if len(parts) >= _BRANCHES**2 and len(groups) > 0.8 * len(parts):
                return np.concatenate(parts)  # nearly all matter
        return np.concatenate(groups) if groups else np.arange(0)


def _logistic(inputs: Real, outcomes: NDArray[np.bool_]) -> Real:
    """The weights of a logistic regression through the origin, by Newton's method."""
    weights, ridge = np.zeros(inputs.shape[1]), np.eye(inputs.shape[1])
    for _ in range(6):
        chance = expit(inputs @ weights)
        curvature = (inputs.T * chance * (1 - chance)) @ inputs + ridge
        weights += np.linalg.solve(curvature, inputs.T @ (outcomes - chance) - weights)
    return weights
