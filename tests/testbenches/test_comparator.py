import math

import pytest
from support import measured, nominal

from characterize.spice.errors import SimulationError
from characterize.study.design.file import load_design
from characterize.study.point import Point
from characterize.study.simulation import simulate
from characterize.testbenches.dut import Dut
from characterize.testbenches.switching.comparator import TESTBENCH, cycles, decision, speed
from characterize.testbenches.switching.comparator.fixture import ComparatorSettings
from pyspice_cells import Cell, InputError, load_technology
from pyspice_cells.element import Element

RETIMED, STRONG_ARM, TRACKING = (
    f"{p}/comparator" for p in ("muller2015", "uehlin2020", "watkins2006")
)
FARADS, TAU, OFFSET = 5e-15, 20e-9, 3e-3


def on_bench(dut, *keys):
    found = {}
    for each in TESTBENCH.measurements:
        if set(keys) & each.metrics.keys():
            found |= each.run(dut)
    return found


def ideal_latch(*, reset_tau=5e-9, sign=1):
    """While `clk` is high, τ·dv/dt = v + input − offset, up to 0.9 V. It resets with one pole."""
    cell = Cell("ideal", load_technology("ptm65"), "in_a in_b out_a out_b clk vdd vss")
    grow = f"(v(out_a) + {sign} * v(in_a,in_b) - {OFFSET} - 100 * uramp(v(out_a) - 0.9) + 100 * uramp(-v(out_a) - 0.9)) / {TAU}"  # noqa: E501
    rate = f"v(clk) * {grow} - (1 - v(clk)) * v(out_a) / {reset_tau}"
    cell.add(Element("b_latch", ("0", "out_a"), {}, text=f"i={FARADS} * ({rate})"))
    cell.resistor("r_b", 1.0, "out_b", "vss")
    cell.resistor("r_supply", 1e6, "vdd", "vss")
    cell.capacitor("c_clock", 20e-15, "clk", "vss")
    cell.capacitor("c_kick", 10e-15, "clk", "in_a")
    settings = ComparatorSettings(c_load=FARADS, source_resistance=1e12, source_capacitance=90e-15)
    return Dut("ideal latch", cell, 1.0, 27.0, settings)


def test_an_ideal_latch_has_its_closed_forms():
    keys = ("offset_v", "delay_s", "tau_s", "energy_j", "kickback_v", "hysteresis_v")
    found = on_bench(ideal_latch(), *keys)
    expected = {
        "delay_s": TAU * math.log(1 + 0.5 / 10e-3),
        "tau_s": TAU,
        "energy_j": 1e-12,
        "clock_energy_j": 30e-15,
        "kickback_v": 0.1,
        "kickback_differential_v": 0.1,
    }
    assert {key: found[key] / expected[key] for key in expected} == pytest.approx(
        dict.fromkeys(expected, 1), rel=0.01
    )
    assert found["offset_v"] == pytest.approx(OFFSET, abs=10e-6)
    assert found["hysteresis_v"] == pytest.approx(0, abs=10e-6)
    assert found["wrong_decisions"] == 0


def test_hysteresis_is_what_a_slow_reset_leaves():
    found = on_bench(ideal_latch(reset_tau=100e-9), "hysteresis_v")
    assert found["hysteresis_v"] == pytest.approx(2 * 0.91 * math.exp(-5), rel=0.02)


def test_swapped_inputs_are_named():
    with pytest.raises(SimulationError, match="swapped"):
        on_bench(ideal_latch(sign=-1), "offset_v")


@pytest.mark.parametrize("corner", ["tt", "ff", "ss", "fs", "sf"])
def test_the_retimed_comparator_decides_on_the_300_mhz_edge(corner):
    settings = load_design(RETIMED).settings
    assert (settings.clock_frequency * 8, settings.phase_ratio) == (300e6, 8)
    assert (
        measured(RETIMED, ["wrong_decisions"], {"corner": corner}).metrics["wrong_decisions"] == 0
    )


def rewired(name, gate):
    dut = load_design(RETIMED).dut()
    part = dut.cell.elements[name]
    dut.cell.elements[name] = part._replace(nodes=(part.nodes[0], gate, *part.nodes[2:]))
    return dut


def test_without_the_series_switch_it_decides_too_early():
    dut = rewired("m7", "vdd")
    dut.once = lambda work: 0.0  # the search for its threshold would refuse it
    assert cycles.measure_pattern(dut)["wrong_decisions"] == 4


def test_the_retimed_comparator_samples_just_after_its_edge():
    found = nominal(RETIMED).metrics
    assert 0 < found["aperture_delay_s"] < found["delay_s"] < 0.5 / 300e6


@pytest.mark.parametrize("design", [STRONG_ARM, TRACKING])
def test_halved_steps_change_nothing(design, monkeypatch):
    usual, watch = nominal(design).metrics, decision.watch
    monkeypatch.setattr(decision, "watch", lambda *a: watch(*a[:3], 2 * decision.STEPS))
    monkeypatch.setattr(speed, "_FINE_STEPS", 2 * speed._FINE_STEPS)
    monkeypatch.setattr(cycles, "_STEPS_PER_CYCLE", 2 * cycles._STEPS_PER_CYCLE)
    for key, value in measured(design, ("delay_s", "tau_s", "energy_j")).metrics.items():
        assert value / usual[key] == pytest.approx(1, rel=0.02), key


def test_a_threshold_shift_in_the_pair_is_the_offset():
    dut = load_design(TRACKING).dut()
    dut.cell.elements["m1a"] = dut.cell.elements["m1a"].with_values(delvto=2e-3)
    assert abs(on_bench(dut, "offset_v")["offset_v"]) == pytest.approx(2e-3, rel=0.05)


@pytest.mark.parametrize("design", [STRONG_ARM, TRACKING])
def test_the_common_mode_range_ends_where_the_comparator_fails(design):
    loaded, top = load_design(design), nominal(design).metrics["common_mode_max_v"]
    limit = loaded.settings.max_delay or math.inf
    for level, works in ((top, True), (top + loaded.conditions.supply / 32, False)):
        found = simulate(loaded, Point({"bench.common_mode": level}), ["delay_s"], False)
        assert (found.status == "ok" and found.metrics["delay_s"] <= limit) == works


def test_a_phase_no_faster_than_the_clock_is_refused():
    with pytest.raises(InputError, match="2 or more"):
        load_design(RETIMED).set({"bench.phase_ratio": 1})


def test_a_clock_too_fast_gives_no_delay():
    design = load_design(TRACKING).set({"bench.clock_frequency": "8 MHz"})
    outcome = simulate(design, Point(), ["delay_s"], False)
    assert (outcome.status, outcome.metrics) == ("dead", {})
    assert "bench.clock_frequency" in outcome.cause
