"""Several testbenches on one circuit, and testbenches in Python."""

import math
from pathlib import Path

import pytest
from own_decks import write

import characterize
from characterize import InputError, load_design

FILTER = ".subckt lowpass a b\nR1 a b 10k\nC1 b 0 1n\n.ends\n"
SPEED = """Speed
.include filter.cir
Vin in 0 pulse(0 1 1u 1n 1n 1 2)
Xdut in out lowpass
.tran 0.2u 200u
.meas tran t_rise trig v(out) val=0.1 rise=1 targ v(out) val=0.9 rise=1
"""
BAND = """Band
.include filter.cir
Vin in 0 ac 1
X1 in out lowpass
Cload out 0 1f
.ac dec 100 100 10Meg
.meas ac f_3db when vdb(out)=-3.0103
"""
TWO_DECKS = """
[[testbenches]]
deck = "speed.cir"
limits = { t_rise = { max = "12 us" } }

[[testbenches]]
deck = "band.cir"
limits = { f_3db = { max = "35 kHz" } }

[[testbenches]]
name = "loaded"
deck = "band.cir"
set = { cload = "1n" }
units = { f_3db = "Hz" }
"""
SAMPLER = """from typing import NamedTuple

from characterize.testbench import Dut, sampled_noise, simulator, steady_state
from pyspice_cells import Volts


class Figures(NamedTuple):
    held: Volts
    Level: float


def sample(dut: Dut) -> Figures:
    deck = dut.deck()
    level = simulator().operating_point(deck)["in"]
    orbit = steady_state(deck, 10e-6, max_step=20e-9)
    return Figures(sampled_noise(orbit, ("out", "0"), 8e-6).output_vrms, level)
"""


def row_of(design, **options):
    (row,) = characterize.run(design, progress=False, jobs=1, **options).to_rows()
    assert row["status"] == "ok", row["cause"]
    return row


@pytest.fixture
def two_decks():
    for name, text in {"filter": FILTER, "speed": SPEED, "band": BAND}.items():
        write(text, f"{name}.cir")
    return write(TWO_DECKS, "both.toml")


def test_one_variable_moves_the_circuit_in_every_deck(two_decks):
    row = row_of(two_decks, set={"xdut.r1": "5k"})
    corner = 1 / (2 * math.pi * 5e-6)
    found = [row["t_rise"], row["f_3db"], row["loaded.f_3db"]]
    assert found == pytest.approx([5e-6 * math.log(9), corner, corner / 2], rel=1e-3)
    assert row["passed"]
    assert "x1.r1" not in load_design(two_decks).values()


def test_size_meets_the_limits_of_all_together(two_decks):
    sized = characterize.size(two_decks, free={"xdut.c1": "0.1n:2n"}, out="sub/sized.toml", jobs=1)
    row = row_of("sub/sized.toml")
    assert sized.met
    assert row["t_rise"] <= 12e-6
    assert row["f_3db"] <= 35e3


def test_a_deck_and_our_testbench_measure_a_shipped_cell_alike():
    design = load_design("karimi2017/pseudoresistor")
    cell = design.build()
    wires = " ".join({"a": "top", "b": "low"}.get(port, "low") for port in cell.ports)
    write(
        f"T\nVlow low 0 0\nV1 top low 0\nX1 {wires} {cell.name}\n.options gmin=1e-17 abstol=1e-18\n"
        ".dc v1 -0.2m 0.2m 0.1m\n.meas dc amperes pp i(v1)\n.meas dc ohms param='0.4m/amperes'",
        "ohms.cir",
    )
    more = '[[testbenches]]\ndeck = "ohms.cir"\n[[testbenches]]\nname = "hot"\nbuiltin = true\n'
    text = characterize.init("karimi2017/pseudoresistor") + more + "set = { temperature = 85 }"
    row = row_of(write(text, "both.toml"), set={"m1.l": "8u"}, nominal=True)
    assert row["ohms"] == pytest.approx(row["resistance_ohm"], rel=0.01)
    hot = row_of("karimi2017/pseudoresistor", set={"m1.l": "8u"}, temp=85, nominal=True)
    assert row["hot.resistance_ohm"] == pytest.approx(hot["resistance_ohm"], rel=1e-6)


def test_a_netlists_design_variables_reach_a_deck_that_includes_it():
    examples = Path(characterize.__file__).parents[1] / "examples" / "five-transistor"
    write(characterize.models("ptm180"), "ptm180.lib")
    design = characterize.init(write((examples / "ota.cir").read_text(), "ota.cir"))
    ports = load_design(write(design, "ota.toml")).builder
    wires = " ".join(ports.netlist.at("").subcircuits[ports.name].ports)
    write(
        f"T\n.include ota.cir\nX9 {wires} {ports.name}\n"
        + "".join(f"R{port} {port} 0 1k\n" for port in wires.split())
        + ".control\nop\nlet width = @m.x9.m5[w]\nprint width\n.endc",
        "probe.cir",
    )
    both = write(design + '\n[[testbenches]]\ndeck = "probe.cir"\n', "both.toml")
    assert row_of(both, set={"m5.w": "7u"}, metrics="width")["width"] == pytest.approx(7e-6)


@pytest.fixture
def sampler():
    write(SAMPLER, "sampler.py")
    write(
        "S\nVin in 0 0.5\nVc c 0 pulse(0 1 0 1n 1n 5u 10u)\nS1 in out c 0 sw\nC1 out 0 1p\n"
        ".model sw sw vt=0.5 ron=100k roff=1e12",
        "sampler.cir",
    )
    return write('[[testbenches]]\ndeck = "sampler.cir"\npython = "sampler.py"', "sampler.toml")


def test_a_python_testbench_gets_the_periodic_analyses(sampler):
    results = characterize.run(sampler, sweep={"c1": "1p,4p"}, progress=False, jobs=1)
    assert list(results.table["held"]) == pytest.approx([64.37e-6, 32.19e-6], rel=0.02)
    assert list(results.table["level"]) == [0.5, 0.5]
    assert results.manifest["units"]["held"] == "V"


def test_a_fault_in_a_python_testbench_names_its_line(sampler):
    write(SAMPLER.replace('["in"]', '["in"] / 0'), "sampler.py")
    (row,) = characterize.run(sampler, progress=False).to_rows()
    assert "sampler.py:14: ZeroDivisionError" in row["cause"]
    write(SAMPLER.replace(" -> Figures", ""), "sampler.py")
    with pytest.raises(InputError, match=r"sampler.py:12: sample: A testbench is `def"):
        load_design(sampler)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("speed.cir", "sped.cir", "testbenches.deck: no file 'sped.cir'"),
        ("{ t_rise", "{ rise", "unknown metric of speed 'rise'"),
        ("cload", "c_load", "Did you mean 'cload'"),
        ('name = "loaded"', "", "a name of its own"),
    ],
)
def test_a_mistake_in_the_list_is_refused(two_decks, old, new, message):
    with pytest.raises(InputError, match=message):
        load_design(write(TWO_DECKS.replace(old, new), two_decks))
