"""Formulas, switches that the circuit controls, and models whose noise is placed by measurement."""

import numpy as np
import pytest
from periodic.circuits import KT, PERIOD, written
from scipy.special import i0

from characterize.periodic import periodic_gain, periodic_noise, sampled_noise, steady_state
from characterize.spice.simulator import simulator

RESISTOR = 4 * KT * 1e3
SOURCE = "Vin in 0 0\nRs in rf 1k\nVlo lo 0 sin(0 1 100k)\n"


@pytest.mark.parametrize(
    ("mixer", "harmonic", "gain", "power"),
    [
        ("B1 out 0 v=2*v(rf)*v(lo)", 1, 1, 2),
        ("B1 out 0 v=2*v(rf)*sin(6.283185307e5*time)", 1, 1, 2),
        ("E1 out 0 poly(2) rf 0 lo 0 0 0 0 0 2", 1, 1, 2),
        ("G1 0 out value={2*v(rf,0)*v(lo)}\nRl out 0 1 noisy=0", 1, 1, 2),
        ("B1 out 0 v=v(rf)*sgn(v(lo))", 1, 2 / np.pi, 1),
        ("B1 out 0 v=exp(3*(v(rf)+v(lo)))", 0, 3 * i0(3), 9 * i0(6)),
        # A limiter is open only about the crossings, for far less than one of ngspice's steps.
        ("B1 out 0 v=tanh(2000*(v(rf)+v(lo)))", 0, 2 / np.pi, 2000 * 4 / 3 / np.pi),
        ("B1 out 0 v=abs(v(rf)+v(lo))", 1, 2 / np.pi, 1),
    ],
)
def test_a_formula_converts_signal_and_noise_by_its_slope(mixer, harmonic, gain, power):
    orbit = steady_state(written(SOURCE + mixer), PERIOD)

    found = periodic_gain(orbit, "vin", "out", [100], harmonic=harmonic).value[0]
    assert abs(found) == pytest.approx(gain, rel=0.01)
    density = periodic_noise(orbit, "out", [100]).output[0]
    assert density == pytest.approx(power * RESISTOR, rel=0.02, abs=0)


def test_a_formula_reads_a_current():
    text = "Iin 0 a 0\nVm a 0 0\nVlo lo 0 sin(1 1 100k)\nB1 out 0 v=1k*i(Vm)*v(lo)*v(lo)"

    found = periodic_gain(steady_state(written(text), PERIOD), "iin", "out", [1]).value[0]

    assert found == pytest.approx(1500, rel=3e-3)


def test_a_resistor_given_by_a_formula_keeps_kt_over_c():
    text = "Vc c 0 sin(0 0.9 100k)\nR1 out 0 r='1meg*(1+v(c))'\nC1 out 0 1p"

    found = sampled_noise(steady_state(written(text), PERIOD), "out", 0.3 * PERIOD)

    assert found.output_vrms == pytest.approx(np.sqrt(KT / 1e-12), rel=3e-3)


@pytest.mark.parametrize(
    "capacitor", ["q='1n*(v(out)+v(out)*v(out)*v(out)/3)'", "c='1n*(1+v(out)*v(out))'"]
)
def test_a_pumped_capacitor_has_its_mean_capacitance(capacitor):
    text = f"Vin in 0 0\nVlo out in sin(0 1 100k)\nC1 out 0 {capacitor}"

    found = periodic_gain(steady_state(written(text), PERIOD), "vin", "i(vin)", [1e3]).value[0]

    assert found == pytest.approx(-2j * np.pi * 1e3 * 1.5e-9, rel=0.02)


@pytest.mark.parametrize(
    "switch",
    [
        "S1 top x c ramp sw",
        "Vm c d 0\nRd d ramp 1t noisy=0\nW1 top x Vm csw\n.model csw csw it=0 ron=1 roff=1e12",
        "S0 top on c ramp sw\nRon on 0 1k noisy=0\nS1 top x on 0 late\n.model late sw vt=1 ron=1",
    ],
    ids=["by voltage", "by current", "by another switch"],
)
def test_a_comparators_input_moves_the_width_of_its_pulses(switch):
    """The mean of the pulses is 2 V times the input, and each edge samples the input's kT/C."""
    text = f"""
Vin in 0 0.3
Rs in f 1k
Cs f 0 1p
Ec c 0 f 0 1
Vramp ramp 0 pwl(0 0 5u 1 10u 0) r=0
Vtop top 0 2
{switch}
Rx x 0 1meg noisy=0
.model sw sw vt=0 ron=1 roff=1e12
"""
    found = periodic_noise(steady_state(written(text), PERIOD), "x", [10], source="vin")

    assert found.gain[0].real == pytest.approx(2, rel=0.01)
    assert found.shares["rs"][0] == pytest.approx(4 * KT / 1e-12 * PERIOD, rel=0.02, abs=0)


def test_a_model_with_unknown_mechanisms_equals_ngspices_noise():
    circuit = written("""
Vin in 0 0.75 ac 1
Rs in b 10k
Vdd vdd 0 2
Q1 out b 0 vbic
R1 vdd out 1k
.model vbic npn level=4 rci=10 rbi=300 re=20 kfn=1e-12
""")
    expected = simulator().noise(circuit, ("out", "0"), "vin", 1, 1e6, 1, shares=True)

    found = periodic_noise(steady_state(circuit, PERIOD), "out", expected.frequency)

    assert found.shares["q1"] == pytest.approx(expected.shares["q1"]["total"], rel=5e-3, abs=0)
    assert found.flicker[0] > found.white[0]


def test_a_floating_node_stays_in_the_steady_state():
    text = "Vin in 0 sin(0 1 100k)\nC1 in out 1p\nC2 out 0 3p"

    orbit = steady_state(written(text), PERIOD)

    assert periodic_gain(orbit, "vin", "out", [10]).value[0] == pytest.approx(0.25, rel=1e-3)
