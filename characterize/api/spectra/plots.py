"""The plots of `noise`."""

from collections.abc import Mapping, Sequence

from matplotlib.figure import Figure

from characterize.periodic.results import Carrier
from characterize.report.plots import Plot, add_legend, literal, new_plot, style_axes
from characterize.testbenches.results import Axis

_MARKED = 16  # points


def plot_spectra(
    title: str, axis: Axis, lines: Mapping[str, Sequence[tuple[float, float]]],
    carrier: Carrier | None, unit: str,
) -> Figure:  # fmt: skip
    """An oscillator's output, in `unit`, and its sensitivity function go beside its spectrum."""
    frequency = Axis("Offset" if axis.unit == "dBc/Hz" else "Frequency", "Hz", log=True)
    if carrier:
        figure = Plot(figsize=(10, 4.6), layout="constrained")
        panels = figure.subplot_mosaic([["spectrum", "wave"], ["spectrum", "sensitivity"]])
        axes, time = panels["spectrum"], Axis("Time", "s")
        style_axes(axes, title, frequency, axis)
        style_axes(panels["wave"], "One period", time, Axis("Output", unit))
        per = "rad/C" if unit == "V" else "rad/(V·s)"
        style_axes(panels["sensitivity"], "Sensitivity at the output", time, Axis("Phase", per))
        panels["wave"].plot(carrier.time, carrier.wave)
        panels["sensitivity"].plot(carrier.time, carrier.sensitivity)
    else:
        figure, axes = new_plot(title, frequency, axis)
    for name, points in lines.items():
        marker = "o" if len(points) <= _MARKED else ""
        axes.plot(*zip(*points, strict=True), marker=marker, markersize=4, label=literal(name))
    if len(lines) > 1:
        add_legend(axes)
    return figure
