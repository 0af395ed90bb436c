"""Gathers one cell's values, each with a note of what it is."""

from typing import Any

import numpy as np
from scipy.interpolate import CubicSpline

from characterize.chain.extraction import Lookup, Origin, Source, Value
from characterize.chain.transfer import Transfer
from characterize.spice.results import Real
from characterize.study.design.model import Design
from characterize.testbenches.dut import Dut
from characterize.testbenches.results import Curve, Outcome


class Keeper:
    """`found` is what the cell's own testbench gave for `dut`."""

    def __init__(self, design: Design, dut: Dut[Any], found: Outcome) -> None:
        self.design, self.dut, self.found = design, dut, found
        self.values: dict[str, Value] = {}
        self.warnings = list(found.warnings)

    def keep(
        self, key: str, value: float | Lookup | Transfer, note: str = "", *,
        origin: Origin = "simulated",
    ) -> None:  # fmt: skip
        source = Source(origin, self.design.name, note=note)
        if isinstance(value, Lookup):
            self.values[key] = Value(source, lookup=value)
        elif isinstance(value, Transfer):
            self.values[key] = Value(source, transfer=value)
        else:
            self.values[key] = Value(source, float(value))

    def series(self, curve: str, name: str | None = None) -> tuple[Real, Real]:
        """A curve's x, and the named series or else the first."""
        found: Curve = self.found.curves[curve]
        return found.x, found.series[name] if name else next(iter(found.series.values()))

    def keep_static_curve(self) -> None:
        """The transfer curve, through zero and rising: offset and polarity are left out."""
        x, y = self.series("transfer")
        smooth = smooth_lookup(x, y * np.sign(y[-1] - y[0]))
        centred = Lookup.from_arrays(smooth.arrays[0], smooth.arrays[1] - smooth(0.0))
        self.keep("static_curve_v", centred, "the output against the input")


def smooth_lookup(x: Real, y: Real) -> Lookup:
    """A spline through a testbench's few points, whose corners would count as distortion."""
    fine = np.linspace(x[0], x[-1], 257)
    return Lookup.from_arrays(fine, CubicSpline(x, y)(fine))
