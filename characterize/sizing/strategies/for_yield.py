"""Sizes for a yield at every condition.

A limit's likeliest failing samples, moved out to as many σ as the yield needs, become further
conditions. They are in σ, so they follow the devices' areas as those change. The search and the
hunt for such samples take turns, until an estimate from fresh samples confirms the yield.
"""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.special import ndtr

from characterize.sizing.plan import Condition, Plan
from characterize.sizing.search import Search, is_met
from characterize.sizing.strategies.restarts import search_widely
from characterize.sizing.trials import NOMINAL, Trial, Trials
from characterize.sizing.yields.circuit import UNSTEERED, CircuitMargins, Side, in_sigmas
from characterize.sizing.yields.estimate import BUDGET, Estimate, estimate
from characterize.sizing.yields.limit_state import LimitState, fails
from characterize.sizing.yields.regions import Survey
from characterize.spice.results import Real
from characterize.study.design.model import Design
from characterize.study.running.progress import progress_of
from characterize.testbenches.results import Row, Table
from pyspice_cells.errors import InputError

_TURNS = 10
_AIM, _WORTH_VERIFYING = 0.65, 0.85  # of the failures that are allowed
_NEAR = 0.5  # σ: regions this close to the needed distance share the allowance
_SAME_DIRECTION = 0.998  # a cosine
_MOST_NEW = 8  # directions for a condition, in a turn


@dataclass
class _Watch:
    """What has been learnt of one condition's failures."""

    allowed: float
    #: Unit vectors in σ, each with the metric that fails that way; "" if the simulation does.
    directions: list[tuple[str, Real]] = field(default_factory=list)
    #: The verified chance of failure, over what planes at the regions' distances give.
    excess: float = 1.0
    #: How far out the samples are set.
    sigmas: float = 0.0

    def learn(self, failures: list[tuple[str, Real]]) -> None:
        """From failing points, the nearest first."""
        aim = _AIM * self.allowed / self.excess
        lengths = [float(np.linalg.norm(point)) for _, point in failures]
        near = sum(length < max(self.sigmas, in_sigmas(aim)) + _NEAR for length in lengths)
        self.sigmas = max(self.sigmas, in_sigmas(aim / max(near, 1)))
        for (metric, point), length in list(zip(failures, lengths, strict=True))[:_MOST_NEW]:
            others = (point @ known / length for key, known in self.directions if key == metric)
            if length < self.sigmas + _NEAR and max(others, default=0) < _SAME_DIRECTION:
                self.directions.append((metric, point / length))


@dataclass
class YieldSizing:
    design: Design
    #: Ends as the last search, whose plan has the samples among its conditions.
    search: Search
    seed: int
    label: str = ""
    #: For each condition, once the last turn has verified it.
    estimates: dict[int, Estimate] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self._plan = self.search.trials.plan
        self._allowed = 1 - self._plan.least_yield
        self._seeds = itertools.count(1000 * self.seed + 1)
        if not (margins := self._margins({}, NOMINAL)).names:
            raise InputError(f"--yield: nothing varies with {self._plan.variation} variation")
        if not margins.can_steer:
            raise InputError(f"--yield: {UNSTEERED}")

    @property
    def is_verified(self) -> bool:
        met = [each.high <= self._allowed for each in self.estimates.values()]
        return len(met) == len(self._plan.conditions) and all(met)

    def run(self, best: Trial, restarts: int) -> Trial:
        """From a result that meets the limits without variation."""
        watches = [_Watch(self._allowed) for _ in self._plan.conditions]
        for turn in range(_TURNS + 1):
            self.estimates = {}
            failures = [self._slopes(best, n) for n in range(len(watches))]
            forecasts = [_forecast(f) * w.excess for f, w in zip(failures, watches, strict=True)]
            is_last = turn == _TURNS or not is_met(best)
            if is_last or max(forecasts) < _WORTH_VERIFYING * self._allowed:
                for n in np.argsort(forecasts)[::-1].tolist():
                    found, failures[n] = self._verify(best, n)
                    if found.high > self._allowed:
                        seen = found.probability or found.high
                        watches[n].excess = max(
                            seen / _forecast(failures[n]), 1.2 * watches[n].excess
                        )
                        break
            if is_last or self.is_verified:
                break
            for watch, each in zip(watches, failures, strict=True):
                watch.learn(each)
            old = self.search.trials
            trials = Trials(self.design, self._with_samples(best, watches), old.runner)
            trials.points = old.points
            self.search = replace(self.search, trials=trials, sources=set())
            best = search_widely(self.search, best.values, 0, restarts, self.label)
        return best

    def table(self) -> Table:
        rows: list[Row] = [
            {
                "condition": str(self._plan.conditions[n]),
                "failure_probability": found.probability,
                "failure_low": found.low,
                "failure_high": found.high,
                "simulations": found.evaluations,
                "met": found.high <= self._allowed,
            }
            for n, found in sorted(self.estimates.items())
        ]
        return Table("The chance of a failure, from fresh samples", rows)

    def _margins(self, values: Mapping[str, float], condition: int) -> CircuitMargins:
        sides = [
            Side(each.metric, each.bound, each.is_minimum)
            for each in self._plan.requirements
            if not each.is_guard and (each.everywhere or condition == NOMINAL)
        ]
        trials = self.search.trials
        there = trials.point(values, condition).values
        return CircuitMargins(self.design, sides, self._plan.variation, trials.runner, there)

    def _slopes(self, best: Trial, condition: int) -> list[tuple[str, Real]]:
        margins = self._margins(best.values, condition)
        state = LimitState(margins, len(margins.names), BUDGET)
        survey = Survey(state, np.random.default_rng(self.seed))
        if not fails(state.nominal):
            survey.follow_slopes()
        self.search.trials.points += state.used
        return [(margins.metric(each.side), each.point) for each in survey.regions]

    def _verify(self, best: Trial, condition: int) -> tuple[Estimate, list[tuple[str, Real]]]:
        margins = self._margins(best.values, condition)
        title = f"{self.label}, yield at {self._plan.conditions[condition]}, at most"
        with progress_of(self.label and title, BUDGET, 0) as advance:
            margins.runner = margins.runner.reporting_to(advance)
            state = LimitState(margins, len(margins.names), BUDGET)
            found = estimate(state, next(self._seeds), enough=self._allowed)
        self.estimates[condition] = found
        self.search.trials.points += state.used
        failures = [(margins.metric(each.side), each.point) for each in found.regions]
        if not failures and len(samples := found.failures.samples):
            failures = [("", min(samples, key=lambda sample: sample @ sample))]
        return found, failures

    def _with_samples(self, best: Trial, watches: list[_Watch]) -> Plan:
        samples: list[Condition] = []
        for n, watch in enumerate(watches):
            named = self._margins(best.values, n).named
            samples += [
                self._plan.conditions[n]._replace(
                    sigmas=tuple(named(np.round(watch.sigmas * direction, 3)).items()),
                    metric=metric,
                )
                for metric, direction in watch.directions
            ]
        return replace(self._plan, conditions=(*self._plan.conditions, *samples))


def _forecast(failures: list[tuple[str, Real]]) -> float:
    """The chance of failure if each region were a half-space."""
    return sum(float(ndtr(-np.linalg.norm(point))) for _, point in failures) or 1e-300
