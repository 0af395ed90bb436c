"""Even sampling, stopping early, and a study that streams."""

import csv
import shlex
import statistics
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from support import characterize as command
from support import json_rows

import characterize
from characterize.inputs.places import Where
from characterize.study import in_parts
from characterize.study.plan import make_plan
from characterize.study.samples.stopping import is_reached, looks
from pyspice_cells.errors import InputError
from pyspice_cells.variation import draw

DECK = """One standard normal voltage, and a second that counts little
.param shift=0
.subckt offset a b size=1
V1 a b {agauss(0, size, 1)}
.ends
Vs n0 0 0
X1 n1 n0 offset
X2 n2 n1 offset size=1u
V2 n3 n2 {shift}
R1 n3 0 1k
.dc Vs -1 1 1
.meas dc total find v(n3) at=0
.end
"""


@pytest.fixture
def deck():
    Path("normal.cir").write_text(DECK)
    return "normal.cir"


def test_a_seed_keeps_its_samples():
    assert draw(7, 63, "m1a.vth") == -1.4182977702052162


@pytest.mark.parametrize("sampling", ["sobol", "lhs"])
def test_even_samples_fill_every_stratum_and_each_can_be_rerun(deck, sampling):
    results = characterize.run(deck, mc=64, sampling=sampling, seed=3, jobs=1)
    strata = [int(64 * statistics.NormalDist().cdf(x)) for x in results.table.total]
    assert sorted(strata) == list(range(64))
    (again,) = json_rows(*shlex.split(results.command(37))[1:])
    assert again["total"] == results.table.total[37]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"mc": 8, "sampling": "halton"}, "expected random, sobol or lhs"),
        ({"sampling": "sobol"}, "expected --mc N too"),
        ({"sample": 3, "sampling": "lhs"}, "expected lhs:N"),
        ({"sample": 9, "sampling": "lhs:8"}, "expected lhs:N"),
        ({"mc": 8, "sigma": {"x1.random1": 1}}, "expected no --mc"),
        ({"mc": 8, "until_yield": 0.99}, "expected a percentage"),
        ({"until_yield": 99}, "expected --mc N too"),
    ],
)
def test_bad_input_is_refused(deck, options, message):
    with pytest.raises(InputError, match=message):
        characterize.run(deck, **options)


def test_looking_again_and_again_seldom_decides_a_yield_that_is_on_target():
    passes = np.random.default_rng(0).random((300, 2000)) < 0.95
    decided = [
        any(
            is_reached(int(row[look.stop - 1]), look.stop, 0.95) is not None for look in looks(2000)
        )
        for row in passes.cumsum(axis=1)
    ]
    assert sum(decided) <= 0.05 * len(decided)


def test_each_point_stops_once_its_yield_is_decided(deck):
    """Below 2.5 V lie 99.4 % of the samples, and half of them with the shift."""
    common = ("run", deck, "--mc", 5000, "--limit", "total=:2.5", "--yield", 90, "--jobs", 1)
    rows = json_rows(*common)
    assert 30 < len(rows) < 150
    plain = characterize.run(deck, mc=len(rows), jobs=1)
    assert [row["total"] for row in rows] == list(plain.table.total)
    done = command(*common, "--sweep", "shift=0,2.5")
    assert done.returncode == 1
    assert "The yield is below 90 % at 1 of 2 points" in done.stderr


def test_a_stream_gives_the_rows_of_a_run(deck, monkeypatch):
    monkeypatch.setattr(in_parts, "_PART", 7)
    monkeypatch.setattr(in_parts, "_POINTS_PER_WORKER", 1)
    study = characterize.Study(deck, mc=10, sweep={"shift": "0,1"})
    parts, whole = list(study.stream(jobs=1, cache=False)), study.run(jobs=1).to_rows()
    assert list(map(len, parts)) == [7, 7, 6]
    assert [row for part in parts for row in part.to_rows()] == whole
    done = command("run", deck, "--mc", 10, "--sweep", "shift=0,1", "--stream", "rows.csv")
    assert done.stdout == "Wrote rows.csv: 20 of 20 points pass.\n"
    written = csv.DictReader(Path("rows.csv").read_text().splitlines())
    assert [float(row["total"]) for row in written] == [row["total"] for row in whole]


def test_a_million_points_are_planned_in_no_memory(deck):
    design = characterize.load_design(deck)
    tracemalloc.start()
    options = {"sweep": {"shift": "0:1:500000"}, "mc": 2}
    points = make_plan(design, {key: (v, Where(key)) for key, v in options.items()}).points
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert len(points) == 1_000_000 and peak < 1e6
    assert (points[-1].values, points[-1].sample) == ({"shift": 1.0}, 1)


def test_a_normal_spread_lies_on_the_quantile_plots_line(deck):
    results = characterize.run(deck, mc=128, sampling="lhs", jobs=1)
    sigmas, values = results.plot("total", x="quantile").axes[0].lines[0].get_data()
    assert values[4:-4] == pytest.approx(sigmas[4:-4], abs=0.06)
