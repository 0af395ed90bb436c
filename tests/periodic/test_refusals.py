"""What the analyses cannot do is refused by name."""

import pytest
from periodic.circuits import PERIOD, clock, deck, ideal_sampler, switch

from characterize.periodic import (
    input_impedance,
    one_shot,
    periodic_gain,
    periodic_noise,
    sampled_noise,
    sampled_spectrum,
    steady_state,
)
from characterize.spice.errors import SimulationError
from pyspice_cells.element import Element, capacitor, controlled, resistor, source
from pyspice_cells.errors import InputError

UNHANDLED = [
    Element("b1", ("out", "0"), {}, text="i=1e-3*tanh(v(out))"),
    Element("b2", ("x", "0"), {}, text="v=v(out)*v(phi)"),
    Element("t1", ("out", "0", "x", "0"), {"z0": 50, "td": 1e-9}),
    Element("w1", ("out", "0"), {}, "vin relay"),
    Element("e1", ("x", "0"), {}, text="vol={v(out)**2}"),
    Element("r1", ("out", "0"), {}, text="r={1e3+v(out)}"),
    Element("c2", ("out", "0"), {}, text="c={1e-12*v(out)}"),
    Element("m1", ("out", "phi", "0"), {}, "vertical"),
    Element("v1", ("x", "0"), {}, text="trnoise(1e-3 1e-9 0 0)"),
    switch("s2", "out", "0", "out"),
]


@pytest.mark.parametrize("run", [steady_state, one_shot])
@pytest.mark.parametrize("part", UNHANDLED, ids=lambda part: part.name)
def test_an_element_that_cannot_be_linearised_is_named(part, run):
    with pytest.raises(InputError, match=f"^{part.name}: the clocked analyses cannot handle"):
        run(ideal_sampler(1e3).with_elements(part), PERIOD)


def test_all_such_elements_are_named_at_once():
    with pytest.raises(InputError, match=r"^b1, b2, t1: "):
        steady_state(ideal_sampler(1e3).with_elements(*UNHANDLED[:3]), PERIOD)


def test_a_model_whose_noise_cannot_be_placed_is_named():
    circuit = deck(
        source("vin", "in", "0", 0.7),
        source("vdd", "vdd", "0", 2),
        Element("q1", ("out", "in", "0"), {}, "vbic"),
        resistor("r1", "vdd", "out", 1e3),
        cards=".model vbic npn level=4 rci=10 rbi=10",
    )

    with pytest.raises(InputError, match=r"^q1: .* cannot place"):
        periodic_noise(steady_state(circuit, PERIOD), "out", [1])


@pytest.fixture(scope="module")
def orbit():
    return steady_state(ideal_sampler(1e3).with_elements(source("iin", "in", "0")), PERIOD)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda o: periodic_noise(o, "oot", [1]), "Did you mean 'out'"),
        (lambda o: periodic_noise(o, "out", [0]), "no bound at 0 Hz"),
        (lambda o: periodic_noise(o, "out", []), "one or more frequencies"),
        (lambda o: periodic_gain(o, "c1", "out", [1]), "unknown independent source"),
        (lambda o: periodic_gain(o, "vphi", "out", [1]), "vphi controls s1"),
        (lambda o: input_impedance(o, "iin", [1]), "needs a voltage source"),
        (lambda o: sampled_spectrum(o, "out", 0, [0.6 / PERIOD]), "up to 50 kHz"),
        (lambda o: sampled_noise(o, "out", 0, flicker_from=0), "above 0 Hz"),
        (lambda o: sampled_noise(one_shot(o.deck, PERIOD), "out", 1), "outside the run"),
        (lambda o: periodic_noise(one_shot(o.deck, PERIOD), "out", [1]), "does not repeat"),
        (lambda o: steady_state(o.deck, 1.5 * PERIOD), "vphi: it repeats every 10 µs"),
    ],
)
def test_a_question_without_an_answer_is_refused(orbit, call, message):
    with pytest.raises(InputError, match=message):
        call(orbit)


def test_a_sample_of_unfiltered_noise_has_no_bound():
    circuit = deck(clock("phi", 0.1, 0.4), resistor("r1", "phi", "out", 1e3))

    with pytest.raises(SimulationError, match="white noise of r1"):
        sampled_noise(steady_state(circuit, PERIOD), "out", 0)


def test_a_run_that_starts_balanced_on_an_edge_is_refused():
    circuit = deck(
        resistor("r1", "out", "0", 1e6),
        controlled("g1", "0", "out", ("out", "0"), 2e-6),
        capacitor("c1", "out", "0", 1e-11),
    )

    with pytest.raises(SimulationError, match="time zero is unstable"):
        sampled_noise(one_shot(circuit, PERIOD), "out", PERIOD)
