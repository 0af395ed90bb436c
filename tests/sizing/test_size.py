"""The optimiser: against closed forms on a user's own circuit, and on Amplifier II."""

import math
import statistics
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import characterize as command
from support import measured, refusal

import characterize
from characterize.sizing.plan import Requirement, read_plan
from characterize.study.design.file import design_path, load_design
from characterize.study.point import Point
from characterize.study.running import runner
from characterize.study.simulation import simulate
from characterize.testbenches.guards import LATCH, guard_metrics, guarded_testbench
from pyspice_cells.errors import InputError

STAGE = """* Common-source stage with a resistor for a load
.model nch nmos level=1 vto=0.5 kp=100u lambda=0
.subckt stage in out vdd vss
.param wn=10u rl=40k
M1 out in vss vss nch W={wn} L=1u
R1 vdd out {rl}
C1 out vss 10p
.ends
"""
DESIGN = """# My stage
format = 1

[circuit]
netlist = "stage.cir"
subcircuit = "stage"
kind = "amplifier"

[conditions]
supply = 2

[bench]
input_common_mode = 0.7
f_max = "100Meg"

[limits]
gain_db = { min = 20 }  # ten times
f_high_hz = { min = "1Meg" }

[sizing.free]
wn = ["1u", "200u"]
rl = ["1k", "1Meg"]
"""


@pytest.fixture
def stage():
    Path("stage.cir").write_text(STAGE)
    Path("stage.toml").write_text(DESIGN)
    return "stage.toml"


def with_sizing(text):
    source = design_path("karimi2017/amplifier2").read_text(encoding="utf-8")
    Path("own.toml").write_text(source.partition("[published]")[0] + text, encoding="utf-8")
    return load_design("own.toml")


def test_least_power_is_the_square_laws(stage):
    """The band fixes R, and the gain then fixes gm = 2·I / 0.2 V."""
    resistance = 1 / (2 * math.pi * 1e6 * 10e-12)
    sized = characterize.size(stage, jobs=1)
    assert sized.met
    assert sized.values["rl"] == pytest.approx(resistance, rel=0.01)
    assert sized.metrics["power_w"] == pytest.approx(2 * 0.1 * 10 / resistance, rel=0.01)
    assert sized.values["wn"] / 10e-9 == pytest.approx(round(sized.values["wn"] / 10e-9))


def test_saturation_bounds_the_gain(stage):
    """The load may drop the supply less V_DSAT and the headroom: a gain of 2 × 1.5 V / 0.2 V."""
    Path(stage).write_text(DESIGN + "[sizing]\nheadroom = 0.3\n")
    sized = characterize.size(stage, maximize="gain_db", jobs=1)
    assert sized.met
    assert 10 ** (sized.metrics["gain_db"] / 20) == pytest.approx(15, rel=0.01)


def test_a_conflict_is_named_with_how_near_it_came(stage):
    done = command("size", stage, "--limit", "power_w=:60u", "--limit", "area_m2=:1", "--jobs", 1)
    assert done.returncode == 1
    (conflict,) = [line for line in done.stderr.splitlines() if line.startswith("These conflict")]
    assert all(metric in conflict for metric in ("power_w", "gain_db", "f_high_hz"))
    assert "area_m2" not in conflict
    assert "the nearest is" in done.stderr
    assert "MISSED" in done.stdout
    assert "NOT every limit" in Path("stage-sized.toml").read_text().splitlines()[0]


def test_a_bound_that_is_in_the_way_is_named(stage):
    sized = characterize.size(stage, free={"wn": "1u:20u", "rl": "1k:1Meg"}, jobs=1)
    assert not sized.met
    assert "wn at its greatest" in sized.problems[-1]


def test_the_new_file_keeps_comments_and_finds_its_netlist(stage):
    sized = characterize.size(stage, limits={"gain_db": {"min": 21}}, out="new/a.toml", jobs=1)
    assert "# ten times" in Path("new/a.toml").read_text()
    assert measured("new/a.toml", ["gain_db"]).metrics["gain_db"] == sized.metrics["gain_db"] >= 21
    assert Requirement("gain_db", 21, True, True) in read_plan(sized.design).requirements
    with pytest.raises(InputError, match="exists"):
        characterize.size(stage, out="new/a.toml")
    assert Path("new/a.toml").read_text() == sized.text


def test_a_run_resumes_from_the_cache_and_does_not_depend_on_jobs(stage, monkeypatch):
    first = characterize.size(stage, seed=3, jobs=1)
    assert characterize.size(stage, seed=3, jobs=2, cache=False).values == first.values
    simulated, run = [], runner.run_locally

    def counting(batches, places, *rest):
        simulated.extend(places)
        return run(batches, places, *rest)

    monkeypatch.setattr(runner, "run_locally", counting)
    assert characterize.size(stage, seed=3, jobs=1).text == first.text
    assert not simulated
    characterize.size(stage, seed=4, jobs=1)
    assert simulated


def test_the_front_follows_thermal_noise(stage):
    """At a fixed overdrive and gain, the noise power goes as one over the current."""
    Path(stage).write_text(DESIGN.replace("[limits]", 'noise_band = ["1k", "10k"]\n[limits]'))
    limits = {"f_high_hz": {"min": "20k"}, "noise_vrms": {"max": "0.5u"}}
    rows = characterize.size(stage, limits=limits, front=3, out="s.toml", jobs=1).front.rows
    assert [row["status"] for row in rows] == ["ok"] * 3
    assert rows[0]["power_w"] > 4 * rows[2]["power_w"]
    products = [row["power_w"] * row["noise_vrms"] ** 2 for row in rows]
    assert products == pytest.approx([products[1]] * 3, rel=0.02, abs=0)
    assert Path("s-front.csv").is_file() and Path("s-front.png").is_file()


@pytest.mark.slow
def test_limits_hold_at_every_corner_with_ties_kept():
    design = with_sizing("""
[sizing]
corners = ["ss", "sf"]
supplies = "-5%"
limits = { f_high_hz = { min = 140 } }
[sizing.free]
i_tail = true
m2.w = true
m4.w = true
i_load = true
common_mode = [0.2, 0.5]
cmfb.m1.w = true
[sizing.ties]
m3 = "m2"
""")
    sized = characterize.size(design, jobs=1)
    assert sized.met
    assert sized.values["m3.w"] == sized.values["m2.w"] != design.values()["m2.w"]
    assert sized.metrics["power_w"] < 0.6 * sized.metrics_before["power_w"]
    for corner in ("ss", "sf"):
        metrics = ["f_high_hz", "headroom_v", "cm_phase_margin_deg"]
        found = measured(sized.design, metrics, {"corner": corner, "supply": 0.57}).metrics
        assert found["f_high_hz"] >= 140
        assert found["headroom_v"] >= 0
        assert found["cm_phase_margin_deg"] >= 45


def test_the_latch_guard_bounds_the_spread_that_monte_carlo_finds():
    design = load_design("karimi2017/amplifier2")
    bench = guarded_testbench(design.testbench, guard_metrics(design.testbench, design.build()))
    sigmas = bench.measurements[-1].run(design.dut())[LATCH]
    margins = [
        simulate(design, Point({}, n, 0, "mismatch"), ["latch_margin"], False).metrics
        for n in range(60)
    ]
    margins = [each["latch_margin"] for each in margins]
    assert 1 < statistics.mean(margins) / statistics.stdev(margins) / sigmas < 2


@given(st.floats(-1e3, 1e3), st.floats(1e-3, 1e3), st.sampled_from(["pef", "gain_db", "offset_v"]))
def test_a_margin_has_the_sign_of_the_limit(bound, distance, metric):
    least, most = (Requirement(metric, bound, side, True) for side in (True, False))
    assert least.margin(bound) == 0
    assert least.margin(bound + distance) > 0 > least.margin(bound - distance)
    assert most.margin(bound + distance) < 0 < most.margin(bound - distance)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('free.m1.ww = ["1u", "2u"]', r"own.toml:\d+: sizing.free.m1.ww: .*Did you mean 'm1.w'"),
        ('free.m1.w = ["2u", "1u"]', r"expected \[least, greatest\]"),
        ('free.m1.w = "2u"', r"expected \[least, greatest\]"),
        ('free.m1.l = ["10n", "100n"]', "no room to move"),
        ("free.m1.nf = [1, 8]", "follows the width"),
        ('fingers = "0.1u"', "expected a finger of"),
        ('fingers.m1 = "2.003u"', "on the grid of"),
        ('fingers.m9 = "2u"', "unknown free width"),
        ("yield = 0.999", "expected a percentage"),
        ('minimize = "power,noise,area"', "two different ones"),
        ("free.temperature = true", "cannot be sized"),
        ('free.m3.w = true\nties.m3 = "m2"', "is tied"),
        ('ties = { m3 = "m2", m2 = "m4" }', "is tied too"),
        ('ties.m3.w = "-2 * m2.w"', "factor above zero"),
        ('ties.m3.w = "i_tail"', "same unit"),
        ('minimize = "powr"', "Did you mean 'power_w'"),
        ('corners = ["xx"]', "unknown corner"),
        ('unsaturated = ["m9"]', "unknown saturated device"),
        ("headrom = 0.1", "Did you mean 'headroom'"),
    ],
)
def test_a_bad_sizing_table_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        read_plan(with_sizing(f"[sizing]\nlimits.pef.max = 20\n{text}\n"))


def test_a_design_without_limits_is_refused():
    assert "nothing to size for" in refusal("size", "karimi2017/opamp")
    assert not list(Path().glob("*.toml"))
