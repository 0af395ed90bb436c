"""The testbench of a Nyquist-rate ADC with parallel outputs."""

from characterize.testbenches.converters.adc import quality, survey
from characterize.testbenches.converters.adc.fixture import AdcSettings, adc_deck
from characterize.testbenches.converters.common import MISMATCH_METRICS, numbered
from characterize.testbenches.interface import Measurement, Testbench
from pyspice_cells.converters.register import MOST_BITS

TESTBENCH = Testbench(
    ports=tuple(
        (*inputs, *clocks, *numbered("d", bits), "vdd", "vss")
        for inputs in (("in",), ("in_a", "in_b"))
        for clocks in (("sample",), ("clk",), ("sample", "clk"))
        for bits in range(2, MOST_BITS + 1)
    ),
    settings=AdcSettings,
    measurements=(
        Measurement(survey.METRICS, survey.measure_energy),
        Measurement(quality.LINEARITY_METRICS, quality.measure_linearity),
        Measurement(quality.SINE_METRICS, quality.measure_sine, slow=True, statistical=True),
        Measurement(MISMATCH_METRICS, quality.measure_mismatch, on_request=True),
        Measurement(quality.CHECK_METRICS, quality.measure_check, on_request=True),
        Measurement(quality.TONE_METRICS, quality.measure_tone, on_request=True),
    ),
    check=survey.survey,
    bias=adc_deck,
    scripts={"energy": lambda dut: survey.transient(dut).script()},
)
