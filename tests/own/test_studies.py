"""A deck gets all that a study has."""

import math
import shutil
from pathlib import Path

import numpy as np
import pytest
from own_decks import DECKS, RC, printed_by_ngspice, write
from support import characterize as command

import characterize
from characterize import InputError, load_design
from characterize.study.simulation import random_variables

STAGE = """A stage on the technology's transistor
Vdd vdd 0 1.8
Vin in 0 0.55
RL vdd out 20k
M1 out in 0 0 nmos w=10u l=1u
.dc vin 0.5 0.6 0.05
.meas dc level find v(out) at=0.55
"""


@pytest.fixture(autouse=True)
def decks(scratch_directory):
    for file in (*DECKS.glob("*.cir"), DECKS / "process.lib"):
        shutil.copy(file, ".")


def table(deck, **options):
    return characterize.run(deck, progress=False, jobs=1, **options).table


def test_a_sweep_of_a_parameter_fails_only_the_measure_that_never_ends():
    found = table("rc.cir", sweep={"r": "10k,20k,200k"})
    assert list(found["status"]) == ["ok", "ok", "unmeasurable"]
    assert list(found["t_rise"][:2]) == pytest.approx([21.972e-6, 43.944e-6], rel=1e-3)
    assert math.isnan(found["t_rise"][2])
    assert "rc.cir:8: t_rise" in found["cause"][2]
    assert list(found["f_3db"]) == pytest.approx([15915, 7957.7, 795.77], rel=1e-3)


def test_corners_swap_the_decks_section_and_the_supply_moves_its_source():
    found = table("stage.cir", corners=True, set={"rl": "10k"}).set_index("corner")
    expected = {"tt": 40e-6, "ss": 9e-6, "ff": 99e-6}
    assert dict(found["supply_current"]) == pytest.approx(expected, rel=1e-4)
    found = table(write(STAGE), tech="ptm180", supplies="±10%")
    assert list(found["supply"]) == pytest.approx([1.62, 1.8, 1.98])
    assert np.diff(found["level"]) == pytest.approx(0.18, rel=0.05)
    with pytest.raises(InputError, match="no source with a name such as Vdd"):
        table("rc.cir", supplies="1,2")


def test_a_parameter_that_is_a_formula_or_only_in_a_measure_can_be_set():
    deck = write(RC + ".param when={r*c+1u}\n.tran 0.1u 40u\n.meas tran v find v(out) at={when}")
    assert table(deck, set={"r": "20k"})["v"][0] == pytest.approx(1 - 1 / math.e, rel=1e-3)
    assert table(deck, set={"when": "21u"})["v"][0] == pytest.approx(1 - math.e**-2, rel=1e-3)


def test_steps_are_sweeps_beside_the_flags():
    assert list(table("stepped.cir")["level"]) == pytest.approx([1, 0.5, 0.2])
    found = table("stepped.cir", sweep={"r2": "1k,3k"})
    assert list(found["level"]) == pytest.approx([1, 1.5, 0.5, 1, 0.2, 0.5])


@pytest.mark.parametrize(
    ("line", "column", "values"),
    [
        (".step param r 1k 2k 0.4k", "r", [1e3, 1.4e3, 1.8e3, 2e3]),
        (".step dec param c 1n 100n 1", "c", [1e-9, 1e-8, 1e-7]),
        (".step vin list 1 2", "vin", [1, 2]),
        (".step temp 0 50 50", "temperature", [0, 50]),
        (".temp -40 85", "temperature", [-40, 85]),
        (".ac lin 2 1 2 sweep r poi 2 1k 5k", "r", [1e3, 5e3]),
    ],
)
def test_each_form_of_step(line, column, values):
    deck = write(f"{RC}{line}\n.op\n.print op v(out)")
    assert list(characterize.Study(deck).points[column]) == pytest.approx(values)


def test_a_decks_random_values_are_drawn_for_each_instance_and_sample():
    total = table("random.cir", mc=300, seed=1)["total"]
    assert total.std() == pytest.approx(math.sqrt(2) * 1e-3, rel=0.12)
    assert table("random.cir", sample=7, seed=1)["total"][0] == total[7]
    assert table("random.cir")["total"][0] == 0


def test_random_parameters_follow_ngspices_rules():
    deck = write("""Each use of `each` draws anew, and `once` is drawn once
.param each={agauss(0, 1, 1)} once={each} flat={aunif(0, 1)}
Va a 0 {each}
Vb b 0 {each}
Vc c 0 {once}
Vd d 0 {once}
Ve e 0 {exp(flat)}
.op
.print op v(a,b) v(c,d) v(e)""")
    found = table(deck, mc=150)
    assert found["v(a,b)"].std() == pytest.approx(math.sqrt(2), rel=0.2)
    assert not found["v(c,d)"].any()
    assert 1 / math.e < found["v(e)"].min() < 0.4 < 2.5 < found["v(e)"].max() < math.e


def test_a_deck_with_no_statistics_gets_pelgroms():
    deck = write(Path("stage.cir").read_text().replace("shell", "*"))
    current = table(deck, mc=100, variation="mismatch")["supply_current"]
    threshold = 5e-9 / math.sqrt(2 * 10e-6 * 1e-6)
    assert current.std() == pytest.approx(400e-6 * threshold, rel=0.2)


def test_a_librarys_mismatch_is_switched_on_and_replaces_ours():
    write(
        """.param mc_mm_switch=0
.subckt fet d g w=1u l=1u
.model n nmos level=1 kp=200u vto={0.5 + mc_mm_switch * agauss(0, 10m, 1)}
m1 d g 0 0 n w={w} l={l}
.ends""",
        "fet.lib",
    )
    deck = write(
        "T\n.include fet.lib\nVd d 0 1\nVg g 0 0.7\nX1 d g fet w=10u\n.op\n.print op i(vd)"
    )
    assert len(random_variables(load_design(deck))) == 1
    assert table(deck, mc=100)["i(vd)"].std() == pytest.approx(400e-6 * 10e-3, rel=0.2)


def test_sensitivity_and_diff():
    found = characterize.sensitivity("rc.cir", metrics="f_3db", jobs=1).set_index("parameter")
    assert list(found["change_percent"][["r", "c"]]) == pytest.approx([-1, -1], rel=0.01)
    for name, farads in (("a", "1n"), ("b", "2n")):
        characterize.run("rc.cir", set={"c": farads}, out=name, datasheet=False, progress=False)
    changes = characterize.diff("a", "b").table.set_index("metric")["change_percent"]
    assert changes["f_3db"] == pytest.approx(-50, rel=0.01)


@pytest.mark.parametrize("deck", ["rc.cir", "stage.cir", "stepped.cir"])
def test_the_written_deck_prints_the_same_in_plain_ngspice(deck):
    results = characterize.run(deck, nominal=True, deck="point.cir", progress=False)
    ours = {key: results.to_rows()[0][key] for key in results.manifest["metrics"]}
    theirs, _ = printed_by_ngspice(Path("point.cir").read_text())
    assert {key: theirs[key] for key in ours} == pytest.approx(ours, rel=1e-5)


def test_a_missed_limit_exits_with_1_and_leaves_a_datasheet_and_junit():
    flags = ("--limit", "low_gain=19dB:", "--out", "out", "--junit", "out.xml")
    done = command("run", "stage.cir", *flags)
    assert done.returncode == 1
    assert "stage.cir:21: `shell` is never run" in done.stderr
    page = Path("out/datasheet.html").read_text()
    assert all(word in page for word in ("low_gain", "AC analysis", "gm/ID"))
    assert "<failure" in Path("out.xml").read_text()
    assert characterize.load_results("out").manifest["units"]["supply_current"] == "A"


def test_size_writes_a_design_beside_the_untouched_deck():
    Path("work").mkdir()
    before = Path(shutil.copy("rc.cir", "work")).read_text()
    done = command("size", "work/rc.cir", "--free", "r=1k:100k", "--limit", "f_3db=4.9k:5.1k")
    assert done.returncode == 0, done.stderr
    assert Path("work/rc.cir").read_text() == before
    assert table("work/rc-sized.toml")["f_3db"][0] == pytest.approx(5e3, rel=0.02)
