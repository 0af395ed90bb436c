"""Phase noise and jitter, against closed forms and against the oscillator run again."""

from dataclasses import replace

import numpy as np
import pytest
from periodic.circuits import KT, written

from characterize.periodic import frequency_gain, oscillation, period_jitter, phase_noise
from characterize.periodic.analyses.phase import carrier, sensitivity
from characterize.periodic.network.clocks import come_to_rest
from characterize.spice.errors import SimulationError
from pyspice_cells.element import source
from pyspice_cells.errors import InputError

RESONANCE = 1 / (2 * np.pi * np.sqrt(1e-6 * 1e-9))
RING = """
.subckt inverter a y vdd
Mp y a vdd vdd pmos w=2u l=0.13u
Mn y a 0 0 nmos w=1u l=0.13u
C1 y 0 20f
.ends
Vdd vdd 0 1.2
X1 out b vdd inverter
X2 b c vdd inverter
X3 c out vdd inverter
"""


def tank(ohms=1e3, volts=1.0, gain=2.0, capacitor="C1 out 0 1n"):
    cubic = 4 / 3 * (gain - 1) / ohms / volts**2
    return f"""
L1 out 0 1u
{capacitor}
R1 out 0 {ohms}
B1 out 0 i = {-gain / ohms}*v(out) + {abs(cubic)}*v(out)*v(out)*v(out)
"""


def leeson(ohms, volts, offsets):
    return KT / (ohms * (1e-9 * volts * 2 * np.pi * np.array(offsets)) ** 2)


@pytest.mark.parametrize(("ohms", "volts"), [(1e3, 1.0), (300, 0.02), (1e4, 30.0), (3e5, 1.0)])
def test_a_tanks_phase_noise_and_jitter_equal_the_closed_form(ohms, volts):
    offsets = [0.01, 1e3, 1e5]

    orbit = oscillation(written(tank(ohms, volts)), "out")

    assert 1 / orbit.period == pytest.approx(RESONANCE, rel=1e-3)
    assert abs(orbit.harmonic("out", 1)) == pytest.approx(volts, rel=3e-3)
    expected = leeson(ohms, volts, offsets)
    assert phase_noise(orbit, "out", offsets).dbc == pytest.approx(10 * np.log10(expected), abs=0.1)
    seconds = np.sqrt(expected[1] * 1e3**2 / RESONANCE**3)
    assert period_jitter(orbit).output_vrms == pytest.approx(seconds, rel=0.01, abs=0)
    time, radians = sensitivity(orbit, "out")
    assert radians * 1e-9 * volts == pytest.approx(np.cos(2 * np.pi * time / orbit.period), abs=0.1)


def test_noise_on_a_filtered_tuning_line_falls_with_the_filter():
    """The sensitivity function alone would miss the pole."""
    varactor = "C1 out 0 q='1n*v(out)*(1+v(tune))'\nVt t 0 0\nRt t tune 1meg\nCt tune 0 100p"
    offsets, slope = np.array([10, 1.6e3, 5e4]), -RESONANCE / 2

    orbit = oscillation(written(tank(capacitor=varactor)), "out")

    assert frequency_gain(orbit, "vt") == pytest.approx(slope, rel=0.01)
    volts = 4 * KT * 1e6 / (1 + (2 * np.pi * offsets * 1e-4) ** 2)
    found = phase_noise(orbit, "out", offsets).shares["rt"]
    assert found == pytest.approx(volts * (slope / offsets) ** 2, rel=0.03, abs=0)


def test_flicker_noise_on_a_tuning_line_is_converted_up():
    bias = "It 0 tune 100u\nRt tune 0 poly 1k l=1u w=1u"
    varactor = f"C1 out 0 q='1n*v(out)*(0.9+v(tune))'\n{bias}"
    offsets = np.array([1.0, 100.0])
    volts = 1e-22 * (100e-6 * 1e3) ** 2 / 1e-12

    orbit = oscillation(written(tank(capacitor=varactor) + ".model poly r af=2 kf=1e-22"), "out")

    expected = volts * (RESONANCE / 2) ** 2 / offsets**3
    found = phase_noise(orbit, "out", offsets).flicker
    assert found / found[0] == pytest.approx(offsets**-3, rel=0.01)
    assert found == pytest.approx(expected, rel=0.03)
    seconds = np.sqrt(volts * np.log(RESONANCE / 2 / 10)) / 2 / RESONANCE
    assert period_jitter(orbit, flicker_from=10).flicker_vrms == pytest.approx(seconds, 0.05, 0)


def test_a_relaxation_oscillators_jitter_is_its_capacitors_noise_over_its_slope():
    text = "Vdd vdd 0 3\nR1 vdd out 100k\nC1 out 0 10p\nS1 out 0 out 0 trip\n"
    fast, floor = 1e-6 / 11, 3 / 11
    left = (1 - floor) / (2 - floor)

    orbit = oscillation(written(text + ".model trip sw vt=1.5 vh=0.5 ron=10k"), "out", steps=400)

    assert orbit.period == pytest.approx(1e-6 * np.log(2) - fast * np.log(left), rel=3e-3)
    variance = KT / 10e-12 * (0.75 / 1e6**2 + (1 - left**2) * (fast / (1 - floor)) ** 2)
    assert period_jitter(orbit).output_vrms == pytest.approx(np.sqrt(variance), rel=0.015, abs=0)


def test_a_rings_pushing_equals_the_change_of_its_frequency():
    circuit = written(RING, tech="ptm130")
    orbit = oscillation(circuit, "out")

    low, high = (
        oscillation(circuit.with_values({"vdd": {"dc": volts}}), "out", near=orbit)
        for volts in (1.18, 1.22)
    )

    change = (1 / high.period - 1 / low.period) / 0.04
    assert frequency_gain(orbit, "vdd") == pytest.approx(change, rel=0.02)
    assert carrier(orbit, "i(vdd)")[0] == 3


def test_an_oscillator_that_needs_a_hard_start_takes_the_decks_own():
    text = "L1 out 0 1u\nC1 out 0 1n ic=3\nR1 out 0 1k\n"
    circuit = written(
        text + "B1 out 0 i=-2m*v(out)*v(out)*v(out) + 0.2m*v(out)*v(out)*v(out)*v(out)*v(out)"
    )

    # The larger root of 1 − (3/4)·2·A² + (5/8)·0.2·A⁴
    assert abs(oscillation(circuit, "out").harmonic("out", 1)) == pytest.approx(3.36, rel=0.02)


@pytest.mark.parametrize(
    "text",
    [tank(gain=0.5), tank(gain=0.999), "V1 a 0 1\nR1 a out 1k\nC1 out 0 1n", "R1 out 0 1k",
     "C1 out 0 1n\nB1 out 0 i=-1m*v(out)+1m*v(out)*v(out)*v(out)"],
    ids=["weak", "nearly", "low-pass", "resistor", "latch"],
)  # fmt: skip
def test_a_circuit_that_does_not_oscillate_is_told_so(text):
    with pytest.raises(SimulationError, match="does not oscillate"):
        oscillation(written(text), "out")


def test_an_offset_beyond_half_the_carrier_is_refused():
    orbit = oscillation(written(tank()), "out")

    with pytest.raises(InputError, match=r"below half the oscillator's 5\.03"):
        phase_noise(orbit, "out", [3e6])
    with pytest.raises(InputError, match="this one is driven"):
        period_jitter(replace(orbit, velocity=None))


@pytest.mark.parametrize(
    ("wave", "level"),
    [("pwl(0 0 1n 1.2)", 1.2), ("pulse(0 1m 0 1n 1n 10n 1)", 0), ("pulse(0 1m 0 1n 1n 10n)", 0),
     ("pulse(0 1.2 0 1n 1n 1 2)", 1.2), ("pulse(0 1.2 0 1n)", 1.2), ("exp(0 1.2 0 1n)", 1.2),
     ("sin(0.5 0.1 1meg 0 1e7)", 0.5), ("trnoise(1m 1n 0 0)", 0)],
)  # fmt: skip
def test_a_ramp_rests_at_its_end_and_a_kick_at_its_start(wave, level):
    rested = come_to_rest(source("v1", "a", "0", wave=wave))

    assert (rested.values["dc"], rested.text) == (level, "")


def test_a_regenerative_edge_is_refined_until_it_keeps_time():
    """The comparator's own noise-free output charges the capacitor between ±1 V."""
    text = """
B1 x 0 v=2*tanh(200*v(p,n))
Ro x out 1 noisy=0
Co out 0 10n
Ep p 0 out 0 0.5
R1 out n 10k
C1 n 0 10n
"""
    orbit = oscillation(written(text), "n")

    assert orbit.sharpness > 0
    variance = 2 * KT / 10e-9 * (1 - 1 / 9) * 1e-4**2
    assert period_jitter(orbit).output_vrms == pytest.approx(np.sqrt(variance), rel=0.05, abs=0)
