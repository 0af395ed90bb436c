"""The commands as a user types them."""

import csv
import json
import subprocess
import sys
from pathlib import Path

import pytest
from support import characterize, json_rows, nominal, plain_ngspice, refusal

NAME = "karimi2017/amplifier2"
SHIPPED = Path(sys.modules["characterize"].__file__).parent / "designs" / f"{NAME}.toml"


def test_help_imports_nothing_heavy():
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "characterize", "--help"],
        capture_output=True, text=True, check=True,
    )  # fmt: skip
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "Exit status" in done.stdout
    assert "typer" in imported
    assert not imported & {"numpy", "scipy", "pandas", "matplotlib", "PySpice", "rich"}


def test_list():
    kinds = {row["name"]: row["kind"] for row in json_rows("list")}
    assert (kinds[NAME], kinds["ptm65"]) == ("amplifier", "technology")


def test_doctor():
    done = characterize("doctor")
    assert (done.returncode, done.stdout.count(" ok")) == (0, 4)


def test_models_run_in_plain_ngspice():
    bench = "m1 d d 0 0 nmos w=10u l=0.18u\nm2 0 0 d d pmos w=1u l=1u\nv1 d 0 1.8\n"
    control = ".control\nop\nlet amperes = @m1[id]\nprint amperes\nquit\n.endc\n.end\n"
    typical, slow = (
        plain_ngspice(
            f"* cards\n{characterize('models', 'ptm180', *flags).stdout}{bench}{control}"
        )["amperes"]
        for flags in ([], ["--corner", "SS"])
    )
    assert slow < typical == pytest.approx(7.379e-3, rel=0.01)


def test_a_file_from_init_gives_the_shipped_figures():
    Path("mine.toml").write_text(characterize("init", NAME).stdout, encoding="utf-8")
    (row,) = json_rows("run", "mine.toml", "--metrics", "gain_db,noise_vrms")
    assert row["status"] == "ok"
    assert row["noise_vrms"] == nominal(NAME).metrics["noise_vrms"]


def test_a_netlist_follows_its_flags():
    flags = ("--set", "c_in=9 pF", "--corner", "ss", "--temp", "20")
    (row,) = json_rows("run", NAME, *flags, "--metrics", "gain_db,f_low_hz")
    printed = plain_ngspice(characterize("netlist", NAME, *flags).stdout)
    assert (row["c_in"], row["corner"], row["temperature"]) == (9e-12, "ss", 20)
    assert printed["gain_db"] == pytest.approx(row["gain_db"], abs=0.01)
    assert printed["f_low_hz"] == pytest.approx(row["f_low_hz"], rel=5e-3)


def test_the_table_in_each_format():
    m1 = json_rows("table", NAME)[0]
    assert (m1["device"], m1["w_m"], m1["l_m"], m1["region"]) == (
        "m1",
        152e-6,
        0.18e-6,
        "saturated",
    )
    assert (m1["published_id_a"], m1["published_gm_id"]) == (510e-9, 27)
    first = next(csv.DictReader(characterize("table", NAME, "--format", "csv").stdout.splitlines()))
    assert float(first["gm_id"]) == pytest.approx(m1["gm_id"], rel=1e-5)
    assert "| m1 | PMOS | 152/0.18 |" in characterize("table", NAME, "--format", "md").stdout
    assert r"m1 & PMOS & 152/0.18 &" in characterize("table", NAME, "--format", "latex").stdout


def test_a_missed_limit_exits_with_1_and_still_saves():
    study = ("run", NAME, "--corners", "--metrics", "gain_db", "--no-datasheet")
    assert characterize(*study, "--limit", "gain_db=30:45", "--out", "a").returncode == 0
    done = characterize(
        *study, "--limit", "gain_db=50:", "--set", "c_fb=210f", "--out", "b", "--junit", "ci/j.xml"
    )
    assert done.returncode == 1
    assert "0 of 5 points meet every limit" in done.stdout
    assert 'failures="1"' in Path("ci/j.xml").read_text()
    difference = characterize("diff", "a", "b", "--tolerance", "0.1%")
    assert difference.returncode == 1
    assert "c_fb  200 fF  210 fF" in difference.stdout


def test_sensitivity_ranks_the_parameters():
    done = characterize("run", NAME, "--sensitivity", "--metrics", "f_high_hz")
    assert done.returncode == 0
    assert "c_load -" in done.stdout


@pytest.mark.parametrize("command", ["run", "table"])
def test_a_latched_circuit_fails_and_still_shows_its_figures(command):
    done = characterize(command, NAME, "--set", "m3.w=20u")
    assert done.returncode == 1
    assert ("gain_db" if command == "run" else "20/20") in done.stdout
    assert "m3a and m3b latch" in done.stderr


def test_a_failed_points_json_keeps_its_figures():
    done = characterize("run", NAME, "--set", "m3.w=20u", "--json")
    (row,) = json.loads(done.stdout)
    assert (done.returncode, row["status"]) == (1, "latched")
    assert row["latch_margin"] < 0 < row["power_w"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["run", "karimi2017/amplifer2"], f"Did you mean '{NAME}'"),
        (["run", "missing.toml"], "missing.toml"),
        (["run", NAME, "--set", "m11.w=1u"], "Did you mean 'm1.w'"),
        (["run", NAME, "--set", "m1.w=-1u"], "--set: m1.w: expected a value above zero"),
        (["run", NAME, "--set", "m1.l=0.1u"], "m1a: length 100 nm is below the minimum"),
        (["run", NAME, "--set", "m1.w"], "expected PATH=VALUE"),
        (["run", NAME, "--corner", "ss", "--corners"], "both set and swept"),
        (["run", NAME, "--limit", "gain_db=40"], "expected MIN:MAX"),
        (["run", NAME, "--limit", "gain_db=40:30"], "min ≤ max"),
        (["run", NAME, "--mc", "2000000"], "2,000,000 points"),
        (["run", NAME, "--corners", "--deck", "a.cir"], "expected one point"),
        (["run", NAME, "--out", __file__], "it is a file"),
        (["netlist", NAME, "--bench", "ac"], "small-signal"),
        (["table", NAME, "--format", "latx"], "Did you mean 'latex'"),
        (["models", "ptm18"], "Did you mean 'ptm180'"),
        (["report", "--only", "karimi"], "Did you mean 'karimi2017'"),
    ],
)
def test_bad_input_gets_one_message(arguments, message):
    (line,) = refusal(*arguments).splitlines()
    assert message in line


def test_an_error_in_a_file_names_its_line():
    text = SHIPPED.read_text(encoding="utf-8").replace("c_load =", "c_laod =", 1)
    Path("mine.toml").write_text(text, encoding="utf-8")
    line = text[: text.index("c_laod")].count("\n") + 1
    assert (
        f"mine.toml:{line}: parameters.c_laod: unknown key 'c_laod'. Did you mean 'c_load'?"
        in refusal("run", "mine.toml")
    )


def test_a_missing_ngspice_is_a_set_up_error():
    for command in (["run", NAME], ["doctor"]):
        assert "install ngspice" in refusal(*command, env={"NGSPICE_LIBRARY_PATH": "missing.so"})
