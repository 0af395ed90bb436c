"""The bench for multiplexed front ends that integrate each channel in turn, and hold the result."""

from characterize.testbenches.amplifiers.charge_sampler import noise, response, window
from characterize.testbenches.amplifiers.charge_sampler.slots import (
    ChargeSamplerSettings,
    integrating_deck,
    respond,
)
from characterize.testbenches.common.area import AREA
from characterize.testbenches.common.clocked_noise import REJECTION_METRICS
from characterize.testbenches.interface import Measurement, Testbench

__all__ = ["TESTBENCH", "respond"]

_PORTS = (
    *("in_a", "in_b", "other_a", "other_b", "out_a", "out_b"),
    *("select", "select_n", "select_other", "select_other_n", "az1", "reset", "sample"),
    *("vdd", "vss"),
)
_SUPPRESSING = (*_PORTS, "az2", "short", "short_n")
_CHOPPED = (*_SUPPRESSING, "phi1", "phi1_n", "phi2", "phi2_n", "demod1", "demod2", "blank")

TESTBENCH = Testbench(
    ports=(_SUPPRESSING, _PORTS, _CHOPPED),
    settings=ChargeSamplerSettings,
    measurements=(
        Measurement(
            {
                "gain_db": "Gain to the held sample",
                "offset_v": "Input-referred offset",
                "zin_ohm": "Input resistance of each electrode",
                "power_w": "Power per channel",
                "total_power_w": "Power of all channels",
            },
            response.recording,
        ),
        Measurement(
            {
                "gain_formula_db": "Gain by G_m·R_o·(1 − e^(−Ts/τ))",
                "gain_settled_db": "Gain if left to settle, G_m·R_o",
                "tau_s": "Time constant τ",
                "window_s": "Integration window Ts",
                "tau_over_ts": "τ/Ts",
                "cin_f": "Input capacitance of each electrode",
            },
            window.measure,
        ),
        Measurement(
            {
                "noise_vrms": "Input-referred noise of a channel",
                "noise_flicker_vrms": "Its flicker part",
                "noise_error_percent": "Its numerical error",
                "nef": "Noise efficiency factor",
                "pef": "Power efficiency factor",
            },
            noise.recording,
        ),
        Measurement(
            {
                "gamma": "Γ of the simulated white noise",
                "gamma_formula": "Γ by Uehlin's equation 3",
                "gamma_reset": "Γ by closed form, the reset clearing the noise",
            },
            noise.gamma,
        ),
        Measurement(
            {
                "gain_cms_db": "Gain with common-mode suppression",
                "zin_cms_ohm": "Input resistance with common-mode suppression",
            },
            response.suppressing,
        ),
        AREA,
        Measurement(
            {"noise_cms_vrms": "Noise with common-mode suppression"}, noise.suppressing, slow=True
        ),
        Measurement(
            {"crosstalk_db": f"Crosstalk (the floor is {response.CROSSTALK_FLOOR_DB:g} dB)"},
            response.crosstalk,
            slow=True,
        ),
        Measurement(
            {"compression_percent": "Gain lost at full scale"}, response.linearity, slow=True
        ),
        Measurement(
            {
                "cm_gain_change_percent": "Gain's change under a common-mode artifact",
                "cm_gain_change_cms_percent": "The same with common-mode suppression",
            },
            response.common_mode_steps,
            slow=True,
        ),
        Measurement({"offset_sigma_v": "Offset's σ from mismatch"}, noise.offset_spread, slow=True),
        Measurement(REJECTION_METRICS, noise.rejection, on_request=True),
    ),
    bias=integrating_deck,
    scripts={"slots": response.slots_script},
    check=response.check,
)
