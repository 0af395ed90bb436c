"""Each analysis against a closed form, and `alter` against a fresh load."""

import math
import os
from dataclasses import replace

import numpy as np
import pytest

from characterize.circuit.deck import Deck
from characterize.spice.simulator import simulator
from characterize.study.design.file import load_design
from characterize.study.point import Point
from characterize.study.simulation import dut_at
from characterize.testbenches.amplifiers.amplifier.fixture import small_signal_deck
from pyspice_cells.element import Element, capacitor, inductor, piecewise, resistor, source
from pyspice_cells.units import BOLTZMANN

FOUR_KT = 4 * BOLTZMANN * 300.15
DIVIDER = Deck(
    "divider",
    (
        source("vin", "in", "0", 2.0, ac=1.0),
        resistor("r1", "in", "out", 3e3),
        resistor("r2", "out", "0", 1e3),
        capacitor("c1", "out", "0", 1e-6),
    ),
)
TAU = 750 * 1e-6


def test_the_version_is_the_one_that_was_asked_for():
    assert simulator().version == int(os.environ.get("NGSPICE_EXPECTED", simulator().version)) >= 36


def test_operating_point():
    point = simulator().operating_point(DIVIDER)
    assert (point["out"], point["i(vin)"]) == pytest.approx((0.5, -0.5e-3))


def test_dc_sweep_lands_on_both_ends():
    for points in (2, 7, 31, 301):
        waves = simulator().dc(DIVIDER, "vin", 0.1, 0.7, points, ["out"])
        assert waves["out"] == pytest.approx(np.linspace(0.1, 0.7, points) / 4)


def test_ac():
    waves = simulator().ac(DIVIDER, 1, 1e5, 10, ["out"])
    assert waves["out"] == pytest.approx(0.25 / (1 + 2j * np.pi * waves.axis * TAU))


def test_noise_is_a_spectrum_with_each_elements_share():
    noise = simulator().noise(DIVIDER, ("out", "0"), "vin", 1, 1e4, 5, shares=True)
    expected = FOUR_KT * 750 / (1 + (2 * np.pi * noise.frequency * TAU) ** 2)
    assert noise.output / expected == pytest.approx(1, rel=1e-4)
    assert noise.input / (FOUR_KT * 750 * 16) == pytest.approx(1, rel=1e-4)
    assert noise.shares["r1"]["total"] / expected == pytest.approx(0.25, rel=1e-4)
    assert noise.shares["r2"]["total"] / expected == pytest.approx(0.75, rel=1e-4)


def test_transient():
    deck = DIVIDER.with_elements(source("vin", "in", "0", wave=piecewise((0, 0), (1e-9, 4))))
    waves = simulator().transient(deck, 5 * TAU, TAU / 100, ["out"])
    assert waves["out"] == pytest.approx(1 - np.exp(-waves.axis / TAU), abs=1e-4)


def test_each_deck_chooses_its_integrator():
    """Gear's method damps a resonance that the trapezoidal rule keeps."""
    tank = Deck(
        "tank", (inductor("l1", "a", "0", 1e-3), capacitor("c1", "a", "0", 1e-9)), initial={"a": 1}
    )
    period = 2 * math.pi * 1e-6

    def left(method):
        deck = replace(tank, options={"method": method})
        waves = simulator().transient(
            deck, 100 * period, period / 20, ["a"], skip_operating_point=True
        )
        return np.abs(waves["a"][waves.axis > 98 * period]).max()

    assert left("trap") > 0.98 > 0.7 > left("gear")


def test_a_node_may_be_named_like_a_message_a_plot_or_a_number():
    for node in ("error", "warning.fatal", "op1.x", "5"):
        deck = Deck("names", (source("i1", "0", node, 1e-3), resistor("r1", node, "0", 1e3)))
        assert simulator().operating_point(deck, [node])[node] == pytest.approx(1)


@pytest.mark.parametrize("name", ["karimi2017/amplifier1", "karimi2017/amplifier2"])
def test_altering_equals_rebuilding(name):
    design, ngspice = load_design(name), simulator()
    moved = Point({"m1.w": 77e-6, "m2.l": 9e-6, "c_load": 11e-12, "temperature": 20.0}, sample=3)
    first, second = (small_signal_deck(dut_at(design, point)) for point in (Point(), moved))

    def observed(deck):
        gain = ngspice.ac(deck, 1, 1e3, 3, ["out_a"])["out_a"]
        noise = ngspice.noise(deck, ("out_a", "out_b"), "vin", 1, 1e3, 3).input
        return [ngspice.operating_point(deck, ["i(vdd)"])["i(vdd)"], *gain, *noise]

    original = observed(first)
    altered = observed(second)
    assert observed(first) == original != altered
    ngspice.unload()
    assert observed(second) == altered


def test_a_shifted_card_is_altered_in_place_and_equals_a_written_one(monkeypatch):
    """A PDK's mismatch moves model parameters. The current is the square law's, in any order."""
    spice, loads = simulator(), []
    real = spice._engine.circuit
    monkeypatch.setattr(spice._engine, "circuit", lambda lines: loads.append(1) or real(lines))

    def current(shift):
        sizes = {"w": 1e-5, "l": 1e-6}
        parts = (
            source("vg", "g", "0", 1.0),
            source("va", "a", "0", 1.0),
            Element("m1", ("a", "g", "0", "0"), sizes | {"card.vto": shift}, "n"),
            Element("m2", ("a", "g", "0", "0"), sizes, "n"),
        )
        deck = Deck("shifted", parts, ".model n nmos\n+ level=1 vto=0.5 kp=1e-4")
        return -spice.operating_point(deck, ["i(va)"])["i(va)"]

    first, *_, again = found = [current(shift) for shift in (0.1, -0.2, 0.0, 0.1)]
    expected = [5e-4 * (overdrive**2 + 0.25) for overdrive in (0.4, 0.7, 0.5, 0.4)]
    assert found == pytest.approx(expected, rel=1e-6)
    assert (again, len(loads)) == (first, 1)
