"""The bench of a full-wave rectifier with a floating source."""

from characterize.testbenches.interface import Measurement, Testbench
from characterize.testbenches.power.rectifier import backscatter, conversion, startup
from characterize.testbenches.power.rectifier.fixture import RectifierSettings, idle_deck
from characterize.testbenches.power.rectifier.script import steady_script

_BRIDGE = ("in_a", "in_b", "out", "vss")
_TIMED = (*_BRIDGE, "vdd", "clk", "gate_a", "tune_on", "tune_off")

TESTBENCH = Testbench(
    ports=(_BRIDGE, (*_BRIDGE, "vdd"), (*_BRIDGE, "vdd", "clk"), _TIMED, (*_TIMED, "mode")),
    settings=RectifierSettings,
    measurements=(
        Measurement(conversion.METRICS, conversion.measure_conversion),
        Measurement(conversion.STEP_METRICS, conversion.measure_step_error, on_request=True),
        Measurement(startup.METRICS, startup.measure_startup, on_request=True),
        Measurement(backscatter.CODE_METRICS, backscatter.measure_code, on_request=True),
        Measurement(backscatter.RIPPLE_METRICS, backscatter.measure_ripple, on_request=True),
    ),
    bias=idle_deck,
    scripts={"steady-state": steady_script},
    check=conversion.check,
)
