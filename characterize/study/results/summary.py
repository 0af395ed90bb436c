"""Each metric over a study's points: its range, its margin and its yield."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from characterize.measure.proportion import wilson_interval
from characterize.study.design.limits import Limit
from characterize.study.results.record import Record, meets
from characterize.testbenches.results import CHECKS, Finding


@dataclass(frozen=True)
class Yield:
    """A failed point counts in `total`, and never in `passed`."""

    passed: int
    total: int

    @property
    def fraction(self) -> float:
        return self.passed / self.total

    @property
    def interval(self) -> tuple[float, float]:
        return wilson_interval(self.passed, self.total)


@dataclass(frozen=True)
class MetricSummary:
    metric: str
    min: float | None = None
    #: At the design's own values if the study has that point, and otherwise the median.
    typical: float | None = None
    max: float | None = None
    sigma: float | None = None
    limit: Limit | None = None
    #: The least margin, and the row that has it.
    margin: float | None = None
    worst: Mapping[str, Any] | None = None
    passing: Yield | None = None

    @property
    def is_met(self) -> bool:
        return self.passing is None or self.passing.fraction == 1


@dataclass(frozen=True)
class FindingSummary:
    worst: Finding
    row: Mapping[str, Any]
    points: int


def summarize(record: Record) -> list[MetricSummary]:
    own = next((row for row in record.rows if is_typical(record, row, record.manifest.varied)), {})
    return [_summary(record, key, own.get(key)) for key in record.metrics]


def overall_yield(record: Record) -> Yield:
    """The points that ran and met every limit."""
    passed = sum(row.get("passed", row["status"] == "ok") for row in record.rows)
    return Yield(passed, len(record.rows))


def is_typical(record: Record, row: Mapping[str, Any], columns: list[str]) -> bool:
    """Whether these columns hold the design's own values. No Monte Carlo sample does."""
    return all(row[column] == record.manifest.values.get(column) for column in columns)


def _summary(record: Record, key: str, typical: float | None) -> MetricSummary:
    measured = [row for row in record.rows if row[key] is not None]
    limit, passing = record.manifest.limits.get(key), None
    if limit:
        passing = Yield(sum(meets(row, key, limit) for row in measured), len(record.rows))
    if not measured:
        return MetricSummary(key, limit=limit, passing=passing)
    values = np.array([row[key] for row in measured])
    worst = min(measured, key=lambda row: limit.margin(row[key])) if limit else None
    return MetricSummary(
        key,
        float(values.min()),
        float(np.median(values)) if typical is None else typical,
        float(values.max()),
        float(values.std(ddof=1)) if len(values) > 1 else None,
        limit,
        limit.margin(worst[key]) if limit and worst else None,
        worst,
        passing,
    )


def summarize_findings(record: Record) -> list[FindingSummary]:
    """Each check on each device once, the worst of each check first."""
    places: dict[tuple[str, str], list[tuple[Finding, int]]] = {}
    for index, findings in record.findings.items():
        for each in findings:
            places.setdefault((each.check, each.device), []).append((each, index))
    summaries = []
    for found in places.values():
        worst, index = min(found, key=lambda pair: pair[0].margin)
        summaries.append(FindingSummary(worst, record.rows[index], len(found)))
    return sorted(summaries, key=lambda each: (CHECKS.index(each.worst.check), each.worst.margin))
