"""Limits, yields, saved results, their comparison, and sensitivities."""

import json
import shlex
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import pandas as pd
import pyarrow.parquet as pq
import pytest
from support import ROOT, json_rows, plain_ngspice

import characterize
from pyspice_cells import InputError

NAME = "karimi2017/amplifier2"
LIMITS = {"gain_db": {"min": 30, "max": 45}, "f_low_hz": {"max": "5 Hz"}}


@pytest.fixture(scope="module")
def results():
    sweep = {"m3.w": ["12.8u", "20u"]}  # the second latches
    return characterize.run(
        NAME, set={"c_load": "40p"}, sweep=sweep, corners=True, limits=LIMITS, metrics="power_w"
    )


def test_the_summary_agrees_with_the_table(results):
    table, summary = results.table, results.summary
    low = summary.loc["f_low_hz"]
    assert (low["min"], low["max"]) == (table.f_low_hz.min(), table.f_low_hz.max())
    assert low.typical == table.f_low_hz[0]
    assert low.margin == 5 - table.f_low_hz.max() < 0
    within, ran = table.f_low_hz <= 5, table.status == "ok"
    assert (within & ~ran).any(), "a failed point keeps its figures"
    assert low["yield"] == (within & ran).sum() / 10 == table.passed.mean()
    assert low.yield_low < low["yield"] < low.yield_high
    assert summary.loc["gain_db", "yield"] == 0.5, "a failed point counts against the yield"
    assert summary.loc["gain_db", "margin"] == 45 - table.gain_db.max()


@pytest.mark.parametrize("study", [{"corners": True}, {"mc": 6, "seed": 5, "variation": "global"}])
def test_the_worst_points_command_reproduces_it_and_writes_its_deck(study):
    Path("my amp.toml").write_text(characterize.init(NAME) + "\n[study]\ntemps = [20, 45]\n")
    design = characterize.load_design("my amp.toml").set({"c_fb": "220f"})
    found = characterize.run(
        design, set={"c_load": "40p"}, limits=LIMITS, metrics="gain_db", **study
    )
    worst = found.summary.loc["f_low_hz"]
    (row,) = json_rows(*shlex.split(worst.worst)[1:])
    assert row["f_low_hz"] == worst["max"]
    assert plain_ngspice(Path("point.cir").read_text())["f_low_hz"] == pytest.approx(
        worst["max"], rel=5e-3
    )


def test_junit_has_a_case_for_each_limit(results):
    suite = ElementTree.fromstring(results.to_junit())[0]
    assert [suite.get(count) for count in ("tests", "failures", "errors")] == ["3", "2", "1"]
    assert "latched" in suite.find("*/error").text
    assert "--set corner=ff" in suite.findall("*/failure")[1].text


def test_results_load_back_whole(results):
    results.save("run")
    loaded = characterize.load_results("run")
    assert loaded.to_rows() == results.to_rows()
    assert loaded.manifest == results.manifest == json.loads(Path("run/manifest.json").read_text())
    assert repr(loaded) == repr(results)
    pd.testing.assert_frame_equal(pd.read_parquet("run/results.parquet"), results.table)
    csv = pd.read_csv("run/results.csv")
    pd.testing.assert_series_equal(csv.power_w, results.table.power_w, rtol=1e-14, atol=0)
    manifest = loaded.manifest
    assert (manifest["format"], manifest["values"]["c_load"], manifest["seed"]) == (1, 40e-12, 0)
    assert len(manifest["models_hash"]) == 64
    assert manifest["ngspice"] >= 36


def test_waveforms_are_kept_on_request_and_go_with_their_run():
    found = characterize.run(
        NAME, corners="ss,ff", metrics="gain_db", waveforms=True, out="run", datasheet=False
    )
    gain = characterize.load_results("run").waveform("gain", 1)
    pd.testing.assert_frame_equal(gain, found.waveform("gain", 1))
    assert gain.gain.max() == pytest.approx(found.table.gain_db[1], abs=0.01)
    characterize.run(NAME, corners="ss,ff", metrics="gain_db", out="run", datasheet=False)
    assert not Path("run/waveforms.parquet").exists()
    with pytest.raises(InputError, match="waveforms=True"):
        characterize.load_results("run").waveform("gain", 1)


def test_results_of_format_1_open():
    """The folder is as the first release wrote it, and must never be regenerated."""
    loaded = characterize.load_results(ROOT / "tests" / "study" / "saved-format-1")
    assert loaded.table.shape[0] == 8
    assert loaded.summary.loc["gain_db", "yield"] == 0.5
    assert len(loaded.tables["devices"]) > 6
    assert loaded.waveform("gain", 0).gain.max() == pytest.approx(loaded.table.gain_db[0], abs=0.01)
    assert characterize.load_design(saved_design(loaded)).values()["m1.w"] == 152e-6


def saved_design(results):
    Path("saved.toml").write_text(results.manifest["design_file"])
    return "saved.toml"


def test_what_is_not_our_results_is_refused(results):
    results.save("run", datasheet=False)
    file = Path("run/results.parquet")
    table = pq.read_table(file)
    newer = table.schema.metadata[b"manifest"].replace(b'"format": 1', b'"format": 2')
    pq.write_table(table.replace_schema_metadata({"manifest": newer}), "newer.parquet")
    pd.DataFrame({"a": [1]}).to_parquet("other.parquet")
    file.write_bytes(file.read_bytes()[:-100])
    for path, message in (
        ("newer.parquet", "a newer neurospice"),
        ("other.parquet", "expected results that neurospice saved"),
        ("run", "damaged"),
        ("nowhere", "expected a folder"),
    ):
        with pytest.raises(InputError, match=message):
            characterize.load_results(path)


def test_diff_matches_points_and_names_what_changed():
    first = characterize.run(NAME, corners="tt,ss,ff", metrics="gain_db,power_w")
    second = characterize.run(NAME, set={"c_in": "9p"}, corners="ff,tt", metrics="gain_db")
    difference = characterize.diff(first, second)
    assert difference.changes == {"c_in": (18e-12, 9e-12)}
    assert list(difference.table.corner) == ["tt", "ff"]
    assert list(difference.table.change) == pytest.approx([-6.02, -6.02], abs=0.3)
    assert "1 points are only in the first" in repr(difference)
    assert characterize.diff(first, first).is_within(0)
    assert not difference.is_within(0.5)


def test_sensitivities_are_the_textbooks():
    table = characterize.sensitivity(NAME, metrics="gain_db,f_high_hz,power_w").set_index(
        ["metric", "parameter"]
    )
    one_percent_db = 0.0864
    assert table.change["gain_db", "c_in"] == pytest.approx(one_percent_db, rel=0.1)
    assert table.change["gain_db", "c_fb"] == pytest.approx(-one_percent_db, rel=0.1)
    assert table.change_percent["f_high_hz", "c_load"] == pytest.approx(-1, abs=0.1)
    assert table.change_percent["power_w", "c_load"] == 0
    assert table.change.notna().all(), "m1 is at the minimum length, and has one side only"
    assert table.loc["gain_db"].index[0] == "c_in"


@pytest.mark.skipif(sys.platform != "linux", reason="counts threads in /proc")
def test_reading_saved_results_starts_no_thread_that_could_abort_python_as_it_ends():
    program = """import os, sys, pathlib
from characterize.study.results.storage import load_record
before = len(os.listdir("/proc/self/task"))
assert load_record(pathlib.Path(sys.argv[1])).rows
assert len(os.listdir("/proc/self/task")) == before"""
    saved = ROOT / "tests" / "study" / "saved-format-1"
    assert subprocess.run([sys.executable, "-c", program, saved], check=False).returncode == 0
