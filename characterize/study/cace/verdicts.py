"""A parameter's specifications, judged over all its points as CACE judges them."""

import contextlib
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from statistics import fmean, median
from typing import Any, NamedTuple

from characterize.study.cace.datasheet import Parameter, Spec
from characterize.study.cace.design import VALUES, ParameterDesign
from characterize.study.design.python_source import read_sources
from characterize.study.point import Point
from characterize.testbenches.results import Outcome

_CALCULATIONS: dict[str, Callable[[list[float]], float]] = {
    "minimum": min, "maximum": max, "median": median, "average": fmean,
}  # fmt: skip


class Judged(NamedTuple):
    parameter: str
    variable: str
    spec: Spec
    #: `pass`, `fail`, or `skipped` for what needs a layout tool.
    status: str
    #: In SI units, by entry: `minimum`, `typical` and `maximum`.
    results: Mapping[str, float]
    cause: str = ""


def skipped(parameter: Parameter) -> list[Judged]:
    cause = f"{parameter.tool} is not run"
    specs = parameter.specs or {parameter.name: Spec(parameter.title, "", {})}
    return [
        Judged(parameter.name, name, each, "skipped", {}, cause) for name, each in specs.items()
    ]


def judged(
    design: ParameterDesign, points: Sequence[Point], outcomes: Sequence[Outcome], scripts: Path
) -> Iterator[Judged]:
    """A point that failed fails every specification, as its value might have been the worst."""
    parameter, values = design.parameter, _all_values(design, points, outcomes, scripts)
    causes = [each.cause for each in outcomes if each.status != "ok"]
    cause = f"{len(causes)} of {len(outcomes)} points failed: {causes[0]}" if causes else ""
    for name, spec in parameter.specs.items():
        found = values.get(name, [])
        bounds = spec.bounds if found else {}
        results = {entry: _CALCULATIONS[each.calculation](found) for entry, each in bounds.items()}
        is_met = all(each.is_met(results[entry]) for entry, each in bounds.items())
        why = cause or ("" if found else "it has no value")
        yield Judged(
            parameter.name, name, spec, "pass" if is_met and not why else "fail", results, why
        )


def _all_values(
    design: ParameterDesign, points: Sequence[Point], outcomes: Sequence[Outcome], scripts: Path
) -> dict[str, list[float]]:
    """The script gets the values of one set of conditions at a time, its samples together."""
    parameter = design.parameter
    groups: dict[Any, dict[str, list[float]]] = {}
    for point, outcome in zip(points, outcomes, strict=True):
        conditions = {**design.chosen, **point.values}
        conditions.pop(parameter.collate.lower(), None)
        for name, column in (
            outcome.curves[VALUES].series.items() if VALUES in outcome.curves else ()
        ):
            groups.setdefault(tuple(conditions.items()), {}).setdefault(name, []).extend(
                column.tolist()
            )
    if parameter.script:
        sources = read_sources(scripts / parameter.script)
        spelt = {name.lower(): name for name in design.template.used()}
        for key, found in groups.items():
            given = {spelt.get(n, n): v if isinstance(v, str) else f"{v:.12g}" for n, v in key}
            with sources.blamed(), contextlib.redirect_stdout(sys.stderr):
                made = sources.module().postprocess(dict(found), given)
                found |= {name: [float(each) for each in column] for name, column in made.items()}
    values: dict[str, list[float]] = {}
    for found in groups.values():
        for name, listed in found.items():
            values.setdefault(name, []).extend(listed)
    return values
