"""Sweeps, corners and samples, from options to points. Nothing is simulated."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from characterize.inputs.places import Where
from characterize.study.design.file import load_design
from characterize.study.plan import make_plan
from characterize.study.sweeps import parse_sweep
from pyspice_cells import InputError

DESIGN = load_design("karimi2017/amplifier2")


def values(path, spec):
    return list(parse_sweep(DESIGN, path, spec, Where("--sweep")))


def plan(**options):
    return make_plan(DESIGN, {key: (value, Where(f"--{key}")) for key, value in options.items()})


@pytest.mark.parametrize(
    ("path", "spec", "expected"),
    [
        ("m1.w", "50u:200u:4", [50e-6, 100e-6, 150e-6, 200e-6]),
        ("m1.w", "200 µm : 50 µm : 2", [200e-6, 50e-6]),
        ("c_load", "1p:1n:4:LOG", [1e-12, 1e-11, 1e-10, 1e-9]),
        ("c_load", "1p, 2.2 pF,5e-12", [1e-12, 2.2e-12, 5e-12]),
        ("c_load", "1,5p; 2p", [1.5e-12, 2e-12]),
        ("c_load", np.array([1e-12, 2e-12]), [1e-12, 2e-12]),
        ("supply", "±10%", [0.54, 0.6, 0.66]),
        ("supply", "-10%:+10%:3", [0.54, 0.6, 0.66]),
        ("common_mode", "30%,+100%", [0.3, 0.666]),
        ("temperature", "-40:80:3", [-40, 20, 80]),
        ("m1.m", "1:4:4", [1, 2, 3, 4]),
        ("pseudo.style", "Olsson,harrison", ["olsson", "harrison"]),
        ("corner", ["SS"], ["ss"]),
    ],
)
def test_the_forms_of_a_sweep(path, spec, expected):
    assert values(path, spec) == expected


@pytest.mark.parametrize(
    ("path", "spec", "message"),
    [
        ("m1.ww", "1u,2u", "Did you mean 'm1.w'"),
        ("m1.w", "1u:2u", "FROM:TO:COUNT"),
        ("m1.w", "1u:2u:3:cubic", "FROM:TO:COUNT"),
        ("m1.w", "1u:2u:0", "above zero"),
        ("m1.w", "1u:2u:1", "2 or more"),
        ("m1.w", "1u:2u:2.5", "whole number"),
        ("m1.w", "-1u:2u:3", "above zero"),
        ("m1.w", "1pF,2u", "not that unit"),
        ("m1.w", [], "empty list"),
        ("temperature", "0:50:3:log", "zero"),
        ("corner", "tt:ss:3", "not a number"),
        ("corner", "tt,sss", "Did you mean 'ss'"),
        ("bench.load_capacitance", "±10%", "no number"),
    ],
)
def test_a_bad_sweep_is_refused(path, spec, message):
    with pytest.raises(InputError, match=message):
        values(path, spec)


@given(st.floats(1e-15, 1e-6), st.floats(1e-15, 1e-6), st.integers(2, 40), st.booleans())
def test_a_range_is_numpys(first, last, count, log):
    expected = (np.geomspace if log else np.linspace)(first, last, count)
    found = values("c_load", f"{first!r}:{last!r}:{count}{':log' * log}")
    assert found == pytest.approx(expected, rel=1e-6, abs=0)


@given(st.text("0123456789:;,.-+±%eupklog ", max_size=16))
def test_any_text_gives_values_or_a_refusal(spec):
    try:
        found = plan(sweep={"c_load": spec}).points
    except InputError:
        return
    assert all(point.values["c_load"] > 0 for point in found)


def test_sweeps_corners_and_samples_multiply():
    grid = {"m1.w": "1u:3u:3", "c_load": "1p,2p,3p"}
    conditions = {"corners": True, "supplies": "±10%", "temps": [27, 42], "mc": 4}
    points = plan(sweep=grid, **conditions).points
    assert len({(*point.values.values(), point.sample) for point in points}) == 9 * 5 * 3 * 2 * 4
    zipped = plan(sweep=grid, zip=True, corners="ss,ff").points
    assert [tuple(point.values.values()) for point in zipped[2:4]] == [
        (2e-6, 2e-12, "ss"),
        (2e-6, 2e-12, "ff"),
    ]


def test_points_come_from_a_file_a_frame_or_a_list():
    Path("my points.csv").write_bytes(
        "Trial 3\r\n\r\nM1.W;c_load\r\n1,5 µm;\r\n2u;3p\r\n".encode("utf-16")
    )
    listed = [{"m1.w": "1.5u"}, {"m1.w": 2e-6, "c_load": 3e-12}]
    frame = pd.DataFrame({"m1.w": [1.5e-6, 2e-6], "c_load": [48e-12, 3e-12]})
    for points in ("my points.csv", listed, frame):
        found = [point.values for point in plan(points=points).points]
        assert found == [{"m1.w": 1.5e-6, "c_load": 48e-12}, {"m1.w": 2e-6, "c_load": 3e-12}]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("m1.w\n1u\n-2u\n", r"p.csv:3: m1.w: expected a value above zero"),
        ("m1.width\n1u\n", r"p.csv:1: unknown parameter 'm1.width'"),
        ("1u,2u\n", "expected a header"),
        ("m1.w\n", "there is none"),
    ],
)
def test_a_bad_point_list_names_its_line(text, message):
    Path("p.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        plan(points="p.csv")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (
            {"sweep": {"m1.w": "1u:2u:1e9", "c_load": "1p:2p:1e9"}},
            "1,000,000,000,000,000,000 points",
        ),
        ({"sweep": {"m1.w": "1u:2u:1001"}, "corners": True, "mc": 200}, "1,001,000 points"),
        ({"mc": 10**30}, "points; expected 1,000,000 or fewer"),
        ({"sweep": {"m1.w": "1u,2u", "c_load": "1p"}, "zip": True}, "m1.w has 2, c_load has 1"),
        ({"sweep": {"supply": "0.5,0.6"}, "supplies": "±5%"}, "swept twice"),
        ({"mc": 5, "sample": 2}, "not both"),
        ({"mc": 0}, "--mc: expected a value above zero"),
        ({"metrics": "gain"}, "Did you mean 'gain_db'"),
    ],
)
def test_a_bad_study_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        plan(**options)


def test_many_points_leave_out_the_slow_metrics_unless_they_have_limits():
    assert "thd_percent" in plan().metrics
    assert not {"thd_percent", "cmrr_db"} & set(plan(corners=True).metrics)
    assert "cmrr_db" in plan(mc=2).metrics
    limited = make_plan(
        DESIGN, {"corners": (True, Where("x"))}, ({"thd_percent": {"max": 1}}, Where("x"))
    )
    assert "thd_percent" in limited.metrics
