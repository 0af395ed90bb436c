"""The counter's testbench, against closed forms, and on broken circuits."""

import pytest
from support import measured, nominal

from characterize.study.design.file import load_design
from pyspice_cells.element import capacitor, resistor

NAME = "muller2015/counter"


def outcome_with(part):
    design = load_design(NAME).set({"bits": 6, "bench.cycles": 4})
    dut = design.dut()
    dut.cell.add(part)
    return design.testbench.run(dut, design.testbench.default_metrics())


@pytest.mark.slow
def test_every_bit_of_the_shipped_counter_is_tried():
    assert not any("no reading" in each for each in nominal(NAME).warnings)


def test_a_load_on_the_lowest_bit_costs_its_charge_every_other_count():
    bare = measured(NAME, ["energy_j"], {"bits": 6, "bench.cycles": 4}).metrics["energy_j"]
    loaded = outcome_with(capacitor("c_more", "q0", "vss", 10e-15)).metrics["energy_j"]
    assert (loaded - bare) / (10e-15 * 0.5**2 / 2) == pytest.approx(1, rel=0.1)


@pytest.mark.parametrize(("node", "rail"), [("q5", "vss"), ("q4", "vdd"), ("d1", "vdd")])
def test_a_counter_with_a_stuck_bit_is_dead(node, rail):
    outcome = outcome_with(resistor("r_short", node, rail, 0.1))
    assert (outcome.status, "it counts from" in outcome.cause) == ("dead", True), outcome.cause
