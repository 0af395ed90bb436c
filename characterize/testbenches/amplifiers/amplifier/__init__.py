"""The bench for continuous-time amplifiers, op-amps and OTAs."""

from characterize.testbenches.amplifiers.amplifier import (
    bias,
    distortion,
    mismatch,
    noise,
    response,
    settling,
)
from characterize.testbenches.amplifiers.amplifier.fixture import Settings, small_signal_deck
from characterize.testbenches.amplifiers.amplifier.script import small_signal_script
from characterize.testbenches.common.loops import LOOP_METRICS
from characterize.testbenches.interface import Measurement, Testbench

TESTBENCH = Testbench(
    ports=(
        ("in_a", "in_b", "out_a", "out_b", "vdd", "vss"),
        ("in_a", "in_b", "out", "vdd", "vss"),
        ("in", "out", "vdd", "vss"),
    ),
    settings=Settings,
    measurements=(
        Measurement(response.METRICS, response.measure),
        Measurement(noise.METRICS, noise.measure),
        Measurement(bias.METRICS, bias.measure),
        Measurement(
            {"area_m2": "Gate and capacitor area"}, lambda dut: {"area_m2": dut.cell.area()}
        ),
        Measurement(LOOP_METRICS, response.measure_stability),
        Measurement(mismatch.METRICS, mismatch.measure, slow=True, statistical=True),
        Measurement({"thd_percent": "THD of the stated tone"}, distortion.measure, slow=True),
        Measurement({"input_range_vpp": "Input for 1 % THD"}, distortion.measure_range, slow=True),
        Measurement(settling.STEP_METRICS, settling.measure_step, slow=True),
        Measurement({"startup_s": "Start-up time"}, settling.measure_startup, slow=True),
    ),
    bias=lambda dut: dut.once(small_signal_deck),
    scripts={"small-signal": small_signal_script},
    bias_checks=("power_w",),
)
