"""What a row says of its point: its status, the figures that it keeps, and its findings."""

import shlex
from dataclasses import dataclass, replace
from pathlib import Path
from typing import ClassVar
from xml.etree import ElementTree

import pytest
from custom_cells import design_of
from five_transistors import ota_file
from support import characterize as command
from support import measured, plain_ngspice

import characterize
from characterize.study.design.file import load_design
from characterize.study.point import Point
from characterize.study.simulation import simulate
from characterize.testbenches.amplifiers.amplifier.fixture import transient_deck
from pyspice_cells import Cell
from pyspice_cells.element import Element

AMPLIFIER = "karimi2017/amplifier2"


def at(design, metrics, **values):
    return simulate(load_design(design), Point(values), metrics, False)


def test_a_metric_that_cannot_be_measured_costs_only_itself():
    design = load_design(ota_file()).set({"bench.f_max": "1k"})
    outcome = at(design, ["gain_db", "noise_vrms", "power_w", "offset_v"])
    assert outcome.status == "unmeasurable" and "raise bench.f_max" in outcome.cause
    assert list(outcome.metrics) == ["gain_db", "power_w", "offset_v"]


def test_a_dead_amplifier_keeps_its_figures_and_meets_no_limit():
    limits = {"power_w": {"max": "1m"}}
    results = characterize.run(ota_file("R1 out vss 50k"), limits=limits, metrics="gain_db", jobs=1)
    (row,) = results.to_rows()
    assert row["status"] == "dead" and "could not hold the output at 900 mV" in row["cause"]
    assert row["gain_db"] < 0 < row["power_w"] < 1e-3
    assert not (row["passed"] or results.passed or results.summary.loc["power_w", "yield"])
    assert ElementTree.fromstring(results.to_junit())[0].get("failures") == "1"
    assert "gain_db" in repr(results)


def test_a_gain_that_collapses_at_a_corner_fails_there_however_it_is_reached():
    hot = {"corner": "sf", "supply": 0.52, "temperature": 125.0}
    design = load_design(AMPLIFIER)
    for outcome in (at(design, ["gain_db"], **hot), at(design.set(hot), ["gain_db"])):
        assert outcome.status == "dead" and "from 38.5 dB at the nominal" in outcome.cause
        assert 0 < outcome.metrics["gain_db"] < 32.5
    assert at(design.set({"bench.least_gain": "20 dB"}), ["gain_db"], **hot).status == "ok"


def test_a_gain_that_is_lower_by_design_has_not_collapsed():
    outcome = at(AMPLIFIER, ["gain_db"], c_fb=2e-12, corner="ff")
    assert outcome.status == "ok" and outcome.metrics["gain_db"] < 20


def test_a_cold_corner_is_followed_to_the_state_that_works():
    cold = {"supply": 0.66, "temperature": -40.0}
    design = load_design(AMPLIFIER)
    assert at(design.with_values(cold), ["gain_db"]).status != "ok", "from the cell's own seeds"
    followed = at(design, ["gain_db"], **cold)
    assert followed.status == "ok" and followed.metrics["gain_db"] == pytest.approx(38.8, abs=0.3)
    assert at(design.set(cold), ["gain_db"]).metrics == pytest.approx(followed.metrics, rel=1e-5)


def test_no_point_depends_on_those_before_it():
    design, keys = load_design(AMPLIFIER), ["gain_db", "output_level_v"]
    points = [
        {"corner": corner, "supply": supply, "temperature": celsius}
        for corner in ("tt", "ss")
        for supply, celsius in ((0.66, -40.0), (0.54, -40.0), (0.6, 85.0))
    ]
    forwards = [at(design, keys, **point) for point in points]
    assert forwards == [at(design, keys, **point) for point in points[::-1]][::-1]
    assert {each.status for each in forwards} == {"ok", "latched"}


@dataclass(frozen=True)
class Branches:
    """`x` can rest at `centre`, or a volt below it; it amplifies only at the first."""

    kind: ClassVar[str] = "amplifier"
    centre: float = 0.4

    def build(self, tech):
        cell, u = Cell("branches", tech, "in out vdd vss"), f"(v(x)-{self.centre})"
        cell.add(Element("b1", ("x", "0"), {}, text=f"i=1m*{u}*({u}+0.5)*({u}+1)"))
        cell.capacitor("c1", 1e-9, "x", "0", on_chip=False)
        gain = f"10*exp(20*{u})"
        cell.add(Element("b2", ("out", "0"), {}, text=f"v=0.9+{gain}*(v(in)-0.9)"))
        cell.seed("x", 0.4)
        return cell


def test_a_sweep_stays_on_the_nominal_branch_where_one_step_would_leave_it():
    design = design_of(Branches())
    assert at(design_of(Branches(1.5)), ["gain_db"]).status == "dead"
    assert at(design, ["gain_db"], centre=1.5).metrics == pytest.approx({"gain_db": 20}, abs=0.01)


def test_a_second_stable_state_is_found_and_the_balance_between_is_not_one():
    outcome = measured(design_of(Branches()), ["stable_states"])
    assert outcome.metrics == {"stable_states": 2}


def test_amplifier_ones_second_state_holds_in_plain_ngspice():
    design = load_design("karimi2017/amplifier1")
    assert any(each.check == "state" for each in measured(design, ["stable_states"]).findings)
    high = dict.fromkeys(["out_a", "out_b", "gate_a", "gate_b"], 0.39)
    deck = transient_deck(design.dut())
    script = replace(deck, initial=high).script(
        ["tran 1 300", "meas tran level find v(out_a) at=300"]
    )
    assert plain_ngspice(script)["level"] > 0.38


@pytest.mark.parametrize(
    ("more", "values", "check", "device", "margin"),
    [
        ("", {"supply": 2.8}, "voltage", "m1", -0.24),
        ("M7 vss vss inp vdd nmos W=1u L=1u", {}, "well", "m7", -1.5),
        ("M7 vss vdd vss vss nmos W=1u L=1u", {}, "region", "m7", None),
        ("M7 vdd vss inp vss nmos W=1u L=1u", {}, "region", "m7", None),
        (
            ".model short nmos level=49 lmin=0.2u lmax=1u\nM7 vdd inp vss vss short W=1u L=3u",
            {}, "size", "m7", -2e-6,
        ),
    ],
)  # fmt: skip
def test_each_kind_of_finding_names_its_device_and_margin(more, values, check, device, margin):
    outcome = at(ota_file(more), ["gain_db"], **values)
    (found,) = (each for each in outcome.findings if (each.check, each.device) == (check, device))
    assert found.margin < 0 and found.margin == pytest.approx(margin or found.margin, rel=0.1)
    assert outcome.status == "ok" and found.message in outcome.warnings


def test_a_rating_that_only_a_transient_passes_is_found():
    design = load_design(ota_file()).set({"supply": 1.95, "bench.step_vpp": 1.4})
    design = design.set({"bench.input_common_mode": 1.4, "bench.output_level": 1.1})
    assert not any(each.check == "voltage" for each in at(design, ["gain_db"]).findings)
    found = at(design, ["slew_rise_v_per_s"]).findings
    assert any(each.check == "voltage" and "large step" in each.message for each in found)


def test_findings_reach_every_report_and_fail_only_a_strict_run():
    options = {"supplies": "1.8,3.3", "metrics": "gain_db", "jobs": 1}
    lenient = characterize.run(ota_file(), **options, out="run")
    clean, stressed = lenient.to_rows()
    assert lenient.passed and clean["findings"] == []
    worst = min(stressed["findings"], key=lambda each: each["margin"])
    assert (worst["check"], worst["device"], worst["unit"]) == ("voltage", "m1", "V")
    assert characterize.load_results("run").to_rows() == lenient.to_rows()
    assert set(lenient.findings.point) == {1} and "m1 voltage" in lenient.table.findings[1]
    for text in (repr(lenient), Path("run/datasheet.html").read_text("utf-8")):
        assert "Findings" in text and "1 of 2" in text
    assert worst["message"] in lenient.to_junit()
    assert "yield" not in repr(lenient) and "All 2 points ran" in repr(lenient)

    strict = characterize.run("ota.toml", **options, strict=True)
    assert list(strict.table.status) == ["ok", "flagged"] and not strict.passed
    assert list(strict.table.gain_db) == list(lenient.table.gain_db)
    assert worst["message"] in ElementTree.fromstring(strict.to_junit()).find("*/*/failure").text
    again = command(*shlex.split(strict.command(1))[1:], "--metrics", "gain_db")
    assert again.returncode == 1 and "flagged" in again.stderr


LATCH = """two inverters
.model n nmos level=1 vto=0.5 kp=100u lambda=0.05
.model p pmos level=1 vto=-0.5 kp=50u lambda=0.05
Vdd vdd 0 1.8
Iset 0 a 50u
M1 a b 0 0 n w=2u l=1u
M2 a b vdd vdd p w=4u l=1u
M3 b a 0 0 n w=2u l=1u
M4 b a vdd vdd p w=4u l=1u
.nodeset v(a)=1.8 v(b)=0
.op
.print op v(a)
.end
"""


def test_a_decks_second_state_is_a_finding():
    Path("latch.cir").write_text(LATCH)
    design = load_design("latch.cir")
    outcome = simulate(design, Point(), list(design.testbench.metrics), True)
    assert outcome.status == "ok" and [each.check for each in outcome.findings] == ["state"]


def test_a_decks_sweep_stays_in_its_nominal_state():
    Path("latch.cir").write_text(
        LATCH.replace(".nodeset v(a)=1.8 v(b)=0\n", "").replace("50u\nM1", "600u\nM1")
    )
    design = load_design("latch.cir")
    (key,) = design.testbench.metrics
    assert at(design.with_values({"iset": -20e-6}), [key]).metrics[key] < 1, "as written"
    assert at(design, [key], iset=-20e-6).metrics[key] > 1.6
