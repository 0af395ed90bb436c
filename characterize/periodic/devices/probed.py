"""Transistors and diodes along a trajectory: their biases, conductances and capacitances."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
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
    repeats: bool

    @cached_property
    def knots(self) -> Indices:
        return choose_knots(self.time, self.volts, self.repeats)

    @cached_property
    def biases(self) -> Real:
        return self.volts[self.knots].round(_DECIMALS)

    def bias_at(self, when: Real) -> Real:
        return np.column_stack([np.interp(when, self.time, port) for port in self.volts.T])

    def blend(self, when: Real, coarse: bool = False) -> Blend:
        used = self._fewer_knots if coarse else np.arange(len(self.knots))
        return Blend.along(used, self.time[self.knots], self.biases, when, self.bias_at(when))

    @cached_property
    def _fewer_knots(self) -> Indices:
        return choose_knots(self.time[self.knots], self.biases, self.repeats, coarseness=2)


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


def probed_devices(circuit: Circuit, time: Real, states: Real, repeats: bool) -> list[Probed]:
    """`states` is (times, unknowns)."""
    paths = [_path(circuit, part, time, states, repeats) for part in circuit.devices]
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
        key = repr((part.letter, len(part.nodes), part.model, part.text, dict(part.values)))
        twins.setdefault(key, []).append(k)
    held: list[Held] = []
    places = {}
    for members in twins.values():
        every = np.concatenate([paths[k].biases for k in members])
        biases, rows = np.unique(every, axis=0, return_inverse=True)
        ends = np.cumsum([len(paths[k].knots) for k in members])
        for k, own in zip(members, np.split(rows.ravel(), ends[:-1]), strict=True):
            places[k] = (len(held), own)
        held.append(Held(parts[members[0]], paths[members[0]].terminals, biases))
    tables = measure(deck, held)
    return [(tables[places[k][0]], places[k][1]) for k in range(len(paths))]


def _path(circuit: Circuit, part: Element, time: Real, states: Real, repeats: bool) -> Path:
    # From the gate, and with the body last: the order in which `bias_table` rounds least.
    terminals = (0, *range(2, len(part.nodes)), 1)
    rows = [circuit.rows(part)[terminal] for terminal in terminals]
    return Path(part, terminals, rows, time, states[:, rows[:-1]] - states[:, rows[-1:]], repeats)
