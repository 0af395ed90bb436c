"""Extracts what `AmplifierModel` needs from a design on the amplifier testbench."""

import math

import numpy as np

from characterize.chain.cells.couplings import keep_supply_gain
from characterize.chain.cells.keeping import Keeper
from characterize.chain.cells.large_signal import SmallSignal, fit_large_signal
from characterize.chain.extraction import Lookup
from characterize.chain.transfer import fit_transfer
from characterize.spice.errors import SimulationError

_POOR_RESPONSE, _POOR_TRANSIENT = 0.02, 0.05


def keep_amplifier(cell: Keeper) -> None:
    found, values = cell.found.metrics, cell.design.values()
    if "f_high_hz" not in found:
        raise SimulationError("unmeasurable", "no upper corner below bench.f_max")
    frequency, density = cell.series("noise")
    cell.keep("noise_v_rthz", Lookup.from_arrays(frequency, density), "input-referred")
    _large_signal(cell, _small_signal(cell, frequency[-1]))
    keep_supply_gain(cell)
    if "zin_ohm" in found:
        farads = 1 / (2 * math.pi * cell.design.settings.mains_frequency * found["zin_ohm"])
        cell.keep("input_capacitance_f", farads, "zin_ohm, taken as a capacitance")
    cell.keep("supply_v", values["supply"], origin="design")
    if "c_in" in values:
        cell.keep("c_in_f", values["c_in"], origin="design")


def _small_signal(cell: Keeper, top: float) -> SmallSignal:
    frequency, decibels = cell.series("gain")
    degrees = cell.series("phase")[1]
    response = (10 ** (decibels / 20) * np.exp(1j * np.radians(degrees))).astype(complex)
    polarity = math.copysign(1, response[np.argmax(decibels)].real)
    fit = fit_transfer(frequency[frequency <= top], polarity * response[frequency <= top])
    cell.keep("response", fit, "without the sign, which is in polarity")
    cell.keep("polarity", polarity, "−1 if the circuit inverts")
    if fit.fit_error > _POOR_RESPONSE:
        cell.warnings.append(f"the fitted response is off by up to {100 * fit.fit_error:.1f} %")
    found = cell.found.metrics
    gain = 10 ** (found["gain_db"] / 20)
    return SmallSignal(fit, polarity, gain, found.get("f_low_hz"), found["f_high_hz"])


def _large_signal(cell: Keeper, small: SmallSignal) -> None:
    feedback, static_curve, error = fit_large_signal(cell.dut, small)
    note = "fitted to transients of two growing tones"
    cell.keep("static_curve_v", static_curve, note)
    cell.keep("transient_error", error, "rms, up to a fifth of the output's swing")
    if feedback:
        cell.keep("leak_curve_v", feedback.leak, note)
        cell.keep("stage_corner_hz", feedback.stage.corner, "from two poles of response")
        cell.keep("stage_bandwidth_hz", feedback.stage.bandwidth, "from the same two")
        cell.keep("after_stage", feedback.after, "response, over that stage's")
    if error > _POOR_TRANSIENT:
        cell.warnings.append(f"the model is off by {100 * error:.0f} % rms on large signals")
