import tomllib
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st
from netlist_files import OTA, OTA_DESIGN, bias, foundry, ota_design, refused, write
from support import characterize, plain_ngspice

from characterize.api.circuit import netlist, table
from characterize.circuit.reader import LARGEST_FILE
from characterize.process.imported_deck import read_deck
from characterize.process.technology_file import find_technology
from characterize.study.design.draft import draft_design

COMMANDS = """
.control
echo ran > ran
.endc
*# echo ran > ran
 .CONTROL
pre_echo ran > ran
 .ENDC
"""


def test_the_commands_in_these_tests_do_run_in_plain_ngspice():
    plain_ngspice("t\nv1 a 0 1\n.control\necho ran > ran\nquit\n.endc\n")
    assert Path("ran").exists()


def test_commands_in_a_deck_or_its_includes_are_never_run():
    mark = Path("ran").resolve()
    commands = COMMANDS.replace("> ran", f"> {mark}")
    write("inner.lib", commands)
    ota_design(netlist=OTA.replace(".ends", f"{commands}.include inner.lib\n.ends"))
    done = characterize("table", "ota.cir")
    assert done.returncode == 0
    assert "inner.lib:2: the .control block is not run" in done.stderr
    assert "gain_db" in plain_ngspice(netlist("ota.toml"))
    assert not mark.exists()


def test_commands_in_a_technology_s_library_are_dropped():
    path = foundry()
    write(
        "foundry.lib",
        Path("foundry.lib").read_text().replace(".param mm=0", f"{COMMANDS}.param mm=0"),
    )
    technology = find_technology(path)
    assert "echo" not in technology.cards()
    assert "not run" in technology.notes[0]


@pytest.mark.parametrize(
    "line", [".exec ls", ".osdi a.osdi", "shell ls", ".hdl a.va", "n1 a 0 mod"]
)
def test_what_could_load_or_run_something_is_refused(line):
    assert refused(bias, f"r1 a 0 1\n{line}").startswith("in.cir:3: ")


@given(st.text(min_size=1, max_size=12).filter(lambda name: not any(map(str.isspace, name))))
def test_no_name_changes_the_shape_of_a_deck(name):
    text = f"t\n.model d{name} d\nv1 n{name} 0 1\nr{name} n{name} 0 1k\nd1 n{name} 0 d{name}\n"
    try:
        deck = read_deck(write("a.cir", text)).deck
    except ValueError as error:
        assert str(error).startswith("a.cir:")
        return
    for part in deck.elements:
        assert set(part.line()) <= set("abcdefghijklmnopqrstuvwxyz0123456789_. -+=")
    assert len(deck.lines()) == len("\n".join(deck.lines()).splitlines()) <= 9


def test_a_title_stays_text_in_every_format():
    title = r"=1+1 <b>x</b> \\input{x} | *y*\n.control\necho ran > ran\n.endc"
    ota_design(design=f'title = "{title}"\n{OTA_DESIGN}')
    assert "gain_db" in plain_ngspice(netlist("ota.toml"))
    assert not Path("ran").exists()
    shown = table("ota.toml")
    assert "<b>" not in shown._repr_html_() + shown.to_markdown().replace("\\<", "")
    assert "\\input" not in shown.to_latex()


def test_a_device_s_name_cannot_start_a_formula_in_a_csv():
    text = "t\n.model n nmos\nv1 d 0 1\nm.-2+3 d d 0 0 n l=1u\nm.@sum(1) d d 0 0 n\n"
    rows = table(write("a.cir", text)).to_csv().splitlines()
    assert len(rows) == 3
    assert not any(row.lstrip('"')[0] in "=+-@" for row in rows)


def test_a_name_cannot_add_a_key_to_a_drafted_design():
    text = 't\n.subckt a"]x in out vdd vss b"#\\q\nr1 in out 1k\nr2 out b"#\\q 1k\n.ends\n'
    drafted = tomllib.loads(draft_design(write('a "b".cir', text.replace('"', "§"))))
    assert drafted["circuit"]["netlist"] == 'a "b".cir'
    assert list(drafted["circuit"]["ports"]) == ["in", "out", "vdd", "vss", "b§#\\q"]


@pytest.mark.parametrize(
    "change", ['set = { vth0 = "0.4\\n.control" }', 'set = { "k1=1\\n.end" = 1 }']
)
def test_an_overlay_holds_names_and_numbers_alone(change):
    write("o.toml", f'technology = "ptm180"\n[[changes]]\n{change}\n')
    assert refused(find_technology, "ptm180", Path(), "o.toml").startswith("o.toml:3: ")


def test_include_cycles_are_refused():
    write("a.lib", ".include sub/b.lib\n")
    write("sub/b.lib", "\n.include ../a.lib\n")
    assert refused(bias, ".include a.lib") == "sub/b.lib:2: ../a.lib includes itself"


def test_includes_that_multiply_or_go_too_deep_are_refused():
    for k in range(40):
        write(f"deep{k}.lib", f".include deep{k + 1}.lib\n")
        write(f"wide{k}.lib", f".include wide{k + 1}.lib\n" * 10 * (k < 9))
    for first in ("deep0.lib", "wide0.lib"):
        assert "includes go past 32 deep or 5000 in all" in refused(bias, f".include {first}")


def test_subcircuits_that_hold_themselves_or_multiply_are_refused():
    assert "hold itself" in refused(bias, ".subckt a n\nx1 n a\n.ends\nx1 0 a")
    calls = ("".join(f"x{i} n s{k + 1}\n" for i in range(10)) for k in range(12))
    text = "".join(f".subckt s{k} n\n{each}.ends\n" for k, each in enumerate(calls))
    assert "over 2,000,000 elements" in refused(bias, f"{text}.subckt s12 n\n.ends\nx1 0 s0")


def test_parameters_and_functions_that_never_end_are_refused():
    assert "defined by itself" in refused(bias, ".param a={b} b={a}\nr1 n 0 {a}")
    assert "too deeply" in refused(bias, ".func f(x) {f(x)}\nr1 n 0 {f(1)}")
    doubling = "".join(f".func f{k}(x) {{f{k + 1}(x)+f{k + 1}(x)}}\n" for k in range(40))
    assert "steps" in refused(bias, f"{doubling}.func f40(x) {{x}}\nr1 n 0 {{f0(1)}}")


def test_a_file_past_the_size_limit_or_a_folder_is_refused():
    with Path("big.lib").open("wb") as file:
        file.truncate(LARGEST_FILE + 1)
    assert (
        refused(bias, ".include big.lib")
        == "in.cir:2: big.lib: larger than 256 MB, the most that is read"
    )
    Path("folder.lib").mkdir()
    assert "no file 'folder.lib'" in refused(bias, ".include folder.lib")
