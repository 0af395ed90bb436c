"""Two runs, compared point by point."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from characterize.study.results.manifest import Manifest
from characterize.study.results.record import Record
from characterize.testbenches.results import Row, change_percent
from pyspice_cells.errors import InputError

_SET_UP = (
    "design",
    "cell",
    "technology",
    "seed",
    "variation",
    "models_hash",
    "ngspice",
    "neurospice",
)


@dataclass(frozen=True)
class Comparison:
    #: What differs in the set-up and in the designs, as (first, second).
    changes: Mapping[str, tuple[Any, Any]]
    #: The columns that the points were matched on.
    columns: tuple[str, ...]
    #: One for each shared point and metric.
    rows: list[Row]
    #: The points that only the first has, and only the second.
    unmatched: tuple[int, int]
    units: Mapping[str, str]


def compare(first: Record, second: Record) -> Comparison:
    """Points match on what either run varied, so that a changed size still compares."""
    a, b = first.manifest, second.manifest
    columns = tuple(dict.fromkeys([*a.varied, *b.varied]))
    olds, news = _by_point(first, columns), _by_point(second, columns)
    shared = [point for point in olds if point in news]
    metrics = [key for key in first.metrics if key in second.metrics]
    if not (shared and metrics):
        missing = "metric" if shared else f"point, matched on {', '.join(columns)}"
        raise InputError(f"the two runs share no {missing}")
    changes = {key: (getattr(a, key), getattr(b, key)) for key in _SET_UP}
    changes["layout"] = layouts = (_layout(a), _layout(b))
    for path in {**a.values, **b.values}:
        is_laid_out = layouts[0] != layouts[1] and not (path in a.values and path in b.values)
        if path not in columns and not is_laid_out:
            changes[path] = (a.values.get(path), b.values.get(path))
    if layouts[0] != layouts[1]:
        del changes["cell"]  # a builder's layout is a subcircuit
    rows = [
        dict(zip(columns, point, strict=True)) | _change(key, olds[point], news[point])
        for point in shared
        for key in metrics
    ]
    differing = {key: pair for key, pair in changes.items() if pair[0] != pair[1]}
    unmatched = len(olds) - len(shared), len(news) - len(shared)
    return Comparison(differing, columns, rows, unmatched, {**a.units, **b.units})


def _layout(manifest: Manifest) -> str:
    words = list(manifest.arguments)
    return words[words.index("--layout") + 1] if "--layout" in words else "none"


def _by_point(record: Record, columns: tuple[str, ...]) -> dict[Any, Mapping[str, Any]]:
    own = record.manifest.values
    return {tuple(row.get(key, own.get(key)) for key in columns): row for row in record.rows}


def _change(key: str, old: Mapping[str, Any], new: Mapping[str, Any]) -> Row:
    was, now = old[key], new[key]
    change = None if was is None or now is None else now - was
    return {
        "metric": key,
        "first": was,
        "second": now,
        "change": change,
        "change_percent": change_percent(key, was, change),
        "first_status": old["status"],
        "second_status": new["status"],
    }
