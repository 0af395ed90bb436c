"""One question about any deck. The large-signal run is repeated, finer, until the answer holds."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeVar

import numpy as np

from characterize.periodic.bias_point import bias_impedance, bias_noise
from characterize.periodic.circuit import Circuit, Output
from characterize.periodic.clocks import is_clock, longest_step
from characterize.periodic.gain import input_impedance, periodic_gain
from characterize.periodic.grid import relative_change
from characterize.periodic.noise import periodic_noise, sampled_noise, sampled_spectrum
from characterize.periodic.noise_sources import inner_delays
from characterize.periodic.offset import offset_sigma
from characterize.periodic.results import Offset, Response, SampledNoise, Spectrum
from characterize.periodic.shooting import steady_state
from characterize.periodic.trajectory import Trajectory, at_rest, one_shot
from characterize.spice.deck import Deck
from characterize.spice.errors import SimulationError
from characterize.spice.results import Real
from pyspice_cells.units import engineering
from pyspice_cells.variation import Deviation

Result = TypeVar("Result", bound=Spectrum | SampledNoise | Response | Offset | None)

_FIRST_STEPS = 64
_MOST_RUNS = 5
_GOOD_ENOUGH = 0.01
_CHARGE_FLOOR = 1e-17  # C. ngspice's own is more than a small latch holds.
_SETTLED_ENOUGH = 1e-3  # V
_QUASI_STATIC = 0.1  # radians of an inner time constant, at the highest frequency that counts
_CLOCK_HARMONICS = 10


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
    warnings: list[str]


def answer(question: Question) -> Answer:
    """Call it in a worker process."""
    span = question.period or question.at
    if not span:
        return _at_bias(question)
    Circuit(question.deck).source_vector(question.drive)  # refuse before anything is simulated
    step = longest_step(question.deck.elements, span / _FIRST_STEPS)
    best, previous = _about_run(question, step, 0), math.inf
    for level in range(1, _MOST_RUNS):
        try:
            finer = _about_run(question, step, level)
        except SimulationError as error:
            note = f"the error leaves out ngspice's time step, as a finer run failed: {error}"
            return best._replace(warnings=[*best.warnings, note]) if level == 1 else best
        pairs = [(f, r) for f, r in zip(finer[:3], best[:3], strict=True) if f and r]
        change = max(relative_change(fine.figures, rough.figures).max() for fine, rough in pairs)
        best = Answer(
            _compared(finer.noise, best.noise), _compared(finer.impedance, best.impedance),
            _compared(finer.offset, best.offset), finer.warnings,
        )  # fmt: skip
        if change < _GOOD_ENOUGH or change > previous:
            break
        previous = change
    return best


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


def _about_run(question: Question, step: float, level: int) -> Answer:
    """Each level halves the longest step, and the steps that ngspice chooses."""
    deck, at, hertz = question.deck, question.at, question.hertz
    options = {"chgtol": _CHARGE_FLOOR, **deck.options}
    options["trtol"] = float(options.get("trtol", 7)) * 2 / 4**level
    deck, step = replace(deck, options=options), step / 2**level
    if question.period:
        run = steady_state(deck, question.period, max_step=step)
    else:
        run = one_shot(deck, at or 0.0, max_step=step)
    output, drive = question.output, question.drive or None
    noise: Spectrum | SampledNoise
    if at is None:
        noise = _spectrum(question, run)
    elif len(hertz):
        noise = sampled_spectrum(run, output, at, hertz, source=drive)
    else:
        noise = sampled_noise(run, output, at, source=drive, flicker_from=question.flicker_from)
    impedance = input_impedance(run, question.drive, hertz) if question.impedance else None
    offset = _offset(question, run) if question.deviations else None
    return Answer(noise, impedance, offset, _cautions(run, hertz))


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


def _cautions(run: Trajectory, hertz: Real) -> list[str]:
    """What no halving of a step would show."""
    cautions = []
    if run.error > _SETTLED_ENOUGH:
        cautions.append(
            f"the steady state is known to {engineering(run.error, 'V', 2)} only: on its slowest "
            "node, ngspice's rounding is as large as the leakage that sets the voltage"
        )
    highest = max(hertz.max(initial=0), _CLOCK_HARMONICS / run.time[-1])
    delays = inner_delays(run)
    if slow := [name for name in delays if 2 * math.pi * highest * delays[name] > _QUASI_STATIC]:
        longest = engineering(max(delays.values()), "s", 2)
        cautions.append(
            f"{', '.join(slow)}: the model's series resistance has a time constant of up to "
            f"{longest}, which is taken as short but may not be; draw it as a resistor of its own"
        )
    return cautions
