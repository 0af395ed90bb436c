"""The periodic steady state of a driven circuit, by Newton's method on its state at time zero."""

import math
from dataclasses import dataclass, replace

import numpy as np

from characterize.circuit.deck import Deck
from characterize.periodic.network.circuit import Circuit
from characterize.periodic.network.clocks import is_clock, longest_step, repeating
from characterize.periodic.pss.newton import Newton
from characterize.periodic.pss.shot import from_rest, shot, without_initial
from characterize.periodic.trajectory import Trajectory, at_rest, traced
from characterize.spice.errors import SimulationError
from characterize.spice.results import Real
from pyspice_cells.element import piecewise, source
from pyspice_cells.units import engineering

_STEPS = 100
_MOST_RUNS = 24
_SETTLED = 2e-6  # V of correction
_NEGLIGIBLE = 1e-4  # V
_LARGEST_CORRECTION = 0.1  # V, or that share of the largest voltage
_SAME_LINEARISATION = 2e-3  # V
_FAR = 0.01  # V of drift in a period
_SAME_START = 0.05  # V


@dataclass(frozen=True)
class Neighbour:
    """A solved circuit: its state one period after rest, and in its steady state."""

    probes: list[str]
    warm: Real
    steady: Real


def steady_state(
    deck: Deck, period: float, *, max_step: float | None = None, start: Real | None = None,
    neighbours: list[Neighbour] | None = None,
) -> Trajectory:  # fmt: skip
    """PSS: the solution that repeats after `period` seconds, however long it would take to settle.

    The search begins at the state `start`, or one period after rest. If a circuit in `neighbours`
    was in much the same state by then, it begins from that one's steady state. This one is then
    left there for the next.

    >>> from characterize.periodic.examples import sampler
    >>> round(steady_state(sampler(), 10e-6).at("out", 8e-6), 3)
    0.3
    """
    circuit, step = Circuit(deck), max_step or longest_step(deck.elements, period / _STEPS)
    parts = tuple(repeating(without_initial(p), period, 2, step) for p in circuit.deck.elements)
    clocked = replace(circuit.deck, elements=parts)
    if not any(map(is_clock, parts)):
        orbit = at_rest(clocked, period)
        Newton(orbit).check_stable()
        return orbit
    if start is not None:
        return _converged(circuit, clocked, period, step, start)
    start = warm = from_rest(circuit, clocked, period, step)
    for other in neighbours or ():
        if other.probes == circuit.probes and _size(circuit, warm - other.warm) < _SAME_START:
            start = other.steady + warm - other.warm
    orbit = _converged(circuit, clocked, period, step, start)
    if neighbours is not None and start is not warm and orbit.error > _SETTLED:
        # Rounding ended the search, so where it ended depends on where it began.
        orbit = _converged(circuit, clocked, period, step, warm)
    if neighbours is not None:
        neighbours[:] = [Neighbour(circuit.probes, warm, orbit.states[-1])] * (
            orbit.error <= _SETTLED
        )
    return orbit


def _size(circuit: Circuit, change: Real) -> float:
    return float(np.abs(change[..., circuit.voltages]).max(initial=0))


def _converged(circuit: Circuit, deck: Deck, period: float, step: float, start: Real) -> Trajectory:
    marks = piecewise(*((k * period, 0) for k in range(3)))  # a time point at each
    marked = deck.with_elements(source("v.period", "period.marks", "0", wave=marks))

    def run(state: Real) -> Trajectory:
        """The second of two periods: in the first, the devices' inner nodes find their places."""
        time, states = shot(circuit, marked, state, 2 * period, step)
        first = np.argmin(np.abs(time - period))
        time = time[first:] - time[first]
        return traced(circuit, time * (period / time[-1]), states[first:], period)

    def size(change: Real) -> float:
        return _size(circuit, change)

    def linearised(orbit: Trajectory) -> Newton:
        """Far from the steady state, a few knots for each device point the way as well."""
        is_far = size(orbit.states[-1] - orbit.states[0]) > _FAR
        return Newton(replace(orbit, sharpness=-2, memo={}) if is_far else orbit)

    orbit = run(start)
    newton, limit = linearised(orbit), _LARGEST_CORRECTION * max(1.0, size(orbit.states))
    previous, change = math.inf, 0 * newton.correction(orbit)
    for _ in range(_MOST_RUNS):
        full = newton.correction(orbit)
        is_stale = size(orbit.states[-1] - newton.states[-1]) > _SAME_LINEARISATION
        if is_stale and size(full) > min(previous / 4, limit):
            newton, is_stale = linearised(orbit), False
            full = newton.correction(orbit)
        away = np.vstack([full, orbit.states[-1] - orbit.states[0]])
        error = size(away)
        # With a time constant of 1e7 periods, rounding in ngspice decides the correction: it
        # stops shrinking and goes to and fro, though the circuit would stay put for ages.
        is_rounding = (
            error < limit
            and np.vdot(full[:, circuit.voltages], change[:, circuit.voltages]) < 0
            and max(size(newton.correction(orbit, 1e4)), size(away[-1])) < _NEGLIGIBLE
        )
        if error < _SETTLED or (error > previous / 2 and (error < _NEGLIGIBLE or is_rounding)):
            (Newton(orbit) if is_stale else newton).check_stable()
            orbit.error = error
            return orbit
        change = next((each for each in newton.shorter(orbit) if size(each) <= limit), 0 * full)
        orbit, previous = run(orbit.states[-1] + change[-1]), error
    worst = circuit.voltages[np.abs(away[:, circuit.voltages]).max(axis=0).argmax()]
    raise SimulationError(
        "unsettled",
        f"PSS found no steady state of period {engineering(period, 's')} in {_MOST_RUNS} tries: "
        f"node {circuit.probes[worst]} is still {engineering(error, 'V')} away. The circuit may be "
        "unstable, divide its clock and need a longer period, or oscillate and need --oscillator",
    )
