"""A chain as a study, on the system of the walk-through."""

import re
import shlex
from pathlib import Path
from xml.etree import ElementTree

import pytest
from support import ROOT, characterize, json_rows, refusal

from characterize import load_results, load_system, run, run_chain, size
from characterize.study.running import runner

BIAS = "amplifier.ibias.current_in"


@pytest.fixture(autouse=True)
def walk_through(scratch_directory):
    page = (ROOT / "docs" / "own-systems.md").read_text(encoding="utf-8")
    for name, text in re.findall(r"(?ms)<!-- file: (.*?) -->\n```\w*\n(.*?)^```", page):
        Path(name).write_text(text, encoding="utf-8")


@pytest.mark.slow
def test_only_what_a_change_touches_is_simulated(monkeypatch):
    run_locally, simulated = runner.run_locally, []

    def watched(batches, places, *rest):
        simulated.extend(batches[number].metrics for number, _ in places)
        return run_locally(batches, places, *rest)

    monkeypatch.setattr(runner, "run_locally", watched)
    sweep = {"adc.bits": "6,8", "booster.gain": "5,10"}
    table = run(
        load_system("spikes.toml"), sweep=sweep, metrics="noise_vrms", jobs=1, cache=False
    ).table
    assert simulated.count(("extraction",)) == 1 and simulated.count(("noise_vrms",)) == 4
    assert table["noise_vrms"].is_monotonic_decreasing


@pytest.mark.slow
def test_a_limit_fails_a_corner_and_its_command_reproduces_it():
    done = characterize(
        "chain", "spikes.toml", "--duration", "0.5", "--temps", "0,80", "--limit", "noise_vrms=:1n",
        "--metrics", "power_w,amplifier.gain_db", "--junit", "junit.xml", "--out", "out",
        "--no-cache", "--jobs", "1",
    )  # fmt: skip
    assert done.returncode == 1, done.stderr
    assert ElementTree.parse("junit.xml").findall(".//failure")
    results = load_results("out")
    cold, hot = results.to_rows()
    assert hot["noise_vrms"] > cold["noise_vrms"] and 20 < hot["amplifier.gain_db"] < 26.1
    assert "amplifier.m1" in Path("out/datasheet.html").read_text(encoding="utf-8")
    (again,) = json_rows(*shlex.split(results.command(1))[1:], "--jobs", "1")
    assert again["noise_vrms"] == hot["noise_vrms"]


@pytest.mark.slow
def test_monte_carlo_draws_dies_and_a_dead_cell_fails_its_point_alone():
    system, options = load_system("spikes.toml", duration=0.5), {"jobs": 1, "progress": False}
    for variation, powers in (("mismatch", 1), ("both", 2)):
        table = run(
            system, mc=2, variation=variation, metrics="power_w,correlation", **options
        ).table
        assert (table["power_w"].nunique(), table["correlation"].nunique()) == (powers, 2)
    table = run(system, sweep={"amplifier.m1.w": "1n,40u"}, metrics="power_w", **options).table
    assert list(table["status"]) == ["invalid", "ok"]


@pytest.mark.slow
def test_a_cluster_gives_the_same_rows():
    from distributed import Client

    system, options = load_system("spikes.toml", duration=0.5), {"metrics": "correlation"}
    with Client(
        n_workers=1, threads_per_worker=1, processes=False, dashboard_address=None
    ) as client:
        remote = run(system, scheduler=client, cache=False, **options).to_rows()
    assert remote == run(system, jobs=1, **options).to_rows()


@pytest.mark.slow
def test_sizing_spends_the_noise_that_the_limit_leaves():
    before = run_chain("spikes.toml", jobs=1).metrics
    limit = 1.05 * before["noise_vrms"]
    sized = size(
        "spikes.toml", limits={"noise_vrms": {"max": limit}}, free={BIAS: "0.05u:2u"},
        out="sized/spikes.toml", jobs=1,
    )  # fmt: skip
    after = run_chain("sized/spikes.toml", jobs=1).metrics
    assert sized.met and 0.97 * limit < after["noise_vrms"] <= limit
    assert after["power_w"] < 0.85 * before["power_w"]


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        (["--sweep", "amplifier.m1.width=1u,2u"], "amplifier.m1.w"),
        (["--temps", "0,50", "--output", "a.npy"], "one point"),
    ],
)
def test_a_bad_study_is_refused(arguments, expected):
    assert expected in refusal("chain", "spikes.toml", *arguments)
