"""Yin's and Watkins's amplifiers, and the trimmed pseudoresistor, against hand analysis."""

import math

import numpy as np
import pytest
from support import measured

from characterize.study.design.file import load_design
from characterize.study.point import Point
from characterize.study.simulation import simulate
from pyspice_cells.units import BOLTZMANN, thermal_voltage

YIN, AS_PUBLISHED = "yin2013/preamplifier", "yin2013/preamplifier-input-corner"
WATKINS, TRIMMED = "watkins2006/amplifier", "yin2013/pseudoresistor"
BAND = ["gain_db", "f_low_hz", "f_high_hz"]
CORNERS = ("tt", "ff", "ss", "fs", "sf")


def with_devices(name, metrics, values=None):
    outcome = measured(name, metrics, values, detail=True)
    return outcome.metrics, {row["device"]: row for row in outcome.tables["devices"].rows}


def resistance(name, **values):
    return measured(name, ["resistance_ohm"], values).metrics["resistance_ohm"]


def test_the_preamplifiers_band_follows_from_its_devices():
    found, rows = with_devices(YIN, BAND)
    halves = (row["gds"] for name, row in rows.items() if name.startswith("feedback.m1"))
    ohms = sum(1 / each for each in halves)
    assert found["gain_db"] == pytest.approx(20 * math.log10(10e-12 / 50e-15), abs=0.3)
    assert found["f_low_hz"] == pytest.approx(1 / (2 * math.pi * ohms * 50e-15), rel=0.05)
    # The input pair's and the follower's capacitances take the rest.
    unloaded = rows["ota.m1"]["gm"] / (2 * math.pi * 5e-12 * 200)
    assert 0.65 * unloaded < found["f_high_hz"] < unloaded


def test_a_corner_at_the_input_costs_the_resistors_own_noise():
    found, rows = with_devices(AS_PUBLISHED, ["f_low_hz", "noise_vrms"])
    ohms = 1 / rows["m_input"]["gds"]
    corner = 1 / (2 * math.pi * ohms * 10e-12)
    above_1_hz = math.sqrt(4 * BOLTZMANN * 300.15 * ohms) * corner
    assert ohms == pytest.approx(16e9, rel=0.02)
    assert found["f_low_hz"] == pytest.approx(corner, rel=0.1)
    assert found["noise_vrms"] == pytest.approx(math.hypot(above_1_hz, 2.8e-6), rel=0.03)


def test_the_floating_resistor_holds_a_large_step_and_passes_a_field_potential():
    values = {"bench.tone_frequency": 10, "bench.tone_vpp": "1m"}
    outcome = measured(YIN, ["rise_time_s", "thd_percent"], values, detail=True)
    step = outcome.curves["step"].series["output"]
    assert step[-1] == pytest.approx(0.195, rel=0.03)
    assert outcome.metrics["thd_percent"] < 1


def test_watkinss_first_corner_is_a_copy_of_the_tuning_current():
    for amperes in (0.04e-9, 0.1e-9):  # far below the upper corners, which would pull it
        values = {"tune_current": amperes, "high_pass.bias_current": "35p"}
        found, rows = with_devices(WATKINS, BAND, values)
        siemens = next(row["gds"] for name, row in rows.items() if name.startswith("m_feedback"))
        assert siemens == pytest.approx(amperes / 200 / thermal_voltage(27), rel=0.05)
        # Finite gain adds 5 % to the capacitor, and the starved filter peaks a little.
        assert 0.85 < found["f_low_hz"] / (siemens / (2 * math.pi * 24e-15)) < 0.95


def test_watkinss_filter_corner_is_gm_over_c():
    values = {"tune_current": "10p", "high_pass.bias_current": "1.5n"}
    found, rows = with_devices(WATKINS, BAND, values)
    corner = rows["high_pass.m1"]["gm"] / (2 * math.pi * 30e-12)
    assert found["f_low_hz"] == pytest.approx(corner, rel=0.1)
    assert -1 < found["gain_db"] - 20 * math.log10(100 * 14.5) < 0


def test_watkinss_amplifier_rolls_off_at_second_order_on_both_sides():
    curve = measured(WATKINS, BAND, detail=True).curves["gain"]
    at = np.interp(np.log([10, 100, 2.5e4, 5e4]), np.log(curve.x), curve.series["gain"])
    assert at[1] - at[0] == pytest.approx(40, abs=0.5)
    # The large mirrors' own poles add a little; a full third order would make it 18 dB.
    assert 11.5 < at[2] - at[3] < 13.5


@pytest.mark.parametrize("name", [YIN, WATKINS])
def test_the_band_and_current_stay_near_the_papers_in_every_corner(name):
    design = load_design(name)
    paper = {key: design.published.figures[key].value for key in (*BAND, "noise_vrms", "current_a")}
    for corner in CORNERS:
        ours = simulate(design, Point({"corner": corner}), paper, False).metrics
        assert ours["gain_db"] == pytest.approx(paper["gain_db"], abs=1.5)
        assert {key: ours[key] for key in paper} == pytest.approx(paper, rel=0.25)


def test_the_trimmed_resistance_ignores_the_threshold_and_the_diodes_do_not():
    trimmed, diodes = (
        [resistance(name, corner=corner) for corner in CORNERS]
        for name in (TRIMMED, "yin2013/diode-pseudoresistor")
    )
    assert max(trimmed) / min(trimmed) < 1.05
    # 80 mV of threshold, at a slope factor of 1.3 to 1.7.
    assert 1.3 < 0.08 / thermal_voltage(27) / math.log(max(diodes) / min(diodes)) < 1.7


def test_the_external_resistor_trims_it_exponentially():
    _, rows = with_devices(YIN, [])
    slope = rows["feedback.m2_sample"]["gm_id"]  # of a PMOS at the same gate voltage
    ratio = resistance(TRIMMED, **{"trim.r_trim": 2400}) / resistance(TRIMMED)
    assert ratio == pytest.approx(math.exp(209e-6 * 200 * slope), rel=0.03)
