"""The offset from sensitivities, against rerunning the circuit with each deviation."""

import numpy as np
import pytest
from periodic.circuits import PERIOD, cell, cell_deck, clock, deck, ideal_sampler, latch, latch_deck

from characterize.periodic import offset_sigma, one_shot, steady_state
from pyspice_cells.element import resistor, source
from pyspice_cells.errors import InputError
from pyspice_cells.transistor import Mos
from pyspice_cells.variation import Deviation, deviated, draw, mismatch_deviations, sampled

OUTPUT, INPUT, PARTING = ("oa", "ob"), {"va": 0.5, "vb": -0.5}, 0.15e-9


@pytest.fixture(scope="module")
def latch_offset():
    built = latch()
    decision = one_shot(latch_deck(built), PARTING)
    return offset_sigma(decision, OUTPUT, mismatch_deviations(built), source=INPUT, at=PARTING)


def threshold(die, gain):
    """The input that leaves the outputs level, by the secant method on whole transients."""

    def parted(volts):
        return one_shot(latch_deck(die, volts), PARTING, max_step=2e-12).at(OUTPUT, PARTING)

    volts = 0.0
    for _ in range(20):
        step = parted(volts) / gain
        volts -= step
        if abs(step) < 1e-4:
            return volts
    raise AssertionError("no threshold")


def test_a_latchs_offset_equals_monte_carlos(latch_offset):
    built, count = latch(), 60
    dies = (sampled(built, 1, sample, "mismatch") for sample in range(count))

    offsets = np.array([threshold(die, latch_offset.gain) for die in dies])

    spread = np.sqrt(np.mean(offsets**2))
    assert latch_offset.input_sigma == pytest.approx(spread, rel=2 / np.sqrt(2 * count))
    assert latch_offset.error < 0.01
    # Die by die there is no sampling error.
    predicted = [
        -sum(volts * draw(1, sample, name) for name, volts in latch_offset.contributors)
        / latch_offset.gain
        for sample in range(count)
    ]
    assert np.sqrt(np.mean((offsets - predicted) ** 2)) < 0.03 * spread


def charge_injector():
    built = cell()
    built.nmos("m1", Mos(2e-6, 0.2e-6), d="x", g="in", s="vss")
    built.resistor("rl", 3e4, "vdd", "x")
    built.nmos("m2", Mos(10e-6, 0.2e-6), d="x", g="phi", s="out", role="switch")
    built.capacitor("cl", 0.2e-12, "out", "vss")
    return built


@pytest.mark.parametrize("at", [None, 0.8 * PERIOD], ids=["mean", "sample"])
def test_each_deviation_moves_a_steady_state_as_predicted(at):
    built = charge_injector()
    deviations = mismatch_deviations(built)

    def orbit(die):
        inputs = source("vin", "in", "0", 0.5), clock("phi", 0.1, 0.4, edge=1e-9)
        return steady_state(cell_deck(die, *inputs), PERIOD, max_step=PERIOD / 1000)

    def output(name, sigmas):
        moved = orbit(deviated(built, deviations, {name: sigmas}))
        return moved.mean("out") if at is None else moved.at("out", at)

    found = offset_sigma(orbit(built), "out", deviations, at=at)

    assert len(found.contributors) == 6
    for name, volts in found.contributors:
        expected = output(name, 0.5) - output(name, -0.5)
        assert volts == pytest.approx(expected, rel=0.03, abs=5e-3 * found.output_sigma), name


def divider():
    parts = resistor("r1", "in", "out", 1e3), resistor("r2", "out", "0", 1e3)
    return steady_state(deck(source("vin", "in", "0", 1.0), *parts), PERIOD)


def test_deviations_add_in_squares_unless_they_share_a_name():
    def spread(*names):
        pairs = zip(names, ("r1", "r2"), strict=True)
        deviations = [Deviation(name, part, "resistance", 10.0) for name, part in pairs]
        return offset_sigma(divider(), "out", deviations, source="vin")

    assert spread("a", "b").output_sigma == pytest.approx(0.0025 * np.sqrt(2), rel=1e-3)
    assert spread("a", "b").input_sigma == pytest.approx(0.005 * np.sqrt(2), rel=1e-3)
    assert spread("a", "a").output_sigma == pytest.approx(0, abs=1e-8)


def test_a_deviation_of_nothing_is_refused():
    with pytest.raises(InputError, match="unknown element 'r9'"):
        offset_sigma(divider(), "out", [Deviation("a", "r9", "resistance", 1.0)])
    with pytest.raises(InputError, match="r1 has no value 'w'"):
        offset_sigma(divider(), "out", [Deviation("a", "r1", "w", 1.0)])


def test_a_supplys_level_counts_though_it_is_not_the_input():
    orbit = steady_state(ideal_sampler(1e3), PERIOD)

    found = offset_sigma(orbit, "out", [Deviation("level", "vin", "dc", 1e-3)])

    assert found.output_sigma == pytest.approx(1e-3, rel=1e-3)
