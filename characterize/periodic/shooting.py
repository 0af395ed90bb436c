"""The periodic steady state, by Newton's method on the state at the start of a period."""

import math
import re
from dataclasses import replace

import numpy as np

from characterize.periodic.circuit import Circuit
from characterize.periodic.clocks import is_clock, repeating
from characterize.periodic.grid import make_grid
from characterize.periodic.stepper import Stepper, solved
from characterize.periodic.trajectory import Trajectory, integrable, state_table, traced
from characterize.spice.deck import Deck
from characterize.spice.errors import SimulationError
from characterize.spice.results import Real
from characterize.spice.simulator import exact, simulator
from pyspice_cells.element import Element, source
from pyspice_cells.units import engineering

_STEPS = 100
#: Each run starts this much of a period early, for the devices' inner nodes to find their places.
_LEAD = 0.01371
_MOST_RUNS = 24
_SETTLED = 2e-6  # V of correction
_ACCEPTABLE = 1e-3  # V, once rounding keeps the corrections from shrinking
_LARGEST_CORRECTION = 0.1  # V, or that share of the largest voltage
_SAME_LINEARISATION = 2e-3  # V
#: A slow node multiplies each period's error in its charge by its time constant in periods.
_NEWTON_TOLERANCE = 1e-7


def steady_state(deck: Deck, period: float, *, max_step: float | None = None) -> Trajectory:
    """The solution that repeats with `period`, however long the circuit would take to reach it."""
    circuit = Circuit(deck)
    shot = _Shot(circuit, period, max_step or period / _STEPS)
    orbit = _converged(shot) if shot.is_clocked else shot.at_rest()
    growth = np.abs(np.linalg.eigvals(_Newton.about(orbit).carried)).max(initial=0)
    if growth > 1 + 1e-6:
        raise SimulationError(
            "unstable",
            f"the steady state is unstable: a disturbance grows {growth:.6g} times each period",
        )
    return orbit


class _Shot:
    """Runs one period from a given state."""

    def __init__(self, circuit: Circuit, period: float, max_step: float) -> None:
        self.circuit, self.period, self._max_step = circuit, period, max_step
        self._lead = _LEAD * period
        parts = [
            repeating(_without_initial(part), period, self._lead, 2 * period + self._lead, max_step)
            for part in circuit.deck.elements
        ]
        self.is_clocked = any(map(is_clock, parts))
        self._deck = replace(circuit.deck, elements=tuple(parts))

    def at_rest(self) -> Trajectory:
        point = simulator().operating_point(self._deck)
        time = np.linspace(0, self.period, math.ceil(self.period / self._max_step) + 1)
        states = np.tile([point[probe] for probe in self.circuit.probes], (len(time), 1))
        return Trajectory(self.circuit, time, states, self.period)

    def run(self, state: Real | None) -> Trajectory:
        """Without a state: from the operating point, after one period to warm up."""
        start = self._lead + (self.period if state is None else 0)
        marks = (start, start + self.period - self._lead, start + self.period)
        deck = integrable(self._deck if state is None else self._started(state))
        corners = " ".join(f"{exact(time)} 0" for time in (0, *marks))
        deck = deck.with_elements(source("v.period", "period.marks", "0", wave=f"pwl({corners})"))
        waves = simulator().transient(
            _tightened(deck),
            marks[-1],
            self._max_step,
            None,
            skip_operating_point=state is not None,
        )
        first = np.argmin(np.abs(waves.axis - start))
        time = waves.axis[first:] - waves.axis[first]
        states = state_table(self.circuit, waves)[first:]
        return traced(self.circuit, time * (self.period / time[-1]), states, self.period)

    def _started(self, state: Real) -> Deck:
        values = dict(zip(self.circuit.probes, state.tolist(), strict=True))
        coils = [part.name for part in self._deck.elements if part.letter == "l"]
        deck = self._deck.with_values({name: {"ic": values[f"i({name})"]} for name in coils})
        return replace(deck, nodesets={}, initial={n: values[n] for n in self.circuit.nodes})


class _Newton:
    """What a period does to a small change of charge, and the correction that follows."""

    def __init__(self, orbit: Trajectory) -> None:
        self.orbit = orbit
        grid = make_grid(orbit)
        stepper = Stepper(grid, orbit.circuit.free_unknowns())
        restart = int(np.argmin(np.abs(grid.time - (1 - _LEAD) * orbit.period)))
        early, late = (stepper.propagator(s) for s in (slice(restart), slice(restart, None)))
        self.carried = (early @ late).T
        self._unknowns = stepper.unknowns
        self._charges = (stepper.matrices(0.0)[1] + stepper.matrices(orbit.period)[1]) / 2
        g, c = stepper.matrices(grid.time[restart])
        self._to_restart = solved(c + 1e-3 * grid.widths[restart - 1] * g, early.T)

    @classmethod
    def about(cls, orbit: Trajectory) -> "_Newton":
        if cls not in orbit.memo:
            orbit.memo[cls] = cls(orbit)
        return orbit.memo[cls]

    def correction(self, orbit: Trajectory, periods: float) -> Real:
        """The change of the restart state that so many more periods would bring."""
        drift = self._charges @ (orbit.states[-1] - orbit.states[0])[self._unknowns]
        system = (1 + 1 / periods) * np.eye(len(drift)) - self.carried
        change = np.zeros(orbit.circuit.size)
        change[self._unknowns] = self._to_restart @ solved(system, drift[:, None])[:, 0]
        return change


def _converged(shot: _Shot) -> Trajectory:
    nodes = slice(1 + len(shot.circuit.nodes))
    orbit = shot.run(None)
    newton, previous = _Newton.about(orbit), math.inf
    limit = _LARGEST_CORRECTION * max(1.0, np.abs(orbit.states[:, nodes]).max())

    def size(change: Real) -> float:
        return float(np.abs(change[nodes]).max())

    for _ in range(_MOST_RUNS):
        moved = size(_restart_state(orbit) - _restart_state(newton.orbit))
        full = newton.correction(orbit, 1e12)
        if moved > _SAME_LINEARISATION and size(full) > min(previous / 4, limit):
            newton = _Newton.about(orbit)
            full = newton.correction(orbit, 1e12)
        gap = orbit.states[-1] - orbit.states[0]
        error = max(size(full), size(gap))
        if error < _SETTLED or previous / 2 < error < _ACCEPTABLE:
            object.__setattr__(orbit, "error", error)
            return orbit
        changes = (newton.correction(orbit, 10.0**power) for power in range(12, -3, -1))
        change = next((each for each in changes if size(each) <= limit), 0 * full)
        orbit, previous = shot.run(_restart_state(orbit) + change), error
    worst = shot.circuit.probes[np.argmax(np.maximum(np.abs(full), np.abs(gap))[nodes])]
    raise SimulationError(
        "unsettled",
        f"no steady state of period {engineering(shot.period, 's')} in {_MOST_RUNS} tries: node "
        f"{worst} is still {engineering(error, 'V')} away. The circuit may oscillate, or divide "
        "its clock and need a longer period",
    )


def _restart_state(orbit: Trajectory) -> Real:
    return orbit.states[np.argmin(np.abs(orbit.time - (1 - _LEAD) * orbit.period))]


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
