"""Sizes a design, and says how it came out."""

import sys
import time
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from characterize.sizing.plan import Plan
from characterize.sizing.search import Search, is_met, worst_checks
from characterize.sizing.slopes import conflict
from characterize.sizing.strategies.for_yield import YieldSizing
from characterize.sizing.strategies.front import find_front, front_objectives
from characterize.sizing.strategies.restarts import RESTARTS, search_widely
from characterize.sizing.trials import NOMINAL, Check, Trial, Trials
from characterize.spice.errors import SimulationError
from characterize.study.design.model import Design
from characterize.study.point import Point
from characterize.study.running.pool import Batch
from characterize.study.running.runner import Runner
from characterize.testbenches.common.devices import find_row
from characterize.testbenches.guards import LATCH
from characterize.testbenches.results import Outcome, Row, Table
from pyspice_cells.errors import InputError

_SAMPLES = 100
_DEVICE_KEYS = ("w_m", "l_m", "id_a", "gm_id", "headroom_v")


@dataclass(frozen=True)
class Sized:
    """What `size` found. Rows are flat and in SI units."""

    design: Design
    #: Whether every limit and guard holds at every condition, and the full run succeeds.
    met: bool
    #: The free and the tied values, by path.
    values: Mapping[str, float]
    values_before: Mapping[str, float]
    #: The full run at the design's own conditions, and the same before sizing.
    metrics: Mapping[str, float]
    metrics_before: Mapping[str, float]
    #: Each limit and guard, at its worst condition.
    requirements: Table
    devices: Table
    #: If it is not met: what failed, and which requirements conflict.
    problems: tuple[str, ...]
    warnings: tuple[str, ...]
    objective: str
    conditions: int
    points: int
    #: The best of one objective against the other, if that was asked for.
    front: Table | None = None
    #: The design file.
    text: str = field(default="", repr=False)
    #: For a yield: the chance of a failure at each condition, from fresh samples.
    yields: Table | None = None
    #: The front's two objectives, the one that is limited first.
    front_axes: tuple[str, ...] = ()

    def to_row(self) -> dict[str, Any]:
        row: dict[str, Any] = {"status": "ok" if self.met else "missed"}
        row |= {**self.values, **self.metrics}
        if self.yields and self.yields.rows:
            worst = max(self.yields.rows, key=lambda each: float(each["failure_high"] or 0))
            row |= {key: value for key, value in worst.items() if key.startswith("failure_")}
        return row

    def to_pandas(self) -> Any:
        """The device table, before and after."""
        import pandas as pd

        return pd.DataFrame(self.devices.rows)


def size_design(
    design: Design, plan: Plan, runner: Runner, *, seed: int = 0, front: int = 0,
    progress: bool = False, restarts: int = RESTARTS,
) -> Sized:  # fmt: skip
    if plan.second and not front:
        raise InputError("expected either one objective, or two and --front N")
    if plan.least_yield and front:
        raise InputError("expected either --yield or --front")
    axes = tuple(each.name for each in front_objectives(design, plan))[::-1] if front else ()
    label = "sizing" if progress else ""
    trials = Trials(design, plan, runner)
    before = trials.everything({})
    search = Search(trials, _reporter() if progress else lambda *_: None)
    for_yield = YieldSizing(design, search, seed, label) if plan.least_yield else None
    best = search_widely(search, plan.space.given, seed, restarts, label)
    if for_yield and is_met(best):
        best = for_yield.run(best, restarts)
        search = for_yield.search
        trials = search.trials
    if NOMINAL in best.failures and not best.figures:
        raise SimulationError(
            "unmeasurable",
            f"no values that were tried can be measured; {best.failures[NOMINAL]}",
        )
    sized = design.with_values(best.values)
    old, new = (_full_run(each, plan, runner) for each in (design, sized))
    problems = list(_problems(search, best))
    if for_yield and not for_yield.is_verified:
        problems.append(f"A yield of {100 * plan.least_yield:.10g} % is not reached.")
    if new.status != "ok":
        problems.append(f"The full run fails, {new.status}: {new.cause}.")
    requirements = _requirements(trials.plan, before, best)
    return Sized(
        sized, not problems, best.values, {path: plan.space.given[path] for path in best.values},
        new.metrics, old.metrics,
        Table("Limits and guards, each at its worst condition", requirements),
        Table("Devices before and after", _devices(design, sized, runner)),
        tuple(problems), (*new.warnings, *_latched_samples(trials, best)),
        plan.objective.name if plan.objective else "",
        len(plan.conditions), trials.points,
        find_front(sized, plan, runner, front, label) if front else None, "",
        for_yield.table() if for_yield else None, axes,
    )  # fmt: skip


def _full_run(design: Design, plan: Plan, runner: Runner) -> Outcome:
    """What `characterize run` measures, and whatever else the plan names."""
    named = [each.metric for each in plan.requirements] + list(plan.objective or ())[:1]
    metrics = (
        *design.testbench.default_metrics(),
        *(n for n in named if n in design.testbench.metrics),
    )
    return runner.run([Batch(design, [Point()], tuple(dict.fromkeys(map(str, metrics))))])[0][0]


def _latched_samples(trials: Trials, best: Trial) -> Iterator[str]:
    """The latch guard is of first order, so Monte Carlo tries it where it is weakest."""
    for requirement, check in worst_checks(best).items():
        if requirement.metric == LATCH:
            point = trials.point(best.values, check.condition)
            samples = [
                replace(point, sample=n, variation="mismatch", sigmas=None) for n in range(_SAMPLES)
            ]
            (outcomes,) = trials.runner.run([Batch(trials.design, samples, ("latch_margin",))])
            if causes := [each.cause for each in outcomes if each.status == "latched"]:
                yield (
                    f"{len(causes)} of {_SAMPLES} mismatch samples latch at "
                    f"{trials.plan.conditions[check.condition]}; in the first, {causes[0]}"
                )


def _reporter() -> Callable[[Search, Trial], None]:
    started = time.monotonic()

    def report(search: Search, best: Trial) -> None:
        trials, objective = search.trials, search.trials.plan.objective
        missed = sum(best.margins[check] < 0 for check in worst_checks(best).values())
        words = [f"{missed} missed" if missed else "all met"]
        if best.failures:
            words = [f"{len(best.failures)} of {len(trials.plan.conditions)} conditions fail"]
        if objective:
            value = best.values.get(objective.name, best.figures.get((objective.name, NOMINAL)))
            words += [] if value is None else [f"{objective.name} {value:.4g}"]
        words.append(f"{trials.points} points, {time.monotonic() - started:.0f} s")
        print(f"sizing, round {search.rounds}: {', '.join(words)}", file=sys.stderr)

    return report


def _problems(search: Search, best: Trial) -> Iterator[str]:
    plan = search.trials.plan
    for condition, cause in best.failures.items():
        yield f"At {plan.conditions[condition]} it fails, {cause}."
    missed = [check for check in worst_checks(best).values() if best.margins[check] < 0]
    if not missed:
        return

    def stated(check: Check) -> str:
        metric, bound, is_minimum, *_ = check.requirement
        return f"{metric} {'≥' if is_minimum else '≤'} {bound:.4g}"

    for check in missed:
        value = best.figures[check.requirement.metric, check.condition]
        place = f" at {plan.conditions[check.condition]}" if len(plan.conditions) > 1 else ""
        yield f"Missed {stated(check)}: the nearest is {value:.4g}{place}."
    binding, stuck = conflict(search.trials, search.slopes(best))
    names = list(dict.fromkeys(map(stated, (*missed, *binding))))
    if len(names) > 1:
        yield f"These conflict: {'; '.join(names)}."
    if stuck:
        yield f"Wider bounds would help: {', '.join(stuck)}."


def _requirements(plan: Plan, before: Trial, after: Trial) -> list[Row]:
    def figure(trial: Trial, check: Check | None) -> float | None:
        return trial.figures.get((check.requirement.metric, check.condition)) if check else None

    old, new = worst_checks(before), worst_checks(after)
    return [
        {
            "metric": each.metric,
            "kind": "guard" if each.is_guard else "limit",
            "relation": "at least" if each.is_minimum else "at most",
            "bound": each.bound,
            "before": figure(before, old.get(each)),
            "after": figure(after, new[each]),
            "condition": str(plan.conditions[new[each].condition]),
            "met": after.margins[new[each]] >= 0,
        }
        for each in plan.requirements
        if figure(after, new.get(each)) is not None
    ]


def _devices(design: Design, sized: Design, runner: Runner) -> list[Row]:
    outcomes = runner.run([Batch(each, [Point()], (), True) for each in (design, sized)])
    old, new = (each.tables.get("devices", Table("", [])).rows for (each,) in outcomes)
    return [
        {"device": name}
        | {
            f"{when}_{key}": (find_row(rows, name) or {}).get(key)
            for key in _DEVICE_KEYS
            for when, rows in (("before", old), ("after", new))
        }
        for name in (str(row["device"]) for row in new)
    ]
