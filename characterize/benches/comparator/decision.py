"""One decision from a complete reset, and the input at which it flips."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from characterize.benches.comparator.fixture import Fixture, comparator_deck, timing
from characterize.benches.switched import OUTPUT
from characterize.measure.edges import stays_above_from
from characterize.measure.threshold import find_threshold
from characterize.spice.deck import Deck
from characterize.spice.errors import SimulationError
from characterize.spice.results import Waves
from characterize.spice.simulator import simulator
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


def read_decision(rig: Fixture, waves: Waves, fire: float) -> Decision:
    """Decided once the outputs are half the supply apart, and stay so."""
    apart = waves.between(*OUTPUT)
    sign = 1 if apart[-1] > 0 else -1
    if abs(np.interp(fire - rig.settings.edge / 2, waves.axis, apart)) >= rig.supply / 2:
        raise SimulationError(
            "unmeasurable",
            "the outputs are already half the supply apart when the clock fires. The bench needs "
            "outputs that reset: slow the clock, or bring them out ahead of any set-reset latch",
        )
    decided = stays_above_from(waves.axis, sign * apart, rig.supply / 2)
    return Decision(sign, None if decided is None else decided - fire, waves)


def watch(
    rig: Fixture, deck: Deck, span: float, steps: int = STEPS, probes: Sequence[str] = OUTPUT
) -> Decision:
    """Simulate until `span` after the clock fires, or until it resets the latch."""
    times = timing(rig)
    span = min(span, times.window)
    waves = simulator().transient(deck, times.fire + span, span / steps, probes)
    return read_decision(rig, waves, times.fire)


def decide(rig: Fixture, deck: Deck, span: float | None = None) -> Decision:
    """Watch for little longer than the decision takes: the clock may be far slower."""
    span = span or rig.once(usual_span)
    while (decision := watch(rig, deck, span)).delay is None and span < timing(rig).window:
        span *= _LONGER
    return decision


def usual_span(rig: Fixture) -> float:
    """How long to watch at first, from one decision on a large input."""
    times = timing(rig)
    delay = watch(rig, comparator_deck(rig, large_input(rig)), times.window, _SURVEY_STEPS).delay
    if delay is None:
        raise too_slow(rig, large_input(rig))
    return min(4 * max(delay, rig.settings.edge), times.window)


def large_input(rig: Fixture) -> float:
    """Beyond any offset of a working comparator."""
    return rig.supply / 5


def too_slow(rig: Fixture, overdrive: float) -> SimulationError:
    return SimulationError(
        "unsettled",
        f"with {engineering(overdrive, 'V')} of overdrive, the outputs are not half the supply "
        f"apart when the clock resets them, {engineering(timing(rig).window, 's')} after it fires. "
        "Check bench.common_mode and bench.clock_frequency",
    )


def threshold(rig: Fixture) -> float:
    """The differential input at which the decision flips."""
    step = rig.settings.overdrive if rig.mismatched else rig.settings.resolution / 2
    fire = timing(rig).fire
    return search(rig, lambda v: decide(rig, comparator_deck(rig, v)).signed_delay(fire), 0.0, step)


def search(rig: Fixture, trial: Callable[[float], float], guess: float, step: float) -> float:
    reach = rig.supply / 2
    found = find_threshold(trial, guess, step, reach, rig.settings.resolution)
    if found is None:
        raise SimulationError(
            "unmeasurable",
            f"no input within ±{engineering(reach, 'V')} flips the decision. out_a must go high "
            "when in_a is the higher: are the inputs or the outputs swapped?",
        )
    return found


def overdriven(rig: Fixture, overdrive: float, level: float | None = None) -> Deck:
    """The deck whose input lies `overdrive` above the cell's own threshold."""
    return comparator_deck(rig, rig.once(threshold) + overdrive, level=level)


def delay_of(rig: Fixture, decision: Decision, overdrive: float) -> float:
    """The delay of a decision that must be finished, and right."""
    if decision.delay is None:
        raise too_slow(rig, abs(overdrive))
    if decision.sign * overdrive < 0:
        raise SimulationError(
            "unmeasurable",
            f"the decision is wrong {engineering(abs(overdrive), 'V')} from the threshold. "
            "Raise bench.resolution or bench.overdrive",
        )
    return decision.delay


def slower_delay(rig: Fixture, overdrive: float) -> float:
    """Of a decision each way."""
    return max(delay_of(rig, decide(rig, overdriven(rig, v)), v) for v in (overdrive, -overdrive))
