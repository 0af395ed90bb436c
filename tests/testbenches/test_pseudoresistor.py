"""The pseudoresistor and transistor benches against closed forms."""

import math
from dataclasses import dataclass, replace
from typing import ClassVar

import pytest
from support import measured, nominal

from characterize.study.design.file import load_design
from pyspice_cells import Cell
from pyspice_cells.units import thermal_voltage


@dataclass(frozen=True)
class AntiparallelDiodes:
    """I = 2·Is·sinh(V/U_T)."""

    kind: ClassVar[str] = "pseudoresistor"

    def build(self, tech):
        cell = Cell("diodes", tech, "a b")
        cell.diode("d1", {"is": 1e-13, "tnom": 37}, anode="a", cathode="b")
        cell.diode("d2", {"is": 1e-13, "tnom": 37}, anode="b", cathode="a")
        return cell


def test_diodes_have_their_resistance_and_linear_range():
    design = replace(load_design("karimi2017/pseudoresistor"), builder=AntiparallelDiodes())
    found, u_t = measured(design, ["resistance_ohm", "linear_range_v"]).metrics, thermal_voltage(37)
    x = found["linear_range_v"] / u_t
    assert found["resistance_ohm"] == pytest.approx(u_t / 2e-13, rel=1e-3)
    assert x / math.sinh(x) == pytest.approx(0.9, abs=2e-3)


def test_the_pseudoresistor_has_johnson_noise_and_sets_the_amplifiers_corner():
    found = nominal("karimi2017/pseudoresistor").metrics
    assert found["noise_ratio"] == pytest.approx(1, abs=0.1)
    assert found["drift_percent"] < 0
    corner = 1 / (2 * math.pi * found["resistance_ohm"] * 200e-15)
    assert nominal("karimi2017/amplifier2").metrics["f_low_hz"] == pytest.approx(corner, rel=0.1)


def test_gm_id_stays_under_the_thermal_limit():
    for name in ("karimi2017/nmos130", "karimi2017/nmos180"):
        assert 20 < nominal(name).metrics["peak_gm_id"] < 1 / thermal_voltage(37)
