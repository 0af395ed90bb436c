"""From an answer to flat rows, whose keys end in their SI unit."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from characterize.api.spectra.request import Request
from characterize.api.spectra.result import NoiseResult
from characterize.measure.noise import band_power
from characterize.periodic.question import Answer, Question
from characterize.periodic.results import Carrier, Edge, Offset, Response, SampledNoise, Spectrum
from characterize.spice.results import Real
from pyspice_cells.units import engineering

_TRUSTED_ERROR = 0.03

_Columns = dict[str, Any]


def noise_result(
    request: Request, question: Question, found: Answer, notes: Sequence[str]
) -> NoiseResult:
    out = "a" if isinstance(question.output, str) and question.output.startswith("i(") else "v"
    into = "a" if any(name[0] == "i" for name in question.drive) else "v"
    if isinstance(found.noise, SampledNoise):
        columns, powers = _sample(found.noise, out, into)
    elif found.carrier:
        columns, powers = _phase(found.noise, found.carrier, out, into), found.noise.shares
    else:
        of_spectrum = _densities if request.band is None else _integrated
        columns, powers = of_spectrum(found.noise, out, into)
    if found.edge:
        columns |= _edge(found.edge, columns, out)
    if found.loop:
        columns |= _loop(found.loop, len(question.hertz))
    if found.impedance:
        ohms = found.impedance.value
        columns |= {"zin_ohm": np.abs(ohms), "zin_phase_deg": np.angle(ohms, deg=True)}
        columns["zin_error_percent"] = 100 * found.impedance.error
    if found.offset:
        columns |= _offset(found.offset, out, into)
    if not question.drive:
        referred = ("gain", "phase_deg", "input", "offset_sigma", "tuning")
        columns = {key: each for key, each in columns.items() if not key.startswith(referred)}
    shares = _percentages(question, powers)
    if request.shares:
        columns |= {f"share_{name}_percent": share for name, share in shares.items()}
    table = np.column_stack(np.broadcast_arrays(*columns.values()))
    rows = [dict(zip(columns, row, strict=True)) for row in table.tolist()]
    offsets = dict(found.offset.contributors) if found.offset else {}
    warnings = [*notes, *found.warnings, *_doubts(question, columns, shares)]
    return NoiseResult(_title(question), rows, shares, offsets, warnings, found.carrier)


def _densities(spectrum: Spectrum, out: str, into: str) -> tuple[_Columns, Mapping[str, Any]]:
    return {
        "frequency_hz": spectrum.frequency,
        "gain": np.abs(spectrum.gain),
        "phase_deg": np.angle(spectrum.gain, deg=True),
        f"output_{out}_rthz": np.sqrt(spectrum.output),
        f"output_flicker_{out}_rthz": np.sqrt(spectrum.flicker),
        f"input_{into}_rthz": np.sqrt(spectrum.input),
        "error_percent": 100 * spectrum.error,
    }, spectrum.shares


def _integrated(spectrum: Spectrum, out: str, into: str) -> tuple[_Columns, Mapping[str, Any]]:
    hertz = spectrum.frequency

    def power(density: Real, stride: int = 1) -> float:
        if not (density.any() and np.isfinite(density).all()):
            return float(density.sum())
        return band_power(hertz[::stride], density[::stride], hertz[0], hertz[-1])

    errors = [
        power(density * spectrum.error) / whole + abs(power(density, 2) / whole - 1) / 2
        for density in (spectrum.output, spectrum.input)
        if 0 < (whole := power(density)) < math.inf
    ]
    return {
        "f_low_hz": hertz[0],
        "f_high_hz": hertz[-1],
        f"output_{out}rms": math.sqrt(power(spectrum.output)),
        f"output_flicker_{out}rms": math.sqrt(power(spectrum.flicker)),
        f"input_{into}rms": math.sqrt(power(spectrum.input)),
        "error_percent": 100 * max(errors, default=0.0),
    }, {name: power(share) for name, share in spectrum.shares.items()}


def _sample(sample: SampledNoise, out: str, into: str) -> tuple[_Columns, Mapping[str, Any]]:
    return {
        "gain": abs(sample.gain),
        f"output_{out}rms": sample.output_vrms,
        f"output_flicker_{out}rms": sample.flicker_vrms,
        f"input_{into}rms": sample.input_vrms,
        "error_percent": 100 * sample.error,
    }, sample.shares


def _phase(spectrum: Spectrum, carrier: Carrier, out: str, into: str) -> _Columns:
    return {
        "carrier_hz": carrier.frequency,
        f"amplitude_{out}": carrier.amplitude,
        "period_jitter_s": carrier.jitter,
        "period_flicker_jitter_s": carrier.flicker_jitter,
        f"tuning_hz_per_{into}": carrier.tuning,
        "carrier_error_percent": 100 * carrier.error[0],
        "jitter_error_percent": 100 * carrier.error[1],
        "frequency_hz": spectrum.frequency,
        "phase_noise_dbc_hz": spectrum.dbc,
        "flicker_percent": 100 * spectrum.flicker / spectrum.output.clip(1e-300),
        "error_percent": 100 * spectrum.error,
    }


def _edge(edge: Edge, noise: _Columns, out: str) -> _Columns:
    """The output's rms or density, over its slope."""
    keys = {f"output_{out}rms": "edge_jitter_s", f"output_{out}_rthz": "edge_jitter_s_rthz"}
    found = {"edge_time_s": edge.time, f"slope_{out}_per_s": edge.slope}
    found |= {own: noise[key] / abs(edge.slope) for key, own in keys.items() if key in noise}
    return found | {"edge_error_percent": noise["error_percent"] + 100 * edge.error}


def _loop(loop: Response, count: int) -> _Columns:
    """The margin is at the last crossing of 0 dB, if the frequencies span one."""
    with np.errstate(divide="ignore"):
        decibels = 20 * np.log10(np.abs(loop.value))
    found = {
        "loop_gain_db": decibels[:count],
        "loop_phase_deg": np.angle(loop.value[:count], deg=True),
        "loop_error_percent": 100 * loop.error[:count],
    }
    falls = count + np.flatnonzero((decibels[count:-1] > 0) & (decibels[count + 1 :] <= 0))
    if len(falls):
        pair = [falls[-1] + 1, falls[-1]]
        lead = np.unwrap(np.angle(-loop.value[pair]))
        found["unity_gain_hz"] = np.exp(np.interp(0, decibels[pair], np.log(loop.frequency[pair])))
        found["phase_margin_deg"] = np.degrees(np.interp(0, decibels[pair], lead))
    return found


def _offset(offset: Offset, out: str, into: str) -> _Columns:
    return {
        f"output_offset_sigma_{out}": offset.output_sigma,
        f"offset_sigma_{into}": offset.input_sigma,
        "offset_error_percent": 100 * offset.error,
    }


def _percentages(question: Question, powers: Mapping[str, Any]) -> dict[str, Real]:
    labels = {part.name: part.label for part in question.deck.elements}
    if len(set(labels.values())) < len(labels):
        labels = {name: name for name in labels}
    heard = {name: np.atleast_1d(power) for name, power in powers.items() if np.any(power)}
    whole = np.maximum(sum(heard.values()), 1e-300)
    shares = {labels.get(name, name): 100 * power / whole for name, power in heard.items()}
    return dict(sorted(shares.items(), key=lambda item: -item[1].max()))


def _doubts(question: Question, columns: _Columns, shares: Mapping[str, Real]) -> list[str]:
    doubts = [
        f"the {key.removesuffix('error_percent').strip('_') or 'noise'} has a numerical error of "
        f"up to {np.max(each):.0f} %"
        for key, each in columns.items()
        if key.endswith("error_percent") and np.max(each) > 100 * _TRUSTED_ERROR
    ]
    if not shares:
        doubts.append("no noise reaches the output")
    if any(np.isinf(each).any() for key, each in columns.items() if key.startswith("input")):
        doubts.append("the input does not reach the output")
    cycles = question.hertz * question.period
    if ((np.abs(cycles - cycles.round()) < 1e-9 * cycles) & (cycles > 0.5)).any():
        doubts.append("on a harmonic of the clock, flicker noise from 0 Hz is left out")
    return doubts


def _title(question: Question) -> str:
    if question.oscillator:
        return "Phase noise"
    period = f"a period of {engineering(question.period, 's')}"
    if question.edge:
        return f"Noise on the {'rising' if question.edge > 0 else 'falling'} edge, with {period}"
    if question.at is None:
        return f"PNOISE, with {period}" if question.period else "Noise at the bias point"
    instant = f"Noise at {engineering(question.at, 's')}"
    return f"{instant} into {period}" if question.period else instant
