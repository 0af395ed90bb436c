"""The report's folder for one design or one system: its pages, pictures and tables."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from statistics import median
from typing import Any

from characterize.chain.run import ChainResult
from characterize.report.datasheet import datasheet, detail_blocks, record_scores, warning_blocks
from characterize.report.device_table import device_text, published_row, with_published
from characterize.report.page import HTML_NAME, Block, Command, Heading, Page, Paragraph
from characterize.report.scoreboard.exhibit import exhibit_blocks
from characterize.report.scoreboard.scores import (
    LABELS,
    Score,
    device_scores,
    metric_scores,
    score_table,
)
from characterize.report.tables import TextTable, format_value, to_csv
from characterize.report.text.sizing_text import fit_table
from characterize.study.design.model import Design
from characterize.study.exhibits import Exhibit
from characterize.study.papers import chain_figures
from characterize.study.results.record import Record
from characterize.testbenches.results import Table

#: The fit's columns, and their titles.
STAGES = {"untouched": "untouched PTM", "devices_only": "device tables alone", "overlay": "shipped"}
_INDEX = "../.."
DIGITS = 4  # of the committed CSV files: more would show the solver's tolerance


@dataclass(frozen=True)
class Sheet:
    #: Its folder under results/, such as `karimi2017/amplifier2`.
    name: str
    title: str
    source: str
    files: Mapping[str, bytes | str]
    scores: Sequence[Score]
    failures: Sequence[str] = ()
    #: Every number behind the page, for the paper's figures and tables to draw on.
    results: Mapping[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class DesignRuns:
    design: Design
    nominal: Record
    #: The same design with no overlay, if it has one.
    untouched: Record | None
    exhibits: Sequence[tuple[Exhibit, Sequence[Record]]]
    fit: Sequence[Table]


def design_sheet(runs: DesignRuns) -> Sheet:
    design, record = runs.design, runs.nominal
    published, devices = design.published, record.tables.get("devices", Table("", [])).rows
    paired = device_scores(design.name, published, devices)
    more = [block for each in runs.exhibits for block in exhibit_blocks(*each)]
    if runs.untouched:
        more += _untouched_blocks(design, record, runs.untouched)
    if runs.fit:
        more += [
            Heading("The model fit"),
            *map(fit_table, runs.fit),
        ]
    files = page_files(datasheet(record, design, more, _INDEX))
    files["metrics.csv"] = to_csv(record.rows, DIGITS)
    if published.devices and devices:
        files["devices.csv"] = to_csv(with_published(devices, published), DIGITS)
        files["devices.tex"] = device_text(design.title, devices, published).to_latex()
    failures = [f"{design.name}: {row['status']}: {row['cause']}" for row in record.failed]
    scores = [*record_scores(record), *paired]
    results = _design_results(runs)
    return Sheet(design.name, design.title, published.source, files, scores, failures, results)


def system_sheet(result: ChainResult) -> Sheet:
    name, titles = f"{result.name}/chain", result.metric_titles
    published = chain_figures(result.name)
    # A figure whose metric the run lacks stays, as a miss.
    asked = {key: key for key in published.figures} | dict(titles)
    scores = metric_scores(name, published, result.metrics, asked)
    rows = [[titles[key], key, format_value(key, value)] for key, value in result.metrics.items()]
    blocks: list[Block] = [
        Heading("Beside the paper"),
        Paragraph(f"{published.source}. {LABELS}"),
        score_table("", scores),
        Heading("Performance"),
        TextTable("", ["metric", "key", "value"], rows),
        *warning_blocks(result.warnings),
        *detail_blocks(result.curves, result.tables),
        Command("To run this chain:", f"characterize chain {result.name}"),
    ]
    subtitle = f"{result.name}: from the electrode to the decoded data, on extracted parameters."
    files = page_files(Page(result.title, subtitle, blocks, _INDEX))
    failures = [f"{name}: {each}" for each in result.extraction.failures]
    results = _numbers({**result.metrics, "rate_hz": result.rate})
    return Sheet(name, result.title, published.source, files, scores, failures, results)


def _design_results(runs: DesignRuns) -> dict[str, float]:
    """The design's values, metrics and currents (`m1.id_a`), and these:

    `EXHIBIT.min.METRIC` and `CURVE.min.SERIES`, with `median` and `max` alike; `EXHIBIT.passed`
    of `EXHIBIT.points`; and `STAGE.METRIC` of the fit. A failed design has only its values.
    """
    design, nominal = runs.design, runs.nominal
    found: dict[str, Any] = design.values()
    if nominal.failed:
        return _numbers(found)
    found |= nominal.rows[0]
    for row in nominal.tables.get("devices", Table("", [])).rows:
        found[f"{row['device']}.id_a"] = row["id_a"]
    columns: dict[tuple[str, str], Any] = {
        (key, name): values
        for key, c in nominal.curves.items()
        for name, values in c.series.items()
    }
    for exhibit, (own, *_) in runs.exhibits:
        found[f"{exhibit.name}.passed"] = sum(bool(row.get("passed")) for row in own.rows)
        found[f"{exhibit.name}.points"] = len(own.rows)
        if not own.failed:
            columns |= {(exhibit.name, key): [row[key] for row in own.rows] for key in own.metrics}
    for (name, key), values in columns.items():
        if len(values) and None not in values:
            found |= {f"{name}.{each.__name__}.{key}": each(values) for each in (min, median, max)}
    for row in (row for table in runs.fit for row in table.rows):
        if row["design"] == design.name and "metric" in row:
            found |= {f"{stage}.{row['metric']}": row[stage] for stage in STAGES}
    return _numbers(found)


def _numbers(values: Mapping[str, Any]) -> dict[str, float]:
    return {key: float(each) for key, each in values.items() if isinstance(each, int | float)}


def page_files(page: Page) -> dict[str, bytes | str]:
    return page.markdown_files() | {HTML_NAME: page.to_html()}


def _untouched_blocks(design: Design, fitted: Record, untouched: Record) -> list[Block]:
    intro = f"The same sizes and conditions on {design.technology.name} with no overlay."
    blocks: list[Block] = [Heading("On untouched PTM"), Paragraph(intro)]
    if untouched.failed:
        row = untouched.rows[0]
        return [*blocks, Paragraph(f"It gives no figures. {row['status']}: {row['cause']}.")]
    rows = [
        [
            *each.cells()[:2],
            *(format_value(each.metric, r.rows[0].get(each.metric)) for r in (fitted, untouched)),
        ]
        for each in record_scores(untouched)
    ]
    blocks.append(TextTable("", ["figure", "paper", "with the overlay", "untouched"], rows))
    if design.published.devices:
        unlabelled = {
            name: replace(row, id_label="predicted", gm_id_label="predicted", note="")
            for name, row in design.published.devices.items()
        }
        published = replace(design.published, devices=unlabelled)
        listed = [row for row in untouched.tables["devices"].rows if published_row(row, published)]
        blocks.append(device_text("", listed, published))
    return blocks
