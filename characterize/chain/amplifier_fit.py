"""Extracts what `AmplifierModel` needs from a design on the amplifier bench."""

import math

import numpy as np
from scipy.optimize import least_squares

from characterize.chain.extraction import Lookup
from characterize.chain.extractor import Extractor, series
from characterize.chain.transfer import fit_transfer
from characterize.measure.harmonics import thd_percent
from characterize.spice.errors import SimulationError
from characterize.spice.results import Real
from characterize.study.point import Outcome, Point

_METRICS = (
    "gain_db", "noise_vrms", "zin_ohm", "power_w", "offset_v", "cmrr_db", "input_range_vpp",
)  # fmt: skip
_MISMATCH_SAMPLES = 16
_POOR_FIT = 0.02
#: The tones that the static curve is fitted to, in units of the one that gives 1 % THD.
_TONES = (0.25, 0.5, 2.0)
_LEAST_THD = 0.02  # %, below which the simulator's own error shows
_CYCLE = np.sin(2 * np.pi * np.arange(64) / 64)


def extract_amplifier(extractor: Extractor, cell: str) -> None:
    outcome = extractor.measure(cell, _METRICS)
    extractor.mismatch(cell, ["gain_db"], _MISMATCH_SAMPLES)
    frequency, density = series(outcome.curves["noise"])
    extractor.keep(cell, "noise_v_rthz", Lookup.from_arrays(frequency, density), "input-referred")
    _response(extractor, cell, outcome, frequency[-1])
    _static_curve(extractor, cell, outcome)
    if "zin_ohm" in outcome.metrics:
        hertz = extractor.designs[cell].values()["bench.mains_frequency"]
        farads = 1 / (2 * math.pi * hertz * outcome.metrics["zin_ohm"])
        extractor.keep(cell, "input_capacitance_f", farads, "zin_ohm, taken as a capacitance")


def _response(extractor: Extractor, cell: str, outcome: Outcome, top: float) -> None:
    frequency, decibels = series(outcome.curves["gain"])
    degrees = series(outcome.curves["phase"])[1]
    response = 10 ** (decibels / 20) * np.exp(1j * np.radians(degrees))
    polarity = math.copysign(1, response[np.argmax(decibels)].real)
    fit = fit_transfer(frequency[frequency <= top], polarity * response[frequency <= top])
    note = "the circuit inverts, and the sign is left out" if polarity < 0 else ""
    extractor.keep(cell, "response", fit, note)
    if fit.fit_error > _POOR_FIT:
        extractor.warn(cell, f"the fitted response is off by up to {100 * fit.fit_error:.1f} %")


def _static_curve(extractor: Extractor, cell: str, outcome: Outcome) -> None:
    """A soft limiter, with a square term for a single output, fitted to the circuit's THD."""
    design = extractor.designs[cell]
    single = "out" in design.build().ports
    rail = design.conditions.supply * (0.5 if single else 1.0)
    thd = _distortion(extractor, cell, outcome.metrics.get("input_range_vpp"))
    gain = 10 ** (outcome.metrics["gain_db"] / 20)
    peaks, wanted = gain * np.array(list(thd)) / 2, np.array(list(thd.values()))

    def shape(unknowns: Real) -> tuple[float, float, float]:
        limit, sharpness, square = np.exp(unknowns)
        return limit * rail, sharpness, square / rail if single else 0.0

    def misfit(unknowns: Real) -> Real:
        waves = _limited(np.outer(peaks, _CYCLE), *shape(unknowns))
        ours = [thd_percent(abs(np.fft.rfft(wave))[1:10]) for wave in waves]
        return np.log((np.array(ours) + _LEAST_THD) / (wanted + _LEAST_THD))

    bounds = np.log([1e-4, 1.5, 1e-5]), np.log([1.0, 40.0, 30.0])
    start = np.log([np.clip(peaks.max() / rail, 1e-3, 0.9), 3.0, 1e-2])
    limit, sharpness, square = shape(least_squares(misfit, start, bounds=bounds).x)
    linear = limit * np.sinh(np.linspace(-2.5, 2.5, 401))  # closest where the signal is
    curve = Lookup.from_arrays(linear, _limited(linear, limit, sharpness, square))
    tones = ", ".join(f"{percent:.3g} % at {vpp:.3g} Vpp" for vpp, percent in sorted(thd.items()))
    extractor.keep(cell, "static_curve_v", curve, f"fitted to a THD of {tones}")


def _distortion(extractor: Extractor, cell: str, level: float | None) -> dict[float, float]:
    """THD in percent by input level in Vpp. A tone that never settles is left out."""
    middle = level or extractor.designs[cell].conditions.supply
    levels = [float(f"{middle * share:.3g}") for share in _TONES]
    points = [Point({"bench.tone_vpp": vpp}) for vpp in levels]
    outcomes = zip(levels, extractor.attempt(cell, ["thd_percent"], points), strict=True)
    thd = {vpp: each.metrics["thd_percent"] for vpp, each in outcomes if each.status == "ok"}
    if not (thd or level):
        raise SimulationError("unmeasurable", f"{extractor.designs[cell].name}: no tone settles")
    return thd | ({level: 1.0} if level else {})


def _limited(linear: Real, limit: float, sharpness: float, square: float) -> Real:
    soft = linear / (1 + abs(linear / limit) ** sharpness) ** (1 / sharpness)
    return soft + min(square, 0.4 / limit) * soft**2  # any more would fold the curve back
