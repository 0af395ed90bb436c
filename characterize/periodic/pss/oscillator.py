"""An oscillator's steady state: shooting from one rising edge to the next, whenever that comes."""

import math
from dataclasses import replace

import numpy as np

from characterize.circuit.deck import Deck
from characterize.periodic.network.circuit import Circuit, Output
from characterize.periodic.network.clocks import come_to_rest
from characterize.periodic.pss.cycles import last_cycle
from characterize.periodic.pss.newton import Newton
from characterize.periodic.pss.shot import shot, without_initial
from characterize.periodic.pss.startup import FAINT, started
from characterize.periodic.trajectory import CHARGE_FLOOR, Trajectory
from characterize.spice.errors import SimulationError
from characterize.spice.results import Real
from pyspice_cells.units import engineering

STEPS = 200

_MOST_RUNS = 60
_RUN = 2.4  # periods
_SETTLED, _NEGLIGIBLE = 1e-4, 5e-3  # of the swing
_LARGEST_CORRECTION = 0.25  # of the swing
_LEAST_LIMIT = 0.05  # V
_SAME_LINEARISATION = 0.02  # of the swing
_LONGEST_LEAP = 1e9  # periods
_TIMED, _SHARPEST = 0.01, 4
_MOST_STEPS = 20_000


def oscillation(
    deck: Deck, output: Output, *, steps: int = STEPS, near: Trajectory | None = None
) -> Trajectory:
    """PSS of an oscillator, which is started if need be: one period, in `steps` steps or more.

    Sources rest where their ramps and kicks leave them. `near` is an orbit of a circuit with the
    same nodes, to start from. A circuit that does not oscillate raises `SimulationError`.

    >>> from characterize.periodic.examples import tank
    >>> round(1e-6 / oscillation(tank(), "out").period, 2)
    5.03
    """
    parts = tuple(come_to_rest(p) if p.letter in "vib" else p for p in deck.elements)
    circuit = Circuit(
        replace(deck, elements=parts, options={"chgtol": CHARGE_FLOOR, **deck.options})
    )
    circuit.output_vector(output)
    free = replace(circuit.deck, elements=tuple(map(without_initial, circuit.deck.elements)))
    if near and (orbit := _resolved(circuit, free, near, steps)):
        return orbit
    for cycle in started(circuit, free, output):
        if orbit := _resolved(circuit, free, cycle, steps):
            return orbit
    raise SimulationError(
        "dead",
        "the circuit does not oscillate: it comes to rest after a kick, and after power-up. Check "
        "its loop gain and its bias; if it needs a harder start, give one with .ic",
    )


def _resolved(circuit: Circuit, free: Deck, start: Trajectory, steps: int) -> Trajectory | None:
    """A regenerative edge multiplies every error, so steps and knots shrink until timing holds."""
    orbit = start
    for sharpness in range(start.sharpness, _SHARPEST + 1):
        options = {**free.options, "trtol": float(free.options.get("trtol", 7)) / 10**sharpness}
        if not (
            found := _converged(circuit, replace(free, options=options), orbit, steps, sharpness)
        ):
            return None
        orbit, newton = found
        if orbit.timing_error < _TIMED:
            break
    newton.check_stable(1e-3)
    return orbit


def _converged(
    circuit: Circuit, free: Deck, orbit: Trajectory, least: int, sharpness: int
) -> tuple[Trajectory, Newton] | None:
    """None if the oscillation dies."""
    nodes, steps = circuit.voltages, least
    state, previous, newton = orbit.states[-1], math.inf, None
    linearised = orbit.states[-1]
    for _ in range(_MOST_RUNS):
        found = _next_cycle(circuit, free, orbit, state, steps)
        swings = np.ptp(found.states[:, nodes], axis=0) if found else np.zeros(1)
        if not found or swings.max() < FAINT:
            return None
        orbit, scale = found, np.maximum(swings, min(swings.max(), 1.0))
        orbit.sharpness, drift = sharpness, orbit.states[-1] - orbit.states[0]
        outline = np.array([orbit.states.min(axis=0), orbit.states.max(axis=0), orbit.states[-1]])
        if not newton or _share(outline - linearised, nodes, scale) > _SAME_LINEARISATION:
            newton, linearised = Newton(orbit), outline
        growth = newton.growth()
        # While the amplitude grows, a longer leap would lead back to rest.
        periods = min(_LONGEST_LEAP, 0.5 / (growth - 1)) if growth > 1 else _LONGEST_LEAP
        away = np.vstack([newton.correction(orbit, periods), drift])
        error, needed = _share(away, nodes, scale), _steps_for(circuit, growth, least)
        if error < 0.1 and needed > 1.5 * steps:
            steps, error = needed, math.inf
        if error < _SETTLED or previous / 2 < error < _NEGLIGIBLE:
            newton = newton if newton.states is orbit.states else Newton(orbit)
            orbit.error, orbit.timing_error = np.abs(away[:, nodes]).max(), newton.timing_error
            return orbit, newton
        limits = np.maximum(_LARGEST_CORRECTION * scale, _LEAST_LIMIT)
        changes = (
            each for each in newton.shorter(orbit, periods) if _share(each, nodes, limits) <= 1
        )
        state, previous = orbit.states[-1] + next(changes, 0 * away)[-1], error
    worst = nodes[(np.abs(away[:, nodes]) / scale).max(axis=0).argmax()]
    raise SimulationError(
        "unsettled",
        f"PSS found no steady oscillation in {_MOST_RUNS} tries: at about "
        f"{engineering(1 / orbit.period, 'Hz')}, node {circuit.probes[worst]} does not repeat. The "
        "circuit may have nothing that limits its amplitude, squeg, or hold two oscillators",
    )


def _share(change: Real, nodes: list[int], scale: Real) -> float:
    return float(np.abs(change[..., nodes] / scale).max())


def _next_cycle(
    circuit: Circuit, free: Deck, before: Trajectory, state: Real, steps: int
) -> Trajectory | None:
    for length in (_RUN, 2 * _RUN, 8 * _RUN):
        time, states = shot(circuit, free, state, length * before.period, before.period / steps)
        settled = time > before.period / 4  # the devices' inner nodes have found their places
        lately = length / 2 * before.period
        if cycle := last_cycle(circuit, before.reference, time[settled], states[settled], lately):
            return cycle
    return None


def _steps_for(circuit: Circuit, growth: float, least: int) -> int:
    """A step detunes a tank. That must be small against how fast its amplitude recovers."""
    if not any(part.is_coil for part in circuit.parts.values()):
        return least
    detuning = (2 * math.pi) ** 3 / 12 / STEPS**2  # radians in a period, with trapezoids
    finer = math.sqrt(detuning / (0.05 * max(abs(1 - growth), 1e-12)))
    return round(least * min(max(finer, 1.0), _MOST_STEPS / STEPS))
