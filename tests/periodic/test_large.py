"""The sparse steps and the Krylov subspace, against dense algebra and closed forms."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from periodic.circuits import KT, PERIOD, written

from characterize.periodic import (
    one_shot,
    oscillation,
    periodic_noise,
    phase_noise,
    sampled_noise,
    steady_state,
)
from characterize.periodic.linear.matrices import SMALL
from characterize.periodic.linear.subspace import Subspace
from characterize.spice.errors import SimulationError
from characterize.spice.simulator import simulator

NODES = 2 * SMALL
CLOCK = "Vclk clk 0 pulse(0 1 1u 1n 1n 4u 10u)\n"


def wire(ohms, farads, far="out"):
    nodes = [*(f"w{k}" for k in range(NODES)), far]
    return "".join(
        f"R{k} {nodes[k]} {nodes[k + 1]} {ohms / NODES}\nC{k} {nodes[k]} 0 {farads / NODES}\n"
        for k in range(NODES)
    )


@settings(max_examples=10)
@given(st.integers(0, 1000))
def test_the_subspace_solves_as_dense_algebra_does(seed):
    random, size = np.random.default_rng(seed), 3 * SMALL
    kept = np.append(1 - 10.0 ** random.uniform(-6, -1, 4), random.uniform(0, 1e-3, size - 4))
    shapes, weights = (
        np.eye(size) + random.normal(0, 0.03, (size, size)),
        10 ** random.normal(size=size),
    )
    matrix = (shapes * kept) @ np.linalg.inv(shapes) * weights / weights[:, None]
    known, turn = random.normal(size=(size, 1)), np.exp(1j * 10 ** random.uniform(-8, 0))
    space = Subspace(lambda columns: matrix @ columns, weights)

    found = space.solve(np.array([turn]), known)

    expected = np.linalg.solve(np.eye(size) - turn * matrix, known)
    assert known + turn * space.images @ found == pytest.approx(
        expected, abs=1e-6 * abs(expected).max()
    )
    assert space.growth() == pytest.approx(kept.max(), abs=1e-8)
    assert space.images.shape[1] < size / 2


@pytest.mark.parametrize("ohms", [100, 1e10], ids=["fast", "a thousand periods"])
def test_a_sampler_behind_a_wire_holds_kt_over_c(ohms):
    switch = "Vin in 0 0.3\nS1 in w0 clk 0 sw\n.model sw sw vt=0.5 ron=1k roff=1e15\nCh out 0 1p\n"
    circuit = written(CLOCK + switch + wire(ohms, 5e-13))

    for run in (steady_state(circuit, PERIOD), one_shot(circuit, PERIOD)):
        found = sampled_noise(run, "out", 0.8 * PERIOD, source="vin")

        assert found.output_vrms == pytest.approx(np.sqrt(KT / 1e-12), rel=2e-3)
        assert found.gain == pytest.approx(1, rel=1e-3)


def test_a_transistor_behind_a_wire_equals_ngspices_noise():
    stage = "Vin w0 0 0.4 ac 1\nVdd vdd 0 1.2\nM1 out g 0 0 nmos w=10u l=1u\nRl vdd out 20k\n"
    circuit = written(CLOCK + stage + wire(1e7, 1e-9, "g"), tech="ptm130")
    expected = simulator().noise(circuit, ("out", "0"), "vin", 1, 1e3, 1)

    found = periodic_noise(steady_state(circuit, PERIOD), "out", expected.frequency, source="vin")

    assert found.output == pytest.approx(expected.output, rel=2e-3, abs=0)
    assert found.input == pytest.approx(expected.input, rel=5e-3, abs=0)


def test_a_growing_mode_among_many_is_found():
    circuit = written(CLOCK + "Vin w0 0 0\nCh out 0 10p\nG1 0 out out 0 2u\n" + wire(1e6, 1e-11))

    with pytest.raises(SimulationError, match="grows"):
        steady_state(circuit, PERIOD)
    with pytest.raises(SimulationError, match="time zero is unstable"):
        sampled_noise(one_shot(circuit, PERIOD), "out", PERIOD)


def test_an_oscillator_whose_loss_is_a_wire_has_the_tanks_phase_noise():
    tank = "L1 out 0 1u\nCt out 0 1n\nB1 out 0 i=-2m*v(out)+1.33333m*v(out)*v(out)*v(out)\n"

    orbit = oscillation(written(tank + "Vend w0 0 0\n" + wire(1e3, 1e-14)), "out")

    assert phase_noise(orbit, "out", [1e3]).dbc[0] == pytest.approx(-129.79, abs=0.05)
