"""The PTM cards: their currents, their noise, their corners and their mismatch."""

import statistics
from itertools import product

import pytest
from support import plain_ngspice

from characterize.circuit.deck import Deck
from characterize.spice.simulator import simulator
from pyspice_cells import Cell, InputError, Mos, load_technology, to_pyspice, to_spice
from pyspice_cells.element import Element, source
from pyspice_cells.transistor import Transistor
from pyspice_cells.units import BOLTZMANN, CHARGE
from pyspice_cells.variation import draw, sampled

#: Of the cards as PTM publishes them, for W = 10 µm.
CURRENTS = {
    ("ptm180", "nmos"): (7.379e-3, 599.8e-9, 148.4e-9),
    ("ptm180", "pmos"): (3.337e-3, 871.4e-9, 7.790e-9),
    ("ptm130", "nmos"): (9.990e-3, 13.17e-6, 2.324e-6),
    ("ptm130", "pmos"): (4.645e-3, 6.858e-6, 786.4e-9),
    ("ptm65", "nmos"): (11.59e-3, 15.18e-6, 865.8e-9),
    ("ptm65", "pmos"): (5.359e-3, 7.174e-6, 222.1e-9),
}
FLAVOURS = [
    (name, flavour, polarity)
    for name in ("ptm180", "ptm130", "ptm65")
    for flavour, polarity in product(load_technology(name).flavours, ("nmos", "pmos"))
]


def biased(tech, polarity, size, vgs, vds, role="saturated"):
    cell, sign = Cell("one", tech, "d g"), 1 if polarity == "nmos" else -1
    cell.transistor("m1", ("d", "g", "0", "0"), Transistor(polarity, size, role))
    bench = (
        source("vg", "g", "0", sign * vgs, ac=1),
        source("vd", "d", "0", sign * vds),
        Element("h1", ("current", "0"), {"gain": 1.0}, "vd"),
    )
    return Deck("one transistor", (*cell.elements.values(), *bench), cell.cards())


def current(deck):
    return abs(simulator().operating_point(deck, ["current"])["current"])


def channel_noise(deck):
    return simulator().noise(deck, ("current", "0"), "vg", 10, 10, 1, shares=True).shares["m1"]


def gate_for(tech, polarity, size, amperes):
    """V_GS at this current, in saturation."""
    low, high = -0.5, 2.0
    for _ in range(14):
        middle = (low + high) / 2
        deck = biased(tech, polarity, size, middle, 0.4)
        channel = abs(simulator().operating_point(deck, ["@m1[id]"])["@m1[id]"])
        low, high = (middle, high) if channel < amperes else (low, middle)
    return middle


@pytest.mark.parametrize(("name", "polarity"), CURRENTS)
def test_drain_currents_are_the_published_cards(name, polarity):
    tech = load_technology(name)
    shortest, vdd = tech.flavour().min_length, tech.supply
    biases = [(shortest, vdd, vdd), (shortest, 0.2, vdd / 2), (1e-6, 0.3, 0.3)]
    junctions = {"ad": 5e-12, "as": 5e-12, "pd": 21e-6, "ps": 21e-6}
    decks = [
        biased(tech, polarity, Mos(10e-6, l), *volts).with_values({"m1": junctions})
        for l, *volts in biases
    ]
    assert [current(deck) for deck in decks] == pytest.approx(
        CURRENTS[name, polarity], rel=0.01, abs=0
    )


@pytest.mark.parametrize(("name", "flavour", "polarity"), FLAVOURS)
def test_thermal_noise_is_near_its_physical_value(name, flavour, polarity):
    """The bounds are the models' own errors, which docs/technologies.md gives."""
    tech, size = load_technology(name), Mos(20e-6, 2e-6, flavour=flavour)
    weak = 0.01 * 10 * tech.specific_current(polarity, flavour, 27)
    vgs = gate_for(tech, polarity, size, weak)
    shot = channel_noise(biased(tech, polarity, size, vgs, 0.4))["id"][0] / (2 * CHARGE * weak)
    johnson = []
    for gate in (vgs - 0.1, tech.flavour(flavour).max_voltage / 1.1):
        deck = biased(tech, polarity, size, gate, 0.0, "switch")
        gds = simulator().operating_point(deck, ["@m1[gds]"])["@m1[gds]"]
        johnson.append(channel_noise(deck)["id"][0] / (4 * BOLTZMANN * 300.15 * gds))
    assert 1 <= shot < 1.75
    assert johnson == pytest.approx([1.1, 1.05], abs=0.2)


@pytest.mark.parametrize(("name", "flavour", "polarity"), FLAVOURS)
def test_flicker_noise_is_on_at_every_gate_drive(name, flavour, polarity):
    tech, size = load_technology(name), Mos(20e-6, 1e-6, flavour=flavour)
    top = tech.flavour(flavour).max_voltage / 1.1
    for share in (0.3, 0.6, 1.0):
        assert channel_noise(biased(tech, polarity, size, share * top, top))["1overf"][0] > 0
    assert any("flicker" in note and "Assumed" in note for note in tech.assumptions())


def test_the_role_changes_noise_and_not_current():
    tech, size = load_technology("ptm180"), Mos(2e-6, 1e-6)
    amplifying, switch = (
        biased(tech, "pmos", size, 0.3, 0.1, role) for role in ("saturated", "switch")
    )
    assert current(amplifying) == pytest.approx(current(switch), rel=1e-9, abs=0)
    assert channel_noise(amplifying)["id"][0] != channel_noise(switch)["id"][0]


@pytest.mark.parametrize("name", ["ptm180", "ptm130", "ptm65"])
def test_corners_name_the_nmos_first(name):
    tech = load_technology(name)

    def drive(corner, polarity):
        return current(biased(tech.at(corner), polarity, Mos(1e-6, 1e-6), 0.6, 0.6))

    for corner in ("ff", "ss", "fs", "sf"):
        faster = [drive(corner, each) > drive("tt", each) for each in ("nmos", "pmos")]
        assert faster == [letter == "f" for letter in corner]
    assert tech.at("ff").passive_scale("r") < 1 < tech.at("ss").passive_scale("c")


@pytest.mark.parametrize("name", ["ptm180", "ptm65"])
def test_fingers_and_multiples_are_parallel_devices(name):
    tech = load_technology(name)
    one, *many = (
        current(biased(tech, "nmos", size, 0.6, 0.6))
        for size in (Mos(2e-6, 1e-6), Mos(2e-6, 1e-6, m=4), Mos(8e-6, 1e-6, nf=4))
    )
    assert many == pytest.approx([4 * one] * 2, rel=1e-3)


def test_junctions_follow_the_width():
    tech = load_technology("ptm180")
    narrow, wide = (
        biased(tech, "nmos", Mos(w, 1e-6), 0, 0).elements[0].values for w in (1e-6, 4e-6)
    )
    assert wide["ad"] / narrow["ad"] == wide["as"] / narrow["as"] == pytest.approx(4)
    assert wide["pd"] > narrow["pd"] > 0


def test_a_size_below_the_minimum_is_refused():
    with pytest.raises(InputError, match=r"m1: length 100 nm .* expected 180 nm or more"):
        biased(load_technology("ptm180"), "nmos", Mos(1e-6, 1e-7), 0, 0)


def test_draws_are_standard_normal_and_independent():
    first, second = ([draw(1, k, name) for k in range(4000)] for name in ("m1a.vth", "m1b.vth"))
    assert statistics.fmean(first) == pytest.approx(0, abs=0.05)
    assert statistics.stdev(first) == pytest.approx(1, abs=0.04)
    assert statistics.correlation(first, second) == pytest.approx(0, abs=0.05)
    assert statistics.correlation(first[1:], first[:-1]) == pytest.approx(0, abs=0.05)


def test_capacitors_mismatch_by_their_area_and_move_together_between_dies():
    tech = load_technology("ptm180")
    cell = Cell("pair", tech, "a b")
    for name in ("c1", "c2"):
        cell.capacitor(name, 1e-13, "a", "b")

    def ratios(variation):
        dies = (sampled(cell, 0, k, variation).elements for k in range(2000))
        return [die["c1"].values["capacitance"] / die["c2"].values["capacitance"] for die in dies]

    assert statistics.stdev(ratios("mismatch")) == pytest.approx(0.01 / 10, rel=0.06)  # 100 µm²
    assert set(ratios("global")) == {1.0}


def test_an_exported_cell_runs_in_plain_ngspice():
    tech = load_technology("ptm130")
    cell = Cell("one", tech, "d g")
    cell.nmos("m1", Mos(10e-6, 1e-6), d="d", g="g", s="0", b="0")
    cell.resistor("r1", 1e6, "d", "0")
    bench = "x1 d d one\nv1 d 0 0.3\n"
    bench += ".control\nop\nlet amperes = -i(v1)\nprint amperes\nquit\n.endc\n.end\n"
    for text in (to_spice(cell) + cell.cards(), str(to_pyspice(cell))):
        printed = plain_ngspice(f"* export\n{text}\n{bench}")
        assert printed["amperes"] == pytest.approx(2.324e-6 + 0.3e-6, rel=0.01)
