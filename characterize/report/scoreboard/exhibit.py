"""An exhibit's section of a datasheet."""

from collections.abc import Sequence

from characterize.report.datasheet import study_gallery
from characterize.report.page import Block, Gallery, Heading, Paragraph, Picture
from characterize.report.plots import Plot, add_legend, literal, new_plot, to_png
from characterize.report.study_plots import axis_for, draw_against
from characterize.report.tables import TextTable, column_title
from characterize.report.text import study_text
from characterize.study.exhibits import Exhibit
from characterize.study.results.record import Record

_MOST_POINTS_LISTED = 20
_MOST_FAILURES = 3


def exhibit_blocks(exhibit: Exhibit, records: Sequence[Record]) -> list[Block]:
    """The first record is the design's own, and the others are those it is compared with."""
    blocks: list[Block] = [Heading(exhibit.title)]
    blocks += [Paragraph(exhibit.note)] if exhibit.note else []
    for record in records:
        title = record.manifest.design if len(records) > 1 else ""
        metrics = study_text.leading_metrics(record)
        if record.manifest.limits or record.failed:
            blocks.append(study_text.verdict(record))
        if len(record.rows) <= _MOST_POINTS_LISTED:
            blocks.append(study_text.points_table(record, metrics, title))
        if len(record.rows) > _MOST_POINTS_LISTED or record.manifest.limits:
            blocks.append(study_text.summary_table(record, title))
        blocks += study_text.failed_points(record, _MOST_FAILURES)
    if len(records) > 1 and all(len(record.rows) == 1 for record in records):
        blocks = [*(b for b in blocks if not isinstance(b, TextTable)), _side_by_side(records)]
    return [
        *blocks,
        Gallery([*_metric_pictures(exhibit, records), *_curve_pictures(exhibit, records)]),
    ]


def _side_by_side(records: Sequence[Record]) -> TextTable:
    tables = [study_text.points_table(record, records[0].metrics) for record in records]
    rows = [[r.manifest.design, *t.rows[0]] for r, t in zip(records, tables, strict=True)]
    width = min(map(len, rows))
    return TextTable("", ["design", *tables[0].header][:width], [row[:width] for row in rows])


def _metric_pictures(exhibit: Exhibit, records: Sequence[Record]) -> Sequence[Picture]:
    own, varied = records[0], records[0].manifest.varied
    metrics = [key for key in study_text.leading_metrics(own) if key != exhibit.against]
    # A few named choices, or a few listed experiments, read better as the table alone.
    if not varied or len(own.manifest.swept) > 2:
        return []
    if len(own.rows) <= 5 and isinstance(own.rows[0][varied[0]], str | bool):
        return []
    if len(records) == 1 and not (exhibit.against or exhibit.together):
        return study_gallery(own, metrics, f"{exhibit.name}-").pictures
    grouped = {key for group in exhibit.together for key in group}
    groups = [*exhibit.together, *((key,) for key in metrics if key not in grouped)]
    plots = {group[0]: _overlay(records, group, exhibit.against or varied[0]) for group in groups}
    titles = own.manifest.metrics
    return [
        Picture(f"{exhibit.name}-{k}.png", titles[k], to_png(plot)) for k, plot in plots.items()
    ]


def _overlay(records: Sequence[Record], metrics: Sequence[str], x: str) -> Plot:
    titles = records[0].manifest.metrics
    y = axis_for(records, *metrics)
    title = titles[metrics[0]] if len(metrics) == 1 else column_title(metrics[0]).capitalize()
    figure, axes = new_plot(title, axis_for(records, x), y)
    for record in records:
        for metric in metrics:
            names = [record.manifest.design] * (len(records) > 1) + [titles[metric]] * (
                len(metrics) > 1
            )
            draw_against(axes, record, metric, x, ": ".join(names))
    if len(records) * len(metrics) > 1:
        add_legend(axes)
    return figure


def _curve_pictures(exhibit: Exhibit, records: Sequence[Record]) -> list[Picture]:
    """Each point's first series, or all of them if there is one point."""
    pictures = []
    for key in exhibit.curves:
        found = [
            (_line_name(record, index, len(records) > 1), curves[key])
            for record in records
            for index, curves in record.waveforms.items()
            if key in curves
        ]
        if not found:
            continue
        first = found[0][1]
        figure, axes = new_plot(first.title, first.x_axis, first.y_axis)
        for name, curve in found:
            lines = curve.series if len(found) == 1 else {name: next(iter(curve.series.values()))}
            for label, values in lines.items():
                axes.plot(curve.x, values, label=literal(label))
        add_legend(axes)
        pictures.append(Picture(f"{exhibit.name}-{key}-curves.png", first.title, to_png(figure)))
    return pictures


def _line_name(record: Record, index: int, name_design: bool) -> str:
    point = [study_text.point_name(record, record.rows[index])] * bool(record.manifest.varied)
    return ": ".join([record.manifest.design] * name_design + point)
