"""The plot style, and the plot of a bench's curve. No pyplot, so no window and no global state."""

import io
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, LogFormatter, StrMethodFormatter
from PIL import Image

from characterize.testbenches.results import Axis, Curve

#: Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#555555", "#8c564b")
NO_PREFIX = ("dB", "%", "°", "°C", "1/V", "")
_DPI = 110
_PALETTE = 128


class Plot(Figure):
    """A figure that a notebook shows without pyplot."""

    def _repr_png_(self) -> bytes:
        return to_png(self)


def new_plot(title: str, x: Axis, y: Axis) -> tuple[Plot, Axes]:
    figure = Plot(figsize=(6.4, 3.9), layout="constrained")
    axes = figure.subplots()
    style_axes(axes, title, x, y)
    return figure, axes


def style_axes(axes: Axes, title: str, x: Axis, y: Axis) -> None:
    axes.set_prop_cycle(color=COLOURS)
    axes.set_title(literal(title), loc="left", fontsize=11, wrap=True)
    axes.grid(color="#e2e2e2", linewidth=0.7)
    axes.set_axisbelow(True)
    axes.spines[["top", "right"]].set_visible(False)
    for axis, scale, spec in ((axes.xaxis, axes.set_xscale, x), (axes.yaxis, axes.set_yscale, y)):
        axis.set_label_text(literal(f"{spec.label} ({spec.unit})" if spec.unit else spec.label))
        labels = StrMethodFormatter("{x:g}") if spec.unit in NO_PREFIX else EngFormatter(sep="")
        if spec.log:
            scale("log")
            axis.set_minor_formatter(_SparseMinorLabels())
        if spec.log or spec.unit not in NO_PREFIX:
            axis.set_major_formatter(labels)
        else:
            axes.ticklabel_format(axis="x" if axis is axes.xaxis else "y", useOffset=False)


def plot_curve(curve: Curve) -> Plot:
    figure, axes = new_plot(curve.title, curve.x_axis, curve.y_axis)
    marker = "o" if len(curve.x) <= 16 else ""
    for index, (name, values) in enumerate(curve.series.items()):
        dashes = "-" if index < len(COLOURS) else "--"
        axes.plot(curve.x, values, dashes, marker=marker, markersize=4, label=literal(name))
    if len(curve.series) > 1:
        add_legend(axes)
    return figure


def add_legend(axes: Axes) -> None:
    axes.legend(fontsize=8, framealpha=0.85, edgecolor="none")


def to_png(figure: Figure) -> bytes:
    """The same bytes for the same figure: no date and no version inside."""
    figure.set_dpi(_DPI)
    canvas = FigureCanvasAgg(figure)
    canvas.draw()  # type: ignore[no-untyped-call]
    pixels = Image.fromarray(np.asarray(canvas.buffer_rgba())[..., :3])  # type: ignore[no-untyped-call]
    out = io.BytesIO()
    # A palette makes the file a third of the size. This method keeps white white.
    pixels.quantize(_PALETTE, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE).save(out, "png")
    return out.getvalue()


def literal(text: str) -> str:
    """Keep matplotlib from reading a user's dollar signs as mathematics."""
    return text.replace("$", r"\$")


class _SparseMinorLabels(LogFormatter):
    """Labels minor ticks only where the axis is too short to show two decades' labels."""

    def __call__(self, x: float, pos: Any = None) -> str:
        major: Any = self.axis.get_major_formatter()  # type: ignore[union-attr]
        return major(x) if super().__call__(x, pos) else ""

    def set_locs(self, locs: Sequence[float] | None = None) -> None:
        self.minor_thresholds = (1.3, 0.4)
        super().set_locs(locs)
