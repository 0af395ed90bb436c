"""A result depends on its point alone, and a point that fails takes no other with it."""

import random
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pytest
from custom_cells import faulty_design

import characterize
from characterize.spice.simulator import Simulator
from characterize.study.design.file import load_design
from characterize.study.point import Point
from characterize.study.running import cache, runner
from characterize.study.running.runner import run_points
from characterize.study.simulation import simulate
from pyspice_cells.cards import Change, Overlay

METRICS = ("gain_db", "noise_vrms", "power_w", "offset_v", "cmrr_db", "phase_margin_deg")
STUDY = {
    "sweep": {"m1.w": "50u:200u:3", "m4.l": "20u,30u"},
    "corners": "tt,sf",
    "temps": [27, 42],
    "mc": 2,
}


def study(name="karimi2017/amplifier2", **options):
    return characterize.run(name, metrics=METRICS, **STUDY | options).to_rows()


@pytest.fixture
def simulated(monkeypatch):
    """How many points have gone to workers."""
    counts, real = [], runner.run_locally

    def counting(batches, places, *rest):
        counts.append(len(places))
        return real(batches, places, *rest)

    monkeypatch.setattr(runner, "run_locally", counting)
    return counts


def test_workers_and_the_cache_change_no_digit(empty_cache, simulated):
    alone = study(jobs=1, cache=False)
    assert {row["status"] for row in alone} == {"ok"}
    assert study(jobs=3) == alone == study()
    assert simulated == [48, 48, 0]


@pytest.mark.parametrize("name", ["karimi2017/amplifier1", "karimi2017/amplifier2"])
def test_the_order_of_points_changes_no_digit(name):
    design, metrics = load_design(name), (*METRICS, "rise_time_s")
    changes = [
        {"m1.w": 80e-6},
        {"m3.l": 21e-6},
        {"temperature": 0.0},
        {"corner": "ff"},
        {"supply": 0.5},
        {},
    ]
    points = [Point(values, sample) for values in changes for sample in (None, 1)]
    order = random.Random(0).sample(range(len(points)), len(points))
    forward = run_points(design, points, metrics, jobs=1, cache=False)
    assert run_points(design, [points[i] for i in order], metrics, jobs=1, cache=False) == [
        forward[i] for i in order
    ]


def test_a_sample_is_the_same_in_a_run_of_any_length():
    def rows(**options):
        return characterize.run(
            "karimi2017/amplifier2", metrics="power_w", cache=False, **options
        ).to_rows()

    few, many = rows(mc=10, seed=7), rows(mc=100, seed=7)
    assert many[:10] == few
    assert rows(sample=63, seed=7) == many[63:64]
    assert len({row["power_w"] for row in [*many, *rows(mc=10, seed=8)]}) == 110


def test_each_failure_is_a_row_with_its_cause():
    faults = ["none", "hang", "none", "crash", "raise", "diverge", "syntax", "none"]
    results = characterize.run(
        faulty_design(), sweep={"fault": faults}, limits={"resistance_ohm": {"min": 1}},
        metrics="resistance_ohm", time_limit=4, jobs=2,
    )  # fmt: skip
    table = results.table
    assert list(table.status) == [
        "ok",
        "timeout",
        "ok",
        "crashed",
        "crashed",
        "no_convergence",
        "simulator_error",
        "ok",
    ]
    failed = table[table.status != "ok"]
    assert failed.resistance_ohm.isna().all()
    assert all(failed.cause)
    assert table.resistance_ohm.dropna().nunique() == 1
    assert results.summary.loc["resistance_ohm", "yield"] == 3 / 8
    assert not results.passed


def test_a_crash_among_quick_points_is_blamed_on_its_own_point():
    faults = ["none"] * 150 + ["crash"] + ["none"] * 150
    table = characterize.run(
        faulty_design(), sweep={"fault": faults}, metrics="resistance_ohm", cache=False
    ).table
    assert list(table.index[table.status != "ok"]) == [150]


def test_a_latched_or_impossible_point_fails_alone():
    points = [{}, {"m3.w": "20u"}, {"m1.l": "0.1u"}]
    table = characterize.run(
        "karimi2017/amplifier2", points=points, metrics="gain_db,area_m2"
    ).table
    assert list(table.status) == ["ok", "latched", "invalid"]
    assert list(table.area_m2.isna()) == [False, False, True]
    assert "below the minimum" in table.cause[2]


def test_any_change_of_circuit_model_code_or_ngspice_misses_the_cache(
    empty_cache, simulated, monkeypatch
):
    design = load_design("karimi2017/pseudoresistor")

    def misses(changed):
        run_points(changed, [Point()], ["resistance_ohm"])
        return simulated[-1]

    warmer = Overlay("warmer", "ptm180", "", (Change("a test", shift={"vth0": 1e-3}),))
    assert [misses(design), misses(design), misses(replace(design, title="renamed"))] == [1, 0, 0]
    assert misses(design.set({"m1.w": "0.6u"}))
    assert misses(design.set({"bench.common_mode": 0.1}))
    assert misses(design.set({"temperature": 20}))
    assert misses(replace(design, technology=design.technology.with_overlay(warmer)))
    for name in ("code_fingerprint", "library_fingerprint"):
        monkeypatch.setattr(runner, name, lambda: "another")
        assert misses(design)


def test_the_code_fingerprint_follows_the_benches(monkeypatch):
    before, read = cache.code_fingerprint(), Path.read_bytes
    monkeypatch.setattr(
        Path, "read_bytes", lambda path: read(path) + b"#" * (path.name == "loops.py")
    )
    assert cache.code_fingerprint.__wrapped__() != before


def test_only_the_analyses_that_the_metrics_need_are_run(monkeypatch):
    commands, real = [], Simulator._analysis
    monkeypatch.setattr(
        Simulator, "_analysis", lambda *a, **k: commands.append(a[2].split()[0]) or real(*a, **k)
    )
    for metrics, expected in (
        (["power_w"], ["ac"]),  # the verdict needs the gain
        (["gain_db", "f_high_hz", "power_w"], ["ac"]),
        (["noise_vrms", "nef"], ["ac", "noise"]),
    ):
        commands.clear()
        simulate(load_design("karimi2017/amplifier2"), Point(), metrics, False)
        assert sorted(commands) == expected


def test_a_script_needs_no_main_guard():
    Path("script.py").write_text(
        "import characterize\n"
        "print('started')\n"
        "found = characterize.run('karimi2017/pseudoresistor', corners=True, jobs=2, cache=False)\n"
        "print(len(found))\n"
    )
    done = subprocess.run(
        [sys.executable, "script.py"], capture_output=True, text=True, check=False
    )
    assert (done.stdout, done.stderr) == ("started\n5\n", "")


def test_dask_gives_the_same_rows(tmp_path):
    """The workers have a folder, a cache and a copy of no file of ours."""
    import distributed

    Path("mine.toml").write_text(characterize.init("karimi2017/amplifier2"))
    design, local = load_design("mine.toml"), study("mine.toml")
    Path("mine.toml").unlink()
    cluster = distributed.LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None,
        local_directory=tmp_path / "dask", env={"NEUROSPICE_CACHE": str(tmp_path / "theirs")},
    )  # fmt: skip
    with cluster, distributed.Client(cluster) as client:
        assert study(design, scheduler=cluster.scheduler_address, cache=False) == local
        faults = {"fault": ["none", "crash", "none"]}
        table = characterize.run(faulty_design(), sweep=faults, scheduler=client, cache=False).table
        assert list(table.status) == ["ok", "crashed", "ok"]
        assert len(client.nthreads()) == 2
        assert sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values()) > 4
