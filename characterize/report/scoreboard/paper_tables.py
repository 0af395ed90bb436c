"""One of a paper's tables with our figures beside its own, in Markdown, CSV and LaTeX."""

from collections.abc import Mapping, Sequence
from typing import Any

from characterize.report.scoreboard.scores import Score
from characterize.report.scoreboard.sheets import DIGITS, Sheet
from characterize.report.tables import TextTable, format_quantity, markdown_text, to_csv
from characterize.study.papers import PaperTable
from characterize.testbenches.results import Row, metric_unit

_PARTS = ("paper", "ours", "result")
_DEVICE_COLUMNS = {"I_D": "id_a", "gm/ID": "gm_id"}
#: A score, or a fact in words: the paper's and ours.
Cell = Score | Sequence[str]


def paper_table(
    layout: PaperTable, source: str, scores: Mapping[str, Score], sheets: Mapping[str, Sheet]
) -> tuple[TextTable, dict[str, str]]:
    """The table, and its files by name. `scores` are keyed as the layout's cells are."""
    columns, written = layout.columns, layout.rows
    if layout.devices:
        columns, written = tuple(_DEVICE_COLUMNS), _device_rows(layout.devices, sheets)
    rows: list[tuple[str, list[Cell]]] = [
        (heading, [scores[each] if isinstance(each, str) else each for each in cells])
        for heading, *cells in written
    ]
    table = TextTable(
        f"{layout.name}: {layout.title}",
        ["", *(f"{column} {part}".strip() for column in columns for part in _PARTS)],
        [[heading, *(text for cell in cells for text in _texts(cell))] for heading, cells in rows],
        [f"Paper: {source}. {layout.note}".strip()],
    )
    records = [
        {"row": heading, "column": column, **_record(cell)}
        for heading, cells in rows
        for column, cell in zip(columns, cells, strict=True)
    ]
    stem = layout.name.lower().replace(" ", "-")
    return table, {
        f"{stem}.md": f"# {markdown_text(table.title)}\n\n{table.to_markdown()}",
        f"{stem}.csv": to_csv(records, DIGITS),
        f"{stem}.tex": table.to_latex(),
    }


def _device_rows(design: str, sheets: Mapping[str, Sheet]) -> tuple[Any, ...]:
    sheet = sheets[design]
    devices = [s.metric.removesuffix(".id_a") for s in sheet.scores if s.metric.endswith(".id_a")]

    def heading(device: str) -> str:
        width, length = (format_quantity(1e6 * sheet.results[f"{device}.{k}"], "") for k in "wl")
        return f"{device.upper()}, {width}/{length} µm"

    return tuple(
        [heading(device), *(f"{design}:{device}.{key}" for key in _DEVICE_COLUMNS.values())]
        for device in devices
    )


def _texts(cell: Cell) -> list[str]:
    if not isinstance(cell, Score):
        return [*cell, ""]
    result = f"{cell.result}, {cell.label}" if cell.is_simulated else cell.label
    return [*cell.cells()[1:3], result]


def _record(cell: Cell) -> Row:
    keys = ("published", "ours", "unit", "relation", "label", "met", "note")
    if not isinstance(cell, Score):
        return dict.fromkeys(keys) | dict(zip(keys, cell, strict=False))
    row = cell.to_row() | {"unit": metric_unit(cell.metric), "note": cell.figure.note}
    return {key: row[key] for key in keys}
