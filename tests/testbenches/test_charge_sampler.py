import math

import numpy as np
import pytest
from support import measured, nominal

from characterize.spice.simulator import simulator
from characterize.study.design.file import load_design
from characterize.study.point import Point
from characterize.study.simulation import simulate
from characterize.testbenches.amplifiers.charge_sampler import respond, slots
from characterize.testbenches.common.switched import OUTPUT
from pyspice_cells import InputError
from pyspice_cells.units import BOLTZMANN

DESIGN = "uehlin2020/front-end"
CHOPPED = f"{DESIGN}-optimized"
RATE, C_IN = 2e3, 50e-12


def ratio(decibels):
    return 10 ** (decibels / 20)


def test_the_white_noise_and_the_power_are_the_papers():
    found = nominal(DESIGN)
    white = math.sqrt(found.metrics["noise_vrms"] ** 2 - found.metrics["noise_flicker_vrms"] ** 2)
    assert white == pytest.approx(1.66e-6, rel=0.1)
    assert found.metrics["power_w"] == pytest.approx(2.98e-6, rel=0.1)
    assert not found.warnings


def test_the_otas_design_has_the_front_ends_sizes():
    assert load_design("uehlin2020/ota").builder == load_design(DESIGN).builder.ota


def test_gain_and_white_noise_follow_the_closed_forms_at_two_loads():
    keys = (
        "gain_db",
        "gain_formula_db",
        "gamma",
        "gamma_reset",
        "gamma_formula",
        "noise_vrms",
        "noise_flicker_vrms",
    )
    slow = measured(DESIGN, keys, {"c_load": "20p"}).metrics
    for ours in (nominal(DESIGN).metrics, slow):
        assert ratio(ours["gain_db"]) == pytest.approx(ratio(ours["gain_formula_db"]), rel=0.01)
        # The sampling switch adds kT/C on the converter's array, which Γ's closed forms leave out.
        white = ours["noise_vrms"] ** 2 - ours["noise_flicker_vrms"] ** 2
        held = 2 * BOLTZMANN * 300.15 / 0.99e-12 / ratio(ours["gain_db"]) ** 2
        assert ours["gamma"] * math.sqrt(1 - held / white) == pytest.approx(
            ours["gamma_reset"], rel=0.02
        )
    assert slow["gamma"] < 0.75 * slow["gamma_formula"]


def test_the_held_gain_and_pole_are_those_of_the_devices():
    found = nominal(DESIGN)
    gm = sum(
        row["gm"] for row in found.tables["devices"].rows if row["device"][-3:] in (".m1", ".m2")
    )
    ours = found.metrics
    divider = 1 - ours["cin_f"] / C_IN
    # G_m·R_o over τ is G_m/C_L. Junctions add to C_L, and the pairs' overlap to the divider.
    unity = ratio(ours["gain_settled_db"]) / ours["tau_s"]
    assert unity == pytest.approx(divider * gm / 6.59e-12, rel=0.08)


def test_the_input_is_a_switched_capacitor_resistor_in_both_modes():
    ours = nominal(DESIGN).metrics
    assert ours["zin_ohm"] == pytest.approx(1 / (RATE * ours["cin_f"]), rel=0.03)
    assert ours["zin_cms_ohm"] == pytest.approx(1 / (RATE * C_IN), rel=0.05)


def test_suppression_costs_kt_over_c_and_holds_the_gain_from_rail_to_rail():
    found = nominal(DESIGN)
    ours, gains = found.metrics, found.curves["common_mode"].series
    # The OTA's input node keeps kT·C of charge on each side, which c_in turns into volts.
    node = C_IN / (1 - ours["cin_f"] / C_IN)
    sampled = math.sqrt(2 * BOLTZMANN * 300.15 * node) / C_IN
    assert ours["noise_cms_vrms"] == pytest.approx(
        math.hypot(sampled, ours["noise_vrms"]), rel=0.03
    )
    assert 13e-6 < ours["noise_cms_vrms"] < 14.4e-6
    assert gains["suppressing"] == pytest.approx(1, abs=0.06)
    assert max(gains["normal"][[0, -1]]) < 0.3


def test_crosstalk_is_what_a_weak_reset_leaves():
    switch = {"m_reset.nf": 1, "m_reset.w": "0.4u", "m_reset.l": "0.56u"}
    found = [measured(DESIGN, ["crosstalk_db"], switch | {"m_reset.m": m}) for m in (1, 2)]
    weaker, weak = (each.metrics["crosstalk_db"] for each in found)
    # Twice the conductance squares what the reset leaves. That then decays through the window.
    decay = -20 * math.log10(math.e) / nominal(DESIGN).metrics["tau_over_ts"]
    assert weak - decay == pytest.approx(2 * (weaker - decay), abs=3)
    assert nominal(DESIGN).metrics["crosstalk_db"] < -92


def test_a_halved_step_changes_nothing(monkeypatch):
    usual = nominal(DESIGN).metrics
    monkeypatch.setattr(slots, "STEPS", 2 * slots.STEPS)
    for key, value in measured(DESIGN, ("gain_db", "zin_ohm", "power_w")).metrics.items():
        assert value == pytest.approx(usual[key], rel=1e-3), key


@pytest.mark.parametrize(("suppress", "sign"), [(False, 1), (True, -1)])
def test_each_slot_holds_its_own_input(suppress, sign):
    volts = [2e-4, -1e-4]
    gain = sign * ratio(nominal(DESIGN).metrics["gain_db"])
    held = respond(load_design(DESIGN).dut(), volts, suppress)
    assert held / gain == pytest.approx(volts, rel=0.01)


def test_an_offset_that_would_saturate_the_settled_outputs_leaves_the_window_alone():
    sample = Point({}, 2, variation="mismatch")
    found = simulate(load_design(CHOPPED), sample, ("gain_db", "gain_formula_db"), False)
    assert found.status == "ok", found.cause
    assert found.metrics["gain_formula_db"] == pytest.approx(found.metrics["gain_db"], abs=0.6)


@pytest.mark.slow
def test_the_chopped_noise_is_ngspices_own_through_the_turned_window():
    ours, dut = nominal(CHOPPED).metrics, load_design(CHOPPED).dut()
    deck, sweep = slots.integrating_deck(dut), (1e4, 1e5, 1)
    spectrum = simulator().noise(deck, OUTPUT, "vin_a", *sweep)
    density = spectrum.output / abs(simulator().ac(deck, *sweep, OUTPUT).between(*OUTPUT)) ** 2
    flicker, white = np.polyfit(1 / spectrum.frequency, density, 1)
    # The OTA's noise counts with one sign, then not at all, then with the other; the load forgets.
    window, gap = dut.settings.window, dut.settings.reset_time
    time = np.linspace(0, window + gap, 600)
    turn = dut.settings.chop_at * window
    sign = (time < turn) * 1.0 - (time > turn + gap)
    counted = np.cumsum(abs(sign)) * time[1]
    weight = sign * np.exp((counted - window) / ours["tau_s"])
    weight /= abs(weight).sum()
    hertz = np.geomspace(1, 1e7, 2000)
    passed = abs(np.exp(2j * np.pi * np.outer(hertz, time)) @ weight) ** 2
    assert ours["noise_flicker_vrms"] / 1e-6 == pytest.approx(
        math.sqrt(np.trapezoid(passed * flicker / hertz, hertz)) / 1e-6, rel=0.05
    )
    assert ours["noise_vrms"] / 1e-6 == pytest.approx(
        math.sqrt(np.trapezoid(passed * (white + flicker / hertz), hertz)) / 1e-6, rel=0.03
    )


@pytest.mark.parametrize(
    ("design", "values", "expected"),
    [
        (DESIGN, {"bench.reset_time": "5u"}, "half a slot"),
        (CHOPPED, {"bench.reset_time": "3u"}, "with chop_at, expected a reset_time of at most"),
        (CHOPPED, {"bench.chop_at": 1}, "from 0.1 to 0.9"),
        (DESIGN, {"mux_groups": 7}, "divide the 64 channels"),
        (DESIGN, {"bench.chop_at": 0.5}, "a cell with choppers"),
    ],
)
def test_values_out_of_range_are_refused(design, values, expected):
    with pytest.raises(InputError, match=expected):
        slots.slot_deck(load_design(design).set(values).dut())
