"""The coil's two ends, as a receiver beside a bridge rectifier sees them, and its sensitivity."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from characterize.spice.errors import SimulationError
from characterize.testbenches.common.switched import Corners
from characterize.testbenches.dut import Dut
from pyspice_cells.element import Element, piecewise, sine, source

_BISECTIONS = 6


def coil_ends(hertz: float, envelope: Corners) -> list[Element]:
    """Each end is a half-wave of the peak `envelope` while the rectifier grounds the other."""
    return [
        source("v_carrier", "tb_carrier", "0", wave=sine(0, 1, hertz)),
        source("v_envelope", "tb_envelope", "0", envelope[0][1], wave=piecewise(*envelope)),
        *(
            Element(f"b_{end}", (end, "0"), {}, text=f"v=v(tb_envelope)*max({sign}v(tb_carrier),0)")
            for end, sign in (("in_a", ""), ("in_b", "-"))
        ),
    ]


def least_setting(dut: Dut[Any], key: str, measure: Callable[[Dut[Any]], object]) -> float:
    """The least value of a setting at which `measure` does not find the cell dead."""
    dut.once(measure)
    fails, works = 0.0, getattr(dut.settings, key)
    for _ in range(_BISECTIONS):
        trial = (fails + works) / 2
        try:
            measure(replace(dut, settings=replace(dut.settings, **{key: trial}), detail=False))
            works = trial
        except SimulationError as error:
            if error.kind != "dead":
                raise
            fails = trial
    return float(works)
