"""The rest of an op-amp's datasheet: against closed forms, and against decks written by hand."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import pytest
from custom_cells import design_of
from five_transistors import ota_file
from support import measured, plain_ngspice

from characterize.study.design.file import load_design
from characterize.study.point import Point
from characterize.study.simulation import simulate
from pyspice_cells import Cell
from pyspice_cells.element import Element, source
from pyspice_cells.units import CHARGE

GM, OHMS, FARADS, UP, DOWN, QUIESCENT = 1e-3, 1e7, 100e-12, 10e-6, 5e-6, 1.8e-6


@dataclass(frozen=True)
class IdealOta:
    """A transconductor that limits, fades at each end of its common mode, and is clamped."""

    kind: ClassVar[str] = "amplifier"

    def build(self, tech):
        cell = Cell("ideal", tech, "in_a in_b out vdd vss")
        common = "(v(in_a)+v(in_b))/2"
        leaks = f"1e-4*({common}-0.9)+1e-3*(v(vdd)-1.8)+1e-2*v(vss)+2e-6*(temper-27)"
        fade = f"max(0.01,min(1,min(({common}-0.2)/0.2,(1.6-{common})/0.4)))"
        drive = f"max({-DOWN},min({UP},{GM}*{fade}*(v(in_a,in_b)+{leaks})))"
        cell.add(Element("b_gm", ("0", "out"), {}, text=f"i={drive}"))
        clamp = "i=max(v(out)-1.6,0)+min(v(out)-0.3,0)"
        cell.add(Element("b_clamp", ("out", "0"), {}, text=clamp))
        cell.add(source("v_mid", "mid", "0", 0.9))
        cell.resistor("r_out", OHMS, "out", "mid", on_chip=False)
        cell.resistor("r_bias", 1.8 / QUIESCENT, "vdd", "vss", on_chip=False)
        return cell


@dataclass(frozen=True)
class NoisyCubic:
    """An inverting gain of ten, with a cubic term and a diode's noise, behind a pole."""

    kind: ClassVar[str] = "amplifier"

    def build(self, tech):
        cell = Cell("cubic", tech, "in out vdd vss")
        cell.add(source("i_diode", "0", "d", 1e-9))
        cell.diode("d1", {"is": 1e-14, "kf": 2 * CHARGE * 300}, anode="d", cathode="0")
        x = "(v(in)-0.9)"
        cell.add(Element("b1", ("x", "0"), {}, text=f"v=0.6+v(d)-10*({x}+50*{x}*{x}*{x})"))
        cell.resistor("r1", 10, "x", "out", on_chip=False)
        cell.capacitor("c1", 1e-6, "out", "0", on_chip=False)
        return cell


def ideal(**settings):
    values = {"open_loop": True, "load_capacitance": FARADS, "f_max": 1e8} | settings
    return design_of(IdealOta()).set({f"bench.{key}": value for key, value in values.items()})


def test_an_ideal_ota_has_its_closed_forms():
    unity, slew = GM / (2 * math.pi * FARADS), (UP + DOWN) / 2 / FARADS
    expected = {
        "slew_rise_v_per_s": UP / FARADS,
        "slew_fall_v_per_s": DOWN / FARADS,
        "settling_s": 0.99 * 0.6 * FARADS / DOWN,
        "output_low_v": 0.3,
        "output_high_v": 1.6,
        "output_swing_v": 1.3,
        "icmr_low_v": 0.3,
        "icmr_high_v": 1.4,
        "zout_ohm": OHMS,
        "cmrr_db": 80,
        "psrr_db": 60,
        "psrr_vss_db": 40,
        "offset_drift_v_per_k": 2e-6,
        "fom_small": unity * FARADS / (1.8 * QUIESCENT),
        "ifom_small": unity * FARADS / QUIESCENT,
        "fom_large": slew * FARADS / (1.8 * QUIESCENT),
        "ifom_large": slew * FARADS / QUIESCENT,
    }
    outcome = measured(ideal(), expected, detail=True)
    assert outcome.metrics == pytest.approx(expected, rel=0.012, abs=0)
    rejection = outcome.curves["rejection"].series
    assert {name: round(db.mean(), 1) for name, db in rejection.items()} == {
        "CMRR": 80, "PSRR, vdd": 60, "PSRR, vss": 40,
    }  # fmt: skip
    assert not outcome.warnings


def test_the_benchs_load_is_no_part_of_the_output_impedance():
    found = measured(ideal(load_resistance="1Meg"), ["zout_ohm"]).metrics
    assert found["zout_ohm"] == pytest.approx(OHMS, rel=1e-3)


@pytest.mark.parametrize("gain", [1, 10])
def test_a_small_step_settles_as_a_single_pole_and_is_no_slew(gain):
    design = ideal(step_vpp="1m", settle_within=0.001, closed_loop_gain=gain)
    outcome = measured(design, ["settling_s"])
    tau = gain * FARADS / GM
    assert outcome.metrics["settling_s"] == pytest.approx(tau * math.log(1000), rel=0.01)
    assert "lower bounds" in outcome.warnings[0]


def test_a_cubic_has_its_intermodulation_and_a_diode_its_corner():
    design = design_of(NoisyCubic()).set({"bench.tone_vpp": 0.04, "bench.tone_frequency": 100})
    found = measured(design, ["im3_db", "noise_corner_hz", "slew_rise_v_per_s"], detail=True)
    third = 50 * 0.01**2
    assert found.metrics["im3_db"] == pytest.approx(
        20 * math.log10(3 / 4 * third / (1 + 9 / 4 * third)), abs=0.05
    )
    assert found.metrics["noise_corner_hz"] == pytest.approx(300, rel=1e-3)
    assert np.diff(found.curves["slew"].series["rising"]).min() > -1e-6, "though it inverts"


def test_an_ac_coupled_amplifier_has_no_figures_that_need_dc():
    keys = ["slew_rise_v_per_s", "output_swing_v", "icmr_low_v", "fom_small", "zout_ohm"]
    assert list(measured("karimi2017/amplifier2", keys).metrics) == ["zout_ohm"]


def by_hand(design, bench, *commands):
    """The same transistors under a bench of our own. `ref` is the bias current's node."""
    cell = design.build()
    (ref,) = cell.reference_currents
    parts = "\n".join(part.line() for part in cell.elements.values())
    return plain_ngspice(
        f"ota\n{parts}\n{cell.cards()}\nvdd vdd 0 1.8\nvss vss 0 0\nib vdd {ref} 1u\n"
        f"cl out 0 10p\n{bench}\n.options reltol=1e-6 gmin=1e-16 abstol=1e-15\n"
        + "\n".join([".control", "set num_threads=1", *commands, "quit", ".endc", ".end", ""])
    )


#: An inverting stage of gain one: its inputs stay at the common mode.
INVERTER = "vcm cm 0 0.9\nea in_a cm s out 0.5\neb in_b cm out s 0.5\nvs s 0 "
#: The output is fed back at DC alone, to a source that stands for the signal.
SERVO = (
    "vcm cm 0 0.9\nvs s 0 dc 0.9 ac 1\nef f0 0 out 0 1\nlf f0 f 1g\ncf f 0 1g\n"
    "ea in_a cm s f 0.5\neb in_b cm f s 0.5\niz 0 out 0"
)


def test_large_signal_figures_are_plain_ngspices():
    design = load_design(ota_file())
    printed = by_hand(
        design, INVERTER + "dc 0.9 pulse(0.6 1.2 1u 1n 1n 20u)", "tran 10n 40u",
        "meas tran up trig v(out) val=0.722 rise=1 targ v(out) val=1.082 rise=1",
        "meas tran down trig v(out) val=1.082 fall=1 targ v(out) val=0.722 fall=1",
        "meas tran top find v(out) at=20u", "let error = abs(v(out) - v(out)[0])",
        "meas tran back when error=0.006 fall=last", "let error = abs(v(out) - top)",
        "meas tran there when error=0.006 fall=1",
        "let settling_s = max(there - 1u, back - 21.001u)",
        "let slew_rise_v_per_s = 0.36 / up", "let slew_fall_v_per_s = 0.36 / down",
        "let ifom_large = (0.18 / up + 0.18 / down) * 10p / (-i(vdd)[0] - 1u)",
        "print settling_s slew_rise_v_per_s slew_fall_v_per_s ifom_large",
        "dc vs 0 1.8 2m", "let slope = deriv(v(out))", "let edge = 0.9 * slope[450]",
        "meas dc output_low_v find v(out) when slope=$&edge rise=last",
        "meas dc output_high_v find v(out) when slope=$&edge fall=last",
    )  # fmt: skip
    keys = [key for key in printed if key in design.testbench.metrics]
    assert len(keys) == 6
    assert measured(design, keys).metrics == pytest.approx({k: printed[k] for k in keys}, rel=0.02)


def test_small_signal_figures_are_plain_ngspices():
    design = load_design(ota_file())
    keys = ["zout_ohm", "psrr_vss_db", "offset_drift_v_per_k", "fom_small", "noise_corner_hz"]
    keys += ["icmr_low_v", "icmr_high_v", "unity_gain_hz"]
    ours = simulate(design, Point(sigmas={}, variation="mismatch"), keys, False).metrics
    corner, unity = ours["noise_corner_hz"], ours["unity_gain_hz"]

    def printing(name, analysis, expression="mag(v(out))"):
        return [analysis, f"let {name} = {expression}", f"print {name}"]

    def at(hertz):
        return f"ac lin 1 {hertz} {hertz}"

    flicker = "+".join(f"onoise.{name}.1overf^2" for name in design.build().transistors)
    printed = by_hand(
        design, SERVO, f"noise v(out) vs lin 1 {corner} {corner} 1", "setplot noise1",
        f"let share = ({flicker}) / onoise_spectrum^2", "print share",
        *printing("dc", at(0.01)), *printing("mains", at(60)),
        *printing("unity", at(unity)), *printing("amperes", "op", "-i(vdd) - 1u"),
        *printing("drift", "dc temp 22 32 10", "(v(out)[1] - v(out)[0]) / 10"),
        f"alter vcm {ours['icmr_low_v']}", *printing("slow", at(unity)),
        f"alter vcm {ours['icmr_high_v']}", *printing("weak", at(0.01)), "alter vcm 0.9",
        "alter vs acmag=0", "alter vss acmag=1", *printing("leak", at(60)),
        "alter vss acmag=0", "alter iz acmag=1", *printing("ohms", at(0.01)),
    )  # fmt: skip
    assert ours["zout_ohm"] == pytest.approx(printed["ohms"], rel=1e-3)
    assert ours["psrr_vss_db"] == pytest.approx(
        20 * math.log10(printed["mains"] / printed["leak"]), abs=0.05
    )
    assert ours["offset_drift_v_per_k"] == pytest.approx(printed["drift"], rel=0.01)
    assert printed["unity"] == pytest.approx(1, rel=2e-3)
    assert ours["fom_small"] == pytest.approx(unity * 10e-12 / 1.8 / printed["amperes"], rel=1e-3)
    assert printed["share"] == pytest.approx(0.5, rel=0.01)
    assert [printed["slow"], printed["weak"] / printed["dc"]] == pytest.approx([0.5, 0.5], rel=0.02)


def test_intermodulation_is_plain_ngspices():
    design = load_design(ota_file()).set({"bench.tone_vpp": 0.8, "bench.tone_frequency": 5500})
    bench = INVERTER.replace("vs s 0 ", "vt s t sin(0 0.2 6k)\nvs t 0 sin(0.9 0.2 5k)")
    printed = by_hand(
        design, bench, "tran 0.5u 2m 0 0.5u", "set fourgridsize=2000", "fourier 1k v(out)",
        "let size = fourier11[1]",
        "let im3_db = db(2 * max(size[4], size[7]) / (size[5] + size[6]))", "print im3_db",
    )  # fmt: skip
    assert measured(design, ["im3_db"]).metrics["im3_db"] == pytest.approx(
        printed["im3_db"], abs=0.3
    )
