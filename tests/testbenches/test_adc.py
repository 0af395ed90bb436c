"""The ADC testbench on users' converters with known transitions, and on ours at a few bits."""

from pathlib import Path

import numpy as np
import pytest
from support import measured

from characterize.study.design.file import load_design
from characterize.study.point import Point
from characterize.study.simulation import simulate
from pyspice_cells import InputError

#: A latch with its own port names, on the input and a reference.
LATCH = """.subckt latch p n hi lo ck vdd vss
m0 t ck vss vss nmos w=1u l=0.18u
m1 xp p t vss nmos w=4u l=0.18u
m2 xn n t vss nmos w=4u l=0.18u
m3 lo hi xp vss nmos w=1u l=0.18u
m4 hi lo xn vss nmos w=1u l=0.18u
m5 lo hi vdd vdd pmos w=1u l=0.18u
m6 hi lo vdd vdd pmos w=1u l=0.18u
m7 lo ck vdd vdd pmos w=1u l=0.18u
m8 hi ck vdd vdd pmos w=1u l=0.18u
.ends
"""
EVEN = np.arange(1, 16) / 16
SMALL = {"bits": 3, "c_unit": "100f"}


def ideal_adc(thresholds, bench="", more="", high="v(vdd)"):
    """Four bits that count the thresholds below the input, and a 1 MΩ load on a 1 V supply."""
    count = "+".join(f"u(v(in)-{each:.6f})" for each in thresholds)
    bits = (
        f"b{k} d{k} vss v={high}*(floor((v(n)+.5)/{2**k})-2*floor((v(n)+.5)/{2 * 2**k}))"
        for k in range(4)
    )
    lines = [
        ".subckt adc in clk d0 d1 d2 d3 vdd vss",
        f"bn n vss v={count}",
        *bits,
        "r1 vdd vss 1meg",
    ]
    Path("adc.cir").write_text(
        "\n".join(["* ADC", LATCH, *lines, more, ".ends\n"]), encoding="utf-8"
    )
    Path("adc.toml").write_text(
        'format = 1\ntechnology = "ptm180"\n[conditions]\nsupply = 1\n'
        '[circuit]\nnetlist = "adc.cir"\nsubcircuit = "adc"\nkind = "adc"\n'
        f'[bench]\nsample_rate = "1 MHz"\nsteps = 10\nresolution = 0.01\n{bench}\n',
        encoding="utf-8",
    )
    return "adc.toml"


def run(design, metrics, values=None, point=None):
    return simulate(load_design(design).set(values or {}), point or Point(), metrics, True)


def test_weighted_bits_are_found_from_the_carries_alone():
    edges = EVEN + 0.01 + 0.02 * (np.arange(1, 16) >= 8)
    metrics = ["lsb_v", "offset_v", "dnl_lsb", "inl_lsb", "energy_j", "gain_error_percent"]
    outcome = measured(ideal_adc(edges), metrics)
    lsb = (14 / 16 + 0.02) / 14
    assert not outcome.warnings
    assert outcome.metrics == {
        "lsb_v": pytest.approx(lsb, rel=2e-3),
        "offset_v": pytest.approx(0.02, abs=1e-3),
        "dnl_lsb": pytest.approx((1 / 16 + 0.02) / lsb - 1, abs=0.02),
        "inl_lsb": pytest.approx(0.01 / lsb, abs=0.02),
        "energy_j": pytest.approx(1e-12, rel=1e-3, abs=0),
        "gain_error_percent": pytest.approx(100 * (1 / 16 / lsb - 1), abs=0.2),
    }


def test_a_flash_with_scattered_thresholds_gets_every_code_and_says_so():
    edges = EVEN + np.random.default_rng(1).uniform(-0.02, 0.02, 15)
    edges[9] = edges[10]
    outcome = run(ideal_adc(edges), ["inl_lsb", "missing_codes", "sndr_db", "nyquist_sndr_db"])
    line = np.linspace(edges[0], edges[-1], 15)
    assert outcome.curves["inl"].series["INL"] == pytest.approx(
        (edges - line) / (line[1] - line[0]), abs=0.03
    )
    assert outcome.metrics["missing_codes"] == 1
    assert outcome.metrics["sndr_db"] == pytest.approx(outcome.metrics["nyquist_sndr_db"], abs=1)
    assert '"every-code" was used' in outcome.warnings[0]
    assert "leaves out noise" in outcome.warnings[1]


def test_the_noise_of_a_users_comparator_is_what_its_own_testbench_finds():
    names = 'in_a = "p", in_b = "n", out_a = "hi", out_b = "lo", clock = "ck"'
    more = "vhalf half vss 0.7\nxcomp in half a b clk vdd vss latch\nca a vss 5f\ncb b vss 5f"
    design = ideal_adc(EVEN, f'comparator = {{ instance = "XCOMP", {names} }}', more)
    Path("latch.toml").write_text(
        'format = 1\ntechnology = "ptm180"\n[conditions]\nsupply = 1\n'
        '[circuit]\nnetlist = "adc.cir"\nsubcircuit = "latch"\nkind = "comparator"\n'
        'ports = { p = "in_a", n = "in_b", hi = "out_a", lo = "out_b", ck = "clk" }\n'
        '[bench]\ncommon_mode = 0.7\nedge = "1n"\n',
        encoding="utf-8",
    )
    alone = measured("latch.toml", ["noise_vrms"]).metrics
    assert measured(design, ["noise_vrms"]).metrics == pytest.approx(alone, rel=0.03)
    with pytest.raises(InputError, match=r"bench\.comparator\.instance.*xcomp"):
        measured(design, ["energy_j"], {"bench.comparator.instance": "xcmp"})


@pytest.mark.parametrize(
    ("adc", "status", "cause"),
    [
        ({"thresholds": [2.0]}, "dead", "do not follow"),
        ({"thresholds": EVEN, "bench": 'coding = "twos-complement"'}, "dead", "do not follow"),
        (
            {"thresholds": [*np.repeat(EVEN[1:-1:2], 2), 0.99]},
            "dead",
            "7 of the 16 codes are missing",
        ),
        ({"thresholds": EVEN, "high": "0.5"}, "unsettled", "neither high nor low"),
    ],
)
def test_a_broken_adc_is_never_ok(adc, status, cause):
    outcome = run(ideal_adc(**adc), ["inl_lsb"])
    assert (outcome.status, cause in outcome.cause) == (status, True), outcome.cause


def test_a_search_that_has_too_few_clocks_is_unsettled():
    outcome = run("watkins2006/adc", ["energy_j"], {"bits": 3, "bench.clocks": 2})
    assert outcome.status == "unsettled"
    assert "fires 2 times" in outcome.cause


def test_the_monotonic_adc_loses_gain_to_its_top_plates_and_bits_to_its_comparators_noise():
    found = measured("uehlin2020/adc", ["gain_error_percent", "enob", "noise_vrms"], SMALL).metrics
    assert 2 < found["gain_error_percent"] < 12  # some tens of femtofarads beside 400
    assert found["enob"] == pytest.approx(2.9, abs=0.1)
    assert 0.3e-3 < found["noise_vrms"] < 1.5e-3


@pytest.mark.slow
def test_residues_give_the_transitions_that_full_conversions_do():
    heavy = Point({}, sigmas={"c2a.value": 200, "comparator.m1a.vth": 4})
    outcome = run("uehlin2020/adc", ["dnl_lsb", "method_error_lsb"], SMALL, heavy)
    assert outcome.status == "ok", outcome.cause
    assert outcome.metrics["dnl_lsb"] > 0.1
    assert outcome.metrics["method_error_lsb"] < 0.03
