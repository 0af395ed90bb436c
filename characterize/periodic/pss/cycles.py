"""Finds an oscillator's last whole cycle in a transient."""

from typing import NamedTuple

import numpy as np

from characterize.periodic.network.circuit import Circuit, Output
from characterize.periodic.trajectory import Trajectory, traced
from characterize.spice.results import Real

_MOST_EDGES = 6  # of the reference in one period
_ALIKE = 0.05  # of the largest swing, between the states at two edges
_STRONG = 0.05  # of the largest swing, or of 1 V
_DEVICE_FARADS = 1e-15
_CLEAR = 0.3  # of a step, between an edge and the nearest time point that is kept


class _Edge(NamedTuple):
    time: float
    state: Real
    velocity: Real


def reference_for(circuit: Circuit, output: Output, states: Real) -> Output:
    """What to time the cycles by: the output if it is smooth, else the fullest capacitor."""
    driven = set(map(circuit.index, circuit.driven))
    farads = {(row, 0): _DEVICE_FARADS for part in circuit.devices for row in circuit.rows(part)}
    for part in circuit.parts.values():
        if part.letter == "c":
            one, other = (row * (row not in driven) for row in circuit.rows(part))
            ends = max(one, other), min(one, other)
            farads[ends] = farads.get(ends, 0.0) + part.values.get("capacitance", _DEVICE_FARADS)
    pairs = [ends for ends in farads if ends[0] not in driven] or [(k, 0) for k in circuit.voltages]
    swings, vector = np.ptp(states, axis=0), circuit.output_vector(output)
    is_strong = np.ptp(states @ vector) > _STRONG * min(swings[circuit.voltages].max(), 1.0)
    used = np.flatnonzero(vector).tolist()
    is_smooth = tuple(used[::-1]) in pairs or all((row, 0) in pairs for row in used)
    if is_strong and is_smooth and not circuit.switches:
        return output
    plus, minus = max(
        pairs, key=lambda p: farads.get(p, 1.0) * np.ptp(states[:, p[0]] - states[:, p[1]]) ** 2
    )
    return circuit.probes[plus], circuit.probes[minus]


def rising_steps(wave: Real, level: float) -> list[int]:
    """The steps in which it rises through the level, each after falling well below it."""
    steps = np.flatnonzero((wave[:-1] < level) & (wave[1:] >= level))
    if not len(steps):
        return []
    lows = np.minimum.reduceat(wave[: steps[-1] + 1], np.append(0, steps[:-1] + 1))
    return steps[lows < level - 0.1 * np.ptp(wave[steps[max(len(steps) - 2, 0)] :])].tolist()


def last_cycle(
    circuit: Circuit, reference: Output, time: Real, states: Real, lately: float
) -> Trajectory | None:
    """Between two rising edges that are alike, halfway up the last `lately` seconds' swing."""
    wave, recent = states @ circuit.output_vector(reference), time >= time[-1] - lately
    level = (wave[recent].max() + wave[recent].min()) / 2
    steps = [k for k in rising_steps(wave, level) if 1 <= k < len(time) - 2][-1 - _MOST_EDGES :]
    if len(steps) < 2:
        return None
    end, *earlier = (_edge(time, states, wave - level, k) for k in reversed(steps))
    swing = np.ptp(states[recent][:, circuit.voltages], axis=0).max()
    gaps = np.array([np.abs(end.state - each.state)[circuit.voltages].max() for each in earlier])
    start = earlier[np.argmax(gaps <= max(_ALIKE * swing, 4 * gaps.min()))]
    widths = np.gradient(time)
    inside = (time > start.time + _CLEAR * widths) & (time < end.time - _CLEAR * widths)
    axis = np.hstack([start.time, time[inside], end.time]) - start.time
    orbit = traced(
        circuit, axis, np.vstack([start.state, states[inside], end.state]), float(axis[-1])
    )
    orbit.velocity, orbit.reference = end.velocity, reference
    return orbit


def _edge(time: Real, states: Real, wave: Real, step: int) -> _Edge:
    """By a cubic: a high Q multiplies any error in the amplitude."""
    near, width = slice(step - 1, step + 3), time[step + 1] - time[step]
    fit = np.linalg.inv(np.vander((time[near] - time[step]) / width, increasing=True))
    roots = np.polynomial.polynomial.polyroots(fit @ wave[near])
    straight = wave[step] / (wave[step] - wave[step + 1])
    share = float(np.clip(roots[np.abs(roots - straight).argmin()].real, 0, 1))
    powers, slopes = share ** np.arange(4), np.array([0, 1, 2 * share, 3 * share**2]) / width
    return _Edge(
        time[step] + share * width, powers @ fit @ states[near], slopes @ fit @ states[near]
    )
