import math
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np
import pytest
from support import measured, nominal, plain_ngspice

from characterize.study.design.file import load_design
from characterize.study.point import Point
from characterize.study.simulation import simulate
from pyspice_cells import Cell, InputError
from pyspice_cells.units import thermal_voltage

NAME = "yin2013/esd"
SATURATION, U_T = 1e-14, thermal_voltage(27)


@dataclass(frozen=True)
class Shunt:
    kind: ClassVar[str] = "esd"
    ohms: float

    def build(self, tech):
        cell = Cell("shunt", tech, "pad vss")
        cell.resistor("r1", self.ohms, "pad", "vss", on_chip=False)
        return cell


@dataclass(frozen=True)
class RailDiodes:
    """2 Ω to the supply, and 20 Ω from ground, so that the negative surge is the worse."""

    kind: ClassVar[str] = "esd"

    def build(self, tech):
        cell = Cell("rail_diodes", tech, "pad vdd vss")
        cell.diode("d_up", {"is": SATURATION, "rs": 2}, anode="pad", cathode="vdd")
        cell.diode("d_down", {"is": SATURATION, "rs": 20}, anode="vss", cathode="pad")
        cell.capacitor("c_pad", 0.7e-12, "pad", "vss", on_chip=False)
        return cell


def clamp(builder):
    return replace(load_design(NAME), builder=builder).set({"bench.load_capacitance": "1f"})


def test_the_surge_into_a_resistor_is_the_rlc_discharge():
    ohms, volts, farads, henries = 500.0, 1000.0, 100e-12, 7.5e-6
    total = 1500 + ohms
    fast, slow = sorted(np.roots([henries, total, 1 / farads]))
    crest = math.log(fast / slow) / (slow - fast)
    peak = volts * (math.exp(slow * crest) - math.exp(fast * crest)) / (henries * (slow - fast))
    expected = {
        "peak_current_a": peak,
        "pad_peak_v": peak * ohms,
        "energy_j": farads * volts**2 / 2 * ohms / total,
    }
    found = simulate(clamp(Shunt(ohms)), Point(), expected, False).metrics
    assert found == pytest.approx(expected, rel=3e-3)


def test_the_surge_into_a_short_is_within_the_standard():
    """JESD22-A114 at 1 kV: 0.60 to 0.74 A, a rise in 2 to 10 ns, a decay in 130 to 170 ns."""
    curve = simulate(clamp(Shunt(1e-3)), Point(), ["peak_current_a"], True).curves["surge_current"]
    time, amperes = curve.x, curve.series["pad, positive"]
    top = amperes.argmax()
    start, end = np.interp([0.1, 0.9], amperes[: top + 1] / amperes[top], time[: top + 1])
    decayed = np.interp(-amperes[top] / math.e, -amperes[top:], time[top:])
    assert 0.60 < amperes[top] < 0.74
    assert 2e-9 < end - start < 10e-9
    assert 130e-9 < decayed - time[top] < 170e-9


def test_diodes_meet_the_diode_equation():
    knee = U_T * math.log(10e-6 / SATURATION)
    expected = {
        "on_positive_v": 3 + knee,
        "on_negative_v": knee,
        "resistance_positive_ohm": 2 + U_T / 50e-3,
        "resistance_negative_ohm": 20 + U_T / 50e-3,
        "leakage_a": SATURATION * math.exp(0.05 / U_T),
        "capacitance_f": 0.7e-12,
    }
    found = measured(clamp(RailDiodes()), expected).metrics
    assert found == pytest.approx(expected, rel=5e-3, abs=0)


def test_the_worse_polarity_is_reported_here_and_in_the_script():
    design = clamp(RailDiodes())
    found = measured(design, ["pad_peak_v", "peak_current_a"]).metrics
    amperes = found["peak_current_a"]
    below = 20 * amperes + U_T * math.log(amperes / SATURATION)
    assert found["pad_peak_v"] == pytest.approx(below, rel=0.02)
    printed = plain_ngspice(design.testbench.scripts["human-body-model"](design.dut()))
    assert printed["pad_peak_v"] == pytest.approx(found["pad_peak_v"], rel=1e-3)


def test_the_second_stage_sees_what_the_resistor_passes():
    outcome = nominal(NAME)
    found, iv = outcome.metrics, outcome.curves["iv"]
    passed = (found["pad_peak_v"] - found["gate_peak_v"]) / 1e3
    # The two stages are alike, so the pad's own curve gives the second one's.
    assert found["gate_peak_v"] == pytest.approx(
        np.interp(passed, iv.series["current"], iv.x), 0.06
    )
    assert [each.split(" = ")[0][:9] for each in outcome.warnings] == ["m1 sees V"]


def test_below_ground_the_substrate_resistance_holds_at_surge_currents():
    found = measured(NAME, ["resistance_negative_ohm"], {"bench.test_current": 0.2}).metrics
    assert found["resistance_negative_ohm"] == pytest.approx(6.5, rel=0.03)


def test_a_gate_past_breakdown_is_dead():
    point = Point({"r_series": 1.0, "bench.surge": 4e3})
    outcome = simulate(load_design(NAME), point, ["gate_peak_v"], False)
    assert outcome.status == "dead" and "past its oxide's breakdown" in outcome.cause
    assert outcome.metrics["gate_peak_v"] > 15


def test_a_clamp_that_does_not_conduct_fails():
    outcome = simulate(clamp(Shunt(1e6)), Point(), ["on_positive_v"], False)
    assert outcome.status == "dead"
    assert "does not carry a positive 50 mA" in outcome.cause


def test_bad_settings_are_refused():
    with pytest.raises(InputError, match="below the test_current"):
        load_design(NAME).set({"bench.on_current": "1"})
