"""Simulates candidate values on the study runner, and scores them against a plan."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import NamedTuple

from characterize.sizing.plan import PHASE_MARGINS, Plan, Requirement, comparable
from characterize.study.design.model import Design
from characterize.study.point import Point
from characterize.study.running.pool import Batch
from characterize.study.running.runner import Runner
from characterize.study.staged import Staged
from characterize.testbenches.guards import guarded_testbench
from characterize.testbenches.interface import Testbench
from characterize.testbenches.results import Outcome

NOMINAL = 0
_FAR = 2.0  # the margin of a loop that has no crossover, and so no phase margin to lose


@dataclass(frozen=True, eq=False)
class _Guarded(Design):
    guards: tuple[str, ...] = ()

    @cached_property
    def testbench(self) -> Testbench:
        return guarded_testbench(self.unguarded_testbench(), self.guards)


class Check(NamedTuple):
    """A requirement at one of the plan's conditions."""

    requirement: Requirement
    condition: int


@dataclass
class Trial:
    """What was measured at one set of values. What is missing could not be measured."""

    values: Mapping[str, float]
    figures: dict[tuple[str, int], float] = field(default_factory=dict)
    margins: dict[Check, float] = field(default_factory=dict)
    #: The objective, on the margins' scale. Less is better.
    cost: float = math.nan
    #: The cause, by condition. A point that fails keeps the figures and margins that it has.
    failures: dict[int, str] = field(default_factory=dict)
    #: The checks that were asked for, and have no margin.
    unmeasured: int = 0


class Trials:
    """The runner's cache makes a repeated trial free, which is how a search resumes."""

    def __init__(self, design: Design, plan: Plan, runner: Runner) -> None:
        self.plan, self.runner = plan, runner
        parts = {each.name: getattr(design, each.name) for each in fields(Design)}
        is_plain = plan.guards and not isinstance(design, Staged)
        self.design = _Guarded(**parts, guards=plan.guards) if is_plain else design
        self.checks = [
            Check(requirement, condition)
            for requirement in plan.requirements
            for condition, each in enumerate(plan.conditions)
            if (requirement.everywhere or each[:3] == plan.conditions[NOMINAL][:3])
            and (
                not each.metric or (each.metric == requirement.metric and not requirement.is_guard)
            )
        ]
        self.points = 0
        self._typical: float | None = None
        measurements = self.design.testbench.measurements
        self._measurement = {key: n for n, each in enumerate(measurements) for key in each.metrics}

    def source(self, check: Check) -> tuple[int, int]:
        """The condition and the measurement. Checks that share both cost no more than one."""
        return check.condition, self._measurement[check.requirement.metric]

    def everything(self, values: Mapping[str, float]) -> Trial:
        """Every check."""
        return self.run([values], self.checks)[0]

    def run(
        self, candidates: Sequence[Mapping[str, float]], checks: Collection[Check], *,
        costed: bool = True,
    ) -> list[Trial]:  # fmt: skip
        objective = self.plan.objective if costed else None
        wanted: dict[int, set[str]] = {}
        for requirement, condition in checks:
            wanted.setdefault(condition, set()).add(requirement.metric)
        if objective and objective.name in self._measurement:
            wanted.setdefault(NOMINAL, set()).add(objective.name)
        order = sorted(wanted)  # corner by corner, so that the cards are seldom loaded
        batches = [
            Batch(self.design, [self.point(v, c) for v in candidates], tuple(sorted(wanted[c])))
            for c in order
        ]
        self.points += len(batches) * len(candidates)
        outcomes = self.runner.run(batches) if batches else []
        return [
            self._trial(values, {c: outcomes[b][n] for b, c in enumerate(order)}, checks, costed)
            for n, values in enumerate(candidates)
        ]

    def point(self, values: Mapping[str, float], condition: int) -> Point:
        corner, of_supply, temperature, sigmas, _ = self.plan.conditions[condition]
        there = {**values, "corner": corner, "temperature": temperature}
        if supply := values.get("supply", self.design.conditions.supply):
            there["supply"] = of_supply * supply
        return Point(there, variation=self.plan.variation, sigmas=dict(sigmas) or None)

    def _trial(
        self, values: Mapping[str, float], outcomes: Mapping[int, Outcome],
        checks: Collection[Check], costed: bool,
    ) -> Trial:  # fmt: skip
        trial = Trial(values)
        for condition, outcome in outcomes.items():
            trial.figures |= {(key, condition): value for key, value in outcome.metrics.items()}
            if outcome.status != "ok":
                trial.failures[condition] = f"{outcome.status}: {outcome.cause}"

        def figure(metric: str, condition: int) -> float | None:
            if (metric, condition) not in trial.figures:
                trial.failures.setdefault(condition, f"the bench gives no {metric} here")
            return trial.figures.get((metric, condition))

        for check in checks:
            (metric, *_, is_guard), condition = check
            has_no_loop = metric in PHASE_MARGINS and (metric, condition) not in trial.figures
            if is_guard and has_no_loop and outcomes[condition].status == "ok":
                trial.margins[check] = _FAR
            elif (value := figure(metric, condition)) is not None:
                trial.margins[check] = check.requirement.margin(value)
        trial.unmeasured = len(checks) - len(trial.margins)
        if not (costed and self.plan.objective):
            trial.cost = 0.0
            return trial
        name, sign = self.plan.objective
        if (value := values[name] if name in values else figure(name, NOMINAL)) is not None:
            self._typical = self._typical or abs(value) / 100
            trial.cost = sign * comparable(name, value, self._typical)
        return trial
