"""What a study found: one flat row for each point, failed points included."""

import re
import shlex
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from characterize.study.plan import Plan
from characterize.study.results.manifest import Manifest, flat
from characterize.testbenches.results import Curve, Outcome, Row, Table

_ALWAYS = ("corner", "supply", "temperature")
WARNING_SEPARATOR = " | "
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

    @property
    def metrics(self) -> list[str]:
        """The metrics that have a column."""
        return [key for key in self.manifest.metrics if key in self.rows[0]]

    @property
    def failed(self) -> list[Mapping[str, Any]]:
        return [row for row in self.rows if row["status"] != "ok"]

    def warnings(self) -> dict[str, int]:
        """One example of each kind of warning, and at how many points it came up."""
        examples: dict[str, str] = {}
        counts: Counter[str] = Counter()
        for text, points in Counter(row["warnings"] for row in self.rows).items():
            messages = filter(None, text.split(WARNING_SEPARATOR))
            alike = [examples.setdefault(_QUANTITY.sub("", each), each) for each in messages]
            counts.update(dict.fromkeys(alike, points))
        return counts

    def command(self, row: Mapping[str, Any], metrics: Sequence[str] = ()) -> str:
        """The shell command that simulates this row alone, and writes its deck."""
        manifest = self.manifest
        words = ["characterize", "run", *manifest.arguments]
        for path in (*manifest.swept, *manifest.conditions):
            if row[path] is not None:
                words += ["--set", f"{path}={row[path]}"]
        if manifest.variation:
            words += ["--seed", str(manifest.seed), "--sample", str(row["sample"])]
            words += ["--variation", manifest.variation] * (manifest.variation != "both")
        if metrics:
            words += ["--metrics", ",".join(metrics)]
        return shlex.join([*words, "--deck", "point.cir"])


def make_record(
    plan: Plan, manifest: Manifest, outcomes: Sequence[Outcome], nominal: Outcome | None = None
) -> Record:
    """A metric that applies at no point gets no column, unless it has a limit."""
    found = {key for outcome in outcomes for key in outcome.metrics}
    metrics = [key for key in plan.metrics if key in found or key in plan.limits or not found]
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
            row["passed"] = all(limit.is_met(row[key]) for key, limit in plan.limits.items())
        row |= {"cause": outcome.cause, "warnings": WARNING_SEPARATOR.join(outcome.warnings)}
        rows.append(row)
    shown = nominal or (outcomes[0] if len(outcomes) == 1 else Outcome())
    waveforms = {index: each.curves for index, each in enumerate(outcomes) if each.curves}
    return Record(manifest, rows, shown.tables, shown.curves, waveforms)
