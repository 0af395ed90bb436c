"""The periodic steady state, by Newton's method on the state at the start of a period."""

import math
import re
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np

from characterize.circuit.deck import Deck
from characterize.periodic.circuit import Circuit
from characterize.periodic.clocks import is_clock, longest_step, repeating
from characterize.periodic.grid import make_grid
from characterize.periodic.stepper import Stepper, solved
from characterize.periodic.trajectory import (
    Trajectory,
    at_rest,
    integrable,
    lenient,
    state_table,
    traced,
)
from characterize.spice.errors import SimulationError
from characterize.spice.results import Real
from characterize.spice.simulator import simulator
from pyspice_cells.element import Element, piecewise, source
from pyspice_cells.units import engineering

_STEPS = 100
_MOST_RUNS = 24
_PHASES = 8  # at which a correction is judged: an output may be in reset at the period's end
_SETTLED = 2e-6  # V of correction
_NEGLIGIBLE = 1e-4  # V
_LARGEST_CORRECTION = 0.1  # V, or that share of the largest voltage
_SAME_LINEARISATION = 2e-3  # V
#: A slow node multiplies each period's error in its charge by its time constant in periods.
_NEWTON_TOLERANCE = 1e-7


def steady_state(deck: Deck, period: float, *, max_step: float | None = None) -> Trajectory:
    """The solution that repeats with `period`, however long the circuit would take to reach it."""
    circuit = Circuit(deck)
    shot = _Shot(circuit, period, max_step or longest_step(deck.elements, period / _STEPS))
    orbit = _converged(shot) if shot.is_clocked else at_rest(shot.deck, period)
    growth = np.abs(np.linalg.eigvals(_Newton.about(orbit).carried)).max(initial=0)
    if growth > 1 + 1e-6:
        raise SimulationError(
            "unstable",
            f"the circuit is unstable: a disturbance grows {growth:.6g} times each period",
        )
    return orbit


class _Shot:
    """Runs the circuit from a given state."""

    def __init__(self, circuit: Circuit, period: float, max_step: float) -> None:
        self.circuit, self.period, self._max_step = circuit, period, max_step
        parts = [repeating(_without_initial(p), period, 2, max_step) for p in circuit.deck.elements]
        self.is_clocked = any(map(is_clock, parts))
        self.deck = replace(circuit.deck, elements=tuple(parts))

    def warmed_up(self) -> Real:
        """A first guess: one period after the operating point or, failing that, after power-up."""

        def after(deck: Deck, from_zero: bool = False) -> Real:
            waves = simulator().transient(
                integrable(deck), self.period, self._max_step, None, skip_operating_point=from_zero
            )
            return state_table(self.circuit, waves)[-1]

        for deck in (self.deck, lenient(self.deck)):
            with suppress(SimulationError):
                return after(deck)
        return after(lenient(self.deck), from_zero=True)

    def run(self, state: Real) -> Trajectory:
        """The second of two periods: in the first, the devices' inner nodes find their places."""
        marks = piecewise(*((k * self.period, 0) for k in range(3)))  # a time point at each
        deck = integrable(self._started(state))
        deck = deck.with_elements(source("v.period", "period.marks", "0", wave=marks))
        transient = partial(
            simulator().transient, stop=2 * self.period, max_step=self._max_step, probes=None,
            skip_operating_point=True,
        )  # fmt: skip
        try:
            waves = transient(_tightened(deck))
        except SimulationError:
            waves = transient(deck)
        first = np.argmin(np.abs(waves.axis - self.period))
        time = waves.axis[first:] - waves.axis[first]
        states = state_table(self.circuit, waves)[first:]
        return traced(self.circuit, time * (self.period / time[-1]), states, self.period)

    def _started(self, state: Real) -> Deck:
        values = dict(zip(self.circuit.probes, state.tolist(), strict=True))
        coils = [part.name for part in self.deck.elements if part.letter == "l"]
        deck = self.deck.with_values({name: {"ic": values[f"i({name})"]} for name in coils})
        return replace(deck, nodesets={}, initial={n: values[n] for n in self.circuit.nodes})


class _Newton:
    """What a period does to a small change of charge, and the correction that follows."""

    def __init__(self, orbit: Trajectory) -> None:
        self.orbit = orbit
        stepper = Stepper(make_grid(orbit), orbit.circuit.free_unknowns())
        self._unknowns = stepper.unknowns
        self._charges = (stepper.matrices(0.0)[1] + stepper.matrices(orbit.period)[1]) / 2
        time = stepper.grid.time
        marks = np.searchsorted(time, np.linspace(0, time[-1], _PHASES + 1))
        self.carried, to_state = np.eye(stepper.size), []
        for first, last in pairwise(marks):
            self.carried = stepper.propagator(slice(first, last)).T @ self.carried
            g, c = stepper.matrices(time[last])
            # C may be singular: a very short step lets the nodes without charge follow.
            to_state.append(solved(c + 1e-3 * (time[last] - time[last - 1]) * g, self.carried))
        self._to_state = np.array(to_state)

    @classmethod
    def about(cls, orbit: Trajectory) -> "_Newton":
        if cls not in orbit.memo:
            orbit.memo[cls] = cls(orbit)
        return orbit.memo[cls]

    def correction(self, orbit: Trajectory, periods: float = 1e12) -> Real:
        """The change of state that so many more periods would bring, (phases, unknowns)."""
        drift = self._charges @ (orbit.states[-1] - orbit.states[0])[self._unknowns]
        system = (1 + 1 / periods) * np.eye(len(drift)) - self.carried
        change = np.zeros((_PHASES, orbit.circuit.size))
        change[:, self._unknowns] = self._to_state @ solved(system, drift[:, None])[:, 0]
        return change


def _converged(shot: _Shot) -> Trajectory:
    def volts(states: Real) -> Real:
        return states[..., : 1 + len(shot.circuit.nodes)]

    def size(change: Real) -> float:
        return float(np.abs(volts(change)).max())

    orbit = shot.run(shot.warmed_up())
    newton, limit = _Newton.about(orbit), _LARGEST_CORRECTION * max(1.0, size(orbit.states))
    previous, change = math.inf, np.zeros((_PHASES, shot.circuit.size))
    for _ in range(_MOST_RUNS):
        full = newton.correction(orbit)
        is_stale = size(orbit.states[-1] - newton.orbit.states[-1]) > _SAME_LINEARISATION
        if is_stale and size(full) > min(previous / 4, limit):
            newton = _Newton.about(orbit)
            full = newton.correction(orbit)
        away = np.vstack([full, orbit.states[-1] - orbit.states[0]])
        error = size(away)
        # With a time constant of 1e7 periods, rounding in ngspice decides the correction: it
        # stops shrinking and goes to and fro, though the circuit would stay put for ages.
        is_rounding = (
            error < limit
            and np.vdot(volts(full), volts(change)) < 0
            and max(size(newton.correction(orbit, 1e4)), size(away[-1])) < _NEGLIGIBLE
        )
        if error < _SETTLED or (error > previous / 2 and (error < _NEGLIGIBLE or is_rounding)):
            orbit.error = error
            return orbit
        # Too long a leap is cut to fewer periods, which still corrects the faster nodes in full.
        changes = (newton.correction(orbit, 10.0 ** (half / 2)) for half in range(24, -6, -1))
        change = next((each for each in changes if size(each) <= limit), 0 * full)
        orbit, previous = shot.run(orbit.states[-1] + change[-1]), error
    worst = shot.circuit.probes[np.abs(volts(away)).max(axis=0).argmax()]
    raise SimulationError(
        "unsettled",
        f"no steady state of period {engineering(shot.period, 's')} in {_MOST_RUNS} tries: node "
        f"{worst} is still {engineering(error, 'V')} away. The circuit may be unstable, "
        "oscillate, or divide its clock and need a longer period",
    )


def _tightened(deck: Deck) -> Deck:
    """ngspice sizes its steps by reltol × trtol, and ends each step's iteration by reltol alone."""
    reltol = float(deck.options["reltol"])
    trtol = float(deck.options.get("trtol", 7)) * reltol / min(reltol, _NEWTON_TOLERANCE)
    tighter = {"reltol": min(reltol, _NEWTON_TOLERANCE), "trtol": trtol, "vntol": 1e-8}
    return replace(deck, options={**deck.options, **tighter})


def _without_initial(part: Element) -> Element:
    """An element's own `ic` would override the state that a run starts from."""
    values = {key: value for key, value in part.values.items() if key != "ic"}
    return part._replace(values=values, text=re.sub(r"\bic\s*=\s*\S+", "", part.text))
