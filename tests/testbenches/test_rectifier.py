"""The rectifier bench, against closed forms and the conservation of energy."""

import math

import numpy as np
import pytest
from scipy import constants, optimize
from support import measured, nominal

from characterize import load_design
from characterize.study.design.file import design_names
from characterize.study.point import Point
from characterize.study.simulation import simulate

RECTIFIERS = [name for name in design_names() if name.endswith("rectifier")]
RESISTANCE, LOAD, AMPLITUDE, HERTZ, RESERVOIR = 50.0, 1e3, 5.0, 150e3, 2e-6
BRIDGE = f"""
format = 1
cell = "SchottkyBridge"
technology = "ptm180"
[conditions]
supply = 3
temperature = 27
[parameters]
saturation_current = 1e-6
ideality = 1
resistance = 1e-3
capacitance = 1e-12
[bench]
frequency = {HERTZ}
amplitude = {AMPLITUDE}
source_resistance = {RESISTANCE}
load = {LOAD}
reservoir = {RESERVOIR}
"""


@pytest.fixture
def bridge(tmp_path):
    (tmp_path / "bridge.toml").write_text(BRIDGE)
    return tmp_path / "bridge.toml"


def test_a_diode_bridge_matches_shockleys_equation(bridge):
    thermal = constants.k * 300.15 / constants.e
    emf = AMPLITUDE * np.sin(np.pi * (np.arange(2000) + 0.5) / 2000)
    amperes = np.geomspace(1e-9, 1, 4000)
    drop = RESISTANCE * amperes + 2 * thermal * np.log1p(amperes / 1e-6)

    def current(vout):
        return np.interp(emf - vout, drop, amperes, left=0)

    vout = optimize.brentq(lambda v: current(v).mean() - v / LOAD, 0, AMPLITUDE)
    taken = np.mean(current(vout) * (emf - RESISTANCE * current(vout)))
    charge = np.cumsum(current(vout) - vout / LOAD) / (2 * HERTZ * len(emf))
    fundamental = 2 * np.mean(current(vout) * emf / AMPLITUDE)
    found = measured(bridge, ["vout_v", "efficiency", "ripple_vpp", "rin_ohm"]).metrics
    assert found["vout_v"] == pytest.approx(vout, rel=0.002)
    assert found["efficiency"] == pytest.approx(vout**2 / LOAD / taken, abs=0.003)
    assert found["ripple_vpp"] == pytest.approx(np.ptp(charge) / RESERVOIR, rel=0.03)
    assert found["rin_ohm"] == pytest.approx(AMPLITUDE / fundamental - RESISTANCE, rel=0.01)


def test_the_start_up_scales_with_the_reservoir(bridge):
    small, large = (
        measured(bridge, ["startup_s"], {"bench.reservoir": farads}).metrics["startup_s"]
        for farads in (0.5e-6, 1e-6)
    )
    assert large / small == pytest.approx(2, rel=0.05)
    assert large > RESISTANCE * 1e-6 * math.log(10)


def test_coupled_coils_stay_under_their_best_possible_efficiency():
    found = nominal("yin2013/rectifier").metrics
    omega, coils = 2 * math.pi * 150e3, load_design("yin2013/rectifier").settings.coils
    merit = coils.coupling**2 * (omega * 120e-6 / coils.r_primary) * (omega * 30e-6 / 0.9)
    best = merit / (1 + math.sqrt(1 + merit)) ** 2
    assert 0.7 * best < found["link_efficiency"] / found["efficiency"] < best
    assert found["vout_v"] == pytest.approx(5, rel=0.003)


@pytest.mark.parametrize("name", RECTIFIERS)
@pytest.mark.slow
def test_power_balances_and_the_step_does_not_matter(name):
    found = measured(
        name, ["efficiency", "pin_w", "pout_w", "loss_w", "step_error_percent"]
    ).metrics
    assert found["pout_w"] + found["loss_w"] == pytest.approx(found["pin_w"], rel=0.02)
    assert found["step_error_percent"] < 1


def test_a_run_that_has_not_settled_gives_no_efficiency():
    values = {"bench.cycles": 32, "bench.most_cycles": 32, "bench.coils.r_primary": 0.1}
    values |= {"bench.coils.coupling": 0.02}
    outcome = simulate(load_design("yin2013/rectifier").set(values), Point(), ["efficiency"], False)
    assert (outcome.status, outcome.metrics) == ("unsettled", {})
    assert "most_cycles" in outcome.cause


def test_a_device_past_its_rating_is_named():
    outcome = measured("watkins2006/rectifier", ["vout_v"], {"bench.amplitude": 9})
    assert any("m1" in each and "rating" in each for each in outcome.warnings)


def test_diodes_keep_the_charge_that_a_cross_coupled_pair_gives_back():
    def share(name):
        found = nominal(name).metrics
        return found["reverse_charge_c"] * load_design(name).settings.frequency / found["iout_a"]

    assert share("watkins2006/rectifier") < 0.01 < 0.1 < share("muller2015/cross-coupled-rectifier")


@pytest.mark.parametrize("seed", [0.31, 0.40])
def test_the_timing_loops_find_the_crossings_from_either_side(seed):
    values = {"turn_on.seed_vsg": seed, "turn_off.seed_vsg": seed}
    keys = ["locked_loops", "turn_on_error_s", "turn_off_error_s"]
    found = measured("muller2015/timed-rectifier", keys, values).metrics
    assert found["locked_loops"] == 2
    assert max(abs(found[key]) for key in keys[1:]) < 0.03 / 300e6
