"""What a model predicts of an amplifier when it is fitted to the device tables and no further."""

from collections.abc import Iterable

from characterize.report.scoreboard.scores import Score
from characterize.report.scoreboard.sheets import STAGES, Sheet
from characterize.report.tables import TextTable, format_value

INTRODUCTION = (
    "The published sizes on untouched PTM, and on cards that are fitted to the paper's currents "
    "and gm/ID alone, which have seen none of these figures. A figure labelled sized still rests "
    "on a part that the paper does not give. (!) marks a miss."
)


def prediction_tables(sheets: Iterable[Sheet]) -> list[TextTable]:
    """One for each design that an overlay is fitted to."""
    tables = []
    for sheet in sheets:
        scores = [s for s in sheet.scores if f"devices_only.{s.metric}" in sheet.results]
        if scores := [each for each in scores if each.label != "derived"]:
            tables.append(_table(sheet, scores))
    return tables


def _table(sheet: Sheet, scores: list[Score]) -> TextTable:
    columns = []
    for stage in STAGES:
        values = [sheet.results.get(f"{stage}.{each.metric}") for each in scores]
        met = [v is not None and s.figure.is_met(v) for s, v in zip(scores, values, strict=True)]
        cells = [
            format_value(each.metric, value) + " (!)" * (not is_met)
            for each, value, is_met in zip(scores, values, met, strict=True)
        ]
        columns.append([*cells, f"{sum(met)} of {len(met)}"])
    heads = [[each.title, each.label, each.paper] for each in scores] + [["Met", "", ""]]
    rows = [[*head, *cells] for head, *cells in zip(heads, *columns, strict=True)]
    return TextTable(sheet.name, ["figure", "label", "paper", *STAGES.values()], rows)
