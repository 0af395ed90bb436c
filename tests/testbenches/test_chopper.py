"""Figures are compared as ratios: pytest's absolute tolerance is a picocoulomb."""

import pytest
from support import measured, nominal

from characterize.study.design.file import load_design
from characterize.study.point import Point
from characterize.study.simulation import simulate
from characterize.testbenches.switching import chopper
from pyspice_cells import InputError

NMOS, COMPLEMENTARY = "muller2015/chopper", "muller2015/complementary-chopper"
SPIKES = ("charge_injection_c", "offset_v", "input_current_a", "zin_ohm")


def test_on_resistance_is_the_models_own_channel_conductance():
    found = nominal(NMOS)
    closed = next(row for row in found.tables["devices"].rows if row["device"] == "m1_straight")
    assert found.metrics["resistance_ohm"] * closed["gds"] == pytest.approx(1, rel=0.02)


def test_only_a_complementary_chopper_conducts_from_rail_to_rail():
    assert nominal(NMOS).metrics["resistance_max_ohm"] > 1e8
    assert nominal(COMPLEMENTARY).metrics["resistance_max_ohm"] < 5e3


@pytest.mark.parametrize(("hertz", "load"), [(8e3, 2.5e-12), (32e3, 10e-12)])
def test_the_input_is_a_switched_capacitor_resistor(hertz, load):
    found = measured(NMOS, ["zin_ohm"], {"bench.chop_frequency": hertz, "bench.load": load})
    assert found.metrics["zin_ohm"] == pytest.approx(1 / (2 * hertz * load), rel=0.02)


@pytest.mark.parametrize(("hertz", "ohms"), [(8e3, 10e3), (16e3, 40e3)])
def test_a_stray_capacitor_pumps_its_charge_through_the_electrodes(hertz, ohms):
    values = {"bench.chop_frequency": hertz, "bench.source_resistance": ohms, "bench.stray": 1e-15}
    found = measured(NMOS, SPIKES, values).metrics
    amperes = 1e-15 * 1.0 * hertz
    assert -found["input_current_a"] / amperes == pytest.approx(1, rel=0.05)
    assert found["offset_v"] / (2 * ohms * amperes) == pytest.approx(1, rel=0.06)


def test_a_balanced_chopper_leaves_no_offset():
    balanced = measured(NMOS, SPIKES, {"bench.stray": 0}).metrics["offset_v"]
    assert abs(balanced) < 1e-3 * nominal(NMOS).metrics["offset_v"]


@pytest.mark.parametrize("design", [NMOS, COMPLEMENTARY])
def test_dummies_cancel_most_of_the_injected_charge(design):
    bare = nominal(design).metrics["charge_injection_c"]
    left = measured(design, SPIKES, {"dummies": True}).metrics["charge_injection_c"]
    assert abs(left / bare) < 0.3


def test_finer_steps_change_nothing(monkeypatch):
    usual = nominal(NMOS).metrics
    monkeypatch.setattr(chopper, "_STEPS", 2 * chopper._STEPS)
    monkeypatch.setitem(chopper._OPTIONS, "trtol", 1)
    for key, value in measured(NMOS, SPIKES).metrics.items():
        assert value / usual[key] == pytest.approx(1, rel=0.02), key


def test_the_offsets_sigma_is_that_of_monte_carlo():
    design = load_design(NMOS).set({"bench.stray": 0})
    points = [Point(sample=k, variation="mismatch") for k in range(100)]
    offsets = [simulate(design, point, ["offset_v"], False).metrics["offset_v"] for point in points]
    rms = (sum(volts**2 for volts in offsets) / len(offsets)) ** 0.5
    assert rms / nominal(NMOS).metrics["offset_sigma_v"] == pytest.approx(1, abs=3 / 200**0.5)


def test_a_load_that_cannot_settle_gives_no_figure():
    design = load_design(NMOS).set({"bench.load": "1n"})
    assert simulate(design, Point(), SPIKES, False).status == "unsettled"


def test_overlapping_phases_are_refused():
    with pytest.raises(InputError, match="dead_time"):
        load_design(NMOS).set({"bench.dead_time": "1n"})
