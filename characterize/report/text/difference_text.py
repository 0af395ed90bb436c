"""The comparison of two runs, and a run's sensitivities, as tables."""

from collections.abc import Sequence
from itertools import groupby
from typing import Any

from characterize.report.page import Block, Paragraph
from characterize.report.tables import TextTable, format_quantity, format_value
from characterize.study.results.difference import Comparison
from characterize.testbenches.results import Row

_MOST_STATUS_CHANGES = 20
_MOST_PARAMETERS = 6


def difference_blocks(comparison: Comparison) -> list[Block]:
    def shown(key: str, value: Any) -> str:
        text = format_quantity(value, comparison.units.get(key, ""), 6)
        return text[:12] if key == "models_hash" else text

    def place(row: Row) -> str:
        return ", ".join(f"{key} {shown(key, row[key])}" for key in comparison.columns)

    blocks: list[Block] = []
    if changes := [[k, shown(k, a), shown(k, b)] for k, (a, b) in comparison.changes.items()]:
        blocks.append(TextTable("What differs", ["", "first", "second"], changes))
    by_metric: dict[Any, list[Any]] = {}
    for row in comparison.rows:
        by_metric.setdefault(row["metric"], []).append(row)
    moves = []
    for key, rows in by_metric.items():
        most = max(rows, key=lambda row: -1 if row["change"] is None else abs(row["change"]))
        values = [format_value(key, most[side], 4) for side in ("first", "second")]
        moves.append([key, *values, _change(key, most), place(most) if most["change"] else ""])
    points = next(iter(by_metric.values()))
    title = (
        f"The largest change over {len(points):,} shared points" if len(points) > 1 else "Metrics"
    )
    header = ["metric", "first", "second", "change", "at"]
    blocks.append(TextTable(title, header, moves).without_empty_columns())
    if turned := [row for row in points if row["first_status"] != row["second_status"]]:
        rows = [[place(row), row["first_status"], row["second_status"]] for row in turned]
        title = f"Status changed at {len(turned):,} of {len(points):,} points"
        blocks.append(TextTable(title, ["point", "first", "second"], rows[:_MOST_STATUS_CHANGES]))
    if any(comparison.unmatched):
        first, second = comparison.unmatched
        blocks.append(
            Paragraph(f"{first:,} points are only in the first, {second:,} only in the second.")
        )
    return blocks


def sensitivity_table(rows: Sequence[Row]) -> TextTable:
    """Each metric's strongest parameters. Those under a hundredth of the first are left out."""
    lines = []
    for key, group in groupby(rows, key=lambda row: str(row["metric"])):
        ranked: list[Any] = [row for row in group if row["change"]][:_MOST_PARAMETERS]
        strong = [row for row in ranked if abs(row["change"]) > abs(ranked[0]["change"]) / 100]
        cells = [f"{row['parameter']} {_change(key, row)}" for row in strong] or ["none"]
        lines.append([key, *cells, *[""] * (_MOST_PARAMETERS - len(cells))])
    header = ["metric", *map(str, range(1, _MOST_PARAMETERS + 1))]
    return TextTable("Change for 1 % more of a parameter", header, lines).without_empty_columns()


def _change(key: str, row: Any) -> str:
    if not row["change"]:
        return "–" if row["change"] is None else "0"
    if row["change_percent"] is None:
        return "+" * (row["change"] > 0) + format_value(key, row["change"], 2)
    return "+" * (row["change"] > 0) + format_quantity(row["change_percent"], "%", 2)
