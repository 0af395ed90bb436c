"""The radio's testbenches and the sequencer's, against closed forms, and on broken circuits."""

import numpy as np
import pytest
from support import measured, nominal

from characterize.measure.edges import rising_crossings
from characterize.periodic import oscillation, phase_noise, sampled_noise, steady_state
from characterize.study.design.file import load_design
from pyspice_cells import InputError
from pyspice_cells.element import resistor


def test_the_upper_frequency_is_that_of_the_periodic_steady_state():
    design, found = load_design("watkins2006/oscillator"), nominal("watkins2006/oscillator").metrics
    orbit = oscillation(design.testbench.bias(design.dut()), ("out_a", "out_b"))
    assert found["carrier_hz"] + found["deviation_hz"] == pytest.approx(1 / orbit.period, rel=5e-4)
    assert found["amplitude_v"] == pytest.approx(
        abs(orbit.harmonic(("out_a", "out_b"), 1)), rel=0.02
    )
    # Leeson's floor for the tank's own loss, with a Q of 10. Nonlinear capacitance adds to it.
    watts = found["amplitude_v"] ** 2 / 2 / (14.7 * 101)
    least = 10 * np.log10(1.38e-23 * 310 / watts * (found["carrier_hz"] / 20e6) ** 2)
    spectrum = phase_noise(orbit, ("out_a", "out_b"), [1e6])
    assert least < 10 * np.log10(spectrum.shares["r_tank"][0] / 2)
    assert found["phase_noise_dbc_hz"] == pytest.approx(spectrum.dbc[0], abs=0.1)


@pytest.mark.parametrize("division", [1, 3, 10])
def test_the_clock_is_the_carrier_divided(division):
    values = {"division": division, "bench.division": division}
    found = measured("watkins2006/clock-recovery", ["clock_hz", "duty_percent"], values).metrics
    assert found["clock_hz"] == pytest.approx(2.64e6 / division, rel=5e-3)
    assert found["duty_percent"] == pytest.approx(200 / 3 if division == 3 else 50, abs=2)


def test_the_clock_needs_more_than_a_threshold_of_carrier():
    values = {"division": 2, "bench.division": 2}
    found = measured("watkins2006/clock-recovery", ["least_amplitude_v"], values).metrics
    assert 0.7 < found["least_amplitude_v"] < 1.65


@pytest.mark.slow
@pytest.mark.parametrize("paper", ["muller2015", "watkins2006"])
def test_the_jitter_is_that_of_the_periodic_steady_state(paper):
    name, values = f"{paper}/clock-recovery", {"division": 2, "bench.division": 2}
    design = load_design(name).set(values)
    dut, period = design.dut(), 2 / design.settings.frequency
    orbit = steady_state(design.testbench.bias(dut), period, max_step=period / 400)
    (edge,) = rising_crossings(orbit.time, orbit.wave("clk"), dut.supply / 2)
    slope = (orbit.at("clk", edge + period / 2e4) - orbit.at("clk", edge - period / 2e4)) * 1e4
    expected = period * sampled_noise(orbit, "clk", edge).output_vrms / slope
    found = measured(name, ["jitter_s"], values).metrics["jitter_s"]
    assert found / expected == pytest.approx(1, rel=0.05)


def test_a_division_with_a_large_prime_is_refused():
    with pytest.raises(InputError, match="product of 2s, 3s and 5s"):
        load_design("watkins2006/clock-recovery").set({"division": 14})


def test_the_reflections_are_those_of_the_match():
    omega, found = 2 * np.pi * 300e6, nominal("muller2015/modulator").metrics

    def reflection(ohms):
        inner = 1j * omega * 87e-9 + 1 / (1j * omega * 2.77e-12 + 1 / ohms)
        return (inner - 67) / (inner + 67)

    matched, opened = reflection(1 / (1 / 1140 + 1 / 800)), reflection(1140)
    assert found["reflection_high"] == pytest.approx(abs(opened), abs=0.02)
    assert found["modulation_depth"] == pytest.approx(abs(opened - matched), abs=0.03)


@pytest.mark.slow
def test_the_power_path_is_its_rectifier_times_its_regulator():
    path = nominal("muller2015/power-path").metrics
    regulator = measured("muller2015/ldo", ["efficiency"], {"supply": path["rectified_v"]}).metrics
    ohms = path["rectified_v"] ** 2 * regulator["efficiency"] / path["pout_w"]
    values = {"bench.load": ohms, "supply": path["rectified_v"]}
    alone = measured("muller2015/rectifier", ["vout_v", "efficiency"], values).metrics
    assert path["rectified_v"] == pytest.approx(alone["vout_v"], rel=0.01)
    assert path["efficiency"] == pytest.approx(
        alone["efficiency"] * regulator["efficiency"], rel=0.03
    )


@pytest.mark.parametrize(
    "values", [{"bits": 3}, pytest.param({"bits": 4, "gray": False}, marks=pytest.mark.slow)]
)
def test_each_channel_has_half_a_period(values):
    found = measured("karimi2017/serializer-logic", ["width_s", "overlap_v"], values).metrics
    assert found["width_s"] == pytest.approx(0.5 / 9.4e3, rel=0.01)
    assert found["overlap_v"] < 0.03


@pytest.mark.parametrize(
    ("name", "values", "short", "cause"),
    [
        ("watkins2006/oscillator", {"r_tank": 150}, None, "does not oscillate"),
        ("watkins2006/oscillator", {}, "key", "does not shift"),
        ("watkins2006/clock-recovery", {"bench.amplitude": 0.3}, None, "does not end"),
        ("watkins2006/clock-recovery", {"division": 4}, None, "lasts 4 carrier cycles"),
        ("watkins2006/demodulator", {"bench.depth": 0.01}, None, "received as 111"),
        ("muller2015/modulator", {}, "encoder.zeros", "not the Miller code"),
        ("muller2015/modulator", {"r_match": 1e6}, None, "reflection by only"),
        ("muller2015/power-path", {}, "ref", "no output"),
        (
            "muller2015/power-path",
            {"regulator.reference": 0.49, "bench.load": 1840},
            None,
            "too weak",
        ),
        ("karimi2017/serializer-logic", {}, "q1", "should pulse once"),
    ],
)
def test_a_broken_circuit_is_dead(name, values, short, cause):
    design = load_design(name).set(values)
    dut = design.dut()
    if short:
        dut.cell.reference_voltages.pop(short, None)
        dut.cell.add(resistor("r_short", short, "vss", 0.1))
    outcome = design.testbench.run(dut, design.testbench.default_metrics())
    assert (outcome.status, cause in outcome.cause) == ("dead", True), outcome.cause
