"""What a run shows in a terminal or a notebook."""

from dataclasses import replace

from characterize.report.page import Block, Paragraph
from characterize.report.scoreboard.scores import metric_scores
from characterize.report.tables import TextTable
from characterize.report.text import study_text
from characterize.study.results.record import Record

_MOST_POINTS_LISTED = 64
_MOST_FAILURES = 5
_MOST_FINDINGS = 10
_CONTRIBUTORS = ("noise", "offset", "cmrr")
_MOST_CONTRIBUTORS = 5


def run_blocks(record: Record) -> list[Block]:
    title = f"{record.manifest.title} ({study_text.conditions_text(record)})"
    blocks: list[Block] = []
    if record.has_figures:
        blocks += _single(record, title) if len(record.rows) == 1 else _study(record, title)
    blocks += study_text.findings_tables(record, _MOST_FINDINGS, "Findings")
    blocks += study_text.failed_points(record, _MOST_FAILURES)
    if (more := len(record.failed) - _MOST_FAILURES) > 0:
        blocks.append(Paragraph(f"{more:,} more failed; --json and --out give each one's cause."))
    if record.manifest.limits or len(record.rows) > 1:
        blocks.append(study_text.verdict(record))
    return blocks


def _single(record: Record, title: str) -> list[Block]:
    manifest, summary = record.manifest, study_text.summary_table(record, title)
    scores = metric_scores(manifest.design, manifest.published, record.rows[0], manifest.metrics)
    beside = {
        each.metric: [each.cells()[1], each.figure.label + ", missed" * (not each.is_met)]
        for each in scores
    }
    rows = [[title, key, *rest, *beside.get(key, ["", ""])] for title, key, *rest in summary.rows]
    notes = [
        f"{each.metric}: {each.figure.note}"
        for each in scores
        if each.figure.note and not each.is_met
    ]
    summary = replace(summary, header=[*summary.header, "paper", "label"], rows=rows, notes=notes)
    tables = [record.tables[key] for key in _CONTRIBUTORS if key in record.tables]
    return [
        summary.without_empty_columns(),
        *(TextTable.from_rows(t.title, t.rows[:_MOST_CONTRIBUTORS]) for t in tables if t.rows),
    ]


def _study(record: Record, title: str) -> list[Block]:
    blocks: list[Block] = [study_text.summary_table(record, title)]
    if len(record.rows) <= _MOST_POINTS_LISTED and record.manifest.varied != ["sample"]:
        blocks.append(study_text.points_table(record, study_text.leading_metrics(record)))
    return [*blocks, *study_text.worst_points(record)]
