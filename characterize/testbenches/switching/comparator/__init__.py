"""The bench of a clocked comparator whose outputs reset between decisions."""

from characterize.testbenches.interface import Measurement, Testbench
from characterize.testbenches.switching.comparator import cycles, precision, scripts, speed
from characterize.testbenches.switching.comparator.fixture import (
    ComparatorSettings,
    comparator_deck,
)

_SIGNALS = ("in_a", "in_b", "out_a", "out_b")
_CLOCKS = (("clk",), ("clk_n",), ("clk", "phase"))

TESTBENCH = Testbench(
    ports=tuple((*_SIGNALS, *clocks, "vdd", "vss") for clocks in _CLOCKS),
    settings=ComparatorSettings,
    measurements=(
        Measurement({"offset_v": "Offset"}, precision.measure_offset),
        Measurement({"delay_s": "Delay"}, speed.measure_delay),
        Measurement({"tau_s": "Regeneration time constant"}, speed.measure_regeneration, slow=True),
        Measurement(
            {
                "energy_j": "Energy per decision",
                "clock_energy_j": "Clock energy per decision",
                "current_a": "Mean supply current",
                "power_w": "Power",
                "wrong_decisions": "Wrong decisions in four",
            },
            cycles.measure_pattern,
        ),
        Measurement(
            {"noise_vrms": "Input-referred noise", "white_noise_vrms": "Its white part"},
            precision.measure_noise,
            slow=True,
        ),
        Measurement(
            {"offset_sigma_v": "Offset σ, from sensitivities"},
            precision.measure_offset_sigma,
            slow=True,
        ),
        Measurement({"hysteresis_v": "Hysteresis"}, cycles.measure_hysteresis, slow=True),
        Measurement(
            {"kickback_v": "Kickback", "kickback_differential_v": "Differential kickback"},
            cycles.measure_kickback,
            slow=True,
        ),
        Measurement(
            {"common_mode_min_v": "Lowest common mode", "common_mode_max_v": "Highest common mode"},
            speed.measure_common_mode_range,
            slow=True,
        ),
        Measurement({"aperture_delay_s": "Aperture delay"}, precision.measure_aperture, slow=True),
    ),
    bias=comparator_deck,
    scripts={"delay": scripts.delay_script, "energy": scripts.energy_script},
    check=cycles.check,
)
