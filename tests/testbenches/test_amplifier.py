"""The amplifier bench against closed forms."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import pytest
from custom_cells import ResistivePair, design_of
from support import measured, nominal

import characterize
from characterize.study.point import Point
from characterize.study.simulation import simulate
from pyspice_cells import Cell, Mos
from pyspice_cells.element import Element, controlled
from pyspice_cells.units import BOLTZMANN

PAIR = design_of(ResistivePair(Mos(40e-6, 1e-6), 1e6, 1e-6))


@dataclass(frozen=True)
class Ideal:
    """An input resistor, a cubic gain stage, and an RC low-pass, about half the supply."""

    kind: ClassVar[str] = "amplifier"
    cubic: float = 0.0

    def build(self, tech):
        cell = Cell("ideal", tech, "in_a in_b out vdd vss")
        cell.resistor("r_in", 1e7, "in_a", "in_b", on_chip=False)
        law = f"v=v(vdd)/2+20*(v(in_a,in_b)+{self.cubic}*v(in_a,in_b)*v(in_a,in_b)*v(in_a,in_b))"
        cell.add(Element("b1", ("x", "vss"), {}, text=law))
        cell.resistor("r1", 1e5, "x", "out", on_chip=False)
        cell.capacitor("c1", 1e-9, "out", "vss", on_chip=False)
        cell.resistor("r_bias", 1e6, "vdd", "vss", on_chip=False)
        return cell


@dataclass(frozen=True)
class ThreePoleLoop:
    """Three transconductors, each loaded by R ∥ C. The last load is on both sides of the probe."""

    kind: ClassVar[str] = "amplifier"
    gain: float = 5.0

    def build(self, tech):
        cell = Cell("loop", tech, "in_a in_b out vdd vss")
        cell.add(controlled("e1", "half", "vss", ("vdd", "vss"), 0.5))
        cell.add(controlled("g0", "half", "x1", ("in_a", "in_b"), 1e-3))
        cell.add(controlled("g1", "x1", "half", ("back", "half"), self.gain * 1e-3))
        cell.add(controlled("g2", "half", "x2", ("x1", "half"), 1e-3))
        cell.add(controlled("g3", "half", "out", ("x2", "half"), 1e-3))
        for node, ohms in (("x1", 1e3), ("x2", 1e3), ("out", 2e3), ("back", 2e3)):
            cell.resistor(f"r_{node}", ohms, node, "half", on_chip=False)
        for node in ("x1", "x2", "back"):
            cell.capacitor(f"c_{node}", 1e-6, node, "half", on_chip=False)
        cell.probe("vloop", "out", "back")
        return cell


def test_a_single_pole_amplifier_has_its_closed_forms():
    corner, design = (
        1 / (2 * math.pi * 1e-4),
        design_of(Ideal()).set({"bench.noise_band": [1, 100]}),
    )
    expected = {
        "gain_db": 20 * math.log10(20),
        "f_high_hz": corner,
        "zin_ohm": 1e7,
        "power_w": 1.8**2 / 1e6,
        "noise_vrms": math.sqrt(4 * BOLTZMANN * 300.15 * 1e5 * 99) / 20,
        "rise_time_s": math.log(9) * 1e-4,
        "psrr_db": 20 * math.log10(20 / 0.5),
        "overshoot_percent": 0,
    }
    found = measured(design, [*expected, "f_low_hz"]).metrics
    assert found == pytest.approx(expected, rel=5e-3, abs=0)


def test_a_cubic_has_its_distortion():
    cubic, vpp = 100.0, 0.02
    design = design_of(Ideal(cubic)).set({"bench.tone_vpp": vpp, "bench.tone_frequency": 10})
    found = measured(design, ["thd_percent", "input_range_vpp"]).metrics
    third = cubic * (vpp / 2) ** 2 / 4
    assert found["thd_percent"] == pytest.approx(100 * third / (1 + 3 * third), rel=0.01)
    assert found["input_range_vpp"] == pytest.approx(
        2 * math.sqrt(4 * 0.01 / 0.97 / cubic), rel=0.015
    )


def test_loop_gain_is_right_at_a_loaded_break():
    keys = ["loop_gain_db", "phase_margin_deg", "gain_margin_db"]
    found = measured(design_of(ThreePoleLoop()), keys, {"bench.least_gain": -20})
    phase = 180 - 3 * math.degrees(math.atan(math.sqrt(5 ** (2 / 3) - 1)))
    expected = [20 * math.log10(5), phase, 20 * math.log10(8 / 5)]
    assert list(found.metrics.values()) == pytest.approx(expected, abs=0.3)
    unstable = simulate(
        design_of(ThreePoleLoop(9.0)),
        Point({"bench.least_gain": -20.0}),
        ["phase_margin_deg"],
        False,
    )
    phase = 180 - 3 * math.degrees(math.atan(math.sqrt(9 ** (2 / 3) - 1)))
    assert unstable.status == "unstable"
    assert unstable.metrics["phase_margin_deg"] == pytest.approx(phase, abs=0.5)


def test_a_pairs_offset_is_pelgroms():
    single = measured(PAIR, ["offset_v"], detail=True)
    (pair,) = single.tables["devices"].rows
    threshold, current_factor = 5e-3 / math.sqrt(40), 0.01 / math.sqrt(40)
    pelgrom = math.hypot(threshold, current_factor / pair["gm_id"])
    # On this card a threshold shift moves the current 1.7 % more than a gate voltage does.
    assert single.metrics["offset_v"] == pytest.approx(pelgrom, rel=0.025)
    assert [row["source"] for row in single.tables["offset"].rows] == ["m1a.vth", "m1b.vth"]

    samples = characterize.run(PAIR, mc=600, metrics="offset_v").table.offset_v
    assert samples.std() == pytest.approx(pelgrom, rel=3 / math.sqrt(2 * 600))
    assert abs(samples.mean()) < 3 * pelgrom / math.sqrt(600)


def test_rejection_from_sensitivities_is_the_rms_of_monte_carlo():
    name = "karimi2017/amplifier2"
    table = characterize.run(name, mc=150, variation="mismatch", metrics="cmrr_db,psrr_db").table
    for key in ("cmrr_db", "psrr_db"):
        rms = -10 * np.log10(np.mean(10 ** (-table[key] / 10)))
        assert nominal(name).metrics[key] == pytest.approx(rms, abs=1.5)  # 3σ of 150 samples


def test_a_device_out_of_saturation_is_named():
    squeezed = simulate(PAIR, Point({"r_load": 2.65e6}), ["gain_db"], True)
    (pair,) = squeezed.tables["devices"].rows
    assert (pair["region"], pair["flagged"]) == ("triode", True)
    assert squeezed.warnings[0].startswith("m1 should be saturated")


def test_noise_shares_add_up_to_the_total():
    outcome = nominal("karimi2017/amplifier2")
    shares = [row["noise_vrms"] for row in outcome.tables["noise"].rows]
    assert math.hypot(*shares) == pytest.approx(outcome.metrics["noise_vrms"], rel=5e-3)


@pytest.mark.parametrize("name", ["karimi2017/amplifier1", "karimi2017/amplifier2"])
def test_a_finer_sweep_moves_no_figure(name):
    keys = ["gain_db", "f_low_hz", "f_high_hz", "noise_vrms"]
    finer = measured(name, keys, {"bench.per_decade": 200}).metrics
    assert finer == pytest.approx(
        {key: nominal(name).metrics[key] for key in keys}, rel=3e-3, abs=0
    )


def test_a_reference_current_that_leaves_the_rails_is_named():
    outcome = measured("karimi2017/amplifier2", ["power_w"], {"mb5.w": "0.2u", "m5.w": "0.8u"})
    assert any("drives bias_load beyond a supply rail" in each for each in outcome.warnings)
