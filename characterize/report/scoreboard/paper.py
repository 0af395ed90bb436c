"""A paper's own page: its tables beside ours, and every figure that it gives."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from characterize.report.page import Block, Bullets, Heading, Page, Paragraph
from characterize.report.scoreboard.paper_tables import paper_table
from characterize.report.scoreboard.resized import kept_table
from characterize.report.scoreboard.scores import LABELS, Score, headline, scoreboard_table
from characterize.report.scoreboard.sheets import Sheet, page_files
from characterize.study.papers import Paper, load_paper

_INDEX = ".."


def paper_sheets(name: str, sheets: Sequence[Sheet]) -> list[Sheet]:
    """The paper's sheet, and then the given ones, of its chain and all its designs."""
    paper = load_paper(name)
    by_name = {sheet.name.partition("/")[2]: _located(paper, sheet) for sheet in sheets}
    own = entry_scores(name, paper, {key: sheet.results for key, sheet in by_name.items()})
    scores = {each.metric: each for each in own}
    scores |= {f"{key}:{s.metric}": s for key, sheet in by_name.items() for s in sheet.scores}
    blocks: list[Block] = [Paragraph(headline(list(scores.values()))), Paragraph(LABELS)]
    files: dict[str, bytes | str] = {}
    for layout in paper.tables:
        table, written = paper_table(layout, paper.source, scores, by_name)
        blocks += [Heading(table.title), replace(table, title="")]
        blocks.append(Bullets([f"As files in this folder: {', '.join(written)}"]))
        files |= written
    for each in (each for each in paper.resized if each.design):
        blocks += [
            Heading(f"Resized: {each.original}"),
            kept_table(by_name[each.original], by_name[each.design]),
        ]
    listed = scoreboard_table(list(scores.values()))
    rows = [[subject.removeprefix(f"{name}/"), *cells] for subject, *cells in listed.rows]
    blocks += [
        Heading("Every figure"),
        replace(listed, rows=rows, links=[f"{_INDEX}/{subject}" for subject in listed.links]),
    ]
    title = "The paper's tables, and the figures that no one design gives"
    files |= page_files(Page(name, f"{paper.source}.", blocks, _INDEX))
    return [Sheet(name, title, paper.source, files, own), *by_name.values()]


def entry_scores(
    name: str, paper: Paper, results: Mapping[str, Mapping[str, float]]
) -> list[Score]:
    return [
        Score(name, key, each.title, each.figure(key), each.evaluate(results), bool(each.ours))
        for key, each in paper.figures.items()
    ]


def _located(paper: Paper, sheet: Sheet) -> Sheet:
    """A device's figures take their place from the table that lists its design."""
    at = next((t.name for t in paper.tables if sheet.name.endswith(f"/{t.devices}")), "")
    scores = [replace(s, figure=replace(s.figure, at=s.figure.at or at)) for s in sheet.scores]
    return replace(sheet, scores=scores)
