"""`yield` and `size --yield` through ngspice, against closed forms and plain Monte Carlo."""

import json
import math
import shlex
from pathlib import Path
from statistics import NormalDist

import pytest
from support import characterize as command
from support import json_rows, refusal

import characterize
from pyspice_cells.errors import InputError

Q = NormalDist().cdf
OFFSETS = """Three offsets in series, of 3, 4 and 0.01 mV
.subckt offset a b size=1m
V1 a b {agauss(0, size, 1)}
.ends
Vs n0 0 0
Xsmall n1 n0 offset size=3m
Xlarge n2 n1 offset size=4m
Xtiny n3 n2 offset size=10u
R1 n3 0 1k
.dc Vs -1 1 1
.meas dc total find v(n3) at=0
.meas dc null when v(n3)=0.98
.end
"""
#: Two offsets that fall with the root of an area, as Pelgrom's do. The second weighs double.
PAIR = """Two stages
.param a1=1 a2=1
.subckt offset a b area=1 gain=1
V1 a b {agauss(0, 1m, 1) * gain / sqrt(area)}
.ends
Vs n0 0 0
X1 n1 n0 offset area={a1}
X2 n2 n1 offset area={a2} gain=2
R1 n2 0 1k
Va size 0 {a1 + a2}
.dc Vs -1 1 1
.meas dc total find v(n2) at=0
.meas dc cost find v(size) at=0
.end
"""


@pytest.fixture
def offsets():
    Path("offsets.cir").write_text(OFFSETS.replace(".meas dc null", "* "))
    return "offsets.cir"


def test_two_sides_their_causes_and_a_command_that_fails(offsets):
    (row,) = json_rows("yield", offsets, "--limit", "total=-25m:25m", "--seed", 1, "--jobs", 1)
    assert row["failure_low"] < 2 * Q(-5) < row["failure_high"] < 1.5 * row["failure_low"]
    assert row["sigma"] == pytest.approx(4.865, abs=0.03)
    assert row["devices"].split(", ") == ["xlarge", "xsmall"]
    done = command(*shlex.split(row["command"])[1:], "--json")
    assert done.returncode == 1
    assert 25e-3 < abs(json.loads(done.stdout)[0]["total"]) < 26e-3


def test_a_failed_simulation_counts_as_a_failure():
    """Beyond −20 mV the sweep never reaches 0.98 V, so a measure fails. No limit is near."""
    Path("lost.cir").write_text(OFFSETS)
    limits = {"null": {"min": -5}}
    found = characterize.estimate_yield("lost.cir", limits=limits, budget=1500, jobs=1)
    assert found.failure_probability == pytest.approx(Q(-4), rel=0.4)
    assert "the simulation fails" in repr(found)


def test_randomness_in_a_control_block_never_gives_a_false_bound():
    """It fails once in 30,000, which enlarged σ of the other variables would not show."""
    Path("own.cir").write_text(
        "own draws\nV1 a 0 0\nR1 a 0 1k\n.control\nop\nlet x = v(a) + sgauss(0)\nprint x\n.endc\n"
    )
    found = characterize.estimate_yield("own.cir", limits={"x": {"max": 4}}, budget=300, jobs=1)
    assert found.is_bound and found.failure_high > Q(-4)
    assert any("plain samples" in each for each in found.warnings)


def test_a_budget_that_runs_out_says_so(offsets):
    done = command("yield", offsets, "--limit", "total=:25m", "--budget", 60, "--jobs", 1, "--json")
    (row,) = json.loads(done.stdout)
    assert row["is_bound"] and row["simulations"] <= 60 and row["failure_high"] > Q(-5)
    assert "the budget ran out" in done.stderr and "only a bound" in done.stderr


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "no limit to miss"),
        ({"limits": {"totl": {"max": 1}}}, "Did you mean 'total'"),
        ({"limits": {"total": {"max": 1}}, "budget": 10}, "expected 50 simulations or more"),
        ({"limits": {"total": {"max": 1}}, "variation": "global"}, "nothing varies"),
    ],
)
def test_bad_input_is_refused(offsets, options, message):
    with pytest.raises(InputError, match=message):
        characterize.estimate_yield(offsets, **options)


def test_an_unknown_random_variable_is_refused(offsets):
    assert "Did you mean 'xlarge." in refusal("run", offsets, "--sigma", "xlarg.random1=3")


@pytest.mark.slow
def test_transistors_agree_with_plain_monte_carlo():
    design, limits = "karimi2017/pseudoresistor", {"resistance_ohm": {"min": 0}}
    plain = characterize.run(design, mc=4000, limits=limits, metrics="resistance_ohm", jobs=1)
    limits["resistance_ohm"]["min"] = plain.table.resistance_ohm.quantile(0.015)
    found = characterize.estimate_yield(design, limits=limits, jobs=1)
    assert found.failure_probability == pytest.approx(0.015, rel=0.35)


@pytest.mark.slow
def test_sizing_for_yield_finds_the_least_area():
    """With σ² = 1/a1 + 4/a2 in mV², the least area has a2 = 2·a1, and is 9/σ²."""
    Path("pair.cir").write_text(PAIR)
    sized = characterize.size(
        "pair.cir", minimize="cost", limits={"total": {"min": "-1m", "max": "1m"}},
        free={"a1": "0.1:1000", "a2": "0.1:1000"}, min_yield=99.9, jobs=1,
    )  # fmt: skip
    a1, a2 = sized.values["a1"], sized.values["a2"]
    chance = 2 * Q(-1 / math.sqrt(1 / a1 + 4 / a2))
    assert sized.met and chance < 1e-3
    assert a1 + a2 < 1.15 * 9 * NormalDist().inv_cdf(0.5e-3) ** 2
    assert sized.to_row()["failure_probability"] == pytest.approx(chance, rel=0.4)


@pytest.mark.slow
def test_a_yield_out_of_reach_is_missed_and_explained():
    Path("pair.cir").write_text(PAIR)
    sized = characterize.size(
        "pair.cir", limits={"total": {"max": "1m"}, "cost": {"max": 30}},
        free={"a1": "0.1:1000", "a2": "0.1:1000"}, min_yield=99.9, restarts=0, jobs=1,
    )  # fmt: skip
    assert not sized.met
    assert "A yield of 99.9 % is not reached." in sized.problems
    (conflict,) = [each for each in sized.problems if each.startswith("These conflict")]
    assert "total" in conflict and "cost" in conflict
