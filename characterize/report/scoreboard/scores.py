"""Our figures beside the published ones: the error, the label, and whether each is met."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from characterize.report.tables import TextTable, format_quantity, format_value
from characterize.study.design.published import Figure, Published
from characterize.testbenches.common.devices import find_row
from characterize.testbenches.results import Row, metric_unit

LABELS = (
    "A figure is met within 10 %, or 1 dB; a bound is met if ours is on its right side. Labels: "
    "fitted, a model parameter was adjusted to reach it; sized, the paper gives no sizes, and ours "
    "were chosen to reach it; derived, arithmetic on our own inputs, which is not counted; "
    "predicted, none of these."
)
NOT_SIMULATED = "not simulated"
COUNTED = ("predicted", "sized", "fitted")
_SIGNS = {"about": "", "at least": "≥ ", "at most": "≤ "}
_HEADER = ("figure", "paper", "ours", "error", "label", "result", "where")


@dataclass(frozen=True)
class Score:
    #: A design's name, a system's, or the paper's.
    subject: str
    metric: str
    title: str
    figure: Figure
    #: None is a miss, unless the figure is not simulated at all.
    ours: float | None
    is_simulated: bool = True

    @property
    def is_met(self) -> bool:
        return self.ours is not None and self.figure.is_met(self.ours)

    @property
    def label(self) -> str:
        return self.figure.label if self.is_simulated else NOT_SIMULATED

    @property
    def result(self) -> str:
        return "–" if not self.is_simulated else "met" if self.is_met else "MISS"

    @property
    def paper(self) -> str:
        """With all the digits that papers give."""
        value = self.figure.value
        digits = 3 if float(f"{value:.3g}") == value else 4
        return _SIGNS[self.figure.relation] + format_value(self.metric, value, digits)

    def cells(self) -> list[str]:
        error = "–" if self.ours is None else self._distance(self.ours - self.figure.value)
        ours = format_value(self.metric, self.ours)
        return [self.title, self.paper, ours, error, self.label, self.result, self.figure.at]

    def to_row(self) -> Row:
        """The note begins with the figure's place in the paper."""
        figure = self.figure
        return {
            "subject": self.subject,
            "metric": self.metric,
            "relation": figure.relation,
            "published": float(figure.value),
            "tolerance": float(figure.tolerance) if figure.relation == "about" else None,
            "ours": self.ours,
            "label": self.label,
            "met": self.is_met if self.is_simulated else None,
            "note": f"{figure.at}. {figure.note}".strip() if figure.at else figure.note,
        }

    def _distance(self, amount: float) -> str:
        unit = metric_unit(self.metric)
        if unit.startswith("dB") or unit == "°":
            return f"{round(amount, 1) + 0.0:+.1f} {unit}".replace(" °", "°")
        if not self.figure.value:
            return format_quantity(amount, unit)
        percent = 100 * amount / abs(self.figure.value)
        # A tenth of a percent decides a figure at the rule's edge.
        return f"{round(percent, 1) + 0.0:+.1f} %" if abs(percent) < 100 else f"{percent:+.0f} %"


def tally(scores: Sequence[Score], *labels: str) -> tuple[int, int]:
    """How many are met, of how many with these labels; of the counted ones, with none."""
    chosen = [each for each in scores if each.label in (labels or COUNTED)]
    return sum(each.is_met for each in chosen), len(chosen)


def headline(scores: Sequence[Score]) -> str:
    counts = ("{} of {} {}".format(*tally(scores, label), label) for label in COUNTED)
    derived, unsimulated = (tally(scores, label)[1] for label in ("derived", NOT_SIMULATED))
    return (
        f"Published figures met within 10 % or 1 dB: {', '.join(counts)}. "
        f"Not counted: {derived} derived, {unsimulated} not simulated."
    )


def metric_scores(
    subject: str, published: Published, values: Mapping[str, Any], titles: Mapping[str, str]
) -> list[Score]:
    """One for each published figure whose metric was asked for. A failed point meets none."""
    if values.get("status", "ok") != "ok":
        values = {}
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
    table = TextTable(title, _HEADER, [each.cells() for each in scores], notes)
    return table.without_empty_columns()


def scoreboard_table(scores: Sequence[Score]) -> TextTable:
    """Of several subjects, each linked to its page."""
    rows = [
        [each.subject, *each.cells(), "" if each.is_met else each.figure.note] for each in scores
    ]
    header = ["name", *_HEADER, "cause"]
    return TextTable("", header, rows, links=[each.subject for each in scores])
