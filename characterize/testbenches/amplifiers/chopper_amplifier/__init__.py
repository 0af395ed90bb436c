"""The bench for amplifiers that chop their input up and their output back down."""

from characterize.testbenches.amplifiers.chopper_amplifier import noise, response, scripts
from characterize.testbenches.amplifiers.chopper_amplifier.stimulus import (
    ChopperAmplifierSettings,
    clocked_deck,
    respond,
)
from characterize.testbenches.common.area import AREA
from characterize.testbenches.common.clocked_noise import REJECTION_METRICS
from characterize.testbenches.interface import Measurement, Testbench

__all__ = ["TESTBENCH", "clocked_deck", "respond"]

_PORTS = ("in_a", "in_b", "out_a", "out_b", "phi1", "phi2", "vdd", "vss")

TESTBENCH = Testbench(
    ports=(_PORTS, (*_PORTS, "phi1_n", "phi2_n")),
    settings=ChopperAmplifierSettings,
    measurements=(
        Measurement(
            {
                "gain_db": "Gain",
                "zin_ohm": "Differential input impedance, in band",
                "zin_dc_ohm": "Electrode offset over the current that it draws",
                "offset_v": "Input-referred offset, after chopping",
                "ripple_vpp": "Chopper ripple at the output",
                "power_w": "Power, without the bias reference and the clocks",
            },
            response.steady,
        ),
        Measurement(
            {
                "cin_f": "Input capacitance of each electrode",
                "zin_formula_ohm": "Input impedance by 1/(2·f·C)",
            },
            response.switched_capacitance,
        ),
        Measurement({"f_high_hz": "Upper −3 dB corner"}, response.filtered),
        Measurement({"f_broadband_hz": "Bandwidth without the filter"}, response.broadband),
        Measurement(
            {
                "noise_vrms": "Input-referred noise",
                "noise_error_percent": "Its numerical error",
                "noise_v_rthz": "Mean noise density in the band",
                "noise_unchopped_vrms": "Input-referred noise with the clocks stopped",
                "nef": "Noise efficiency factor",
                "pef": "Power efficiency factor",
            },
            noise.measure,
        ),
        AREA,
        Measurement({"thd_percent": "THD of the stated tone"}, response.linearity, slow=True),
        Measurement(
            {"offset_sigma_v": "Offset's σ from mismatch"}, response.offset_spread, slow=True
        ),
        Measurement(REJECTION_METRICS, response.rejection, on_request=True),
    ),
    bias=clocked_deck,
    scripts={"chopped": scripts.chopped, "broadband": scripts.broadband},
    check=response.check,
)
