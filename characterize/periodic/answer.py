"""Answers a question. The large-signal run is repeated, finer, until the answer holds."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from characterize.circuit.deck import LENIENT_NOTE
from characterize.periodic.analyses import cautions
from characterize.periodic.linear.grid import relative_change
from characterize.periodic.network.clocks import (
    come_to_rest,
    held,
    is_clock,
    longest_step,
    repeating,
)
from characterize.periodic.network.elements import check_handled
from characterize.periodic.pss import oscillator
from characterize.periodic.pss.driven import Neighbour, steady_state
from characterize.periodic.question import Answer, Question
from characterize.periodic.readings import about, at_bias
from characterize.periodic.results import SampledNoise, Spectrum
from characterize.periodic.trajectory import CHARGE_FLOOR, Trajectory, lenient, one_shot
from characterize.spice.errors import SimulationError
from characterize.spice.results import Real
from characterize.spice.simulator import simulator
from pyspice_cells.element import Element
from pyspice_cells.errors import InputError
from pyspice_cells.units import engineering

_FIRST_STEPS = 64
_MOST_RUNS = 5
_STUCK = ("no_convergence", "simulator_error")
_GOOD_ENOUGH = 0.01
_COMPARED = ("noise", "impedance", "offset", "loop", "carrier", "edge")


class Attempt(NamedTuple):
    """The answer from one run, and the state that the next can start from."""

    answer: Answer
    state: Real


def answer(
    question: Question, made: Sequence[Attempt] = (), neighbours: list[Neighbour] | None = None
) -> Answer:
    """Call it in a worker process. `made` are its first attempts, if others have made them."""
    try:
        return _answered(question, made, neighbours)
    except SimulationError as error:
        usual = (
            lenient(question.deck) if question.period or question.at else question.deck.lenient()
        )
        if error.kind not in _STUCK or usual == question.deck or simulator().is_broken:
            raise
    found = _answered(replace(question, deck=usual), (), None)
    return replace(found, warnings=[LENIENT_NOTE, *found.warnings])


def attempt(question: Question, level: int) -> Attempt:
    """One of the runs that `answer` compares, from a cold start."""
    return _Runs(question, None).attempt(level, None)


def _answered(
    question: Question, made: Sequence[Attempt], neighbours: list[Neighbour] | None
) -> Answer:
    if not (question.period or question.at or question.oscillator):
        return at_bias(question)
    runs = _Runs(question, neighbours)
    last = made[0] if made else runs.attempt(0, None)
    best, previous, warnings = last.answer, math.inf, [*runs.notes, *last.answer.warnings]
    for level in range(1, _MOST_RUNS):
        try:
            last = made[level] if level < len(made) else runs.attempt(level, last.state)
        except SimulationError as error:
            if level == 1:
                warnings.append(
                    f"the error leaves out ngspice's step, as a finer run failed: {error}"
                )
            break
        best, change = _compared(last.answer, best)
        if change < _GOOD_ENOUGH or change > previous:
            break
        previous = change
    return replace(best, warnings=warnings)


def _compared(fine: Answer, rough: Answer) -> tuple[Answer, float]:
    """With the change from the rougher run added to each error, and the largest such change."""
    largest = 0.0
    for name in _COMPARED:
        now, before = getattr(fine, name), getattr(rough, name)
        if now and before:
            change = relative_change(now.figures, before.figures).reshape(np.shape(now.error))
            fine = replace(fine, **{name: replace(now, error=now.error + change)})
            largest = max(largest, change.max())
    return fine, largest


class _Runs:
    """Each level halves the longest step, and the steps that ngspice chooses."""

    def __init__(self, question: Question, neighbours: list[Neighbour] | None) -> None:
        stilled = _stilled(question)
        self._question = replace(question, deck=question.deck.with_elements(*stilled))
        check_handled(self._question.deck)
        self._neighbours = neighbours
        self._orbit: Trajectory | None = None
        why = (
            "an oscillator runs free"
            if question.oscillator
            else "its wave does not repeat with the period"
        )
        self.notes = [
            f"{part.label}: {why}, so it is held at "
            f"{engineering(part.values['dc'], 'V' if part.letter == 'v' else 'A')}"
            for part in stilled
        ]

    def attempt(self, level: int, start: Real | None) -> Attempt:
        question, run = self._question, self._run(level, start)
        found = about(question, run)
        if question.oscillator and isinstance(found.noise, Spectrum):
            self._question = replace(question, hertz=found.noise.frequency)
        return Attempt(
            found if level else replace(found, warnings=self._cautions(run, found)), run.states[-1]
        )

    def _run(self, level: int, start: Real | None) -> Trajectory:
        question = self._question
        options = {"chgtol": CHARGE_FLOOR, **question.deck.options}
        options["trtol"] = float(options.get("trtol", 7)) * 2 / 4**level
        deck = replace(question.deck, options=options)
        if question.oscillator:
            steps = oscillator.STEPS * 2**level
            self._orbit = oscillator.oscillation(
                deck, question.output, steps=steps, near=self._orbit
            )
            return self._orbit
        span = question.period or question.at or 0.0
        step = longest_step(deck.elements, span / _FIRST_STEPS) / 2**level
        if question.period:
            return steady_state(deck, span, max_step=step, start=start, neighbours=self._neighbours)
        return one_shot(deck, span, max_step=step)

    def _cautions(self, run: Trajectory, found: Answer) -> list[str]:
        question, noise = self._question, found.noise
        notes = list(cautions.about_run(run, question.hertz.max(initial=0)))
        if isinstance(noise, Spectrum) and question.oscillator:
            notes += cautions.about_oscillator(run, question.output, noise)
        if isinstance(noise, SampledNoise) and question.drive and question.at is not None:
            notes += cautions.about_sample(run, question.output, question.at, question.drive, noise)
        return notes


def _stilled(question: Question) -> list[Element]:
    """The sources that have no place in a steady state, held still."""
    sources = [part for part in question.deck.elements if part.letter in "vi" and part.text]
    if question.oscillator:
        return [come_to_rest(part) for part in sources]
    signals = []
    for part in sources:
        if question.period and part.name in question.drive and is_clock(part):
            try:
                repeating(part, question.period, 1, question.period * 1e-6)
            except InputError:
                signals.append(held(part))
    return signals
