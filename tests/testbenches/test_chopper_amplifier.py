import math

import numpy as np
import pytest
from support import measured, nominal

from characterize.measure.edges import area
from characterize.study.design.file import load_design
from characterize.testbenches.amplifiers.chopper_amplifier import respond, response, stimulus
from pyspice_cells import InputError

DESIGN = "muller2015/chopper-amplifier"
HERTZ, C_DAC, C_IN = 8e3, 31 * 41e-15, 12.71e-12


def test_the_papers_figures_hold():
    found = nominal(DESIGN)
    ours = found.metrics
    assert ours["gain_db"] == pytest.approx(30, abs=1.5)
    assert ours["f_broadband_hz"] > 3e6
    assert ours["power_w"] == pytest.approx(1.4e-6, rel=0.2)
    assert ours["noise_v_rthz"] == pytest.approx(58e-9, rel=0.25)
    assert ours["noise_vrms"] == pytest.approx(1.2e-6, rel=0.25)
    assert not found.warnings


def test_the_input_is_c_in_in_series_with_the_dac_and_the_pair():
    def summing_node(found):
        in_series = found["cin_f"] - load_design(DESIGN).values()["bottom_plate"] * C_IN
        return 1 / (1 / in_series - 1 / C_IN)

    ours = nominal(DESIGN).metrics
    doubled = measured(DESIGN, ["cin_f"], {"dac.c_unit": "82f"}).metrics
    assert summing_node(doubled) / C_DAC - summing_node(ours) / C_DAC == pytest.approx(1, rel=0.01)
    assert C_DAC < summing_node(ours) < 2 * C_DAC
    assert ours["zin_ohm"] == pytest.approx(ours["zin_formula_ohm"], rel=0.02)


@pytest.mark.parametrize(
    "design", [DESIGN, pytest.param(f"{DESIGN}-optimized", marks=pytest.mark.slow)]
)
def test_the_dac_cancels_50_mv_and_the_input_then_follows_equation_2(design):
    values = {"dac.code": 31, "bench.input_offset": "50m"}
    ours = measured(design, ["offset_v", "zin_dc_ohm"], values).metrics
    assert abs(ours["offset_v"]) < 50e-6
    assert ours["zin_dc_ohm"] == pytest.approx(1 / (2 * HERTZ * C_IN), rel=0.03)


def test_chopping_moves_the_noise_from_its_odd_harmonics_into_the_band():
    found = nominal(DESIGN)
    curve = found.curves["noise"]
    chopped, unchopped = curve.series["chopped"], curve.series["unchopped"]
    floor = chopped[curve.x < 500][-1]
    assert chopped[curve.x > 10][0] == pytest.approx(floor, rel=0.02)
    assert unchopped[0] > 20 * chopped[0]
    # ngspice's own spectrum is white + K/f from 1 kHz up; a square wave weighs it by 8/(πn)².
    top = curve.x > 1e3
    flicker, white = np.polyfit(1 / curve.x[top], unchopped[top] ** 2, 1)
    odd = np.arange(1, 99, 2)
    folded = white + np.sum(8 / (np.pi * odd) ** 2 * flicker / (odd * HERTZ))
    assert floor == pytest.approx(math.sqrt(folded), rel=0.06)


def test_a_transient_has_the_periodic_gain_at_any_step(monkeypatch):
    dut, period = load_design(DESIGN).dut(), 1 / HERTZ
    for steps in (stimulus.STEPS, 2 * stimulus.STEPS):
        monkeypatch.setattr(stimulus, "STEPS", steps)
        time, volts = respond(dut, np.array([0, 2 * period]), np.full(2, 1e-4))
        gain = area(time, volts, period, 2 * period) / period / 1e-4
        assert 20 * math.log10(gain) == pytest.approx(nominal(DESIGN).metrics["gain_db"], abs=0.05)


def test_distortion_survives_a_halved_step(monkeypatch):
    usual = nominal(DESIGN).metrics["thd_percent"]
    monkeypatch.setattr(response, "STEPS", 2 * response.STEPS)
    assert measured(DESIGN, ["thd_percent"]).metrics["thd_percent"] == pytest.approx(
        usual, rel=0.03
    )


def test_the_filters_corner_is_that_of_its_resistors_and_capacitors():
    corner = 1 / (2 * math.pi * (1.3e6 + 500e3) * 15 * 0.15e-12)
    assert nominal(DESIGN).metrics["f_high_hz"] == pytest.approx(corner, rel=0.05)


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ({"dac.code": 32}, "-31 to 31"),
        ({"filter.code": 16}, "up to 15"),
        ({"bench.chop_frequency": 800}, "twice the signal"),
    ],
)
def test_values_out_of_range_are_refused(values, expected):
    with pytest.raises(InputError, match=expected):
        load_design(DESIGN).set(values)
