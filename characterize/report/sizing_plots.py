"""The gm/ID charts, and the front of two objectives."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from characterize.report.plots import NO_PREFIX, Plot, literal, new_plot, style_axes
from characterize.report.text.sizing_text import unit_at
from characterize.sizing.tables.charts import Chart
from characterize.testbenches.results import Axis

if TYPE_CHECKING:
    from characterize.sizing.sized import Sized


def plot_charts(title: str, charts: Sequence[Chart]) -> Plot:
    figure = Plot(figsize=(12.5, 7), layout="constrained")
    figure.suptitle(literal(title))
    for axes, chart in zip(figure.subplots(2, 3).flat, charts, strict=True):
        is_blank = not any((y > 1e-20).any() for _, y in chart.lines.values())
        style_axes(axes, chart.title + ": none in this model" * is_blank, *chart[1:3])
        for name, (x, y) in {} if is_blank else chart.lines.items():
            axes.plot(x, y, label=name)
    figure.axes[0].legend(fontsize=8, framealpha=0.85, edgecolor="none")
    return figure


def plot_front(sized: "Sized") -> Plot:
    front, keys = sized.front, sized.front_axes
    assert front
    measured = [row for row in front.rows if all(key in row for key in keys)]

    def axis(key: str) -> Axis:
        unit, is_positive = unit_at(sized, key), all(float(row[key] or 0) > 0 for row in measured)
        title = sized.design.testbench.metrics.get(key, key)
        return Axis(title, unit, log=is_positive and unit not in NO_PREFIX)

    figure, axes = new_plot(front.title, *map(axis, keys))
    for status, style, label in (("ok", "o-", "limits met"), ("missed", "x", "a limit missed")):
        if rows := [row for row in measured if row["status"] == status]:
            axes.plot(*([float(row[k] or 0) for row in rows] for k in keys), style, label=label)
    axes.legend(fontsize=8, framealpha=0.85, edgecolor="none")
    return figure
