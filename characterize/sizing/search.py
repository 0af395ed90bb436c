"""The search: scipy's SLSQP on the values' logarithms, in rounds.

A round works on the conditions that are worst for some requirement, and within a box. Then every
condition is checked, and the next round takes in any that has become the worst.
"""

import math
import warnings
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.optimize import minimize

from characterize.sizing.plan import Requirement
from characterize.sizing.slopes import (
    SPARE,
    Shortfalls,
    Slopes,
    correction,
    price,
    rounded,
    slopes_at,
)
from characterize.sizing.trials import NOMINAL, Check, Trial, Trials
from characterize.spice.results import Real

_ROUNDS = 40
_ITERATIONS = 12  # in a round
_WIDEST, _NARROWEST = math.log(4), 0.02  # half a box
_PROGRESS = 0.005  # a round that gains less than this share of the objective is the last
_NEAR = 0.25  # a check with more margin needs no slopes
_FAILURE = 1e3  # the price of a condition that cannot be measured
_SCATTER = math.log(2)
_DRAWS = 8
#: The objective's weight. If a requirement is still missed, it all but gives way.
_WEIGHTS = (1.0, 0.03)
_ROUNDINGS = 4
_COARSE = 0.005  # a grid step beyond this share of its value
_CORRECTIONS, _CORRECTION = 4, 0.15  # how many at the end of a round, and how long each may be
_STILL = 2e-4  # a step this short shows no more than the solver's noise


def worst_checks(trial: Trial) -> dict[Requirement, Check]:
    worst: dict[Requirement, Check] = {}
    for check, margin in trial.margins.items():
        if margin < trial.margins[worst.setdefault(check.requirement, check)]:
            worst[check.requirement] = check
    return worst


def is_met(trial: Trial) -> bool:
    return not trial.failures and min(trial.margins.values(), default=0.0) >= 0


def merit(trial: Trial, weight: float, spare: float = SPARE) -> float:
    """Less is better."""
    shortfall = sum(
        price(requirement) * max(spare - trial.margins[check], 0)
        for requirement, check in worst_checks(trial).items()
    )
    lost = len(trial.failures) + 100 * (NOMINAL in trial.failures) + trial.unmeasured / 10
    return weight * float(np.nan_to_num(trial.cost)) + shortfall + _FAILURE * lost


def rank(trial: Trial) -> tuple[bool, float]:
    return not is_met(trial), merit(trial, 0.0, 0.0)


def _is_far(trial: Trial) -> bool:
    margins = (margin for check, margin in trial.margins.items() if check.condition == NOMINAL)
    return NOMINAL in trial.failures or min(margins, default=0.0) < -_NEAR


def _shows_a_way(trial: Trial) -> bool:
    """It works, or it has a figure to improve, such as an unstable loop's phase margin."""
    return not trial.failures or min(trial.margins.values(), default=0.0) < 0


@dataclass
class Search:
    trials: Trials
    report: Callable[["Search", Trial], None] = lambda *_: None
    #: The conditions and measurements that rounds work on.
    sources: set[tuple[int, int]] = field(default_factory=set)
    rounds: int = 0

    def run(self, start: Mapping[str, float], seed: int) -> Trial:
        """The best values found, on the grid, with every check made."""
        best = self._first(start, seed)
        self.report(self, best)
        if len(self.trials.plan.conditions) > 1 and _is_far(best):
            best = self._at_nominal_alone(best)
        for weight in _WEIGHTS:
            best = self._descend(best, weight)
            if is_met(best):
                break
        rounded_off = self._on_grid(best)
        if is_met(best) and not is_met(rounded_off):
            for held in (best.values, rounded_off.values):
                rounded_off = min(rounded_off, self._around_coarse_values(best, held), key=rank)
                if is_met(rounded_off):
                    break
        return rounded_off

    def slopes(self, trial: Trial) -> Slopes:
        """Of the checks that are near their bounds."""
        checks = self._working(trial)
        near = {self.trials.source(c) for c in checks if trial.margins[c] < _NEAR}
        checks = [check for check in checks if self.trials.source(check) in near]
        position = self.trials.plan.space.position(trial.values)
        return slopes_at(self.trials, position, trial, checks, costed=False)

    def _first(self, start: Mapping[str, float], seed: int) -> Trial:
        """Seed 0 starts at the design's values and any other near them, where figures show."""
        space, random = self.trials.plan.space, np.random.default_rng(seed)
        centre = space.position(start)
        own = space.values(centre)
        nominal = [check for check in self.trials.checks if check.condition == NOMINAL]
        if seed == 0 and _shows_a_way(self.trials.run([own], nominal)[0]):
            return self.trials.everything(own)
        for reach in _SCATTER * np.array([1, 1, 2, 3]):
            draws = centre + random.uniform(-reach, reach, (_DRAWS, len(centre)))
            candidates = [space.values(np.clip(draw, *space.bounds)) for draw in draws]
            for trial in self.trials.run(candidates, nominal):
                if _shows_a_way(trial):
                    return self.trials.everything(trial.values)
        return self.trials.everything(own)

    def _at_nominal_alone(self, start: Trial) -> Trial:
        """Far from the limits, the other conditions cost much and tell little."""
        checks = self.trials.checks
        self.trials.checks = [check for check in checks if check.condition == NOMINAL]
        try:
            near = self._descend(self.trials.everything(start.values), _WEIGHTS[-1])
        finally:
            self.trials.checks = checks
        return self.trials.everything(near.values)

    def _descend(self, best: Trial, weight: float) -> Trial:
        reach = _WIDEST
        for _ in range(_ROUNDS):
            checks = self._working(best)
            if not checks:
                break
            found = self.trials.everything(_Round(self.trials, best, checks, weight).run(reach))
            self.rounds += 1
            known = len(self.sources)
            self._working(found)
            gain = merit(best, weight) - merit(found, weight)
            best = found if gain > 0 else best
            self.report(self, best)
            if gain > 0:
                reach = min(2 * reach, _WIDEST)
            if gain < _PROGRESS * max(weight, 0.0 if is_met(best) else 2.0):
                has_learnt = len(self.sources) > known
                if gain >= 0 and not has_learnt and (is_met(best) or reach < _WIDEST / 4):
                    break
                reach /= 1.5 if has_learnt else 4 if gain <= 0 else 8
                if reach < _NARROWEST:
                    break
        return best

    def _working(self, trial: Trial) -> list[Check]:
        """Take in this trial's worst conditions, and give the checks that it could measure."""
        self.sources |= {self.trials.source(check) for check in worst_checks(trial).values()}
        return [check for check in trial.margins if self.trials.source(check) in self.sources]

    def _on_grid(self, best: Trial) -> Trial:
        space = self.trials.plan.space
        tried = [self.trials.everything(space.values(space.position(best.values), on_grid=True))]
        errors: dict[Check, float] = {}
        while is_met(best) and not is_met(tried[-1]) and len(tried) <= _ROUNDINGS:
            self._working(tried[-1])
            if len(tried) > 1:
                for check, margin in tried[-1].margins.items():
                    errors[check] = errors.get(check, 0.0) + max(SPARE - margin, 0)
            tried.append(self.trials.everything(rounded(self.trials, self.slopes(best), errors)))
        return min(tried, key=rank)

    def _around_coarse_values(self, best: Trial, held: Mapping[str, float]) -> Trial:
        """A finger is too long a step for planes. Hold such values, and search the rest."""
        plan = self.trials.plan
        space = plan.space.with_coarse_held(held, _COARSE)
        self.trials.plan = replace(plan, space=space)
        try:
            start = self.trials.everything(space.values(space.position(best.values)))
            return self._on_grid(self._descend(start, _WEIGHTS[0]))
        finally:
            self.trials.plan = plan


class _Round:
    """One call of SLSQP. Its unknowns are the position, and each requirement's shortfall."""

    def __init__(self, trials: Trials, start: Trial, checks: list[Check], weight: float) -> None:
        self._trials, self._checks, self._weight = trials, checks, weight
        self._costed, self._failing = not math.isnan(start.cost), start.failures.keys()
        self._slack = Shortfalls.of(checks)
        self._origin = trials.plan.space.position(start.values)
        self._count = len(self._origin)
        self._seen = {np.zeros(self._count).tobytes(): start}
        self._slopes: dict[bytes, tuple[Real, Real]] = {}
        self._near: set[tuple[int, int]] = set()

    def run(self, reach: float) -> Mapping[str, float]:
        """The best values that SLSQP came across."""
        slack, count = self._slack, self._count
        low, high = (bound - self._origin for bound in self._trials.plan.space.bounds)
        box = zip(np.maximum(low, -reach), np.minimum(high, reach), strict=True)
        first = np.concatenate([np.zeros(count), slack.at(self._margins(np.zeros(count)))])
        # SLSQP's first step is as long as the gradient, which a large shortfall makes steep.
        scale = 1 / max(1.0, float(slack.prices @ first[count:]) / 2)
        with warnings.catch_warnings(), suppress(_Ended):
            warnings.simplefilter("ignore", RuntimeWarning)  # steps that pass a bound by rounding
            minimize(
                lambda z: scale * (self._cost(z) + slack.prices @ z[count:]),
                first,
                jac=lambda z: scale * np.concatenate([self._derivatives(z)[0], slack.prices]),
                bounds=[*box, *[(0, None)] * len(slack.prices)],
                constraints={
                    "type": "ineq",
                    "fun": lambda z: self._margins(z) - SPARE + slack.members @ z[count:],
                    "jac": lambda z: np.hstack([self._derivatives(z)[1], slack.members]),
                },
                method="SLSQP",
                options={"maxiter": _ITERATIONS, "ftol": 1e-4 * scale * self._weight},
            )
        self._correct(low, high)

        def score(key: bytes) -> float:
            z = np.frombuffer(key)
            return self._cost(z) + float(slack.prices @ slack.at(self._margins(z)))

        return self._seen[min(self._seen, key=score)].values

    def _correct(self, low: Real, high: Real) -> None:
        """SLSQP closes in on a bound from outside. Step back in, on the last slopes."""
        if not self._slopes:
            return
        key, (gradient, jacobian) = next(reversed(self._slopes.items()))
        move = np.frombuffer(key)
        for _ in range(_CORRECTIONS):
            margins = self._margins(move)
            if self._has_failed(self._trial(move)) or margins.min() >= SPARE:
                return
            slopes = Slopes(self._origin + move, self._checks, margins, jacobian, gradient)
            room = (np.clip(bound - move, -_CORRECTION, _CORRECTION) for bound in (low, high))
            move = move + correction(slopes, *room)
        self._trial(move)

    def _trial(self, z: Real) -> Trial:
        move = z[: self._count]
        if move.tobytes() not in self._seen:
            space = self._trials.plan.space
            values = space.values(np.clip(self._origin + move, *space.bounds))
            (trial,) = self._trials.run([values], self._checks, costed=self._costed)
            self._seen[move.tobytes()] = trial
        return self._seen[move.tobytes()]

    def _has_failed(self, trial: Trial) -> bool:
        lacks_cost = self._costed and math.isnan(trial.cost)
        return (
            lacks_cost
            or not trial.failures.keys() <= self._failing
            or any(check not in trial.margins for check in self._checks)
        )

    def _cost(self, z: Real) -> float:
        """A point that fails costs so much that the line search steps back from it."""
        trial = self._trial(z)
        if self._has_failed(trial):
            return 1e6
        return self._weight * trial.cost if self._costed else 0.0

    def _margins(self, z: Real) -> Real:
        return np.array([self._trial(z).margins.get(check, 0.0) for check in self._checks])

    def _derivatives(self, z: Real) -> tuple[Real, Real]:
        move, trial, source = z[: self._count], self._trial(z), self._trials.source
        if self._has_failed(trial):
            raise _Ended
        if move.tobytes() not in self._slopes:
            if any(abs(move - np.frombuffer(key)).max() < _STILL for key in self._slopes):
                raise _Ended
            self._near |= {source(c) for c in self._checks if trial.margins[c] < _NEAR}
            rows = [n for n, check in enumerate(self._checks) if source(check) in self._near]
            near = [self._checks[n] for n in rows]
            slopes = slopes_at(self._trials, self._origin + move, trial, near, costed=self._costed)
            jacobian = np.zeros((len(self._checks), self._count))
            jacobian[rows] = slopes.jacobian
            self._slopes[move.tobytes()] = self._weight * slopes.gradient, jacobian
        return self._slopes[move.tobytes()]


class _Ended(Exception):
    """SLSQP has come to rest, or its line search found no point that could be measured."""
