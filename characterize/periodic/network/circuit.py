"""A deck's unknowns, and the linear elements' part of d/dt[C x] + G x = b."""

import math
from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from characterize.circuit.deck import Deck
from characterize.periodic.network.elements import (
    GROUND,
    check_handled,
    controls,
    driven_nodes,
    has_branch,
    is_linear,
    is_probed,
)
from characterize.periodic.network.explicit import ADDED, explicit, is_switch, state_node
from characterize.spice.results import Real
from pyspice_cells.element import MAIN_VALUE, Element
from pyspice_cells.errors import InputError, unknown

#: A node, two nodes, or `i(name)`: the current through a voltage source or an inductor.
Output = str | tuple[str, str]
#: An independent source, or several with their weights: `{"va": 0.5, "vb": -0.5}`.
Source = str | Mapping[str, float]

#: A value that is added for (first column − second) to the first row, and taken from the second:
#: 0 for G or 1 for C, the two rows, the two columns, and the value.
_Stamp = tuple[int, int, int, int, int, float]


class Circuit:
    """Unknown 0 is the ground. The other nodes follow, then branch currents, then the timers.

    A timer holds how far a switch's control is disturbed, for the instant at which it flips.
    """

    def __init__(self, deck: Deck) -> None:
        check_handled(deck)
        self.deck = deck = explicit(deck)
        self.parts = {part.name: part for part in deck.elements}
        nodes = (node for part in deck.elements for node in part.nodes if node not in GROUND)
        self.nodes = list(dict.fromkeys(nodes))
        branches = [f"i({part.name})" for part in deck.elements if has_branch(part)]
        self.probes = ["0", *self.nodes, *branches]
        self._index = {probe: k for k, probe in enumerate(self.probes)} | dict.fromkeys(GROUND, 0)
        self.switches = [part for part in deck.elements if is_switch(part)]
        groups = dict.fromkeys(map(state_node, self.switches))
        self._timers = {node: len(self.probes) + k for k, node in enumerate(groups)}
        self.size = len(self.probes) + len(groups)
        #: The rows of the deck's own nodes.
        self.voltages = [self._index[node] for node in self.nodes if not node.startswith(ADDED)]
        self.devices = [part for part in deck.elements if is_probed(part)]
        self.resistors = [part for part in deck.elements if part.letter == "r" and is_linear(part)]
        #: What one trajectory's analyses leave for the next one's.
        self.memo: dict[Any, Any] = {}

    @cached_property
    def driven(self) -> dict[str, frozenset[str]]:
        return driven_nodes(self.deck.elements)

    def index(self, probe: str) -> int:
        if probe not in self._index:
            known = (each for each in self.probes if ADDED not in each)
            raise InputError(unknown("node or current", probe, known))
        return self._index[probe]

    def rows(self, part: Element) -> list[int]:
        return [self._index[node] for node in part.nodes]

    def control_rows(self, part: Element) -> list[int]:
        """Two for each of its `controls`."""
        return [self.index(probe) for pair in controls(part) for probe in pair]

    def timer(self, switch: Element) -> int:
        return self._timers[state_node(switch)]

    def output_vector(self, output: Output) -> Real:
        plus, minus = (output, "0") if isinstance(output, str) else output
        return self._difference(self.index(plus), self.index(minus))

    def source_vector(self, source: Source) -> Real:
        """The right-hand side b for one volt or ampere of the source."""
        vector = np.zeros(self.size)
        for name, weight in weights(source).items():
            if name not in self.parts or name[0] not in "vi":
                sources = [each for each in self.parts if each[0] in "vi" and ADDED not in each]
                raise InputError(unknown("independent source", name, sources))
            if name[0] == "v":
                vector[self.index(f"i({name})")] += weight
            else:
                part = self.parts[name]
                vector -= weight * part.values.get("m", 1.0) * self._difference(*self.rows(part))
        return vector

    def free_unknowns(self, *used: Real) -> list[int]:
        """All but supplies and clocks, whose nodes cannot move, unless a vector uses them."""
        needed = {int(k) for vector in used for k in np.flatnonzero(vector)}
        readers = [part for part in self.parts.values() if part.text or part.letter in "fhw"]
        sensed = (probe for part in readers for probe, _ in controls(part) if probe[:2] == "i(")
        needed |= set(map(self.index, sensed))
        sources = [p for p in self.parts.values() if p.letter in "vb" and has_branch(p)]
        fixed, known = {0}, 0
        while known < len(fixed):
            known = len(fixed)
            for part in sources:
                own = {max(self.rows(part)), self.index(f"i({part.name})")}
                is_set = 0 in self.rows(part) and fixed.issuperset(self.control_rows(part))
                fixed |= own if is_set and not own & needed else set()
        fixed |= {self.timer(s) for s in self.switches if fixed.issuperset(self.control_rows(s))}
        return [k for k in range(self.size) if k not in fixed]

    @cached_property
    def linear_entries(self) -> tuple[Any, Any, Real]:
        return self.entries(self.parts.values())

    def entries(self, parts: Iterable[Element]) -> tuple[Any, Any, Real]:
        """Rows, columns, and what these elements add there to G and to C, of shape (2, entries)."""
        given = {part.name: part for part in parts}
        stamps = np.array([s for p in given.values() for s in self._stamps(p, given)]).reshape(
            -1, 6
        )
        kind, top, bottom, left, right = stamps[:, :5].T.astype(int)
        values = np.tile(stamps[:, 5] * [kind == 0, kind == 1], 4)
        values *= np.repeat([1, -1, -1, 1], len(stamps))
        return np.hstack([top, top, bottom, bottom]), np.hstack([left, right, left, right]), values

    def _stamps(self, part: Element, given: Mapping[str, Element]) -> Iterator[_Stamp]:
        plus, minus, *control = [*self.rows(part), 0, 0, 0, 0][:4]
        if branch := self._index.get(f"i({part.name})", 0):
            yield 0, plus, minus, branch, 0, 1.0
            yield 0, branch, 0, plus, minus, 1.0
        if not is_linear(part):
            return
        value, copies = part.values[MAIN_VALUE[part.letter]], part.values.get("m", 1.0)
        left, right = self.control_rows(part) if part.letter in "fh" else control
        match part.letter:
            case "r":
                yield 0, plus, minus, plus, minus, conductance(part)
            case "c":
                yield 1, plus, minus, plus, minus, value * copies
            case "l":
                yield 1, branch, 0, branch, 0, -_henries(part)
            case "g" | "f":
                yield 0, plus, minus, left, right, value * copies
            case "e" | "h":
                yield 0, branch, 0, left, right, -value
            case "k":
                coils = [given.get(name, self.parts[name]) for name in part.model.split()]
                one, other = (self.index(f"i({coil.name})") for coil in coils)
                mutual = value * math.sqrt(math.prod(map(_henries, coils)))
                yield 1, one, 0, other, 0, -mutual
                yield 1, other, 0, one, 0, -mutual

    def _difference(self, plus: int, minus: int) -> Real:
        vector = np.zeros(self.size)
        vector[plus] += 1
        vector[minus] -= 1
        vector[0] = 0
        return vector


def weights(source: Source) -> Mapping[str, float]:
    return {source: 1.0} if isinstance(source, str) else source


def conductance(resistor: Element) -> float:
    """ngspice runs a resistor of zero as one milliohm."""
    return resistor.values.get("m", 1.0) / (resistor.values["resistance"] or 1e-3)


def _henries(coil: Element) -> float:
    return coil.values["inductance"] / coil.values.get("m", 1.0)
