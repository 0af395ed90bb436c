"""The sizer beyond one local search: unstable and dead starts, whole fingers, and fronts."""

import math
from pathlib import Path

import pytest

import characterize
from characterize.sizing.search import Search
from pyspice_cells.errors import InputError

THREE_POLES = """A gain of 10⁴, with poles at 1 kHz, 10 kHz and 100 kHz
.subckt amp inp inn out vdd vss
.param c_first=1.5915n
Rq vdd vss 1Meg
Em mid vss vdd vss 0.5
G1 mid a inp inn 1m
R1 a mid 100k
C1 a mid {c_first}
G2 mid b a mid 100u
R2 b mid 100k
C2 b mid 159.15p
G3 mid out b mid 100u
R3 out mid 100k
C3 out mid 15.915p
.ends
"""
UNSTABLE = """format = 1
technology = "ptm180"
[circuit]
netlist = "amp.cir"
subcircuit = "amp"
kind = "amplifier"
ports = { inp = "in_a", inn = "in_b", out = "out", vdd = "vdd", vss = "vss" }
[bench]
open_loop = true
f_max = "100 MHz"
"""
STAGE = """A common-source stage: 50 µA/V² × W/L × (0.2 V)² through its load
.model nch nmos level=1 vto=0.5 kp=100u lambda=0
.param rl=10k
Vdd vdd 0 5
Vin in 0 0.7 ac 1
M1 out in 0 0 nch W=10u L=1u m=1
R1 vdd out {rl}
C1 out 0 10p
.ac dec 40 1k 1G
.meas ac gain find vm(out) at=1k
.meas ac lag when vp(out)=2.35619449
.end
"""


def test_an_unstable_start_is_left_by_its_own_phase_margin():
    """A gain of 10⁴ needs its first pole near 1 Hz, beyond the reach of any nearby start."""
    Path("amp.cir").write_text(THREE_POLES)
    Path("amp.toml").write_text(UNSTABLE)
    first = characterize.run("amp.toml", metrics="phase_margin_deg", jobs=1).to_rows()[0]
    assert first["status"] == "unstable" and first["phase_margin_deg"] < 0
    sized = characterize.size(
        "amp.toml", maximize="unity_gain_hz", limits={"phase_margin_deg": {"min": 60}},
        free={"c_first": "1n:100u"}, restarts=0, jobs=1,
    )  # fmt: skip
    hertz = sized.metrics["unity_gain_hz"]
    assert sized.met
    assert math.degrees(math.atan(hertz / 1e4) + math.atan(hertz / 1e5)) == pytest.approx(30, abs=1)


def test_restarts_leave_a_start_where_nothing_has_a_slope():
    """The transistor is off below 0.5 V, so no small change gives any gain."""
    Path("off.cir").write_text(STAGE.replace("0.7 ac", "0.02 ac").replace(".meas ac lag", "* "))
    options = {
        "limits": {"gain": {"min": 5}},
        "free": {"vin": "0.01:2", "rl": "1k:100k"},
        "jobs": 1,
    }
    assert not characterize.size("off.cir", restarts=0, **options).met
    sized = characterize.size("off.cir", **options)
    assert sized.met
    assert 1e-3 * (sized.values["vin"] - 0.5) * sized.values["rl"] >= 5


def test_a_count_that_rounding_spoils_is_held_while_the_rest_is_searched(monkeypatch):
    """The gain is 0.2 mS × m × R, in a window. No small change of R makes up for rounding m."""
    Path("stage.cir").write_text(STAGE)
    calls, real = [], Search._around_coarse_values
    monkeypatch.setattr(Search, "_around_coarse_values", lambda *a: calls.append(1) or real(*a))
    sized = characterize.size(
        "stage.cir", limits={"gain": {"min": 6.9, "max": 7}}, free={"m1.m": "1:8", "rl": "1k:99k"},
        restarts=0, jobs=1,
    )  # fmt: skip
    assert calls and sized.met
    assert isinstance(sized.values["m1.m"], int)
    assert 6.9 <= 0.2e-3 * sized.values["m1.m"] * sized.values["rl"] <= 7


def test_widths_are_whole_numbers_of_fingers():
    """The least width that is enough: a finger fewer misses the limit."""
    limits = {"resistance_ohm": {"max": "20G"}}
    sized = characterize.size(
        "karimi2017/pseudoresistor", minimize="m1.w", limits=limits, fingers={"m1": "0.7u"},
        free={"m1.w": "0.5u:200u"}, out="fingers.toml", jobs=1,
    )  # fmt: skip
    written = characterize.load_design("fingers.toml").values()
    count = written["m1.nf"]
    assert sized.met and count > 1
    assert written["m1.w"] == pytest.approx(0.7e-6 * count, rel=1e-12)
    fewer = {"m1.w": 0.7e-6 * (count - 1), "m1.nf": count - 1}
    assert not characterize.run("fingers.toml", set=fewer, limits=limits, jobs=1).passed


def test_a_front_of_gain_against_bandwidth_is_their_product():
    Path("stage.cir").write_text(STAGE)
    options = {"limits": {"gain": {"min": 1}}, "free": {"rl": "1k:50k"}, "jobs": 1}
    sized = characterize.size("stage.cir", maximize="gain,lag", front=3, out="s.toml", **options)
    rows = sized.front.rows
    assert [row["status"] for row in rows] == ["ok"] * 3
    assert [row["gain"] for row in rows] == pytest.approx([10, 10**0.5, 1], rel=0.04)
    product = 0.2e-3 / (2 * math.pi * 10e-12)
    assert [row["gain"] * row["lag"] for row in rows] == pytest.approx([product] * 3, rel=0.01)
    assert Path("s-front.png").is_file()
    with pytest.raises(InputError, match="two and --front N"):
        characterize.size("stage.cir", maximize="gain,lag", **options)
