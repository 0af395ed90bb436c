"""The bench for continuous-time amplifiers, op-amps and OTAs."""

from characterize.testbenches.amplifiers.amplifier import (
    bias,
    distortion,
    impedance,
    mismatch,
    noise,
    ranges,
    response,
    settling,
    slewing,
    verdict,
)
from characterize.testbenches.amplifiers.amplifier.fixture import Settings, small_signal_deck
from characterize.testbenches.amplifiers.amplifier.script import small_signal_script
from characterize.testbenches.common.area import AREA
from characterize.testbenches.common.loops import LOOP_METRICS
from characterize.testbenches.interface import Measurement, Testbench
from characterize.testbenches.states import STATE_METRICS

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
        AREA,
        Measurement(LOOP_METRICS, response.measure_stability),
        Measurement(mismatch.METRICS, mismatch.measure, slow=True, statistical=True),
        Measurement(mismatch.REJECTION_METRICS, mismatch.measure_rejection, slow=True),
        Measurement(mismatch.DRIFT_METRICS, mismatch.measure_drift, slow=True),
        Measurement({"noise_corner_hz": "1/f corner"}, noise.measure_corner, slow=True),
        Measurement({"zout_ohm": "Output impedance"}, impedance.measure, slow=True),
        Measurement(ranges.SWING_METRICS, ranges.measure_swing, slow=True),
        Measurement(ranges.COMMON_MODE_METRICS, ranges.measure_common_mode, slow=True),
        Measurement(slewing.SMALL_SIGNAL_METRICS, slewing.measure_small_signal),
        Measurement(slewing.METRICS, slewing.measure, slow=True),
        Measurement({"thd_percent": "THD of the stated tone"}, distortion.measure, slow=True),
        Measurement({"input_range_vpp": "Input for 1 % THD"}, distortion.measure_range, slow=True),
        Measurement(
            {"im3_db": f"IM3 (the floor is {distortion.IM3_FLOOR_DB:g} dB)"},
            distortion.measure_intermodulation,
            on_request=True,
        ),
        Measurement(settling.STEP_METRICS, settling.measure_step, slow=True),
        Measurement({"startup_s": "Start-up time"}, settling.measure_startup, slow=True),
        Measurement(STATE_METRICS, verdict.measure_states, slow=True),
    ),
    bias=lambda dut: dut.once(small_signal_deck),
    scripts={"small-signal": small_signal_script},
    bias_checks=("power_w",),
    check=verdict.check,
    rests=True,
)
