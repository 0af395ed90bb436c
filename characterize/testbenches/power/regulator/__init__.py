"""The bench for linear regulators."""

from collections.abc import Callable, Mapping

from characterize.testbenches.interface import Measurement, Testbench
from characterize.testbenches.power.regulator import load_step, scripts, small_signal, static
from characterize.testbenches.power.regulator.fixture import RegulatorDut, Settings, regulator_deck


def _measurement(
    metrics: Mapping[str, str], run: Callable[[RegulatorDut], dict[str, float]], slow: bool = False
) -> Measurement:
    """One that runs only on a regulator that carries its load without oscillating."""

    def checked(dut: RegulatorDut) -> dict[str, float]:
        dut.once(static.output)
        return dut.once(run)

    return Measurement(metrics, checked, slow=slow)


TESTBENCH = Testbench(
    ports=(("out", "vdd", "vss"),),
    settings=Settings,
    measurements=(
        _measurement(static.METRICS, static.measure),
        _measurement({"dropout_v": "Dropout"}, static.measure_dropout),
        _measurement({"line_regulation_percent_per_v": "Line regulation"}, static.measure_line),
        _measurement({"load_regulation_percent": "Load regulation"}, static.measure_load),
        _measurement(small_signal.PSRR_METRICS, small_signal.measure_psrr),
        _measurement(small_signal.STABILITY_METRICS, small_signal.measure_stability),
        _measurement(
            {"phase_margin_least_deg": "Phase margin at the worst load"},
            small_signal.measure_margin_over_load,
            slow=True,
        ),
        _measurement(load_step.METRICS, load_step.measure, slow=True),
    ),
    bias=regulator_deck,
    scripts={"regulation": scripts.regulation_script, "load-step": scripts.load_step_script},
)
