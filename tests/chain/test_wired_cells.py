"""A change to each converter, radio and power cell moves its chain as it should."""

import math

import numpy as np
import pytest
from support import measured

from characterize import load_system
from characterize.chain import signals
from characterize.chain.cells.extractor import extract_cells
from characterize.chain.measuring.metrics import measure
from characterize.chain.stages import LinkStage
from characterize.chain.trial import Source, Trial
from characterize.spice.errors import SimulationError
from characterize.study.design.file import load_design
from characterize.study.point import Point
from characterize.study.running.runner import Runner
from characterize.study.simulation import simulate

pytestmark = pytest.mark.slow


def extracted(name, values=None):
    system = load_system(name).set(values or {}).builder
    requests = system.requests(Point(), all_cells=False)
    cells = extract_cells([*requests.values()], Runner(1, True).run)
    extraction = system.extraction(dict(zip(requests, cells, strict=True)))
    assert extraction.failures == ()
    return Trial(system.file, extraction, Source(seconds=0.2))


def figure(trial, key):
    return measure(trial, [key]).metrics[key]


def works(design, values):
    changed = load_design(design).set(values)
    status = simulate(changed, Point(), ["power_w"], False).status
    assert status in ("ok", "dead")
    return status == "ok"


def test_uehlins_adc_sets_the_step_and_adds_its_noise():
    before, after = extracted("uehlin2020"), extracted("uehlin2020", {"adc.supply": 0.7})

    def expected(trial):
        step, noise = (trial.extraction.number(f"adc.{key}") for key in ("lsb_v", "noise_vrms"))
        return (step**2 / 12 + noise**2) / 10 ** (trial.extraction.number("front-end.gain_db") / 10)

    assert after.extraction.number("adc.lsb_v") == pytest.approx(2 * 0.7 / 256, rel=0.04)
    added = figure(after, "noise_vrms") ** 2 - figure(before, "noise_vrms") ** 2
    assert added / (expected(after) - expected(before)) == pytest.approx(1, rel=0.1)


@pytest.mark.parametrize(
    ("name", "dac", "front_end", "units"),
    [("uehlin2020", "dac", "front-end", 127), ("muller2015", "servo-dac", "chopper-amplifier", 31)],
)
def test_a_feedback_dacs_capacitors_set_the_offset_that_it_cancels(name, dac, front_end, units):
    given = load_system(name).values()
    for scale in (1, 1.2):
        farads = scale * given[f"{dac}.c_unit"]
        trial = extracted(name, {f"{dac}.c_unit": farads})
        reach = units * given[f"{dac}.supply"] * farads / given[f"{front_end}.c_in"]
        for share, clips in ((0.98, False), (1.02, True)):
            recorder = trial.recorder(1, on_bench=True, mismatched=False)
            recorder.record_all(signals.steady(0.2, trial.plan.rate, [share * reach]))
            assert (recorder.wire.clipping["DAC"].share > 0.5) == clips
        assert any("change both" in each for each in recorder.wire.warnings) == (scale != 1)


def test_mullers_counters_draw_what_they_do_at_the_rings_frequency():
    def counters(trial):
        rows = measure(trial, ["power_w"]).tables["power_budget"].rows
        return next(row["power_w"] for row in rows if row["block"] == "128 × counter")

    wider = {"logic.n.w": "0.4u", "logic.p.w": "0.8u", "bench.frequency": "5 MHz"}
    trial = extracted("muller2015", {f"counter.{k}": v for k, v in wider.items()})
    hertz = measured("muller2015/vco", ["frequency_hz"]).metrics["frequency_hz"]
    alone = measured("muller2015/counter", ["power_w"], wider | {"bench.frequency": hertz}).metrics
    assert counters(trial) == pytest.approx(128 * alone["power_w"], rel=0.03)
    assert counters(trial) > 1.5 * counters(extracted("muller2015"))


def test_mullers_modulator_sets_the_snr_by_its_two_reflections():
    def reflection(ohms, omega=2 * np.pi * 300e6):
        inner = 1j * omega * 87e-9 + 1 / (1j * omega * 2.77e-12 + 1 / ohms)
        return (inner - 67) / (inner + 67)

    for r_match in (740, 2000):
        trial = extracted("muller2015", {"modulator.r_match": r_match})
        depth = abs(reflection(1140) - reflection(1 / (1 / 1140 + 1 / (r_match + 60))))
        expected = 13e-3 * 10**-3.3 * (depth / 2) ** 2 / (1e-15 * 2.048e6)
        snr = trial.recorder(1).stage(LinkStage).radio().snr
        assert 10 * math.log10(snr / expected) == pytest.approx(0, abs=0.6)


def test_mullers_link_ends_where_the_clock_recovery_stops():
    weaker = {"latch.n.w": "0.2u"}
    before, trial = (
        extracted("muller2015", {f"clock-recovery.{k}": v for k, v in values.items()})
        for values in ({}, weaker)
    )
    margin, number = figure(trial, "clock_margin_db"), trial.extraction.number
    assert margin < figure(before, "clock_margin_db") - 1
    for beyond, has_clock in ((-0.5, True), (0.5, False)):
        available = 13e-3 * 10 ** (-(16.5 + margin + beyond) / 10)
        emf = {"bench.amplitude": math.sqrt(8 * 67 * available)}
        swings = measured("muller2015/modulator", ["swing_low_v", "swing_high_v"], emf).metrics
        carrier = {"bench.amplitude": min(swings.values())}
        assert works("muller2015/clock-recovery", weaker | carrier) == has_clock
        further = trial.changed(
            **{"link.loss_db": margin + beyond, "reader_noise_dbm_per_hz": -160}
        )
        assert (figure(further, "lost_frames_percent") == 0) == has_clock
    saved = before.extraction.number("clock-recovery.power_w") - number("clock-recovery.power_w")
    assert figure(before, "power_w") - figure(trial, "power_w") == pytest.approx(
        saved / number("ldo.efficiency") / number("rectifier.efficiency")
    )


def test_mullers_power_path_gives_the_supply_and_its_ripple_under_backscatter():
    values = {"rectifier.passive.code": 20, "regulator.reference": 0.38}
    trial = extracted("muller2015", {f"power-path.{k}": v for k, v in values.items()})
    found = measure(trial, ["supply_v"])
    assert found.metrics["supply_v"] == pytest.approx(0.38 * (200 + 800) / 800, rel=0.005)
    assert any("at a supply of 500 mV" in each for each in found.warnings)
    assert found.metrics["ripple_vrms"] > 30 * figure(extracted("muller2015"), "ripple_vrms")

    keys = ["rectified_ripple_vpp", "backscatter_ripple_vpp"]
    transient, number = (
        measured("muller2015/power-path", keys, values).metrics,
        trial.extraction.number,
    )
    settled = abs(number("power-path.backscatter_step_a")) * number(
        "power-path.output_resistance_ohm"
    )
    after_a_bit = settled * -math.expm1(-1e-6 / number("power-path.tau_s"))
    assert after_a_bit == pytest.approx(transient["rectified_ripple_vpp"], rel=0.1)
    # A square wave of ±1 leaves nearly a triangle, whose fundamental has 8/π² of its peak.
    passed = np.sqrt(trial.system.supply.backscatter(trial.extraction, np.ones_like)(np.array(5e5)))
    assert 2 * (4 / np.pi) * passed * np.pi**2 / 8 == pytest.approx(
        transient["backscatter_ripple_vpp"], rel=0.3
    )


def test_watkins_commands_need_the_depth_that_the_demodulator_does():
    halved = {"r_top": "1.75meg", "r_bottom": "350k"}  # the divider passes a sixth, not a third
    before, trial = (
        extracted("watkins2006", {f"demodulator.{k}": v for k, v in values.items()})
        for values in ({}, halved)
    )
    least = 2 * before.extraction.number("demodulator.least_depth")
    clean = trial.changed(command_snr_db=80)
    assert figure(clean.changed(command_depth=1.2 * least), "command_error_rate") < 1e-9
    for depth, heard in ((1.2 * least, True), (0.8 * least, False)):
        other_bits = {"bench.depth": depth, "bench.pattern": "0101"}
        assert works("watkins2006/demodulator", halved | other_bits) == heard
    with pytest.raises(SimulationError, match="no command got through"):
        clean.changed(command_depth=0.8 * least).recorder(1)
    before.changed(command_snr_db=80, command_depth=0.8 * least).recorder(1)


def test_watkins_commands_may_not_stop_the_clock():
    weaker = {"latch.n.w": "0.9u", "latch.p.w": "6u"}
    trial = extracted("watkins2006", {f"clock-recovery.{k}": v for k, v in weaker.items()})
    margin = figure(trial, "clock_margin_db")
    assert margin < figure(extracted("watkins2006"), "clock_margin_db") - 1
    least = 0.8 * 10 ** (-margin / 20)  # of the full carrier
    assert works("watkins2006/clock-recovery", weaker | {"bench.amplitude": 5 * 1.1 * least})
    trial.changed(command_depth=1 - 1.1 * least).recorder(1)
    assert not works("watkins2006/clock-recovery", weaker | {"bench.amplitude": 5 * 0.9 * least})
    with pytest.raises(SimulationError, match="stop the clock"):
        trial.changed(command_depth=1 - 0.9 * least).recorder(1)
