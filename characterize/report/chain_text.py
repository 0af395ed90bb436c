"""A system's result as tables, and as a folder of files."""

from pathlib import Path

from characterize.chain.run import ChainResult
from characterize.report.tables import TextTable, format_value, to_csv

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
    from characterize.report.plots import plot_curve, to_png

    texts = {
        "extraction.json": result.extraction.to_json(),
        "metrics.csv": to_csv([result.to_row()]),
    }
    texts |= {f"{key}.csv": to_csv(table.rows) for key, table in result.tables.items()}
    for name, text in texts.items():
        (folder / name).write_text(text, encoding="utf-8")
    for key, curve in result.curves.items():
        (folder / f"{key}.png").write_bytes(to_png(plot_curve(curve)))
