"""Plots of a study: a metric against a parameter, over two, over samples, and the trade-off."""

from collections.abc import Mapping, Sequence
from statistics import NormalDist
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import EngFormatter

from characterize.measure.front import pareto_front
from characterize.report.plots import COLOURS, NO_PREFIX, Plot, add_legend, literal, new_plot
from characterize.report.tables import column_title
from characterize.report.text.study_text import cell_text
from characterize.study.results.record import Record
from characterize.study.results.summary import is_typical
from characterize.testbenches.results import Axis

_LOG_BEYOND = 50  # ratio of the largest value to the least
_MOST_TICKS = 8
_MOST_GROUPS = 10
_Rows = Sequence[Mapping[str, Any]]


def plot_metric(record: Record, metric: str) -> Plot:
    """The plot that suits the study's shape."""
    manifest = record.manifest
    if len(manifest.swept) == 2 and _is_grid(record, *manifest.swept):
        return plot_heat_map(record, metric, *manifest.swept)
    if manifest.swept or (manifest.conditions and not manifest.variation):
        return plot_against(record, metric, (*manifest.swept, *manifest.conditions)[0])
    return plot_histogram(record, metric)


def plot_against(record: Record, metric: str, x: str) -> Plot:
    """A line through the typical values, in a band that spans whatever else was varied."""
    manifest = record.manifest
    figure, axes = new_plot(
        manifest.metrics[metric], *(axis_for([record], key) for key in (x, metric))
    )
    draw_against(axes, record, metric, x, "typical")
    others = [key for key in manifest.varied if key != x]
    if axes.collections:
        axes.collections[0].set_label(literal(f"over {', '.join(others)}"))
    failed = list(dict.fromkeys(_position(row[x]) for row in record.failed))
    if failed:
        floor = axes.get_xaxis_transform()
        axes.plot(
            failed, [0.03] * len(failed), "x", color=COLOURS[1], transform=floor, label="failed"
        )
    _draw_limits(axes.axhline, record, metric)
    if len(axes.get_legend_handles_labels()[0]) > 1:
        add_legend(axes)
    return figure


def draw_against(axes: Axes, record: Record, metric: str, x: str, label: str) -> None:
    groups = _grouped([row for row in record.rows if row[x] is not None], x)
    named = any(isinstance(_position(key), str) for (key,) in groups)
    keys = list(groups) if named else sorted(groups)
    others = [column for column in record.manifest.varied if column != x]
    low, typical, high = np.array([_spread(record, groups[k], metric, others) for k in keys]).T
    at: list[Any] = [_position(key) for (key,) in keys]
    style = "o" if named else "o-" if len(at) <= 24 else "-"
    colour = axes.plot(at, typical, style, markersize=6 if named else 4, label=literal(label))[
        0
    ].get_color()
    if (high > low).any() and named:
        axes.vlines(at, low, high, color=colour, alpha=0.3, linewidth=8)
    elif (high > low).any():
        axes.fill_between(at, low, high, color=colour, alpha=0.18, linewidth=0)


def plot_heat_map(record: Record, metric: str, x: str, y: str) -> Plot:
    """The typical value at each pair. A pair with no result is left grey."""
    manifest, groups = record.manifest, _grouped(record.rows, x, y)
    xs, ys = (sorted({row[key] for row in record.rows}) for key in (x, y))
    others = [column for column in manifest.varied if column not in (x, y)]
    grid = [[_spread(record, groups.get((a, b), []), metric, others)[1] for a in xs] for b in ys]
    figure, axes = new_plot(manifest.metrics[metric], Axis(x), Axis(y))
    axes.grid(False)
    axes.set_facecolor("#dddddd")
    scale = axis_for([record], metric)
    norm = "log" if scale.log else "linear"
    image = axes.imshow(grid, origin="lower", aspect="auto", norm=norm, interpolation="nearest")
    for set_ticks, key, values in ((axes.set_xticks, x, xs), (axes.set_yticks, y, ys)):
        shown = range(0, len(values), -(-len(values) // _MOST_TICKS))
        set_ticks(shown, [literal(cell_text(record, key, values[i])) for i in shown], fontsize=8)
    prefixed = None if scale.unit in NO_PREFIX else EngFormatter(sep="")
    figure.colorbar(image, label=scale.unit, format=prefixed)
    return figure


def plot_histogram(record: Record, metric: str) -> Plot:
    values = [r[metric] for r in record.rows if r[metric] is not None and r["status"] == "ok"]
    missing = len(record.rows) - len(values)
    title = record.manifest.metrics[metric] + f" ({missing} failed or have none)" * bool(missing)
    x = Axis(column_title(metric), record.manifest.unit(metric))
    figure, axes = new_plot(title, x, Axis("points"))
    if values:
        least, most = min(values), max(values)
        pad = 0.0 if most - least > 1e-9 * abs(most) else abs(most) / 100 or 1.0
        bins = np.linspace(least - pad, most + pad, min(60, 6 + int(len(values) ** 0.5)))
        axes.hist(values, bins.tolist(), edgecolor="white", linewidth=0.5)
    if _draw_limits(axes.axvline, record, metric):
        add_legend(axes)
    return figure


def plot_quantiles(record: Record, metric: str) -> Plot:
    """The sorted samples against normal quantiles. A normal spread lies on the straight line."""
    manifest = record.manifest
    x, y = Axis("Normal quantile", "σ"), Axis(column_title(metric), manifest.unit(metric))
    figure, axes = new_plot(manifest.metrics[metric], x, y)
    others = [key for key in manifest.varied if key != "sample"]
    for key, rows in list(_grouped(record.rows, *others).items())[:_MOST_GROUPS]:
        rows = sorted((row for row in rows if row[metric] is not None), key=lambda row: row[metric])
        if not rows:
            continue
        values = np.array([row[metric] for row in rows])
        shares = (np.arange(len(rows)) + 0.625) / (len(rows) + 0.25)  # Blom's positions
        sigmas = np.array([*map(NormalDist().inv_cdf, shares)])
        label = ", ".join(cell_text(record, *each) for each in zip(others, key, strict=True))
        colour = axes.plot(sigmas, values, ".", markersize=4, label=literal(label or "samples"))[0]
        ends = sigmas[[0, -1]]
        axes.plot(
            ends, values.mean() + values.std() * ends, color=colour.get_color(), linewidth=0.8
        )
        if (failed := np.array([row["status"] != "ok" for row in rows])).any():
            axes.plot(sigmas[failed], values[failed], "x", color=COLOURS[1], label="failed")
    _draw_limits(axes.axhline, record, metric)
    axes.xaxis.set_major_formatter("{x:g}")
    add_legend(axes)
    return figure


def plot_front(record: Record, x: str = "power_w", y: str = "noise_vrms") -> Plot:
    """Each swept design at its worst over corners and samples, and those that none beats."""
    designs = _grouped(record.rows, *record.manifest.swept).values()
    whole = [
        rows
        for rows in designs
        if all(row["status"] == "ok" and None not in (row[x], row[y]) for row in rows)
    ]
    costs = np.array([[max(row[key] for row in rows) for key in (x, y)] for rows in whole]).reshape(
        -1, 2
    )
    title = f"The {column_title(y)}–{column_title(x)} front"
    figure, axes = new_plot(title, *(axis_for([record], key) for key in (x, y)))
    axes.plot(*costs.T, ".", color="#9aa4ad", label="swept designs")
    axes.plot(*costs[pareto_front(costs)].T, "o-", markersize=4, color=COLOURS[0], label="front")
    add_legend(axes)
    return figure


def axis_for(records: Sequence[Record], *columns: str) -> Axis:
    """Logarithmic if it was swept that way, or if its values span decades."""
    manifest, key = records[0].manifest, columns[0]
    values = [row.get(column) for each in records for row in each.rows for column in columns]
    numbers = [value for value in values if isinstance(value, float)]
    wide = bool(numbers) and 0 < min(numbers) * _LOG_BEYOND < max(numbers)
    swept_so = key in manifest.logarithmic and min(numbers, default=0) > 0
    unit = manifest.unit(key)
    label = key if key in manifest.values else column_title(key)
    return Axis(label, unit, swept_so or (wide and unit not in ("dB", "°", "°C")))


def _is_grid(record: Record, x: str, y: str) -> bool:
    counts = [len({row[key] for row in record.rows}) for key in (x, y)]
    return min(counts) > 1 and len(_grouped(record.rows, x, y)) == counts[0] * counts[1]


def _grouped(rows: _Rows, *columns: str) -> dict[tuple[Any, ...], list[Mapping[str, Any]]]:
    groups: dict[tuple[Any, ...], list[Mapping[str, Any]]] = {}
    for row in rows:
        groups.setdefault(tuple(row[key] for key in columns), []).append(row)
    return groups


def _spread(record: Record, rows: _Rows, metric: str, others: list[str]) -> tuple[float, ...]:
    """The least, the typical and the most. If the typical point failed, none stands in for it."""
    rows = [row if row["status"] == "ok" else {**row, metric: None} for row in rows]
    values = [row[metric] for row in rows if row.get(metric) is not None]
    if not values:
        return (np.nan,) * 3
    own = [row[metric] for row in rows if is_typical(record, row, others)] or [np.median(values)]
    return min(values), np.nan if own[0] is None else own[0], max(values)


def _position(value: Any) -> Any:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return literal(value) if isinstance(value, str) else value


def _draw_limits(line: Any, record: Record, metric: str) -> bool:
    limit = record.manifest.limits.get(metric)
    bounds = [bound for bound in (limit.min, limit.max) if bound is not None] if limit else []
    for index, bound in enumerate(bounds):
        line(bound, color=COLOURS[1], linestyle="--", linewidth=1, label="" if index else "limit")
    return bool(bounds)
