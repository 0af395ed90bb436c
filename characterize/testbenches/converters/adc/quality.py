"""An ADC's linearity, its noise, and what they make of a sine."""

import math

import numpy as np

from characterize.measure.converters import (
    Linearity,
    linearity,
    searched,
    tone,
    transitions,
    unit_sine,
)
from characterize.spice.results import Real
from characterize.testbenches.converters.adc.comparator import by_decision, sampling_noise
from characterize.testbenches.converters.adc.fixture import Fixture, convert, input_range
from characterize.testbenches.converters.adc.survey import measure_energy, survey
from characterize.testbenches.converters.adc.transfer import bisected, transfer
from characterize.testbenches.converters.common import (
    SINE_CYCLES,
    SINE_SAMPLES,
    bus,
    linearity_metrics,
    under_mismatch,
)
from characterize.testbenches.switching.comparator.precision import measure_noise

LINEARITY_METRICS = {
    "lsb_v": "Step",
    "offset_v": "Offset at mid-scale",
    "gain_error_percent": "Gain error",
    "inl_lsb": "Largest INL",
    "dnl_lsb": "Largest DNL",
    "missing_codes": "Missing codes",
}
SINE_METRICS = {
    "noise_vrms": "Input-referred noise of the last decision, with kT/C",
    "sndr_db": "SNDR of a slow full-scale sine",
    "sfdr_db": "Its SFDR",
    "enob": "Effective bits",
    "walden_fom_j": "Energy per conversion step",
}
CHECK_METRICS = {"method_error_lsb": "The method's transitions against full conversions"}
TONE_METRICS = {"nyquist_sndr_db": "SNDR near half the sampling rate, without noise"}

_MOST_MISSING = 0.25  # of the codes
_NOISE_LEVELS = 2


def static_errors(dut: Fixture) -> Linearity:
    found = linearity(_transitions(dut))
    missing, codes = _missing(found), len(found.inl) + 1
    if missing > _MOST_MISSING * codes:
        dut.fail("dead", f"{missing} of the {codes} codes are missing")
    return found


def measure_linearity(dut: Fixture) -> dict[str, float]:
    found, edges, (low, high) = static_errors(dut), _transitions(dut), input_range(dut)
    return linearity_metrics(dut, found, 1) | {
        "offset_v": (edges[0] + edges[-1] - low - high) / 2,
        "gain_error_percent": 100 * ((high - low) / (found.lsb * (len(edges) + 1)) - 1),
        "missing_codes": _missing(found),
    }


def measure_mismatch(dut: Fixture) -> dict[str, float]:
    return under_mismatch(dut, static_errors)


def measure_sine(dut: Fixture) -> dict[str, float]:
    """The sine goes through the measured thresholds, with new noise at each decision."""
    (thresholds, gain), bits, found = dut.once(transfer), len(bus(dut)), {}
    noise = np.zeros((bits, 1))
    if dut.settings.comparator:
        sigmas = by_decision(
            dut, dut.once(survey), lambda alone: measure_noise(alone)["noise_vrms"], _NOISE_LEVELS
        )[::-1] / (gain or 1)
        held = sampling_noise(dut) / (gain or 1)
        draws = np.random.default_rng(0).standard_normal((len(sigmas) + 1, SINE_SAMPLES))
        noise = np.broadcast_to(sigmas[:, None] * draws[1:] + held * draws[0], (bits, SINE_SAMPLES))
        found["noise_vrms"] = math.hypot(sigmas[0], held)
    else:
        dut.warn("the SNDR leaves out noise, as bench.comparator names no comparator")
    volts = _full_scale(dut, unit_sine(SINE_SAMPLES, SINE_CYCLES))
    quality = tone(searched(volts, thresholds, noise), SINE_CYCLES)
    step_energy = dut.once(measure_energy)["energy_j"] / 2**quality.enob
    return found | quality._asdict() | {"enob": quality.enob, "walden_fom_j": step_energy}


def measure_check(dut: Fixture) -> dict[str, float]:
    """At the middle and both ends, and where the INL and the DNL are worst."""
    edges, found = _transitions(dut), static_errors(dut)
    widest = np.abs(found.dnl).argmax()
    picks = np.unique(
        [0, len(edges) // 2, len(edges) - 1, np.abs(found.inl).argmax(), widest, widest + 1]
    )
    errors = bisected(dut, picks + 1, edges[picks]) - edges[picks]
    return {"method_error_lsb": float(np.abs(errors).max()) / found.lsb}


def measure_tone(dut: Fixture) -> dict[str, float]:
    """Each sample is a step to the sine's next value, so it shows what the last one left behind."""
    samples = dut.settings.tone_samples
    cycles = next(n for n in range((samples - 1) // 2, 0, -1) if math.gcd(n, samples) == 1)
    codes = convert(dut, _full_scale(dut, unit_sine(samples, cycles))).codes
    return {"nyquist_sndr_db": tone(codes, cycles).sndr_db}


def _transitions(dut: Fixture) -> Real:
    return transitions(dut.once(transfer).thresholds)


def _missing(found: Linearity) -> int:
    return int(np.sum(found.dnl < -0.9))


def _full_scale(dut: Fixture, sine: Real) -> Real:
    """Over the ADC's own range, so that its offset and its gain error do not clip the sine."""
    edges = _transitions(dut)
    return float(edges[0] + edges[-1]) / 2 + linearity(edges).lsb * (len(edges) + 1) / 2 * sine
