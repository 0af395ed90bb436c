from itertools import product

import numpy as np
import pytest

from characterize.measure.edges import rising_crossings
from characterize.spice.simulator import simulator
from characterize.testbenches.common.switched import SWITCHED
from characterize.testbenches.dut import Dut
from pyspice_cells import load_technology
from pyspice_cells.element import piecewise, source
from pyspice_cells.logic import gates
from pyspice_cells.logic.starved import starved_delay

TECH = load_technology("ptm65", "low-leakage")
SIZE = gates.smallest_gate(TECH)


def deck(cell, *stimulus):
    return Dut("logic", cell, 1.0, 27.0, None).deck(
        *stimulus, options={**SWITCHED, "chgtol": 1e-17}
    )


@pytest.mark.parametrize(
    ("gate", "truth"),
    [(gates.inverter, lambda a, b: 1 - a), (gates.nand, lambda a, b: 1 - a * b)],
)
def test_a_gate_has_its_truth_table(gate, truth):
    for a, b in product((0, 1), repeat=2):
        driven = deck(gate(TECH, SIZE), source("va", "a", "0", a), source("vb", "b", "0", b))
        assert simulator().operating_point(driven)["y"] == pytest.approx(truth(a, b), abs=0.01)


def test_a_latch_remembers_its_last_low_input():
    set_n = source("vs", "set_n", "0", wave=piecewise((1e-9, 0), (2e-9, 1)))
    dip = piecewise((4e-9, 1), (5e-9, 0), (6e-9, 1))
    driven = deck(
        gates.set_reset_latch(TECH, SIZE), set_n, source("vr", "reset_n", "0", 1, wave=dip)
    )
    waves = simulator().transient(driven, 9e-9, 1e-10, ["q"])
    assert np.interp([3.5e-9, 9e-9], waves.axis, waves["q"]) == pytest.approx([1, 0], abs=0.01)


def test_a_starved_delay_is_in_proportion_to_its_capacitor():
    def delay(farads):
        driven = deck(
            starved_delay(TECH, SIZE, SIZE, farads),
            source("va", "a", "0", wave=piecewise((0, 0), (1e-11, 1))),
            source("vn", "bias_n", "0", 0.45),
            source("vp", "bias_p", "0", 0.55),
        )
        waves = simulator().transient(driven, 1e-6, 1e-9, ["y"])
        return rising_crossings(waves.axis, waves["y"], 0.5)[0]

    assert delay(200e-15) / delay(100e-15) == pytest.approx(2, rel=0.03)
