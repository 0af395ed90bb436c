"""The signals that a deck measures or plots, as curves for its datasheet."""

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from characterize.measure.response import decibels
from characterize.spice.results import Real
from characterize.testbenches.own.measures import Measure
from characterize.testbenches.results import Axis, Curve

_X_AXES = {
    "time": Axis("Time", "s"),
    "v-sweep": Axis("Swept voltage", "V"),
    "i-sweep": Axis("Swept current", "A"),
    "temp-sweep": Axis("Temperature", "°C"),
    "res-sweep": Axis("Swept resistance", "Ω"),
}
_Y_AXES = {"V": Axis("Voltage", "V"), "A": Axis("Current", "A"), "dB": Axis("Magnitude", "dB")}
_TITLES = {"tran": "Transient", "ac": "AC analysis", "dc": "DC sweep", "noise": "Noise"}
_MOST_CURVES = 24


def add_curve(
    curves: dict[str, Curve], plot: str, scale: str, x: Real, signal: str, y: NDArray[Any]
) -> None:
    """Signals of one plot that share a unit share a curve. A complex one is drawn in decibels."""
    if len(x) < 2 or len(y) != len(x):
        return
    unit = Measure("", "", "find", signal).unit
    if np.iscomplexobj(y) and y.imag.any():
        y, unit = decibels(np.maximum(np.abs(y), 1e-30)), "dB"
    kind = plot.rstrip("0123456789")
    y_axis = _Y_AXES.get(unit) or Axis(signal, log=kind == "noise")
    key = f"{plot}_{re.sub(r'[^a-z0-9]+', '_', y_axis.label.lower()).strip('_')}"
    if key in curves or len(curves) < _MOST_CURVES:
        x_axis = _X_AXES.get(scale) or Axis("Frequency", "Hz", log=bool(x[0] > 0))
        empty = Curve(f"{_TITLES.get(kind, kind)} ({plot})", x_axis, y_axis, x, {})
        series: Any = curves.setdefault(key, empty).series
        series[signal] = y.real
