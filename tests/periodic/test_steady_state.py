"""Shooting, against closed forms and against transients that are left to settle."""

import numpy as np
import pytest
from periodic.circuits import PERIOD, cell, cell_deck, clock, deck, latch, latch_deck

from characterize.periodic import one_shot, periodic_gain, sampled_noise, steady_state
from characterize.periodic.trajectory import integrable
from characterize.spice.errors import SimulationError
from characterize.spice.simulator import simulator
from pyspice_cells.element import Element, capacitor, controlled, inductor, resistor, sine, source
from pyspice_cells.transistor import Mos


@pytest.mark.parametrize("periods", [0.1, 10, 1e4, 1e6])
def test_a_low_pass_settles_to_the_clocks_mean_however_slow(periods):
    parts = (
        resistor("r1", "phi", "out", periods * PERIOD / 1e-12),
        capacitor("c1", "out", "0", 1e-12),
    )

    orbit = steady_state(deck(clock("phi", 0.1, 0.3), *parts), PERIOD)

    assert orbit.mean("out") == pytest.approx(0.3, abs=5e-4)
    top = np.expm1(-0.3 / periods) / np.expm1(-1 / periods)
    assert orbit.at("out", 0.4 * PERIOD) == pytest.approx(top, abs=1e-3)


@pytest.mark.parametrize("quality", [3, 100])
def test_a_resonator_rings_up_to_its_quality_factor(quality):
    turning = 2 * np.pi / PERIOD
    circuit = deck(
        source("vin", "in", "0", wave=sine(0, 0.01, 1 / PERIOD)),
        resistor("r1", "in", "a", 1e3 / quality),
        inductor("l1", "a", "out", 1e3 / turning),
        capacitor("c1", "out", "0", 1e-3 / turning),
    )

    orbit = steady_state(circuit, PERIOD, max_step=PERIOD / 500)

    assert orbit.harmonic("out", 1) == pytest.approx(-0.01 * quality, rel=0.01)


def peak_detector():
    return deck(
        source("vlo", "lo", "in", wave=sine(0, 2, 1 / PERIOD)),
        source("vin", "in", "0"),
        Element("d1", ("lo", "out"), {}, "dd"),
        resistor("r1", "out", "0", 1e4),
        capacitor("c1", "out", "0", 3e-9),
        cards=".model dd d is=1e-14 rs=100 cjo=1e-11",
    )


def switched_amplifier():
    built = cell()
    built.nmos("m1", Mos(4e-6, 0.2e-6), d="x", g="in", s="vss")
    built.nmos("m2", Mos(4e-6, 0.1e-6), d="out", g="phi", s="x")
    built.resistor("rl", 2e4, "vdd", "out")
    built.capacitor("cl", 100e-12, "out", "vss")
    return cell_deck(built, source("vin", "in", "0", 0.42), clock("phi", 0.1, 0.5, edge=1e-6))


@pytest.mark.parametrize("build", [peak_detector, switched_amplifier])
def test_the_orbit_and_its_gain_equal_a_long_transients(build):
    circuit, hertz, volts = build(), 0.1 / PERIOD, 1e-3
    level = next(part.values["dc"] for part in circuit.elements if part.name == "vin")
    time = np.linspace(30 * PERIOD, 40 * PERIOD, 20000, endpoint=False)

    def settled(amplitude):
        driven = circuit.with_elements(source("vin", "in", "0", wave=sine(level, amplitude, hertz)))
        waves = simulator().transient(integrable(driven), 40 * PERIOD, PERIOD / 400, ["out"])
        return np.interp(time, waves.axis, waves["out"])

    up, down = settled(volts), settled(-volts)
    orbit = steady_state(circuit, PERIOD)

    assert orbit.mean("out") == pytest.approx(np.mean(up + down) / 2, rel=1e-3)
    for harmonic in (0, 1, -1):
        turns = np.exp(-2j * np.pi * (hertz + harmonic / PERIOD) * time)
        expected = 1j * np.mean((up - down) * turns) / volts
        found = periodic_gain(orbit, "vin", "out", [hertz], harmonic=harmonic)
        assert found.value[0] == pytest.approx(expected, rel=0.01)


def test_a_latchs_gain_equals_the_difference_of_two_decisions():
    built, volts, at, output = latch(), 20e-6, 0.17e-9, ("oa", "ob")
    up, down = (one_shot(latch_deck(built, v), at).at(output, at) for v in (volts, -volts))

    found = sampled_noise(one_shot(latch_deck(built), at), output, at, source={"va": 1, "vb": -1})

    assert abs(found.gain) > 20
    assert found.gain == pytest.approx((up - down) / volts, rel=0.02)


def test_an_unstable_orbit_is_refused():
    circuit = deck(
        clock("phi", 0.1, 0.3, high=0.1),
        resistor("r1", "phi", "out", 1e6),
        controlled("g1", "0", "out", ("out", "0"), 2e-6),
        capacitor("c1", "out", "0", 1e-10),
    )

    with pytest.raises(SimulationError, match="unstable") as caught:
        steady_state(circuit, PERIOD)

    assert caught.value.kind == "unstable"


def test_a_node_that_climbs_for_ever_is_named():
    circuit = deck(
        clock("phi", 0.1, 0.3),
        resistor("r1", "phi", "out", 1e6),
        controlled("g1", "0", "out", ("out", "0"), 2e-6),
        capacitor("c1", "out", "0", 1e-10),
    )

    with pytest.raises(SimulationError, match="node out is still") as caught:
        steady_state(circuit, PERIOD)

    assert caught.value.kind == "unsettled"


def test_a_fast_sine_sets_the_step():
    circuit = deck(
        source("vin", "out", "0", wave=sine(0, 1, 100 / PERIOD)), resistor("r1", "out", "0", 1)
    )

    assert abs(steady_state(circuit, PERIOD).harmonic("out", 100)) == pytest.approx(1, rel=3e-3)
