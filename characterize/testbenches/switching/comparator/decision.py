"""One decision from a complete reset, and the input at which it flips."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from characterize.circuit.deck import Deck
from characterize.measure.edges import stays_above_from
from characterize.measure.threshold import find_threshold
from characterize.spice.errors import SimulationError
from characterize.spice.results import Waves
from characterize.spice.simulator import simulator
from characterize.testbenches.common.switched import OUTPUT
from characterize.testbenches.switching.comparator.fixture import Fixture, comparator_deck, timing
from pyspice_cells.units import engineering

#: Steps in the time watched. Step control cannot see microvolts regenerate, so it needs a limit.
STEPS = 120
_LONGER = 2.5
_SURVEY_STEPS = 50


class Decision(NamedTuple):
    """`sign` is +1 for `out_a` high. An undecided latch has a leaning, and no delay."""

    sign: int
    delay: float | None
    waves: Waves

    def signed_delay(self, fire: float) -> float:
        return self.sign * (self.waves.axis[-1] - fire if self.delay is None else self.delay)


def read_decision(dut: Fixture, waves: Waves, fire: float) -> Decision:
    """Decided once the outputs are half the supply apart, and stay so."""
    apart = waves.between(*OUTPUT)
    sign = 1 if apart[-1] > 0 else -1
    if abs(np.interp(fire - dut.settings.edge / 2, waves.axis, apart)) >= dut.supply / 2:
        raise SimulationError(
            "unmeasurable",
            "the outputs are already half the supply apart when the clock fires. The bench needs "
            "outputs that reset: slow the clock, or bring them out ahead of any set-reset latch",
        )
    decided = stays_above_from(waves.axis, sign * apart, dut.supply / 2)
    return Decision(sign, None if decided is None else decided - fire, waves)


def watch(
    dut: Fixture, deck: Deck, span: float, steps: int = STEPS, probes: Sequence[str] = OUTPUT
) -> Decision:
    """Simulate until `span` after the clock fires, or until it resets the latch."""
    times = timing(dut)
    span = min(span, times.window)
    waves = simulator().transient(deck, times.fire + span, span / steps, probes)
    return read_decision(dut, waves, times.fire)


def decide(dut: Fixture, deck: Deck, span: float | None = None) -> Decision:
    """Watch for little longer than the decision takes: the clock may be far slower."""
    span = span or dut.once(usual_span)
    while (decision := watch(dut, deck, span)).delay is None and span < timing(dut).window:
        span *= _LONGER
    return decision


def usual_span(dut: Fixture) -> float:
    """How long to watch at first, from one decision on a large input."""
    times = timing(dut)
    delay = watch(dut, comparator_deck(dut, large_input(dut)), times.window, _SURVEY_STEPS).delay
    if delay is None:
        raise too_slow(dut, large_input(dut))
    return min(4 * max(delay, dut.settings.edge), times.window)


def large_input(dut: Fixture) -> float:
    """Beyond any offset of a working comparator."""
    return dut.supply / 5


def too_slow(dut: Fixture, overdrive: float) -> SimulationError:
    return SimulationError(
        "unsettled",
        f"with {engineering(overdrive, 'V')} of overdrive, the outputs are not half the supply "
        f"apart when the clock resets them, {engineering(timing(dut).window, 's')} after it fires. "
        "Check bench.common_mode and bench.clock_frequency",
    )


def threshold(dut: Fixture) -> float:
    """The differential input at which the decision flips."""
    step = dut.settings.overdrive if dut.mismatched else dut.settings.resolution / 2
    fire = timing(dut).fire
    return search(dut, lambda v: decide(dut, comparator_deck(dut, v)).signed_delay(fire), 0.0, step)


def search(dut: Fixture, trial: Callable[[float], float], guess: float, step: float) -> float:
    reach = dut.supply / 2
    found = find_threshold(trial, guess, step, reach, dut.settings.resolution)
    if found is None:
        raise SimulationError(
            "unmeasurable",
            f"no input within ±{engineering(reach, 'V')} flips the decision. out_a must go high "
            "when in_a is the higher: are the inputs or the outputs swapped?",
        )
    return found


def overdriven(dut: Fixture, overdrive: float, level: float | None = None) -> Deck:
    """The deck whose input lies `overdrive` above the cell's own threshold."""
    return comparator_deck(dut, dut.once(threshold) + overdrive, level=level)


def delay_of(dut: Fixture, decision: Decision, overdrive: float) -> float:
    """The delay of a decision that must be finished, and right."""
    if decision.delay is None:
        raise too_slow(dut, abs(overdrive))
    if decision.sign * overdrive < 0:
        raise SimulationError(
            "unmeasurable",
            f"the decision is wrong {engineering(abs(overdrive), 'V')} from the threshold. "
            "Raise bench.resolution or bench.overdrive",
        )
    return decision.delay


def slower_delay(dut: Fixture, overdrive: float) -> float:
    """Of a decision each way."""
    return max(delay_of(dut, decide(dut, overdriven(dut, v)), v) for v in (overdrive, -overdrive))
