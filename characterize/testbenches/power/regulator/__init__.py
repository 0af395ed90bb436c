"""The bench for linear regulators."""

from characterize.testbenches.interface import Measurement, Testbench
from characterize.testbenches.power.regulator import load_step, scripts, small_signal, static
from characterize.testbenches.power.regulator.fixture import Settings, regulator_deck
from characterize.testbenches.states import STATE_METRICS

TESTBENCH = Testbench(
    ports=(("out", "vdd", "vss"),),
    settings=Settings,
    measurements=(
        Measurement(static.METRICS, static.measure),
        Measurement({"dropout_v": "Dropout"}, static.measure_dropout),
        Measurement({"line_regulation_percent_per_v": "Line regulation"}, static.measure_line),
        Measurement({"load_regulation_percent": "Load regulation"}, static.measure_load),
        Measurement(small_signal.PSRR_METRICS, small_signal.measure_psrr),
        Measurement(small_signal.STABILITY_METRICS, small_signal.measure_stability),
        Measurement(
            {"phase_margin_least_deg": "Phase margin at the worst load"},
            small_signal.measure_margin_over_load,
            slow=True,
        ),
        Measurement(load_step.METRICS, load_step.measure, slow=True),
        Measurement(STATE_METRICS, static.measure_states, slow=True),
    ),
    bias=regulator_deck,
    scripts={"regulation": scripts.regulation_script, "load-step": scripts.load_step_script},
    check=static.check,
    rests=True,
)
