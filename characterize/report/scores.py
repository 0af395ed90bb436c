"""Our figures beside the published ones: the error, the label, and whether each is met."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from characterize.report.tables import TextTable, format_quantity, format_value
from characterize.study.design.published import Figure, Published
from characterize.testbenches.common.devices import find_row
from characterize.testbenches.results import Row, metric_unit

LABELS = (
    "Labels: fitted, a model parameter was adjusted to reach it; sized, the paper gives no sizes, "
    "and ours were chosen to reach it; predicted, neither."
)
_SIGNS = {"about": "", "at least": "≥ ", "at most": "≤ "}
_HEADER = ("figure", "paper", "ours", "error", "tolerance", "label", "result")


@dataclass(frozen=True)
class Score:
    #: A design's name, or a system's.
    subject: str
    metric: str
    title: str
    figure: Figure
    ours: float | None

    @property
    def is_met(self) -> bool:
        return self.ours is not None and self.figure.is_met(self.ours)

    def cells(self) -> list[str]:
        figure = self.figure
        about = figure.relation == "about"
        return [
            self.title,
            _SIGNS[figure.relation] + format_value(self.metric, figure.value),
            format_value(self.metric, self.ours),
            "–" if self.ours is None else self._distance(self.ours - figure.value, "+"),
            self._distance(figure.tolerance, "") if about else "–",
            figure.label,
            "met" if self.is_met else "MISS",
        ]

    def to_row(self) -> Row:
        figure = self.figure
        return {
            "subject": self.subject,
            "metric": self.metric,
            "relation": figure.relation,
            "published": float(figure.value),
            "tolerance": float(figure.tolerance) if figure.relation == "about" else None,
            "ours": self.ours,
            "label": figure.label,
            "met": self.is_met,
            "note": figure.note,
        }

    def _distance(self, amount: float, sign: str) -> str:
        unit = metric_unit(self.metric)
        if unit in ("dB", "°"):
            return f"{round(amount, 1) + 0.0:{sign}.1f} {unit}".replace(" °", "°")
        if not self.figure.value:
            return format_quantity(amount, unit)
        percent = round(100 * amount / abs(self.figure.value))
        return f"{percent:{sign if percent else ''}d} %"


def metric_scores(
    subject: str, published: Published, values: Mapping[str, Any], titles: Mapping[str, str]
) -> list[Score]:
    """One for each published figure whose metric was asked for."""
    return [
        Score(subject, key, titles[key], figure, values.get(key))
        for key, figure in published.figures.items()
        if key in titles
    ]


def device_scores(subject: str, published: Published, rows: Sequence[Row]) -> list[Score]:
    scores = []
    for name, paper in published.devices.items():
        for key, title, figure in paper.figures():
            value: Any = (find_row(rows, name) or {}).get(key)
            scores.append(Score(subject, f"{name}.{key}", f"{name}: {title}", figure, value))
    return scores


def score_table(title: str, scores: Sequence[Score]) -> TextTable:
    notes = [f"{each.title}: {each.figure.note}" for each in scores if each.figure.note]
    return TextTable(title, _HEADER, [each.cells() for each in scores], notes)
