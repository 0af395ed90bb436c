"""The report's first page: the five systems, and the scoreboard of every published figure."""

from collections.abc import Sequence
from itertools import groupby

from characterize.report.page import (
    MARKDOWN_NAME,
    Block,
    Gallery,
    Heading,
    Page,
    Paragraph,
    Picture,
)
from characterize.report.scoreboard.predictions import INTRODUCTION, prediction_tables
from characterize.report.scoreboard.resized import resized_table
from characterize.report.scoreboard.scores import (
    COUNTED,
    LABELS,
    NOT_SIMULATED,
    Score,
    headline,
    scoreboard_table,
    tally,
)
from characterize.report.scoreboard.sheets import Sheet
from characterize.report.tables import TextTable, to_csv

_RESIZED = (
    "A resized amplifier keeps every figure of its paper, within the rule or better. The yield "
    "counts the mismatch samples that keep them all at once. Each paper's page has the figures."
)
_KEY_FIGURES = {
    "karimi2017/amplifier2": "noise.png",
    "karimi2017/chain": "spectrum.png",
    "muller2015/chopper-amplifier": "noise.png",
    "muller2015/rectifier": "backscatter.png",
    "uehlin2020/front-end": "noise-against-tau-gamma.png",
    "yin2013/preamplifier": "gain.png",
    "yin2013/rectifier": "coupling-link_efficiency.png",
    "watkins2006/amplifier": "gain.png",
}


def index_files(sheets: Sequence[Sheet], ngspice: int) -> dict[str, bytes | str]:
    scores = [score for sheet in sheets for score in sheet.scores]
    blocks: list[Block] = [Paragraph(headline(scores)), _tally(scores), Paragraph(LABELS)]
    for system, group in groupby(sheets, key=lambda sheet: sheet.name.partition("/")[0]):
        blocks += _system(system, list(group))
    if tables := prediction_tables(sheets):
        blocks += [Heading("Predictions"), Paragraph(INTRODUCTION), *tables]
    if (resized := resized_table({sheet.name: sheet for sheet in sheets})).rows:
        blocks += [Heading("Resized amplifiers"), Paragraph(_RESIZED), resized]
    blocks += [
        Heading("Scoreboard"),
        Paragraph("Every published figure, and ours beside it."),
        scoreboard_table(scores),
    ]
    subtitle = (
        f"Simulated at transistor level by ngspice {ngspice}. Each name links to a datasheet."
    )
    page = Page("neurospice results", subtitle, blocks)
    return {
        MARKDOWN_NAME: page.markdown_files()[MARKDOWN_NAME],
        "index.html": page.to_html(),
        "scoreboard.csv": to_csv([score.to_row() for score in scores], 4),
    }


def _tally(scores: Sequence[Score]) -> TextTable:
    counts = {label: tally(scores, label) for label in COUNTED}
    counts |= {"all that are counted": tally(scores), "derived": tally(scores, "derived")}
    rows = [[label, *map(str, (count, met, count - met))] for label, (met, count) in counts.items()]
    rows.append([NOT_SIMULATED, str(tally(scores, NOT_SIMULATED)[1]), "–", "–"])
    return TextTable("", ["label", "figures", "met", "missed"], rows)


def _system(name: str, sheets: Sequence[Sheet]) -> list[Block]:
    def met(sheet: Sheet) -> str:
        good, count = tally(sheet.scores)
        return "failed (!)" if sheet.failures else f"{good} of {count}" if count else "–"

    rows = [[sheet.name, sheet.title, met(sheet)] for sheet in sheets]
    links = [sheet.name for sheet in sheets]
    pictures = [
        Picture(f"{sheet.name}/{file}", sheet.title, content)
        for sheet in sheets
        if (file := _KEY_FIGURES.get(sheet.name))
        and isinstance(content := sheet.files.get(file), bytes)
    ]
    source = next((sheet.source for sheet in sheets if sheet.source), "")
    table = TextTable("", ["name", "what", "figures met"], rows, links=links)
    return [Heading(name), Paragraph(source), table, Gallery(pictures)]
