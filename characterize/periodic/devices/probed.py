"""Transistors and diodes along a trajectory: their biases, conductances and capacitances."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import repeat
from typing import TypeVar

import numpy as np

from characterize.circuit.deck import Deck
from characterize.periodic.devices.device import Device
from characterize.periodic.devices.knots import Blend, Indices, choose_knots
from characterize.periodic.network.circuit import Circuit
from characterize.spice import bias_table
from characterize.spice.bias_table import Held
from characterize.spice.results import Real
from pyspice_cells.element import Element

T = TypeVar("T")

_DECIMALS = 7  # biases that agree to 0.1 µV are probed once
#: Volts within which twins share their knots' times, and their biases: in a steady state, and in
#: one run, where the halves of a latch are a little apart.
_CLOSE, _SAME = 1e-4, 1e-7
_CLOSE_ONCE, _SAME_ONCE = 0.015, 1e-3


@dataclass(frozen=True, eq=False)
class Path:
    """A device's port voltages over time, and the knots among them."""

    part: Element
    #: The terminal of each port, then the one that they are measured from.
    terminals: tuple[int, ...]
    #: The circuit's unknown for each of `terminals`.
    rows: list[int]
    time: Real
    volts: Real
    #: The times of the knots, and the biases that are probed for them.
    knot_times: Real
    biases: Real
    #: The knots that remain when they are chosen twice as far apart.
    fewer: Indices

    def blend(self, when: Real, coarse: bool = False) -> Blend:
        used = self.fewer if coarse else np.arange(len(self.biases))
        bias = np.array([np.interp(when, self.time, port) for port in self.volts.T]).T
        return Blend.along(used, self.knot_times, self.biases, when, bias)


@dataclass(frozen=True, eq=False)
class Probed(Device):
    """A device whose knots are biases on its path."""

    path: Path

    def blends(self, when: Real, coarse: bool) -> tuple[Blend, Blend]:
        blend = self.path.blend(when, coarse)
        return blend, blend.geometric(self._size)

    @cached_property
    def _size(self) -> Real:
        return np.abs(self.conductance).sum(axis=(1, 2))


def probed_devices(
    circuit: Circuit, time: Real, states: Real, repeats: bool, spacing: float
) -> list[Probed]:
    """`states` is (times, unknowns). The knots' usual spacing is 1."""
    paths = _paths(circuit, time, states, repeats, spacing)
    found = probed(circuit.deck, paths, bias_table.admittances)
    return [
        Probed(path.part, path.rows, g[rows], c[rows], path)
        for path, ((g, c), rows) in zip(paths, found, strict=True)
    ]


def probed(
    deck: Deck,
    paths: Sequence[Path],
    measure: Callable[[Deck, list[Held]], list[T]],
    parts: Sequence[Element] | None = None,
) -> list[tuple[T, Indices]]:
    """For each path, a table from `measure` and its row for each knot. Twins share a table.

    `parts` stand in for the paths' own elements.
    """
    parts = [path.part for path in paths] if parts is None else parts
    twins: dict[str, list[int]] = {}
    for k, part in enumerate(parts):
        twins.setdefault(_kind(part), []).append(k)
    held: list[Held] = []
    places = {}
    for members in twins.values():
        every = np.concatenate([paths[k].biases for k in members])
        biases, rows = np.unique(every, axis=0, return_inverse=True)
        ends = np.cumsum([len(paths[k].biases) for k in members])
        for k, own in zip(members, np.split(rows.ravel(), ends[:-1]), strict=True):
            places[k] = (len(held), own)
        held.append(Held(parts[members[0]], paths[members[0]].terminals, biases))
    tables = measure(deck, held)
    return [(tables[places[k][0]], places[k][1]) for k in range(len(paths))]


def _paths(circuit: Circuit, time: Real, states: Real, repeats: bool, spacing: float) -> list[Path]:
    parts = circuit.devices
    # From the gate, and with the body last: the order in which `bias_table` rounds least.
    terminals = [(0, *range(2, len(part.nodes)), 1) for part in parts]
    rows = [[circuit.rows(p)[k] for k in own] for p, own in zip(parts, terminals, strict=True)]
    volts = [states[:, own[:-1]] - states[:, own[-1:]] for own in rows]
    leaders = _leaders(parts, volts, _CLOSE if repeats else _CLOSE_ONCE)
    first = sorted(set(leaders))
    chosen = choose_knots([time] * len(first), [volts[k] for k in first], repeats, spacing)
    knots = dict(zip(first, chosen, strict=True))
    biases = []
    for own, leader in zip(volts, leaders, strict=True):
        mine, theirs = own[knots[leader]], volts[leader][knots[leader]]
        is_same = np.abs(mine - theirs).max(axis=1) < (_SAME if repeats else _SAME_ONCE)
        biases.append(np.where(is_same[:, None], theirs, mine).round(_DECIMALS))
    times = [time[knots[leader]] for leader in leaders]
    fewer = choose_knots(times, biases, repeats, 2 * spacing)
    each = zip(parts, terminals, rows, repeat(time), volts, times, biases, fewer, strict=False)
    return [Path(*fields) for fields in each]


def _leaders(parts: Sequence[Element], volts: Sequence[Real], close: float) -> list[int]:
    """For each device, the first identical one whose path is always close. It takes its knots."""
    known: dict[str, list[int]] = {}
    leaders = []
    for k, (part, own) in enumerate(zip(parts, volts, strict=True)):
        others = known.setdefault(_kind(part), [])
        near = (j for j in others if abs(volts[j][-1, 0] - own[-1, 0]) < close)
        leaders.append(next((j for j in near if np.abs(volts[j] - own).max() < close), k))
        others += [k] * (leaders[-1] == k)
    return leaders


def _kind(part: Element) -> str:
    return repr((part.letter, len(part.nodes), part.model, part.text, dict(part.values)))
