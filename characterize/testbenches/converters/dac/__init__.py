"""The testbench of a DAC with parallel inputs: binary or thermometer-coded, steady or switched."""

from characterize.testbenches.converters import common
from characterize.testbenches.converters.common import numbered
from characterize.testbenches.converters.dac.fixture import DacSettings, dac_deck
from characterize.testbenches.converters.dac.levels import (
    measure_linearity,
    measure_steps,
    static_errors,
    survey,
    survey_transient,
)
from characterize.testbenches.interface import Measurement, Testbench
from pyspice_cells.converters.dacs import MOST_UNITS

TESTBENCH = Testbench(
    ports=tuple(
        (*numbered("d", lines), *clock, *outputs, "vdd", "vss")
        for outputs in (("out",), ("out_a", "out_b"))
        for clock in ((), ("clk",))
        for lines in range(2, MOST_UNITS + 1)
    ),
    settings=DacSettings,
    measurements=(
        Measurement(
            {
                "range_vpp": "Output range",
                "settling_s": "Settling to half a step",
                "energy_j": "Energy per conversion",
                "power_w": "Power",
                "current_a": "Mean supply current",
            },
            measure_steps,
        ),
        Measurement(
            {
                "lsb_v": "Step",
                "zero_code_v": "Output at the lowest code",
                "inl_lsb": "Largest INL",
                "dnl_lsb": "Largest DNL",
                "reversals": "Steps that go the wrong way",
                "sndr_db": "SNDR of a slow full-scale sine, without noise",
                "sfdr_db": "Its SFDR",
                "enob": "Effective bits",
            },
            measure_linearity,
        ),
        Measurement(
            common.MISMATCH_METRICS,
            lambda dut: common.under_mismatch(dut, static_errors),
            on_request=True,
        ),
    ),
    check=survey,
    bias=dac_deck,
    scripts={"energy": lambda dut: survey_transient(dut).script()},
)
