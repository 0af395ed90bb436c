"""The part of a page in which a reader zooms, filters and picks points. Plotly draws it."""

import json
import math
from collections.abc import Mapping
from dataclasses import asdict
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from characterize.report.page import Explorer
from characterize.spice.results import Real
from characterize.study.results.record import Record
from characterize.testbenches.results import Curve

_MOST_POINTS = 20_000  # that a browser draws at ease; the failing ones come first
_MOST_WAVEFORMS = 200  # points
_MOST_SAMPLES = 1500  # of one series
_MOST_CHOICES = 24  # of a condition that is offered as a filter
_NOMINAL = -1


def explorer(runs: Mapping[str, Record]) -> Explorer:
    """One run, or several laid over each other, by their names."""
    manifests = [record.manifest for record in runs.values()]
    varied = list(dict.fromkeys(key for each in manifests for key in each.varied))
    metrics = list(dict.fromkeys(key for record in runs.values() for key in record.metrics))
    rows = [row for record in runs.values() for row in record.rows]
    data = {
        "runs": [_run(name, record) for name, record in runs.items()],
        "varied": varied,
        "metrics": metrics,
        "conditions": [
            key
            for key in varied
            if key != "sample" and len({r.get(key) for r in rows}) <= _MOST_CHOICES
        ],
        "logarithmic": [key for each in manifests for key in each.logarithmic],
        "units": {key: manifests[0].unit(key) for key in (*varied, *metrics)},
        "limits": {
            key: [bound for bound in (limit.min, limit.max) if bound is not None]
            for each in manifests
            for key, limit in each.limits.items()
        },
    }
    # With no `<` in it, no text of a user's can end the script element.
    text = json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")
    left = sum(max(len(record.rows) - _MOST_POINTS, 0) for record in runs.values())
    return Explorer(text, _scripts(), f"{left:,} more points are in results.csv." * bool(left))


@cache
def _scripts() -> tuple[str, ...]:
    from plotly.offline import get_plotlyjs

    return get_plotlyjs(), Path(__file__).with_name("explorer.js").read_text("utf-8")


def _run(name: str, record: Record) -> dict[str, Any]:
    passed = [bool(row.get("passed", True)) and row["status"] == "ok" for row in record.rows]
    kept = sorted(sorted(range(len(passed)), key=passed.__getitem__)[:_MOST_POINTS])
    rows = [record.rows[index] for index in kept]
    drawn = [k for k, index in enumerate(kept) if index in record.waveforms]
    drawn = sorted(drawn, key=lambda k: passed[kept[k]])[:_MOST_WAVEFORMS]
    curves = {k: record.waveforms[kept[k]] for k in drawn}
    curves |= {_NOMINAL if len(rows) > 1 else 0: record.curves} if record.curves else {}
    return {
        "name": name,
        "columns": {
            k: [row[k] for row in rows] for k in (*record.manifest.varied, *record.metrics)
        },
        "passed": [int(passed[index]) for index in kept],
        "causes": {k: f"{r['status']}: {r['cause']}" for k, r in enumerate(rows) if r["cause"]},
        "commands": [record.command(row) for row in rows],
        "curves": {k: {key: _curve(c) for key, c in each.items()} for k, each in curves.items()},
    }


def _curve(curve: Curve) -> dict[str, Any]:
    series = {name: _thinned(curve.x, np.asarray(y, float)) for name, y in curve.series.items()}
    axes = {"x_axis": asdict(curve.x_axis), "y_axis": asdict(curve.y_axis)}
    return {"title": curve.title, **axes, "series": series}


def _thinned(x: Real, y: Real) -> list[list[float | None]]:
    """Each stretch keeps its least and its greatest sample, so that no glitch is lost."""
    if len(y) > _MOST_SAMPLES:
        stretches = np.array_split(np.arange(len(y)), _MOST_SAMPLES // 2)
        ends = (each[pick(y[each])] for each in stretches for pick in (np.argmin, np.argmax))
        kept = sorted({0, len(y) - 1, *ends})
        x, y = np.asarray(x)[kept], y[kept]
    return [
        [float(f"{value:.8g}") if math.isfinite(value) else None for value in values]
        for values in (x, y)
    ]
