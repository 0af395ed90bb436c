"""What a testbench returns, and the units that the metrics' keys imply."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from characterize.spice.results import Real

Row = dict[str, float | str | bool | None]

#: A key's suffix, and its unit. Longer suffixes come first.
_UNITS = {
    "_v_rthz": "V/√Hz", "_a_rthz": "A/√Hz", "_hz_per_v": "Hz/V", "_percent_per_v": "%/V",
    "_v_per_s": "V/s", "_v_per_k": "V/K", "_ppm_per_k": "ppm/K", "_arms": "Arms",
    "_vrms": "Vrms", "_vpp": "Vpp", "_percent": "%", "_ohm": "Ω", "_deg": "°",
    "_bps": "b/s", "_db": "dB", "_hz": "Hz", "_m2": "m²", "_v": "V", "_a": "A", "_w": "W",
    "_s": "s", "_j": "J", "_f": "F", "_c": "C", "_m": "m", "_h": "H",
}  # fmt: skip


def metric_unit(key: str) -> str:
    """`Hz` for `f_low_hz`; empty for a ratio."""
    return next((unit for suffix, unit in _UNITS.items() if key.endswith(suffix)), "")


def without_unit(key: str) -> str:
    return key.removesuffix(next((suffix for suffix in _UNITS if key.endswith(suffix)), ""))


def change_percent(key: str, value: float | None, change: float | None) -> float | None:
    """None where a percentage means nothing: of zero, of decibels or of an angle."""
    if not value or change is None or metric_unit(key) in ("dB", "°"):
        return None
    return 100 * change / abs(value)


@dataclass(frozen=True)
class Axis:
    """One axis of a curve. Its `unit` is an SI symbol with no prefix.

    >>> Axis("Frequency", "Hz", log=True).unit
    'Hz'
    """

    label: str
    unit: str = ""
    log: bool = False


@dataclass(frozen=True)
class Curve:
    """Named series in SI units, each as long as `x`. The report plots every curve it is given.

    >>> import numpy as np
    >>> time = np.linspace(0, 1e-3, 11)
    >>> ramp = Curve("Ramp", Axis("Time", "s"), Axis("Voltage", "V"), time, {"out": 1e3 * time})
    """

    title: str
    x_axis: Axis
    y_axis: Axis
    x: Real
    series: Mapping[str, Real]


@dataclass(frozen=True)
class Table:
    """Flat rows whose keys end in their unit, as metrics' keys do."""

    title: str
    rows: list[Row]


#: What a finding can be of, the gravest first.
CHECKS = ("state", "voltage", "well", "size", "region")


class Finding(NamedTuple):
    """Something that a designer must see before signing. It fails a point only under `strict`."""

    check: str
    #: A transistor or a matched pair; for `state`, a node.
    device: str
    #: Negative: how far outside what is allowed, in `unit`.
    margin: float
    unit: str
    message: str


@dataclass(frozen=True)
class Outcome:
    """A failed point keeps what was measured, so only `status` says whether it is good."""

    status: str = "ok"
    cause: str = ""
    metrics: Mapping[str, float] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    curves: Mapping[str, Curve] = field(default_factory=dict)
    #: With detail, `devices` is the device table.
    tables: Mapping[str, Table] = field(default_factory=dict)
    #: Each one's message is among the `warnings` too.
    findings: tuple[Finding, ...] = ()
