"""What a study found: one flat row for each point, failed points included."""

import re
import shlex
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from characterize.study.design.limits import Limit
from characterize.study.plan import Plan
from characterize.study.results.manifest import Manifest, flat
from characterize.testbenches.results import Curve, Finding, Outcome, Row, Table

_ALWAYS = ("corner", "supply", "temperature")
WARNING_SEPARATOR = " | "
#: Among a manifest's `arguments`, it makes findings fail their points.
STRICT = "--strict"
_QUANTITY = re.compile(r" [-+]?\d[\d.e+-]* \S+")


@dataclass(frozen=True)
class Record:
    manifest: Manifest
    rows: Sequence[Mapping[str, Any]]
    #: Of the only point, or of the unswept design if it was run beside the study.
    tables: Mapping[str, Table] = field(default_factory=dict)
    curves: Mapping[str, Curve] = field(default_factory=dict)
    #: Each point's curves by row number, if they were asked for.
    waveforms: Mapping[int, Mapping[str, Curve]] = field(default_factory=dict)
    #: By row number, for the rows that have any.
    findings: Mapping[int, Sequence[Finding]] = field(default_factory=dict)

    @property
    def metrics(self) -> list[str]:
        """The metrics that have a column."""
        return [key for key in self.manifest.metrics if key in self.rows[0]]

    @property
    def failed(self) -> list[Mapping[str, Any]]:
        return [row for row in self.rows if row["status"] != "ok"]

    @property
    def is_strict(self) -> bool:
        return STRICT in self.manifest.arguments

    @property
    def has_figures(self) -> bool:
        metrics = self.metrics
        return any(row[key] is not None for row in self.rows for key in metrics)

    def warnings(self, *, findings: bool = True) -> dict[str, int]:
        """One example of each kind of warning, and at how many points it came up."""
        examples: dict[str, str] = {}
        counts: Counter[str] = Counter()
        listed = () if findings else self.findings.values()
        hidden = {"", *(each.message for found in listed for each in found)}
        for text, points in Counter(row["warnings"] for row in self.rows).items():
            messages = (each for each in text.split(WARNING_SEPARATOR) if each not in hidden)
            alike = [examples.setdefault(_QUANTITY.sub("", each), each) for each in messages]
            counts.update(dict.fromkeys(alike, points))
        return counts

    def command(self, row: Mapping[str, Any], metrics: Sequence[str] = ()) -> str:
        """The shell command that simulates this row alone, and writes its deck."""
        manifest = self.manifest
        is_system = manifest.cell == "RecordingSystem"  # which has no deck of its own
        words = ["characterize", "chain" if is_system else "run", *manifest.arguments]
        if is_system and manifest.seed and not manifest.variation:
            words += ["--seed", str(manifest.seed)]
        for path in (*manifest.swept, *manifest.conditions):
            if row[path] is not None:
                words += ["--set", f"{path}={row[path]}"]
        if manifest.variation:
            words += ["--seed", str(manifest.seed), "--sample", str(row["sample"])]
            words += ["--variation", manifest.variation] * (manifest.variation != "both")
        if metrics:
            words += ["--metrics", ",".join(metrics)]
        return shlex.join(words if is_system else [*words, "--deck", "point.cir"])


def make_record(
    plan: Plan, manifest: Manifest, outcomes: Sequence[Outcome], nominal: Outcome | None = None
) -> Record:
    """A metric that applies at no point gets no column, unless it has a limit."""
    if STRICT in manifest.arguments:
        outcomes = [strictly(outcome) for outcome in outcomes]
    found = {key for outcome in outcomes for key in outcome.metrics}
    if all(outcome.status not in ("ok", "flagged") for outcome in outcomes):
        found.update(plan.metrics)  # nothing says which of them would apply
    metrics = [key for key in plan.metrics if key in found or key in plan.limits]
    words = list(manifest.arguments)
    changed = [words[i + 1].partition("=")[0] for i, word in enumerate(words) if word == "--set"]
    fixed = {path: manifest.values[path] for path in (*plan.swept, *changed, *_ALWAYS)}
    rows = []
    for point, outcome in zip(plan.points, outcomes, strict=True):
        row: Row = {"status": outcome.status, **fixed}
        row |= {path: flat(value) for path, value in point.values.items()}
        if point.sample is not None:
            row["sample"] = point.sample
        row |= {key: outcome.metrics.get(key) for key in metrics}
        if plan.limits:
            row["passed"] = all(meets(row, key, limit) for key, limit in plan.limits.items())
        row |= {"cause": outcome.cause, "warnings": WARNING_SEPARATOR.join(outcome.warnings)}
        row["findings"] = WARNING_SEPARATOR.join(
            f"{each.device} {each.check} {each.margin:.3g} {each.unit}" for each in outcome.findings
        )
        rows.append(row)
    shown = nominal or (outcomes[0] if len(outcomes) == 1 else Outcome())
    waveforms = {index: each.curves for index, each in enumerate(outcomes) if each.curves}
    findings = {index: each.findings for index, each in enumerate(outcomes) if each.findings}
    return Record(manifest, rows, shown.tables, shown.curves, waveforms, findings)


def meets(row: Mapping[str, Any], metric: str, limit: Limit) -> bool:
    """A failed point meets no limit, whatever its figures."""
    return row["status"] == "ok" and limit.is_met(row[metric])


def strictly(outcome: Outcome) -> Outcome:
    """The same, failed by its findings if it has any."""
    if outcome.status != "ok" or not outcome.findings:
        return outcome
    first, *rest = (each.message for each in outcome.findings)
    more = f"; and {len(rest)} more" if len(rest) > 1 else "".join(f"; {each}" for each in rest)
    return replace(outcome, status="flagged", cause=first + more)
