"""Sizes a design, and says how it came out."""

import math
import sys
import time
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from characterize.sizing.plan import Objective, Plan, Requirement
from characterize.sizing.search import Search, is_met, worst_checks
from characterize.sizing.slopes import conflict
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
_FRONT_REACH = 1.5  # the front spans this factor in noise, either way
_FRONT_GIVES_UP = ("noise_vrms", "power_w", "power_total_w", "current_a", "nef", "pef")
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
    #: Least power against noise, if that was asked for.
    front: Table | None = None
    #: The design file.
    text: str = field(default="", repr=False)

    def to_row(self) -> dict[str, Any]:
        return {"status": "ok" if self.met else "missed", **self.values, **self.metrics}

    def to_pandas(self) -> Any:
        """The device table, before and after."""
        import pandas as pd

        return pd.DataFrame(self.devices.rows)


def size_design(
    design: Design, plan: Plan, runner: Runner, *, seed: int = 0, front: int = 0,
    progress: bool = False,
) -> Sized:  # fmt: skip
    if front and not {"noise_vrms", "power_w"} <= design.testbench.metrics.keys():
        raise InputError("--front needs a bench that measures noise_vrms and power_w")
    trials = Trials(design, plan, runner)
    before = trials.everything({})
    search = Search(trials, _reporter(trials) if progress else lambda *_: None)
    best = search.run(plan.space.given, seed)
    if NOMINAL in best.failures:
        raise SimulationError(
            "unmeasurable",
            f"no values near the design's own can be measured; {best.failures[NOMINAL]}",
        )
    sized = design.with_values(best.values)
    old, new = (_full_run(each, plan, runner) for each in (design, sized))
    problems = list(_problems(search, best))
    if new.status != "ok":
        problems.append(f"The full run fails, {new.status}: {new.cause}.")
    return Sized(
        sized, not problems, best.values, {path: plan.space.given[path] for path in best.values},
        new.metrics, old.metrics,
        Table("Limits and guards, each at its worst condition", _requirements(plan, before, best)),
        Table("Devices before and after", _devices(design, sized, runner)),
        tuple(problems), (*new.warnings, *_latched_samples(trials, best)),
        plan.objective.name if plan.objective else "",
        len(plan.conditions), trials.points,
        _front(sized, plan, runner, front, progress) if front else None,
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
            samples = [replace(point, sample=n, variation="mismatch") for n in range(_SAMPLES)]
            (outcomes,) = trials.runner.run([Batch(trials.design, samples, ("latch_margin",))])
            if causes := [each.cause for each in outcomes if each.status == "latched"]:
                yield (
                    f"{len(causes)} of {_SAMPLES} mismatch samples latch at "
                    f"{trials.plan.conditions[check.condition]}; in the first, {causes[0]}"
                )


def _reporter(trials: Trials) -> Callable[[int, Trial], None]:
    started, objective = time.monotonic(), trials.plan.objective

    def report(number: int, best: Trial) -> None:
        missed = sum(best.margins[check] < 0 for check in worst_checks(best).values())
        words = [f"{missed} missed" if missed else "all met"]
        if best.failures:
            words = [f"{len(best.failures)} of {len(trials.plan.conditions)} conditions fail"]
        if objective:
            value = best.values.get(objective.name, best.figures.get((objective.name, NOMINAL)))
            words += [] if value is None else [f"{objective.name} {value:.4g}"]
        words.append(f"{trials.points} points, {time.monotonic() - started:.0f} s")
        print(f"sizing, round {number}: {', '.join(words)}", file=sys.stderr)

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


def _front(sized: Design, plan: Plan, runner: Runner, count: int, progress: bool) -> Table:
    """Least power under each of several noise limits. Each starts from its neighbour."""
    metrics = tuple(
        key for key in ("noise_vrms", "power_w", "pef") if key in sized.testbench.metrics
    )

    def measured(values: Mapping[str, float]) -> Mapping[str, float]:
        return runner.run([Batch(sized, [Point(values)], metrics)])[0][0].metrics

    centre = measured({})["noise_vrms"]
    kept = tuple(each for each in plan.requirements if each.metric not in _FRONT_GIVES_UP)
    steps = [2 * n / (count - 1) - 1 for n in range(count)]
    found: dict[float, Mapping[str, float]] = {0.0: sized.values()}
    rows: dict[float, Row] = {}
    for step in sorted(steps, key=abs):
        bound = float(f"{centre * _FRONT_REACH**step:.3g}")
        limit = Requirement("noise_vrms", bound, is_minimum=False, everywhere=False)
        variant = replace(plan, objective=Objective("power_w", 1), requirements=(*kept, limit))
        start = found[min(found, key=lambda other: math.fabs(other - step))]
        best = Search(Trials(sized, variant, runner)).run(start, 0)
        found[step] = best.values
        status = "ok" if is_met(best) else "missed"
        rows[step] = {"status": status, "limit_vrms": bound, **measured(best.values), **best.values}
        if progress:
            print(f"sizing, front: {len(rows)} of {count}", file=sys.stderr)
    return Table("Least power against noise", [rows[step] for step in steps])
