"""One point of a design that has several testbenches."""

from collections.abc import Callable, Collection
from dataclasses import replace

from characterize.study.design.model import Design
from characterize.study.point import Point
from characterize.testbenches.results import Outcome

Simulate = Callable[[Design, Point, Collection[str], bool], Outcome]


def on_each_testbench(
    simulate: Simulate, design: Design, point: Point, metrics: Collection[str], detail: bool
) -> Outcome:
    """Only those that give a wanted metric are run. The first to fail gives the status."""
    theirs = {key for other in design.others for key in other.keys}
    own = [key for key in metrics if key not in theirs]
    whole = Outcome()
    if own or detail:
        alone = replace(design, others=())
        known = alone.values()
        values = {path: value for path, value in point.values.items() if path in known}
        whole = simulate(alone, replace(point, values=values), own, detail)
    for other in design.others:
        if wanted := {other.keys[key]: key for key in metrics if key in other.keys}:
            at = replace(point, values=other.values_for(point.values))
            whole = _joined(whole, other.name, simulate(other.design, at, wanted, detail), wanted)
    return whole


def _joined(whole: Outcome, name: str, part: Outcome, keys: dict[str, str]) -> Outcome:
    causes = [whole.cause, f"{name}: {part.cause}" if part.cause else ""]
    curves = {f"{name}_{k}": replace(c, title=f"{name}: {c.title}") for k, c in part.curves.items()}
    tables = {f"{name}_{k}": table for k, table in part.tables.items() if k != "devices"}
    return Outcome(
        part.status if whole.status == "ok" else whole.status,
        "; ".join(filter(None, causes)),
        {**whole.metrics, **{keys[key]: value for key, value in part.metrics.items()}},
        tuple(dict.fromkeys((*whole.warnings, *part.warnings))),
        {**whole.curves, **curves},
        {**whole.tables, **tables},
        tuple(dict.fromkeys((*whole.findings, *part.findings))),
    )
