"""One question about any deck. The large-signal run is repeated, finer, until the answer holds."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeVar

import numpy as np

from characterize.circuit.deck import Deck
from characterize.periodic import cautions
from characterize.periodic.bias_point import bias_impedance, bias_noise
from characterize.periodic.circuit import Circuit, Output
from characterize.periodic.clocks import held, is_clock, longest_step, repeating
from characterize.periodic.gain import input_impedance, periodic_gain
from characterize.periodic.grid import relative_change
from characterize.periodic.noise import periodic_noise, sampled_noise, sampled_spectrum
from characterize.periodic.offset import offset_sigma
from characterize.periodic.results import Offset, Response, SampledNoise, Spectrum
from characterize.periodic.shooting import steady_state
from characterize.periodic.trajectory import Trajectory, at_rest, lenient, one_shot
from characterize.spice.errors import SimulationError
from characterize.spice.results import Real
from characterize.spice.simulator import simulator
from pyspice_cells.element import Element
from pyspice_cells.errors import InputError
from pyspice_cells.units import engineering
from pyspice_cells.variation import Deviation

Result = TypeVar("Result", bound=Spectrum | SampledNoise | Response | Offset | None)

_FIRST_STEPS = 64
_MOST_RUNS = 5
_STUCK = ("no_convergence", "simulator_error")
_GOOD_ENOUGH = 0.01
_CHARGE_FLOOR = 1e-17  # C. ngspice's own is more than a small latch holds.


@dataclass(frozen=True)
class Question:
    deck: Deck
    output: Output
    #: The input's sources and their weights. It may be empty.
    drive: Mapping[str, float]
    #: Empty for the variance at `at`.
    hertz: Real
    #: Zero for a circuit that does not repeat.
    period: float = 0.0
    at: float | None = None
    #: The gain to the output at f is from the input at f + sideband/period.
    sideband: int = 0
    flicker_from: float = 1.0
    impedance: bool = False
    deviations: Sequence[Deviation] = ()


class Answer(NamedTuple):
    noise: Spectrum | SampledNoise
    impedance: Response | None
    offset: Offset | None
    warnings: Sequence[str] = ()


def answer(question: Question) -> Answer:
    """Call it in a worker process."""
    try:
        return _answered(question)
    except SimulationError as error:
        usual = lenient(question.deck)
        if error.kind not in _STUCK or usual == question.deck or simulator().is_broken:
            raise
    found = _answered(replace(question, deck=usual))
    note = (
        "ngspice only converged with its usual gmin, which puts 1 TΩ across each junction and "
        "so changes any node that leakage sets"
    )
    return found._replace(warnings=[note, *found.warnings])


def _answered(question: Question) -> Answer:
    span = question.period or question.at
    if not span:
        return _at_bias(question)
    Circuit(question.deck).source_vector(question.drive)  # refuse before anything is simulated
    signals = _test_signals(question)
    found = _refined(replace(question, deck=question.deck.with_elements(*signals)), span)
    notes = [
        f"{part.label}: its wave does not repeat with the period, so it is held at "
        f"{engineering(part.values['dc'], 'V' if part.letter == 'v' else 'A')}"
        for part in signals
    ]
    return found._replace(warnings=[*notes, *found.warnings])


def _test_signals(question: Question) -> list[Element]:
    """The input's sources that have no place in a steady state, held still."""
    signals = []
    for part in question.deck.elements:
        if question.period and part.name in question.drive:
            try:
                repeating(part, question.period, 1, question.period * 1e-6)
            except InputError:
                signals.append(held(part))
    return signals


def _refined(question: Question, span: float) -> Answer:
    step = longest_step(question.deck.elements, span / _FIRST_STEPS)
    run = _run(question, step, 0)
    best, previous, warnings = _about(question, run), math.inf, []
    for level in range(1, _MOST_RUNS):
        try:
            finer = _about(question, finer_run := _run(question, step, level))
        except SimulationError as error:
            if level == 1:
                warnings.append(
                    f"the error leaves out ngspice's step, as a finer run failed: {error}"
                )
            break
        pairs = [(f, r) for f, r in zip(finer[:3], best[:3], strict=True) if f and r]
        change = max(relative_change(fine.figures, rough.figures).max() for fine, rough in pairs)
        run, best = finer_run, Answer(
            _compared(finer.noise, best.noise), _compared(finer.impedance, best.impedance),
            _compared(finer.offset, best.offset),
        )  # fmt: skip
        if change < _GOOD_ENOUGH or change > previous:
            break
        previous = change
    warnings += cautions.about_run(run, question.hertz.max(initial=0))
    if isinstance(best.noise, SampledNoise) and question.drive:
        at = question.at or 0.0
        warnings += cautions.about_sample(run, question.output, at, question.drive, best.noise)
    return best._replace(warnings=warnings)


def _compared(fine: Result, rough: Result) -> Result:
    """With the change from the rougher run added to its error."""
    if fine is None or rough is None:
        return fine
    error = fine.error + relative_change(fine.figures, rough.figures).reshape(np.shape(fine.error))
    return replace(fine, error=error)  # type: ignore[arg-type]


def _at_bias(question: Question) -> Answer:
    deck, output, drive = question.deck, question.output, question.drive
    noise = bias_noise(deck, output, question.hertz, drive)
    impedance = bias_impedance(deck, question.hertz, drive) if question.impedance else None
    offset = _offset(question, at_rest(deck)) if question.deviations else None
    clocks = [part.label for part in deck.elements if is_clock(part) and part.name not in drive]
    note = f"{', '.join(clocks)}: held still at the bias point. For running clocks, give --period"
    return Answer(noise, impedance, offset, [note] if clocks else [])


def _run(question: Question, step: float, level: int) -> Trajectory:
    """Each level halves the longest step, and the steps that ngspice chooses."""
    options = {"chgtol": _CHARGE_FLOOR, **question.deck.options}
    options["trtol"] = float(options.get("trtol", 7)) * 2 / 4**level
    deck, step = replace(question.deck, options=options), step / 2**level
    if question.period:
        return steady_state(deck, question.period, max_step=step)
    return one_shot(deck, question.at or 0.0, max_step=step)


def _about(question: Question, run: Trajectory) -> Answer:
    output, drive, at, hertz = question.output, question.drive or None, question.at, question.hertz
    noise: Spectrum | SampledNoise
    if at is None:
        noise = _spectrum(question, run)
    elif len(hertz):
        noise = sampled_spectrum(run, output, at, hertz, source=drive)
    else:
        noise = sampled_noise(run, output, at, source=drive, flicker_from=question.flicker_from)
    impedance = input_impedance(run, question.drive, hertz) if question.impedance else None
    offset = _offset(question, run) if question.deviations else None
    return Answer(noise, impedance, offset)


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


def _offset(question: Question, run: Trajectory) -> Offset:
    drive = question.drive or None
    return offset_sigma(run, question.output, question.deviations, source=drive, at=question.at)
