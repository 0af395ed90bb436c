"""A system's result as tables, and as a folder of files."""

import math
from pathlib import Path

from characterize.chain.run import ChainResult
from characterize.inputs.writing import write_together
from characterize.report.page import HTML_NAME, Gallery, Page
from characterize.report.tables import TextTable, format_value, to_csv
from characterize.testbenches.results import Axis, Curve

_RELATIONS = {"about": "", "at least": "≥ ", "at most": "≤ "}


def chain_tables(result: ChainResult) -> list[TextTable]:
    """The metrics beside the paper's figures, then the budgets."""
    rows, notes = [], []
    for key, ours in result.metrics.items():
        beside = ["", ""]
        if figure := result.published.figures.get(key):
            verdict = figure.label if figure.is_met(ours) else f"{figure.label}, missed"
            beside = [_RELATIONS[figure.relation] + format_value(key, figure.value), verdict]
            if figure.note and not figure.is_met(ours):
                notes.append(f"{key}: {figure.note}")
        rows.append([result.metric_titles[key], key, format_value(key, ours), *beside])
    summary = TextTable(result.title, ["metric", "key", "ours", "paper", "label"], rows, notes)
    return [summary, *(TextTable.from_rows(t.title, t.rows) for t in result.tables.values())]


def write_chain(result: ChainResult, folder: Path) -> None:
    """The datasheet, the extraction, the metrics and each table, and each curve with its plot."""
    from characterize.report.datasheet import detail_blocks, warning_blocks

    files: dict[str, bytes | str] = {
        "extraction.json": result.extraction.to_json(),
        "metrics.csv": to_csv([result.to_row()]),
    }
    blocks = [chain_tables(result)[0], *warning_blocks(result.warnings)]
    page = Page(result.title, result.name, [*blocks, *detail_blocks(result.curves, result.tables)])
    pictures = (p for block in page.blocks if isinstance(block, Gallery) for p in block.pictures)
    files |= {HTML_NAME: page.to_html(), **{each.file: each.content for each in pictures}}
    files |= {f"{key}.csv": to_csv(table.rows) for key, table in result.tables.items()}
    files |= {f"{key}.csv": to_csv(_curve_rows(curve)) for key, curve in result.curves.items()}
    write_together(folder, files)


def _curve_rows(curve: Curve) -> list[dict[str, float | None]]:
    def heading(name: str, axis: Axis) -> str:
        return f"{name} ({axis.unit})" if axis.unit else name

    columns = {heading(curve.x_axis.label, curve.x_axis): curve.x}
    columns |= {heading(name, curve.y_axis): values for name, values in curve.series.items()}
    return [
        {name: None if math.isnan(v) else float(v) for name, v in zip(columns, row, strict=True)}
        for row in zip(*columns.values(), strict=True)
    ]
