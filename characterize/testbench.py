"""What a testbench in Python is written with. Ours are written with the same.

>>> from typing import NamedTuple
>>> from pyspice_cells import Amperes
>>> class Figures(NamedTuple):
...     drawn: Amperes
>>> def supply(dut: Dut) -> Figures:
...     return Figures(-simulator().operating_point(dut.deck())["i(vdd)"])

All values are in SI units.
"""

from characterize.periodic import (
    one_shot,
    periodic_gain,
    periodic_noise,
    sampled_gain,
    sampled_noise,
    steady_state,
)
from characterize.spice.simulator import simulator
from characterize.testbenches.dut import Dut
from characterize.testbenches.results import Axis, Curve
from pyspice_cells.element import capacitor, piecewise, pulse, resistor, sine, source

__all__ = [
    "Axis", "Curve", "Dut", "capacitor", "one_shot", "periodic_gain", "periodic_noise",
    "piecewise", "pulse", "resistor", "sampled_gain", "sampled_noise", "simulator", "sine",
    "source", "steady_state",
]  # fmt: skip
