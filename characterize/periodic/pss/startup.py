"""Gets an oscillator running, and finds its period roughly."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from characterize.circuit.deck import Deck
from characterize.periodic.linear.matrices import matrices_for
from characterize.periodic.linear.modes import modes
from characterize.periodic.network.circuit import Circuit, Output
from characterize.periodic.pss.cycles import last_cycle, reference_for, rising_steps
from characterize.periodic.pss.shot import forgiving, shot
from characterize.periodic.trajectory import Trajectory, at_rest, lenient, state_table, traced
from characterize.spice.errors import SimulationError
from characterize.spice.results import Complex, Real
from characterize.spice.simulator import simulator

#: A swing below this has died away.
FAINT = 1e-5  # V

_SLOWEST, _FASTEST = 1e-3, 1e13  # 1/s
_KICK = 0.1  # V
_CYCLES, _STEPS_IN_CYCLE = 8, 50
_MOST_RUNS = 20
_LONGER = 5.0
_AT_ONCE = 1e-13  # s


def started(circuit: Circuit, free: Deck, output: Output) -> Iterator[Trajectory]:
    """A first cycle from each start that leads to one: the deck's own, a kick, and power-up."""
    rest = _rest(free)
    about = rest or _just_powered(circuit, free)
    matrices = matrices_for(about)
    rates, shapes = modes(matrices, _SLOWEST, _FASTEST)
    if not len(rates):
        return
    # The mode that grows most in a turn, or is damped least. One that grows and rings comes first.
    is_growing, is_ringing = rates.real > 0, np.abs(rates.imag) > 1e-6 * np.abs(rates)
    ranks = np.round(rates.real / np.abs(rates), 9)
    best = np.lexsort([np.abs(rates), ranks, is_growing & is_ringing, is_growing])[-1]
    starts = _own_starts(circuit, free)
    if rest:
        kick = np.zeros(circuit.size, complex)
        kick[matrices.unknowns] = shapes[:, best]
        starts.append(rest.states[0] + _KICK * (kick / _largest(circuit, kick)).real)
    turn = 2 * math.pi / abs(rates[best])
    longest = 10 * 2 * math.pi / np.abs(rates).min()
    failures = []
    for state in (starts := [*starts, np.zeros(circuit.size)]):
        try:
            if cycle := _running(circuit, free, output, state, turn, longest):
                yield cycle
        except SimulationError as error:
            if error.kind != "no_convergence":
                raise
            failures.append(error)
    if len(failures) == len(starts):
        raise failures[0]


def _just_powered(circuit: Circuit, free: Deck) -> Trajectory:
    state = _first_state(circuit, replace(free, initial={}), from_zero=True)
    return traced(circuit, np.array([0.0, 1.0]), np.array([state, state]), 1.0)


def _rest(free: Deck) -> Trajectory | None:
    """A switch with hysteresis may leave no operating point."""
    for deck in (free, lenient(free)):
        with suppress(SimulationError):
            return at_rest(replace(deck, initial={}))
    return None


def _own_starts(circuit: Circuit, free: Deck) -> list[Real]:
    given = [part for part in circuit.deck.elements if "ic" in part.values]
    with suppress(SimulationError):
        if given or free.initial:
            return [_first_state(circuit, free.with_elements(*given), from_zero=bool(given))]
    return []


def _first_state(circuit: Circuit, deck: Deck, from_zero: bool) -> Real:
    waves = simulator().transient(
        forgiving(deck.lenient()), _AT_ONCE, _AT_ONCE, None, skip_operating_point=from_zero
    )
    return state_table(circuit, waves)[-1]


def _largest(circuit: Circuit, shape: Complex) -> complex:
    """Where it counts: inside a crystal, the voltage is thousands of times that at its pins."""
    active = [p for p in circuit.parts.values() if p.letter in "bs"] + circuit.devices
    rows = {row for part in active for row in circuit.rows(part)} & {*circuit.voltages}
    values = shape[[*rows]] if shape[[*rows]].any() else shape
    return complex(values[np.abs(values).argmax()])


def _running(
    circuit: Circuit, free: Deck, output: Output, state: Real, period: float, longest: float
) -> Trajectory | None:
    """Runs stretch after stretch, longer or shorter, until one holds a few resolved cycles."""
    for _ in range(_MOST_RUNS):
        time, states = shot(circuit, free, state, _CYCLES * period, period / _STEPS_IN_CYCLE)
        state, late = states[-1], time > time[-1] / 3
        if np.abs(state[circuit.voltages]).max() > 1e9:
            raise SimulationError("unstable", "the circuit does not oscillate: it runs away")
        reference = reference_for(circuit, output, states[late])
        wave = states[late] @ circuit.output_vector(reference)
        edges = time[late][rising_steps(wave, (wave.max() + wave.min()) / 2)]
        is_faint = np.ptp(wave) < FAINT
        if is_faint or len(edges) < 3:
            if is_faint and period > longest:
                return None
            period *= _LONGER ** (1 + is_faint)
        elif (found := float(np.diff(edges).max())) < period / 2:
            period = found
        elif cycle := last_cycle(circuit, reference, time, states, time[-1] / 3):
            return cycle
    return None
