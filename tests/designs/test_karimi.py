"""Karimi's amplifiers: the paper's figures within 10 % or 1 dB, and its noise equations."""

import math

import pytest
from support import measured, nominal

from characterize.circuit.deck import Deck
from characterize.measure.noise import band_power
from characterize.spice.simulator import simulator
from characterize.study.design.file import load_design
from characterize.study.exhibits import design_exhibits
from characterize.testbenches.amplifiers.amplifier.fixture import small_signal_deck
from pyspice_cells.element import Element, source
from pyspice_cells.units import BOLTZMANN

FOUR_KT = 4 * BOLTZMANN * 310.15


@pytest.mark.parametrize(
    ("name", "power", "low", "high", "noise"),
    [("amplifier1", 0.216e-6, 12, 190, 2.19e-6), ("amplifier2", 0.69e-6, 2, 175, 2.3e-6)],
)
def test_the_performance_summary(name, power, low, high, noise):
    found = nominal(f"karimi2017/{name}").metrics
    ours = [found[key] for key in ("power_w", "f_low_hz", "f_high_hz", "noise_vrms")]
    assert ours == pytest.approx([power, low, high, noise], rel=0.1, abs=0)
    assert found["gain_db"] == pytest.approx(39, abs=1)


def test_the_channel_has_58_db():
    assert nominal("karimi2017/channel").metrics["gain_db"] == pytest.approx(58, abs=1)


@pytest.mark.parametrize("name", ["amplifier1", "amplifier2", "opamp"])
def test_the_currents_of_the_tables(name):
    ours = {row["device"]: row for row in nominal(f"karimi2017/{name}").tables["devices"].rows}
    for device, paper in load_design(f"karimi2017/{name}").published.devices.items():
        assert ours[device]["id_a"] == pytest.approx(paper.id, rel=0.1)


def test_amplifier_ones_rejection_is_limited_by_its_pairs_and_not_by_its_tail():
    design = load_design("karimi2017/amplifier1")
    (plan,) = [plans[0] for each, plans in design_exhibits(design) if each.name == "rejection"]
    published, long_tail, *cured = (
        measured(design, ["cmrr_db", "psrr_db"], point.values).metrics for point in plan.points
    )
    assert long_tail == pytest.approx(published, abs=1)
    assert all(each["cmrr_db"] >= 60 and each["psrr_db"] >= 58 for each in cured)


def isolated_noise(deck, point, name, f):
    """4kT·γ·gm + K·gm²/(Cox·W·L·f), from the device alone at its voltages in the deck."""
    part = next(each for each in deck.elements if each.name == name)
    held = [
        source(f"v{end}", end, "0", point[node], ac=1)
        for end, node in zip("dgsb", part.nodes, strict=True)
    ]
    meter = Element("h1", ("current", "0"), {"gain": 1.0}, "vd")
    alone = Deck("alone", (part._replace(nodes=tuple("dgsb")), *held, meter), deck.cards, 37)
    at_1_hz = simulator().noise(alone, ("current", "0"), "vg", 1, 1, 1, shares=True).shares[name]
    return at_1_hz["id"][0] + at_1_hz["1overf"][0] / f


@pytest.mark.parametrize(
    ("name", "branches"),
    [
        ("amplifier1", [("m1", "m2", "m3"), ("m5", "m6", "m7")]),
        ("amplifier2", [("m1", "m2", "m3")]),
    ],
)
def test_noise_is_equations_1_2_and_4_plus_the_terms_that_they_lack(name, branches):
    """docs/validation.md gives the terms."""
    design = load_design(f"karimi2017/{name}")
    dut, builder, (low, high) = design.dut(), design.builder, design.settings.noise_band
    deck = small_signal_deck(dut)
    first_stage = [f"{device}a" for branch in branches for device in branch]
    probes = [f"@{each}[{key}]" for each in first_stage for key in ("gm", "cgg")]
    point = simulator().operating_point(
        deck, [*probes, *{n for e in deck.elements for n in e.nodes}]
    )
    noise = simulator().noise(deck, ("out_a", "out_b"), "vin", low, 1.2 * high, 20, shares=True)
    f = noise.frequency

    def rms(density):
        return math.sqrt(band_power(f, density, low, high))

    def simulated(names):
        return rms(sum(noise.shares[each]["total"] for each in names) * noise.input / noise.output)

    # Equation 4 for each branch. Equation 1 is two of them in parallel.
    ota = (
        sum(
            2
            * isolated_noise(deck, point, f"{each}a", f)
            / point.device(f"{branch[0]}a", "gm") ** 2
            for branch in branches
            for each in branch
        )
        / len(branches) ** 2
    )
    f_low = nominal(design.name).metrics["f_low_hz"]
    ohms, gain = 1 / (2 * math.pi * f_low * builder.c_fb), builder.c_in / builder.c_fb
    c_gate = sum(point.device(f"{branch[0]}a", "cgg") for branch in branches)
    divider = (builder.c_in + builder.c_fb + c_gate) / builder.c_in
    shaping = (f_low / (gain * f)) ** 2
    amplifying = [each for each in noise.shares if each[:-1] + "a" in first_stage]
    pseudo = [each for each in noise.shares if "pseudo" in each]
    rest = noise.shares.keys() - {*amplifying, *pseudo}
    assert rms(ota * (shaping + divider**2)) == pytest.approx(simulated(amplifying), rel=0.08)
    assert rms(2 * FOUR_KT * ohms * shaping) == pytest.approx(simulated(pseudo), rel=0.08)
    assert simulated(rest) < 0.3 * rms(noise.input)
