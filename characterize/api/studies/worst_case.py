"""Each metric's worst value over supply, temperature and corner."""

import shlex
from collections.abc import Iterable, Mapping, Sequence
from os import PathLike
from typing import TYPE_CHECKING, Any

from characterize.api.variant import changed_paths, command_arguments, pinned_paths, variant
from characterize.inputs.fields import dotted, is_whole, unit_of
from characterize.inputs.places import Where
from characterize.report.page import Page
from characterize.report.text.worst_text import worst_blocks
from characterize.study.design.file import DesignLike
from characterize.study.design.limits import Limit
from characterize.study.design.model import Design
from characterize.study.plan import make_plan, table_options
from characterize.study.running.runner import Runner
from characterize.study.sweeps import parse_sweep
from characterize.study.worst_case import Goal, WorstCase
from characterize.testbenches.results import Outcome, Row
from pyspice_cells.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

_Values = str | Iterable[Any]
_MOST_RANGES = 6


class WorstCases:
    """What `worst_case` found: a row for each metric's extreme, and for each way of failing."""

    def __init__(self, search: WorstCase, rows: list[Row]) -> None:
        self._search, self._rows = search, rows
        self.simulations = len(search.points)
        #: Whether every point ran, and every worst value meets its limit.
        self.passed = all(row["passed"] for row in rows)

    def to_rows(self) -> list[Row]:
        """As `--json` prints them, in SI units."""
        return [dict(row) for row in self._rows]

    def to_pandas(self) -> "pd.DataFrame":
        import pandas as pd

        return pd.DataFrame(self._rows)

    def __repr__(self) -> str:
        return self._page().to_terminal()

    def _repr_html_(self) -> str:
        return self._page().to_fragment()

    def _page(self) -> Page:
        return Page("", "", worst_blocks(self._search, self._rows))


def worst_case(
    design: DesignLike,
    *,
    supplies: _Values | None = None,
    temps: _Values | None = None,
    ranges: Mapping[str, _Values] | None = None,
    metrics: str | Sequence[str] | None = None,
    limits: Mapping[str, Mapping[str, Any]] | None = None,
    set: Mapping[str, Any] | None = None,
    tech: str | PathLike[str] | None = None,
    corner: str | None = None,
    jobs: int | None = None,
    cache: bool = True,
) -> WorstCases:
    """Search every corner, and these ranges, for each metric's worst value.

    A range is "LOW:HIGH", "±10%" or a list, in volts, °C or the value's own unit. A metric with a
    limit is searched towards it, and any other both ways.

    >>> found = worst_case("karimi2017/pseudoresistor", temps="27:42", metrics="resistance_ohm")
    >>> [(row["extreme"], row["temperature"]) for row in found.to_rows()]
    [('min', 42.0), ('max', 27.0)]
    """
    loaded, pinned = variant(design, set, tech, corner), pinned_paths(set, corner, None)
    written = table_options(loaded.sections.get("study", {}), loaded.where / "study", pinned)
    spans = {}
    for key, path, given in (("supplies", "supply", supplies), ("temps", "temperature", temps)):
        if given is not None or key in written:
            spans[path] = written[key] if given is None else (given, Where(f"--{key}"))
    spans |= {p: (v, Where("--range")) for p, v in dotted(ranges or {}, Where("--range")).items()}
    if len(spans) > _MOST_RANGES:
        raise InputError(f"--range: expected {_MOST_RANGES} ranges or fewer, got {len(spans)}")
    options = (
        {}
        if "corner" in pinned
        else {"corners": written.get("corners", (loaded.technology.corners, loaded.where))}
    )
    options |= {} if metrics is None else {"metrics": (metrics, Where("--metrics"))}
    plan = make_plan(loaded, options, (limits or {}, Where("--limit")))
    corners = [each.values.get("corner", loaded.conditions.corner) for each in plan.points]
    if not spans and len(corners) == 1:
        raise InputError("there is nothing to search. Pass --temps=-40:125 or --supplies ±10%")
    searched = list(plan.limits) if plan.limits and metrics is None else plan.metrics
    goals = [goal for metric in searched for goal in _goals(metric, plan.limits.get(metric))]
    ends = {path: _ends(loaded, path, *span) for path, span in spans.items()}
    search = WorstCase(loaded, corners, ends, goals, Runner(jobs, cache, loaded.name))
    changed = [p for p in dict.fromkeys([*changed_paths(design), *pinned]) if p not in ends]
    words = command_arguments(loaded, [p for p in changed if p != "corner"], tech)
    return WorstCases(search, _rows(search, plan.limits, words))


def _goals(metric: str, limit: Limit | None) -> list[Goal]:
    sides = ((-1, limit and limit.min), (1, limit and limit.max))
    return [Goal(metric, sign) for sign, bound in sides if not limit or bound is not None]


def _ends(design: Design, path: str, spec: Any, where: Where) -> tuple[float, float]:
    with where.blamed():
        annotation = design.annotation(path)
    if not unit_of(annotation) or is_whole(annotation):
        raise (where / path).error("expected a value that can be any number in its range")
    if isinstance(spec, str) and spec.count(":") == 1:
        spec = spec.split(":")
    values = list(parse_sweep(design, path, spec, where))
    return min(values), max(values)


def _rows(search: WorstCase, limits: Mapping[str, Limit], words: list[str]) -> list[Row]:
    def row(values: Mapping[str, Any], outcome: Outcome, goal: Goal | None) -> Row:
        value = outcome.metrics[goal.metric] if goal else None
        limit = limits.get(goal.metric) if goal else None
        bound = (limit.max if goal.sign > 0 else limit.min) if goal and limit else None
        is_met = not (goal and bound is not None) or goal.sign * (bound - value) >= 0
        settings = [word for path, x in values.items() for word in ("--set", f"{path}={x}")]
        wanted = [goal.metric] if goal else dict.fromkeys(each.metric for each in search.goals)
        command = ["characterize", "run", *words, *settings, "--metrics", ",".join(wanted)]
        return {
            "status": outcome.status, "metric": goal and goal.metric,
            "extreme": goal and ("max" if goal.sign > 0 else "min"), "value": value, **values,
            "limit": bound, "passed": outcome.status == "ok" and is_met, "cause": outcome.cause,
            "command": shlex.join(command),
        }  # fmt: skip

    rows = [row(*worst, goal) for goal, worst in search.search().items()]
    failures: dict[str, Row] = {}
    for values, outcome in search.points:
        if outcome.status == "ok" and (lost := sorted(limits.keys() - outcome.metrics.keys())):
            outcome = Outcome("unmeasurable", f"there is no {', '.join(lost)} here")
        if outcome.status != "ok" and outcome.status not in failures:
            failures[outcome.status] = row(values, outcome, None)
    return [*rows, *failures.values()]
