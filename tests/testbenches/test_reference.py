"""The reference bench against closed forms, and the shipped reference at work."""

import math
from dataclasses import dataclass, replace
from pathlib import Path
from typing import ClassVar

import pytest
from breaking import broken, opened, shorted
from support import measured, nominal, plain_ngspice

from characterize.study.design.file import load_design
from characterize.study.point import Point
from characterize.study.simulation import simulate
from characterize.testbenches.power.reference.fixture import power_on_deck
from pyspice_cells import Cell, InputError
from pyspice_cells.element import Element, source
from pyspice_cells.units import BOLTZMANN, thermal_voltage

NAME = "karimi2017/reference"
OHMS, FARADS, KELVIN = 1e6, 10e-9, 310.15
LAW = "(1+1e-4*(temper-37))*(1+0.02*(v(vdd)-0.6))*min(v(vdd)*1e3,1)"


@dataclass(frozen=True)
class Ideal:
    """0.3 V behind an RC, or 1 µA beside a resistor. Each has 100 ppm/K and 2 %/V."""

    kind: ClassVar[str] = "reference"
    port: str

    def build(self, tech):
        cell = Cell("ideal", tech, f"{self.port} vdd vss")
        if self.port == "out":
            cell.add(Element("b1", ("x", "0"), {}, text=f"v=0.3*{LAW}"))
            cell.capacitor("c1", FARADS, "out", "vss", on_chip=False)
        else:
            cell.add(Element("b1", ("vdd", "iout"), {}, text=f"i=1e-6*{LAW}"))
            cell.add(source("v1", "x", "0", 0.3))
        cell.resistor("r1", OHMS, "x", self.port, on_chip=False)
        return cell


def ideal(port):
    return replace(load_design(NAME), builder=Ideal(port))


def test_an_ideal_voltage_has_its_closed_forms():
    tau = OHMS * FARADS
    band = (math.atan(2 * math.pi * 10 * tau) - math.atan(2 * math.pi * 0.1 * tau)) / (2 * math.pi)
    expected = {
        "vout_v": 0.3,
        "tempco_ppm_per_k": 100,
        "line_regulation_percent_per_v": 2,
        "psrr_db": 20 * math.log10(math.hypot(1, 2 * math.pi * 100 * tau) / (0.02 * 0.3)),
        "zout_ohm": OHMS,
        "noise_vrms": math.sqrt(4 * BOLTZMANN * KELVIN * OHMS * band / tau),
        "startup_s": tau * math.log(100),
        "stable_states": 1,
    }
    found = measured(ideal("out"), [*expected, "iout_a", "noise_arms"]).metrics
    assert found == pytest.approx(expected, rel=3e-3, abs=0)


def test_an_ideal_current_has_its_closed_forms():
    expected = {
        "iout_a": 1e-6,
        "power_w": 0.6e-6,
        "tempco_ppm_per_k": 100,
        "line_regulation_percent_per_v": 2,
        "psrr_db": -20 * math.log10(0.02 * 0.6),
        "zout_ohm": OHMS,
        "noise_arms": math.sqrt(4 * BOLTZMANN * KELVIN / OHMS * 9.9),
    }
    assert measured(ideal("iout"), expected).metrics == pytest.approx(expected, rel=3e-3, abs=0)


def test_the_shipped_current_follows_the_weak_inversion_law():
    builder, outcome = load_design(NAME).builder, nominal(NAME)
    rows = {row["device"]: row for row in outcome.tables["devices"].rows}
    # The resistor's drop is also m2's body bias, so the slope factor drops out of the law.
    law = thermal_voltage(37) * math.log(builder.ratio) / builder.r1
    assert rows["m1"]["inversion_coefficient"] < 0.1
    assert outcome.metrics["iout_a"] == pytest.approx(law, rel=0.15)
    assert not outcome.findings


def test_its_start_up_time_is_plain_ngspices():
    ours = nominal(NAME).metrics
    script = power_on_deck(load_design(NAME).dut()).script([
        "tran 2u 4m", f"let error = abs(abs(i(vprobe)) / {ours['iout_a']} - 1)",
        "meas tran startup_s when error=0.01 fall=last",
    ])  # fmt: skip
    assert plain_ngspice(script)["startup_s"] == pytest.approx(ours["startup_s"], rel=0.02)


SELF_BIASED = """a beta multiplier
.model n nmos level=1 vto=0.5 kp=100u lambda=0.02
.model p pmos level=1 vto=-0.5 kp=40u lambda=0.02
.subckt bias iout vdd vss
M1 a a vss vss n w=10u l=2u
M2 b a s vss n w=40u l=2u
R1 s vss 10k
M3 a b vdd vdd p w=20u l=2u
M4 b b vdd vdd p w=20u l=2u
M5 iout a vss vss n w=10u l=2u
Ra a vss 100Meg
Rb b vdd 100Meg
Ca a vss 1p
Cb b vdd 1p
{starter}
.ends
"""


@pytest.mark.parametrize(
    ("starter", "status", "states"), [("", "latched", 2), ("Rstart b a 10Meg", "ok", 1)]
)
def test_with_no_start_up_circuit_there_is_a_second_state_and_it_stays_there(
    starter, status, states
):
    Path("bias.cir").write_text(SELF_BIASED.format(starter=starter))
    Path("bias.toml").write_text(
        'format = 1\ntechnology = "ptm180"\n[circuit]\nnetlist = "bias.cir"\n'
        'subcircuit = "bias"\nkind = "reference"\n'
    )
    outcome = simulate(load_design("bias.toml"), Point(), ["iout_a", "stable_states"], False)
    assert (outcome.status, outcome.metrics["stable_states"]) == (status, states), outcome.cause
    assert [each.check for each in outcome.findings].count("state") == states - 1
    # 2/(β·R²)·(1 − 1/√K)², and a little for λ.
    assert outcome.metrics["iout_a"] == pytest.approx(2 / (5e-4 * 1e8) / 4, rel=0.1)


@pytest.mark.parametrize("fault", [shorted("m1"), shorted("m3"), opened("r1"), opened("m8")])
def test_a_broken_reference_is_not_ok(fault):
    assert simulate(broken(NAME, fault), Point(), ["power_w"], False).status == "dead"


@pytest.mark.parametrize("name", ["karimi2017/amplifier1", "karimi2017/amplifier2"])
def test_it_feeds_an_amplifier_as_the_ideal_currents_do(name):
    keys = ["gain_db", "f_low_hz", "f_high_hz", "noise_vrms"]
    ideal_fed, fed = (measured(each, keys).metrics for each in (name, f"{name}-biased"))
    assert not load_design(f"{name}-biased").build().reference_currents
    assert fed == pytest.approx(ideal_fed, rel=0.03)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"bench.line_range": [1, 0.5]}, "the lower end first"),
        ({"bench.temperature_range": [-300, 0]}, "above −273.15"),
        ({"bench.ramp": 2}, "longer than the ramp"),
    ],
)
def test_bad_settings_are_refused(values, message):
    with pytest.raises(InputError, match=message):
        load_design(NAME).set(values)
