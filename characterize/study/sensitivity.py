"""How much each metric moves for 1 % more of each parameter."""

from collections.abc import Sequence

from characterize.spice.errors import SimulationError
from characterize.study.design.model import Design
from characterize.study.point import Point
from characterize.study.running.pool import Batch
from characterize.study.running.runner import Runner
from characterize.testbenches.results import Outcome, Row, change_percent

_STEP = 0.005  # each way


def sensitivities(design: Design, metrics: Sequence[str], runner: Runner) -> list[Row]:
    """Central differences. At a minimum length, or next to a latch, the side that runs is used."""
    own = {
        path: value
        for path, value in design.values().items()
        if isinstance(value, float) and value and not path.startswith(("bench.", "temperature"))
    }
    moved = [Point({p: v * (1 + sign * _STEP)}) for p, v in own.items() for sign in (-1, 1)]
    centre, *sides = runner.run([Batch(design, [Point(), *moved], tuple(metrics))])[0]
    if centre.status != "ok":
        raise SimulationError(centre.status, centre.cause)
    rows: list[Row] = []
    for key, value in centre.metrics.items():
        changes = {
            path: _slope(key, [sides[2 * index], centre, sides[2 * index + 1]])
            for index, path in enumerate(own)
        }
        rows += [
            {"metric": key, "parameter": path, "change": change}
            | {"change_percent": change_percent(key, value, change)}
            for path, change in sorted(changes.items(), key=lambda each: -abs(each[1] or 0))
        ]
    return rows


def _slope(key: str, outcomes: Sequence[Outcome]) -> float | None:
    good = ((i, each.metrics) for i, each in enumerate(outcomes) if each.status == "ok")
    found = [(i, metrics[key]) for i, metrics in good if key in metrics]
    (first, low), (last, high) = found[0], found[-1]
    return (high - low) / ((last - first) * _STEP * 100) if last > first else None
