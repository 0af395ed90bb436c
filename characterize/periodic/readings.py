"""The analyses that a question asks for, about one run or at the bias point."""

import math
from dataclasses import replace

import numpy as np

from characterize.periodic.analyses import cautions, phase
from characterize.periodic.analyses.bias_point import bias_impedance, bias_noise
from characterize.periodic.analyses.edges import edge_at, first_edge
from characterize.periodic.analyses.gain import input_impedance, periodic_gain
from characterize.periodic.analyses.loop import loop_gain
from characterize.periodic.analyses.noise import periodic_noise, sampled_noise, sampled_spectrum
from characterize.periodic.analyses.offset import offset_sigma
from characterize.periodic.network.clocks import is_clock
from characterize.periodic.question import Answer, Question
from characterize.periodic.results import Carrier, Offset, Response, SampledNoise, Spectrum
from characterize.periodic.trajectory import Trajectory, at_rest

_DECADES = 5  # of offsets, if none are given
_LOOP_PER_DECADE = 10


def at_bias(question: Question) -> Answer:
    deck, drive = question.deck, question.drive
    noise = bias_noise(deck, question.output, question.hertz, drive)
    impedance = bias_impedance(deck, question.hertz, drive) if question.impedance else None
    notes = list(cautions.about_bias(deck))
    if clocks := [
        part.label for part in deck.elements if is_clock(part) and part.name not in drive
    ]:
        notes.append(
            f"{', '.join(clocks)}: held still at the bias point. For running clocks, give --period"
        )
    if not (question.deviations or question.loop):
        return Answer(noise, impedance, warnings=notes)
    rest = at_rest(deck)
    return Answer(noise, impedance, _offset(question, rest), _loop(question, rest), warnings=notes)


def about(question: Question, run: Trajectory) -> Answer:
    if question.oscillator:
        return _of_oscillator(question, run)
    output, drive, hertz, edge = question.output, question.drive or None, question.hertz, None
    if question.edge:
        edge = first_edge(run, output, question.edge, question.threshold)
        question = replace(question, at=edge.time)
    at, highest = question.at, question.max_frequency
    noise: Spectrum | SampledNoise
    if at is None:
        noise = _spectrum(question, run)
    elif len(hertz):
        noise = sampled_spectrum(run, output, at, hertz, source=drive, max_frequency=highest)
    else:
        noise = sampled_noise(
            run, output, at, source=drive, flicker_from=question.flicker_from, max_frequency=highest
        )
        edge = edge or (edge_at(run, output, at) if run.period else None)
    impedance = input_impedance(run, question.drive, hertz) if question.impedance else None
    return Answer(noise, impedance, _offset(question, run), _loop(question, run), edge=edge)


def _of_oscillator(question: Question, orbit: Trajectory) -> Answer:
    output, offsets = question.output, question.hertz
    if not len(offsets):
        offsets = 10.0 ** (
            math.floor(math.log10(0.25 / orbit.period)) + np.arange(1.0 - _DECADES, 1, dtype=float)
        )
    harmonic, line = phase.carrier(orbit, output)
    spectrum = phase.phase_noise(orbit, output, offsets)
    jitter = phase.period_jitter(
        orbit, flicker_from=min(question.flicker_from, 0.01 / orbit.period)
    )
    tuning = harmonic * phase.frequency_gain(orbit, question.drive) if question.drive else math.nan
    time, radians = phase.sensitivity(orbit, output)
    wave, missed = np.interp(time, orbit.time, orbit.wave(output)), orbit.timing_error
    found = Carrier(
        harmonic / orbit.period, abs(line), jitter.output_vrms, jitter.flicker_vrms, tuning,
        time, wave, harmonic * radians, np.array([0.0, jitter.error + missed]),
    )  # fmt: skip
    return Answer(replace(spectrum, error=spectrum.error + missed), carrier=found)


def _spectrum(question: Question, orbit: Trajectory) -> Spectrum:
    output, hertz, sideband = question.output, question.hertz, question.sideband
    if not sideband:
        return periodic_noise(orbit, output, hertz, source=question.drive or None)
    spectrum = periodic_noise(orbit, output, hertz)
    inputs = hertz + sideband / orbit.period
    gain, error = np.empty(len(hertz), complex), spectrum.error.copy()
    # A negative frequency is the positive one, with every phase turned round.
    for sign, chosen in ((1, inputs >= 0), (-1, inputs < 0)):
        if chosen.any():
            found = periodic_gain(
                orbit, question.drive, output, sign * inputs[chosen], harmonic=-sign * sideband
            )
            gain[chosen] = found.value if sign > 0 else found.value.conj()
            error[chosen] += found.error
    return replace(spectrum, gain=gain, error=error)


def _offset(question: Question, run: Trajectory) -> Offset | None:
    if not question.deviations:
        return None
    drive = question.drive or None
    return offset_sigma(run, question.output, question.deviations, source=drive, at=question.at)


def _loop(question: Question, run: Trajectory) -> Response | None:
    if not question.loop:
        return None
    low, high = question.hertz.min(), question.hertz.max()
    span = np.geomspace(low, high, 2 + int(_LOOP_PER_DECADE * math.log10(high / low)))
    return loop_gain(run, question.loop, np.append(question.hertz, span))
