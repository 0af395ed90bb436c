"""What the analyses cannot do is refused by name."""

import pytest
from periodic.circuits import PERIOD, clock, deck, ideal_sampler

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
    Element("t1", ("out", "0", "x", "0"), {"z0": 50, "td": 1e-9}),
    Element("a1", ("out", "x"), {}, "gain"),
    Element("b1", ("x", "0"), {}, text="v=ddt(v(out))"),
    Element("m1", ("out", "phi", "0", "0", "heat"), {}, "vertical"),
    Element("v1", ("x", "0"), {}, text="trnoise(1e-3 1e-9 0 0)"),
]


@pytest.mark.parametrize("run", [steady_state, one_shot])
@pytest.mark.parametrize("part", UNHANDLED, ids=lambda part: part.name)
def test_an_element_that_cannot_be_linearised_is_named(part, run):
    with pytest.raises(InputError, match=f"^{part.name}: PSS and PNOISE cannot handle"):
        run(ideal_sampler(1e3).with_elements(part), PERIOD)


def test_all_such_elements_are_named_at_once():
    with pytest.raises(InputError, match=r"^t1, a1, b1: "):
        steady_state(ideal_sampler(1e3).with_elements(*UNHANDLED[:3]), PERIOD)


@pytest.mark.parametrize(
    ("formula", "source", "message"),
    [("u(v(out)-v(phi))", None, "as out moves"), ("u(v(in)-v(phi))", "vin", "vin decides when b1")],
)
def test_a_jump_that_noise_or_the_input_could_move_is_refused(formula, source, message):
    circuit = ideal_sampler(1e3).with_elements(Element("b1", ("x", "0"), {}, text=f"v={formula}"))

    with pytest.raises(InputError, match=message):
        periodic_noise(steady_state(circuit, PERIOD), "x", [1], source=source)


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
