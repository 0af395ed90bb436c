"""The DAC testbench against closed forms."""

from pathlib import Path

import numpy as np
import pytest
from support import measured

from characterize.study.design.file import load_design
from characterize.study.point import Point
from characterize.study.simulation import dut_at, simulate

BITS = (np.arange(16)[:, None] >> np.arange(4)) & 1


def own_dac(*lines):
    text = ["* DAC", ".subckt dac d0 d1 d2 d3 out vdd vss", "r9 vdd vss 1meg", *lines, ".ends\n"]
    Path("dac.cir").write_text("\n".join(text), encoding="utf-8")
    Path("dac.toml").write_text(
        'format = 1\ntechnology = "ptm180"\n[conditions]\nsupply = 1\n'
        '[circuit]\nnetlist = "dac.cir"\nsubcircuit = "dac"\nkind = "dac"\n'
        '[bench]\nsample_rate = "1 MHz"\nc_load = "10p"\nsteps = 200\n',
        encoding="utf-8",
    )
    return "dac.toml"


def resistors(*ohms):
    return own_dac(*(f"r{bit} d{bit} out {each}" for bit, each in enumerate(ohms)))


def inl(levels):
    return (levels - levels[0]) / (levels[-1] - levels[0]) * (len(levels) - 1) - np.arange(
        len(levels)
    )


def test_weighted_resistors_give_their_conductances_and_their_time_constant():
    ohms = np.array([80e3, 40e3, 21e3, 12.5e3])
    outcome = measured(resistors(*ohms), ["inl_lsb", "settling_s", "reversals"], detail=True)
    assert not outcome.warnings
    assert outcome.curves["inl"].series["INL"] == pytest.approx(inl(BITS @ (1 / ohms)), abs=1e-3)
    assert outcome.metrics["reversals"] == 1
    assert outcome.metrics["settling_s"] == pytest.approx(
        10e-12 / sum(1 / ohms) * np.log(30), rel=0.02
    )


def test_a_bowed_dac_gets_every_code_and_says_so():
    bowed = own_dac("b1 out vss v=tanh((v(d0)+2*v(d1)+4*v(d2)+8*v(d3))/15)")
    outcome = measured(bowed, ["inl_lsb"], detail=True)
    assert outcome.curves["inl"].series["INL"] == pytest.approx(
        inl(np.tanh(np.arange(16) / 15)), abs=1e-3
    )
    assert '"every-code" was used' in outcome.warnings[0]


@pytest.mark.parametrize(
    ("ohms", "status"),
    [
        ((1e15, 40e3, 20e3, 10e3), "dead"),
        ((10e3, 20e3, 40e3, 80e3), "dead"),
        ((8e6, 4e6, 2e6, 1e6), "unsettled"),
    ],
)
def test_a_broken_dac_is_never_ok(ohms, status):
    outcome = simulate(load_design(resistors(*ohms)), Point(), ["inl_lsb"], False)
    assert outcome.status == status, outcome.cause


def test_a_mismatched_array_gives_the_charge_of_its_own_capacitors():
    design, point = (
        load_design("muller2015/dac").set({"units": 5}),
        Point({}, 3, variation="mismatch"),
    )
    parts = dut_at(design, point).cell.elements
    units = [sum(parts[f"c.unit{k}.c_{s}"].values["capacitance"] for s in "ab") for k in range(5)]
    outcome = simulate(design, point, ["range_vpp", "mismatch_inl_lsb"], False)
    assert outcome.metrics["range_vpp"] == pytest.approx(0.5 * sum(units) / 12.71e-12, rel=1e-3)
    assert outcome.metrics["mismatch_inl_lsb"] == pytest.approx(
        np.abs(inl(np.cumsum([0, *units]))).max(), rel=0.02
    )


def test_the_monotonic_dac_steps_by_one_unit_through_its_sign():
    found = measured("uehlin2020/dac", ["lsb_v", "dnl_lsb"], {"bits": 4}).metrics
    assert found["lsb_v"] == pytest.approx(2.5 * 10e-15 / (50e-12 + 80e-15), rel=1e-3)
    assert found["dnl_lsb"] < 1e-3


def test_the_carries_of_a_mismatched_array_add_up_to_every_code():
    design, point = (
        load_design("uehlin2020/dac").set({"bits": 4, "c_unit": "1f"}),
        Point({}, 1, variation="mismatch"),
    )
    short, full = (
        simulate(design.set({"bench.method": method}), point, ["inl_lsb"], True)
        for method in ("carries", "every-code")
    )
    assert not short.warnings
    assert full.metrics["inl_lsb"] > 0.01
    assert short.curves["inl"].series["INL"] == pytest.approx(
        full.curves["inl"].series["INL"], abs=1e-3
    )
