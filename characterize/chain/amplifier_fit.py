"""Extracts what `AmplifierModel` needs from a design on the amplifier bench."""

import math

import numpy as np

from characterize.chain.extraction import Lookup
from characterize.chain.extractor import Extractor, series
from characterize.chain.large_signal import SmallSignal, fit_large_signal
from characterize.chain.transfer import fit_transfer
from characterize.spice.errors import SimulationError
from characterize.testbenches.results import Outcome
from pyspice_cells.errors import InputError

_METRICS = (
    "gain_db", "f_low_hz", "f_high_hz", "noise_vrms", "zin_ohm", "power_w", "offset_v", "cmrr_db",
)  # fmt: skip
_MISMATCH_SAMPLES = 16
_POOR_RESPONSE, _POOR_TRANSIENT = 0.02, 0.05


def extract_amplifier(extractor: Extractor, cell: str) -> None:
    design = extractor.designs[cell]
    if design.settings.open_loop:
        raise InputError(f"{design.name}: a recorder needs an amplifier with its own feedback")
    outcome = extractor.measure(cell, _METRICS)
    if "f_high_hz" not in outcome.metrics:
        raise SimulationError("unmeasurable", f"{design.name}: no upper corner below bench.f_max")
    extractor.mismatch(cell, ["gain_db"], _MISMATCH_SAMPLES)
    frequency, density = series(outcome.curves["noise"])
    extractor.keep(cell, "noise_v_rthz", Lookup.from_arrays(frequency, density), "input-referred")
    _large_signal(extractor, cell, _small_signal(extractor, cell, outcome, frequency[-1]))
    if "zin_ohm" in outcome.metrics:
        farads = 1 / (2 * math.pi * design.settings.mains_frequency * outcome.metrics["zin_ohm"])
        extractor.keep(cell, "input_capacitance_f", farads, "zin_ohm, taken as a capacitance")


def _small_signal(extractor: Extractor, cell: str, outcome: Outcome, top: float) -> SmallSignal:
    frequency, decibels = series(outcome.curves["gain"])
    degrees = series(outcome.curves["phase"])[1]
    response = (10 ** (decibels / 20) * np.exp(1j * np.radians(degrees))).astype(complex)
    polarity = math.copysign(1, response[np.argmax(decibels)].real)
    fit = fit_transfer(frequency[frequency <= top], polarity * response[frequency <= top])
    extractor.keep(cell, "response", fit, "without the sign, which is in polarity")
    extractor.keep(cell, "polarity", polarity, "−1 if the circuit inverts")
    if fit.fit_error > _POOR_RESPONSE:
        extractor.warn(cell, f"the fitted response is off by up to {100 * fit.fit_error:.1f} %")
    found = outcome.metrics
    gain = 10 ** (found["gain_db"] / 20)
    return SmallSignal(fit, polarity, gain, found.get("f_low_hz"), found["f_high_hz"])


def _large_signal(extractor: Extractor, cell: str, small: SmallSignal) -> None:
    feedback, static_curve, error = extractor.call(cell, fit_large_signal, small)
    note = "fitted to transients of two growing tones"
    extractor.keep(cell, "static_curve_v", static_curve, note)
    extractor.keep(cell, "transient_error", error, "rms, up to a fifth of the output's swing")
    if feedback:
        extractor.keep(cell, "leak_curve_v", feedback.leak, note)
        extractor.keep(cell, "stage_corner_hz", feedback.stage.corner, "from two poles of response")
        extractor.keep(cell, "stage_bandwidth_hz", feedback.stage.bandwidth, "from the same two")
        extractor.keep(cell, "after_stage", feedback.after, "response, over that stage's")
    if error > _POOR_TRANSIENT:
        extractor.warn(cell, f"the model is off by {100 * error:.0f} % rms on large signals")
