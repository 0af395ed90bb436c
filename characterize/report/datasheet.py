"""One run's datasheet."""

from collections.abc import Mapping, Sequence

from characterize.report.device_table import device_text
from characterize.report.explorer import explorer
from characterize.report.page import (
    Block,
    Bullets,
    Command,
    Gallery,
    Heading,
    Page,
    Paragraph,
    Picture,
)
from characterize.report.plots import plot_curve, to_png
from characterize.report.scoreboard.scores import LABELS, Score, metric_scores, score_table
from characterize.report.study_plots import plot_front, plot_metric, plot_quantiles
from characterize.report.tables import TextTable
from characterize.report.text import study_text
from characterize.study.design.model import Design
from characterize.study.results.record import Record
from characterize.testbenches.results import Curve, Table

MOST_POINTS_LISTED = 64
_MOST_FINDINGS = 100


def datasheet(
    record: Record,
    design: Design | None = None,
    more: Sequence[Block] = (),
    index: str = "",
    *,
    interactive: bool = False,
) -> Page:
    """The schematic needs the `design`. `more` goes in ahead of the models."""
    manifest, count = record.manifest, len(record.rows)
    subtitle = f"{manifest.design}: {study_text.conditions_text(record)}."
    if count > 1:
        subtitle += f" {count:,} points over {', '.join(manifest.varied)}."
    subtitle += f" Overlay {manifest.overlay}." * bool(manifest.overlay)
    explored: list[Block] = []
    if interactive and (count > 1 or record.curves):
        explored = [Heading("Explore"), explorer({manifest.design: record})]
    blocks = [
        *_performance(record),
        *explored,
        *_findings(record),
        *_study(record),
        *_failures(record),
        *_devices(record, design),
        *detail_blocks(record.curves, {k: t for k, t in record.tables.items() if k != "devices"}),
        *more,
        *_models(record),
    ]
    return Page(manifest.title, subtitle, blocks, index)


def record_scores(record: Record) -> list[Score]:
    manifest = record.manifest
    return metric_scores(manifest.design, manifest.published, record.rows[0], manifest.metrics)


def detail_blocks(curves: Mapping[str, Curve], tables: Mapping[str, Table]) -> list[Block]:
    """Whatever a bench gave besides its metrics."""
    blocks: list[Block] = []
    if curves:
        pictures = [Picture(f"{k}.png", c.title, to_png(plot_curve(c))) for k, c in curves.items()]
        blocks += [Heading("Plots"), Gallery(pictures)]
    if shown := [TextTable.from_rows(t.title, t.rows) for t in tables.values() if t.rows]:
        blocks += [Heading("Breakdown"), *shown]
    return blocks


def warning_blocks(warnings: Sequence[str]) -> list[Block]:
    return [Heading("Warnings"), Bullets(warnings)] if warnings else []


def study_gallery(record: Record, metrics: Sequence[str], prefix: str = "") -> Gallery:
    measured = [key for key in metrics if any(row[key] is not None for row in record.rows)]
    titles = record.manifest.metrics
    plots = {"": plot_metric}
    if record.manifest.variation and not record.manifest.swept:
        plots["-quantiles"] = plot_quantiles
    return Gallery([
        Picture(f"{prefix}{key}{kind}.png", titles[key], to_png(plot(record, key)))
        for key in measured
        for kind, plot in plots.items()
    ])  # fmt: skip


def _performance(record: Record) -> list[Block]:
    blocks: list[Block] = []
    if record.manifest.limits or record.failed:
        blocks.append(study_text.verdict(record))
    if not record.has_figures:
        return blocks
    if len(record.rows) == 1 and (scores := record_scores(record)):
        source = record.manifest.published.source
        blocks += [Heading("Beside the paper"), Paragraph(f"{source}. {LABELS}")]
        blocks.append(score_table("", scores))
    blocks += [Heading("Performance"), study_text.summary_table(record)]
    blocks += warning_blocks(study_text.warning_lines(record, findings=False))
    if worst := study_text.worst_points(record):
        blocks += [Heading("Worst points"), *worst]
    return blocks


def _findings(record: Record) -> list[Block]:
    tables = study_text.findings_tables(record, _MOST_FINDINGS)
    return [Heading("Findings"), *tables] if tables else []


def _study(record: Record) -> list[Block]:
    if len(record.rows) == 1 or not record.has_figures:
        return []
    metrics = study_text.leading_metrics(record)
    pictures = list(study_gallery(record, metrics).pictures)
    if record.manifest.swept and {"power_w", "noise_vrms"} <= set(record.metrics):
        pictures.append(Picture("front.png", "The noise–power front", to_png(plot_front(record))))
    blocks: list[Block] = [Heading("Over the study"), Gallery(pictures)]
    if len(record.rows) <= MOST_POINTS_LISTED:
        blocks.append(study_text.points_table(record, metrics))
    return blocks


def _failures(record: Record) -> list[Block]:
    shown = study_text.failed_points(record)
    blocks: list[Block] = [Heading("Failed points"), *shown] if shown else []
    if more := len(record.failed) - len(shown):
        blocks.append(Paragraph(f"{more:,} more are in results.csv, each with its cause."))
    return blocks


def _devices(record: Record, design: Design | None) -> list[Block]:
    from characterize.report.schematics import schematic

    if "devices" not in record.tables or not (rows := record.tables["devices"].rows):
        return []
    blocks: list[Block] = [Heading("Devices")]
    if len(record.rows) > 1:
        blocks.append(Paragraph("From here on the design is at its own values, with no sweep."))
    if design and (drawing := schematic(design, rows)):
        blocks.append(Picture("schematic.svg", "Schematic", drawing.encode()))
    return [*blocks, device_text("", rows, record.manifest.published)]


def _models(record: Record) -> list[Block]:
    manifest = record.manifest
    tools = (
        f"Simulated by ngspice {manifest.ngspice} and neurospice {manifest.neurospice}, "
        f"on models with the hash {manifest.models_hash[:12]}."
    )
    if manifest.variation:
        tools += f" Monte Carlo: seed {manifest.seed}, variation: {manifest.variation}."
    blocks: list[Block] = [
        Heading("Models and assumptions"),
        Bullets([*manifest.assumptions, tools]),
    ]
    if len(record.rows) == 1 and not record.failed:
        blocks.append(
            Command("To run this point, and write its deck:", record.command(record.rows[0]))
        )
    return blocks
