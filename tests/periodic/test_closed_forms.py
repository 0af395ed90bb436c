"""Clocked circuits whose gain, impedance and noise follow from theory."""

import numpy as np
import pytest
from periodic.circuits import KT, PERIOD, cell, cell_deck, clock, deck, ideal_sampler, switch
from scipy.special import zeta

from characterize.periodic import (
    input_impedance,
    one_shot,
    periodic_gain,
    periodic_noise,
    sampled_gain,
    sampled_noise,
    sampled_spectrum,
    steady_state,
)
from pyspice_cells.element import Element, capacitor, controlled, inductor, resistor, sine, source
from pyspice_cells.transistor import Mos

HOLDING = 0.8 * PERIOD


def either_run(circuit, periodic):
    return steady_state(circuit, PERIOD) if periodic else one_shot(circuit, PERIOD)


@pytest.mark.parametrize("periodic", [True, False], ids=["periodic", "one shot"])
@pytest.mark.parametrize("ron", [1, 100, 1e4, 1e5])
def test_an_ideal_sampler_holds_kt_over_c_whatever_its_resistance(ron, periodic):
    found = sampled_noise(either_run(ideal_sampler(ron), periodic), "out", HOLDING, source="vin")

    assert found.output_vrms**2 == pytest.approx(KT / 1e-12, rel=2e-3)
    assert found.gain == pytest.approx(1, rel=1e-3)
    assert found.flicker_vrms == 0
    assert found.error < 0.01


@pytest.mark.parametrize("technology", ["ptm65", "ptm130", "ptm180"])
@pytest.mark.parametrize("width", [0.3e-6, 3e-6, 30e-6])
def test_a_transistor_sampler_holds_kt_over_c(technology, width):
    supply, farads = {"ptm65": 1.1, "ptm130": 1.3, "ptm180": 1.8}[technology], 10e-12
    built = cell(technology)
    built.nmos("m1", Mos(width, 0.18e-6), d="in", g="phi", s="out", role="switch")
    built.capacitor("c1", farads, "out", "vss")
    inputs = source("vin", "in", "0", 0.1), clock("phi", 0.1, 0.4, high=supply, edge=50e-12)
    orbit = steady_state(cell_deck(built, *inputs, supply=supply), PERIOD)

    found = sampled_noise(orbit, "out", 0.501 * PERIOD, source="vin")

    assert found.output_vrms == pytest.approx(np.sqrt(KT / farads), rel=0.03)
    assert found.error < 0.01


def test_a_samplers_noise_is_spread_evenly_up_to_half_its_rate():
    orbit, hertz = steady_state(ideal_sampler(1e3), PERIOD), np.array([1e-4, 0.1, 0.5]) / PERIOD

    found = sampled_spectrum(orbit, "out", HOLDING, hertz, source="vin")

    assert found.output == pytest.approx(KT / 1e-12 * 2 * PERIOD, rel=2e-3, abs=0)
    # The sample was taken as the switch opened, and is read later.
    delay = HOLDING - (0.5 * PERIOD + 0.5e-9) + 1e-9
    expected = np.exp(-2j * np.pi * hertz * delay)
    assert sampled_gain(orbit, "vin", "out", HOLDING, hertz).value == pytest.approx(expected, 2e-3)


def test_a_track_and_holds_spectrum_is_the_held_samples_and_the_tracked_noise():
    ron, held = 1e3, 0.6
    hertz = np.array([0.01, 0.4, 1 / held, 2.3]) / PERIOD

    found = periodic_noise(steady_state(ideal_sampler(ron), PERIOD), "out", hertz)

    samples = 2 * KT / 1e-12 * PERIOD * (held * np.sinc(hertz * held * PERIOD)) ** 2
    assert found.output == pytest.approx(samples + (1 - held) * 4 * KT * ron, rel=0.01, abs=0)


def switched_capacitor(*load):
    return deck(
        source("vin", "in", "0", 0.3),
        clock("one", 0.02, 0.46),
        clock("two", 0.52, 0.46),
        switch("s1", "in", "top", "one"),
        switch("s2", "top", "out", "two"),
        capacitor("c1", "top", "0", 1e-12),
        *load,
    )


def test_a_switched_capacitor_has_the_resistance_t_over_c():
    orbit = steady_state(switched_capacitor(source("vout", "out", "0")), PERIOD)

    impedance = input_impedance(orbit, "vin", [0, 100])
    current = periodic_noise(orbit, "i(vout)", [10])

    ohms = PERIOD / 1e-12
    assert impedance.value == pytest.approx(ohms, rel=3e-3)
    assert current.output == pytest.approx(4 * KT / ohms, rel=3e-3, abs=0)
    assert current.shares["s1"] == pytest.approx(current.shares["s2"], rel=3e-3, abs=0)


def test_a_switched_capacitor_low_pass_has_a_resistors_noise():
    ohms, farads = PERIOD / 1e-12, 1e-9
    orbit = steady_state(switched_capacitor(capacitor("c2", "out", "0", farads)), PERIOD)
    hertz = np.array([0.1, 1, 10]) / (2 * np.pi * ohms * farads)

    found = periodic_noise(orbit, "out", hertz, source="vin")

    assert found.gain == pytest.approx(1 / (1 + 2j * np.pi * hertz * ohms * farads), rel=0.01)
    assert found.input == pytest.approx(4 * KT * ohms, rel=3e-3, abs=0)
    total = sampled_noise(orbit, "out", HOLDING).output_vrms ** 2
    assert total == pytest.approx(KT / farads, rel=3e-3, abs=0)


def flickering(*parts, exponent=1.0):
    """1 mA in a 1 kΩ resistor, buffered. Its flicker noise is 1e-12 V²/Hz at 1 Hz."""
    return deck(
        source("i1", "0", "noisy", 1e-3),
        Element("r1", ("noisy", "0"), {"resistance": 1e3, "l": 1.0, "w": 1.0}, "poly"),
        source("vin", "in", "0", 1.0),
        controlled("eplus", "plus", "0", ("noisy", "in"), 1),
        controlled("eminus", "minus", "0", ("in", "noisy"), 1),
        *parts,
        cards=f".model poly r kf=1e-12 af=2 ef={exponent}",
        ron=1e-3,
    )


def chopped(exponent=1.0):
    return flickering(
        clock("one", 0.25, 0.5),
        clock("two", 0.75, 0.5),
        switch("s1", "plus", "out", "one"),
        switch("s2", "minus", "out", "two"),
        resistor("rl", "out", "0", 1e3),
        exponent=exponent,
    )


@pytest.mark.parametrize("exponent", [0.8, 1.0, 1.3])
def test_chopping_moves_flicker_noise_to_the_clocks_odd_harmonics(exponent):
    hertz = np.array([1e-3, 0.3, 0.9, 0.999, 2.0, 3.1]) / PERIOD

    found = periodic_noise(steady_state(chopped(exponent), PERIOD), "out", hertz)

    odd = np.arange(-20001, 20002, 2)[:, None]
    sidebands = (2 / (np.pi * odd)) ** 2 * 1e-12 / np.abs(hertz - odd / PERIOD) ** exponent
    assert found.flicker == pytest.approx(sidebands.sum(axis=0), rel=3e-3, abs=0)
    assert found.white == pytest.approx(4 * KT * 1e3, rel=3e-3, abs=0)
    if exponent == 1:  # the well-known 0.8525
        assert found.flicker[0] == pytest.approx(7 * zeta(3) / np.pi**2 * 1e-12 * PERIOD, 3e-3, 0)


@pytest.mark.parametrize(("harmonic", "gain"), [(0, 0), (1, 2), (-1, 2), (2, 0), (3, 2 / 3)])
def test_a_chopper_converts_by_its_square_waves_coefficients(harmonic, gain):
    orbit = steady_state(chopped(), PERIOD)

    found = periodic_gain(orbit, "vin", "out", [1e3], harmonic=harmonic)

    assert abs(found.value[0]) == pytest.approx(gain / np.pi, abs=1e-3)


@pytest.mark.parametrize("periodic", [True, False], ids=["periodic", "one shot"])
@pytest.mark.parametrize("lowest", [1.0, 100.0])
def test_sampled_flicker_noise_counts_from_its_lower_limit(lowest, periodic):
    corner = 1e6
    circuit = flickering(
        Element("r2", ("plus", "out"), {"resistance": 1e3, "noisy": 0}),
        capacitor("c1", "out", "0", 1 / (2 * np.pi * corner * 1e3)),
        clock("idle", 0.1, 0.5),
    )

    found = sampled_noise(either_run(circuit, periodic), "out", HOLDING, flicker_from=lowest)

    assert found.flicker_vrms**2 == pytest.approx(1e-12 * np.log(corner / lowest), 0.01, 0)
    assert found.white_vrms**2 == pytest.approx(4 * KT * 1e3 * corner * np.pi / 2, 3e-3, 0)


def test_a_pumped_diodes_shot_noise_follows_its_current():
    """With a current I(t) forced through it, its voltage noise is 2qI·(V_T/I)² at each instant."""
    mean, swing, charge = 1e-6, 0.8e-6, 1.602176634e-19
    pump = source("i1", "0", "out", mean, wave=sine(mean, swing, 1 / PERIOD))
    circuit = deck(pump, Element("d1", ("out", "0"), {}, "dd"), cards=".model dd d is=1e-15")

    found = periodic_noise(steady_state(circuit, PERIOD), "out", [1e3], source="i1")

    ohms = KT / charge / np.sqrt(mean**2 - swing**2)  # the mean of V_T/I
    assert found.gain == pytest.approx(ohms, rel=3e-3)
    assert found.output == pytest.approx(2 * KT * ohms, rel=3e-3, abs=0)


def test_a_switched_inductor_holds_kt_over_l():
    circuit = deck(
        clock("phi", 0.1, 0.4),
        inductor("l1", "a", "0", 1e-3),
        resistor("r1", "a", "0", 1e4),
        switch("s1", "a", "0", "phi"),
        ron=30,
    )

    found = sampled_noise(steady_state(circuit, PERIOD), "i(l1)", 0.3 * PERIOD)

    assert found.output_vrms**2 == pytest.approx(KT / 1e-3, rel=3e-3, abs=0)
