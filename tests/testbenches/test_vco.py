from pathlib import Path

import numpy as np
import pytest
from support import measured, nominal

from characterize.spice.simulator import simulator
from characterize.study.design.file import load_design
from characterize.testbenches.switching.vco import oscillation
from pyspice_cells import InputError
from pyspice_cells.units import BOLTZMANN

DESIGN = "muller2015/vco"


def test_each_ring_spans_13_bits_at_1_khz():
    found = nominal(DESIGN)
    rings = found.curves["tuning"].series
    assert np.ptp(rings["out_a"]) > 2**13 * 1e3
    assert (np.diff(rings["out_a"]) > 0).all()
    assert rings["out_b"] == pytest.approx(rings["out_a"][::-1], rel=2e-3)
    assert found.metrics["range_hz"] == pytest.approx(np.ptp(rings["out_a"]), rel=2e-3)


def test_retuning_agrees_with_a_cold_start_at_half_the_step():
    curve, dut = nominal(DESIGN).curves["tuning"], load_design(DESIGN).dut()
    levels = {
        name: {"dc": 0.12 + share * curve.x[-1]} for name, share in oscillation.drive(dut).items()
    }
    deck = oscillation.started_deck(dut).with_values(levels)
    expected = curve.series["out_a"][-1]
    step = 1 / (2 * oscillation.STEPS_PER_CYCLE * expected)
    waves = simulator().transient(deck, 40 / expected, step, ["out_a"], keep_from=24 / expected)
    time = np.linspace(waves.axis[0], waves.axis[-1], 2048)
    volts = np.interp(time, waves.axis, waves["out_a"])
    spectrum = np.abs(np.fft.rfft((volts - volts.mean()) * np.hanning(len(time)), 2**18))
    peak = np.fft.rfftfreq(2**18, time[1] - time[0])[spectrum.argmax()]
    assert peak == pytest.approx(expected, rel=0.01)


def test_the_degeneration_resistor_adds_its_thermal_noise():
    found = measured(DESIGN, ["driver_noise_vrms"], detail=True)
    share = next(row for row in found.tables["noise"].rows if row["device"] == "r_degeneration")
    # The pair's output conductance and body effect raise it a little.
    assert 1 < share["noise_vrms"] / np.sqrt(4 * BOLTZMANN * 310.15 * 280e3 * 499) < 1.3


@pytest.mark.parametrize(
    ("values", "expected"),
    [({"stages": 4}, "odd"), ({"bench.points": 8}, "odd"), ({"bench.noise_from": 600}, "half")],
)
def test_values_out_of_range_are_refused(values, expected):
    with pytest.raises(InputError, match=expected):
        load_design(DESIGN).set(values)


@pytest.mark.slow
def test_pushing_equals_the_change_of_the_frequency_with_the_supply():
    found = nominal(DESIGN).metrics
    low, high = (
        measured(DESIGN, ["frequency_hz"], {"supply": volts}).metrics["frequency_hz"]
        for volts in (0.49, 0.51)
    )
    assert found["pushing_hz_per_v"] == pytest.approx((high - low) / 0.02, rel=0.1)


def test_a_tank_has_its_closed_forms():
    Path("tank.cir").write_text(
        """tank
.subckt tank in out vdd vss
L1 out vss 1u
C1 out vss q='1n*v(out)*(0.5+v(in))'
R1 out vss 1k
B1 out vss i=-2m*v(out)+1.33333m*v(out)*v(out)*v(out)
Ib vdd vss 2m
.ends
""",
        encoding="utf-8",
    )
    Path("tank.toml").write_text(
        """format = 1
technology = "ptm130"
conditions = { supply = 1 }
circuit = { netlist = "tank.cir", subcircuit = "tank", kind = "vco" }
bench = { frequency = "5 MHz", offset = "1 kHz" }
""",
        encoding="utf-8",
    )
    keys = ["frequency_hz", "power_w", "gain_hz_per_v", "phase_noise_dbc_hz", "fom_db"]

    found = measured("tank.toml", keys).metrics

    assert [found[key] for key in keys[:3]] == pytest.approx([5.033e6, 2e-3, -2.516e6], rel=3e-3)
    assert found["phase_noise_dbc_hz"] == pytest.approx(-129.79, abs=0.05)
    assert found["fom_db"] == pytest.approx(129.79 + 20 * np.log10(5033) - 3.01, abs=0.05)
