"""A design on another technology keeps its currents and gm/ID."""

from pathlib import Path

import pytest
from support import measured

import characterize
from characterize.sizing.retarget import retarget
from characterize.study.design.file import load_design
from characterize.testbenches.common.devices import find_row
from pyspice_cells.ptm import load_technology


def rows(design):
    table = measured(design, [], detail=True).tables["devices"].rows
    return {name: find_row(table, name) for name in ("m1", "m2", "m4", "m5", "m6")}


def test_currents_and_gm_id_are_kept():
    old = load_design("karimi2017/opamp")
    new = retarget(old, load_technology("ptm130"))
    before, after = rows(old), rows(new)
    assert not new.published.devices
    assert new.values()["m5.w"] < old.values()["m5.w"] / 2 or new.values()["m5.w"] > 40e-6
    for device in ("m1", "m2", "m4", "m5", "m6"):
        assert after[device]["id_a"] == pytest.approx(before[device]["id_a"], rel=0.15)
    for device in ("m2", "m4", "m5"):  # the others ask for more than this process has
        assert after[device]["gm_id"] == pytest.approx(before[device]["gm_id"], rel=0.03)


def test_a_pseudoresistor_keeps_its_resistance():
    old = load_design("karimi2017/pseudoresistor")
    new = retarget(old, load_technology("ptm180"))
    before, after = (measured(each, ["resistance_ohm"]).metrics for each in (old, new))
    assert new.values()["m1.w"] != old.values()["m1.w"]
    assert after == pytest.approx(before, rel=0.05)


def test_lengths_reach_a_larger_minimum():
    new = retarget(load_design("karimi2017/amplifier1"), load_technology("ptm180"))
    assert new.values()["m11.l"] == new.values()["mb11.l"] == pytest.approx(0.18e-6)
    new.build()


def test_sizing_on_another_technology_writes_that_technology():
    sized = characterize.size(
        "karimi2017/opamp", tech="ptm130", out="moved.toml", jobs=1,
        free={"i_tail": "1n:1u", "m1.w": "1u:100u"},
        limits={"unity_gain_hz": {"min": "5k"}},
    )  # fmt: skip
    written = load_design("moved.toml")
    assert (written.technology.name, written.technology.overlay) == ("ptm130", None)
    assert "published" not in Path("moved.toml").read_text().replace("# Published", "")
    assert sized.met
    assert measured(written, ["unity_gain_hz"]).metrics["unity_gain_hz"] == pytest.approx(
        5e3, rel=0.01
    )
