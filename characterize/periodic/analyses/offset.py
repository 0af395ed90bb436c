"""The offset's standard deviation, from the output's sensitivity to each deviation."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from characterize.periodic.analyses.gain import vectors
from characterize.periodic.devices.probed import Probed, probed
from characterize.periodic.linear import adjoint
from characterize.periodic.linear.grid import Grid, make_grid, settled
from characterize.periodic.linear.ports import Adjoint
from characterize.periodic.network.circuit import Output, Source
from characterize.periodic.network.elements import is_linear, is_probed
from characterize.periodic.results import Offset
from characterize.periodic.trajectory import Trajectory, interpolated
from characterize.spice import bias_table
from characterize.spice.results import Real
from pyspice_cells.element import Element
from pyspice_cells.errors import InputError, unknown
from pyspice_cells.variation import Deviation

_NUDGE = 0.01  # σ: small enough to be linear, and large enough to clear rounding
_USUAL = {"delvto": 0.0, "mulu0": 1.0, "m": 1.0, "dc": 0.0}


class _Disturbance(NamedTuple):
    """The extra current and charge that +1σ draws through each port, (times, ports)."""

    #: The ports' unknowns, then the one that the current returns to.
    rows: list[int]
    current: Real
    charge: Real


def offset_sigma(
    trajectory: Trajectory, output: Output, deviations: Iterable[Deviation], *,
    source: Source | None = None, at: float | None = None,
) -> Offset:  # fmt: skip
    """The spread of the output at an instant or, without one, of its mean over the period.

    Deviations that share a name move together.

    >>> from characterize.periodic.examples import sampler_orbit
    >>> level = Deviation("level", "vin", "dc", 1e-3)
    >>> round(offset_sigma(sampler_orbit(), "out", [level]).output_sigma, 6)
    0.001
    """
    if at is None and not trajectory.period:
        raise InputError("the offset of a run that does not repeat needs an instant")
    trajectory = trajectory if at is None else trajectory.until(at)
    c, b = vectors(trajectory, output, source)
    wanted = [each for each in deviations if each.sigma]
    disturbances = _disturbances(trajectory, wanted)
    constant, moved = np.zeros(1), np.abs(b)
    for each in disturbances:  # a supply's own level may be one of them
        moved[[row for row in each.rows[:-1] if row > len(trajectory.circuit.nodes)]] = 1

    def solve(grid: Grid) -> Offset:
        stepper = adjoint.stepper_for(grid, c, moved)
        if trajectory.period:
            solution = (adjoint.averaged if at is None else adjoint.sampled)(stepper, constant)
        else:
            solution = adjoint.instant(stepper)
        changes = dict.fromkeys((each.name for each in wanted), 0.0)
        for each, disturbance in zip(wanted, disturbances, strict=True):
            changes[each.name] += _effect(solution, disturbance)
        gain = math.nan if source is None else float(solution.gain(b, constant)[0].real)
        return Offset(sorted(changes.items(), key=lambda item: -abs(item[1])), gain, 0.0)

    found, error = settled(make_grid(trajectory, at), solve, lambda each: each.figures)
    return replace(found, error=float(error[0]))


def _effect(solution: Adjoint, disturbance: _Disturbance) -> float:
    """−∫ λᵀ (δi + d/dt δq) dt, by parts, so that the charge is never differentiated."""
    grid = solution.grid
    trajectory = grid.trajectory
    when = np.append(grid.phases, trajectory.phase(grid.time[-1]))
    current, charge = (interpolated(when, trajectory.time, each) for each in disturbance[1:])
    ports = solution.ports(disturbance.rows)
    along = ports.slopes[:, :, 0] * charge[:-1] - ports.values[:, :, 0] * current[:-1]
    direct = ports.impulse[:, 0].real @ (charge[-1] + solution.spread * current[-1])
    return float(grid.weights.ravel() @ along.sum(axis=1) - direct)


def _disturbances(trajectory: Trajectory, deviations: Sequence[Deviation]) -> list[_Disturbance]:
    parts = {each: _nudged(trajectory, each) for each in deviations}
    devices = {each.part.name: each for each in trajectory.devices if isinstance(each, Probed)}
    nonlinear = [each for each, part in parts.items() if is_probed(part)]
    paths, deck = [devices[each.element].path for each in nonlinear], trajectory.deck
    moved = [parts[each] for each in nonlinear]
    admittances = probed(deck, paths, bias_table.admittances, moved)
    currents = probed(deck, paths * 2, bias_table.currents, moved + [path.part for path in paths])
    found = {}
    for k, each in enumerate(nonlinear):
        ((g, c), rows), device = admittances[k], devices[each.element]
        after, before = (table[own] for table, own in currents[k :: len(paths)])
        changes = after - before, g[rows] - device.conductance, c[rows] - device.capacitance
        found[each] = _of_device(trajectory, device, *(change / _NUDGE for change in changes))
    return [found.get(each) or _of_linear(trajectory, parts[each]) for each in deviations]


def _nudged(trajectory: Trajectory, deviation: Deviation) -> Element:
    parts = trajectory.circuit.parts
    if deviation.element not in parts:
        raise InputError(f"{deviation.name}: {unknown('element', deviation.element, parts)}")
    part, key = parts[deviation.element], deviation.key
    # A value of the model's card is given as a shift.
    value = part.values.get(key, 0.0 if key.startswith("card.") else _USUAL.get(key))
    is_level = part.letter in "vi" and key == "dc" and not part.text
    if value is None or not (is_linear(part) or is_probed(part) or is_level):
        raise InputError(f"{deviation.name}: {part.name} has no value {key!r} that can be varied")
    return part.with_values(**{key: value + _NUDGE * deviation.sigma})


def _of_device(trajectory: Trajectory, device: Probed, i: Real, g: Real, c: Real) -> _Disturbance:
    """From the changes of current, conductance and capacitance at the knots."""
    path = device.path
    blend = path.blend(path.time)
    # The conductances carry the current to where the bias really is, and give its curvature.
    stray = path.volts - blend.of(path.biases)
    chord = (path.biases[blend.after] - path.biases[blend.before]) * (blend.early * blend.late)[
        :, None
    ]
    current = blend.of(i) + _times(blend.of(g), stray)
    current += _times(g[blend.before] - g[blend.after], chord) / 2
    # No model need report its charges: only their changes count, and those are ∫ C dv.
    capacitance = blend.of(c)
    flows = _times((capacitance[1:] + capacitance[:-1]) / 2, np.diff(path.volts, axis=0))
    if trajectory.period and flows.any():  # what a period leaves over is an error of the rule
        activity = np.abs(flows).sum(axis=1)
        flows -= np.outer(activity / activity.sum(), flows.sum(axis=0))
    charge = np.cumsum(np.vstack([0 * flows[:1], flows]), axis=0)
    return _Disturbance(path.rows, current, charge)


def _of_linear(trajectory: Trajectory, moved: Element) -> _Disturbance:
    circuit, states = trajectory.circuit, trajectory.states
    coupled = [p for p in circuit.parts.values() if p.letter == "k" and p.name != moved.name]
    into, columns, after = circuit.entries([moved, *coupled])
    changes = (after - circuit.entries([circuit.parts[moved.name], *coupled])[2]) / _NUDGE
    current, charge = flows = np.zeros((2, *states.shape))
    for row, column, entry in zip(into, columns, changes.T, strict=True):
        flows[:, :, row] += np.outer(entry, states[:, column])
    if moved.letter in "vi":
        change = moved.values["dc"] - circuit.parts[moved.name].values.get("dc", 0.0)
        current -= circuit.source_vector(moved.name) * change / _NUDGE
    rows = np.flatnonzero(current.any(axis=0) | charge.any(axis=0)).tolist() or [0]
    return _Disturbance([*rows, 0], current[:, rows], (charge - charge[0])[:, rows])


def _times(matrices: Real, columns: Real) -> Real:
    return np.einsum("kij,kj->ki", matrices, columns)
