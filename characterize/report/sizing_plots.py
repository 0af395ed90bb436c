"""The gm/ID charts, and the noise-power front."""

from collections.abc import Sequence

from characterize.report.plots import Plot, literal, new_plot, style_axes
from characterize.sizing.charts import Chart
from characterize.testbenches.results import Axis, Table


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


def plot_front(front: Table) -> Plot:
    x, y = Axis("Input-referred noise", "Vrms", log=True), Axis("Power", "W", log=True)
    figure, axes = new_plot(front.title, x, y)
    for status, style, label in (("ok", "o-", "limits met"), ("missed", "x", "a limit missed")):
        rows = [row for row in front.rows if row["status"] == status and "power_w" in row]
        if rows:
            noise, power = ([float(row[k] or 0) for row in rows] for k in ("noise_vrms", "power_w"))
            axes.plot(noise, power, style, label=label)
    axes.legend(fontsize=8, framealpha=0.85, edgecolor="none")
    return figure
