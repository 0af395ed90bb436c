"""A deck's unknowns, and the linear elements' part of d/dt[C x] + G x = b."""

import math
from collections.abc import Iterable, Mapping

import numpy as np

from characterize.circuit.deck import Deck
from characterize.periodic.elements import GROUND, controlling_sources, is_linear
from characterize.spice.results import Real
from pyspice_cells.element import MAIN_VALUE, Element
from pyspice_cells.errors import InputError, unknown

#: A node, two nodes, or `i(name)`: the current through a voltage source or an inductor.
Output = str | tuple[str, str]
#: An independent source, or several with their weights: `{"va": 0.5, "vb": -0.5}`.
Source = str | Mapping[str, float]


class Circuit:
    """Unknown 0 is the ground; the other nodes follow, then the branch currents."""

    def __init__(self, deck: Deck) -> None:
        self.deck = deck
        self._steered = controlling_sources(deck)
        self.parts = {part.name: part for part in deck.elements}
        nodes = (node for part in deck.elements for node in part.nodes if node not in GROUND)
        self.nodes = list(dict.fromkeys(nodes))
        branches = [f"i({part.name})" for part in deck.elements if part.letter in "vehlb"]
        self.probes = ["0", *self.nodes, *branches]
        self.size = len(self.probes)
        self._index = {probe: k for k, probe in enumerate(self.probes)} | dict.fromkeys(GROUND, 0)

    def index(self, probe: str) -> int:
        if probe not in self._index:
            raise InputError(unknown("node or current", probe, self.probes))
        return self._index[probe]

    def rows(self, part: Element) -> list[int]:
        return [self._index[node] for node in part.nodes]

    def output_vector(self, output: Output) -> Real:
        plus, minus = (output, "0") if isinstance(output, str) else output
        return self._difference(self.index(plus), self.index(minus))

    def source_vector(self, source: Source) -> Real:
        """The right-hand side b for one volt or ampere of the source."""
        vector = np.zeros(self.size)
        for name, weight in weights(source).items():
            if name not in self.parts or name[0] not in "vi":
                sources = [each for each in self.parts if each[0] in "vi"]
                raise InputError(unknown("independent source", name, sources))
            if name in self._steered:
                raise InputError(
                    f"{name} controls {self._steered[name]}, which the clocked analyses treat as "
                    "a clock; expected an input that reaches no switch or behavioural source"
                )
            if name[0] == "v":
                vector[self.index(f"i({name})")] += weight
            else:
                part = self.parts[name]
                vector -= weight * part.values.get("m", 1.0) * self._difference(*self.rows(part))
        return vector

    def free_unknowns(self, *used: Real) -> list[int]:
        """All but supplies and clocks, whose nodes cannot move, unless a vector uses them."""
        needed = {int(k) for vector in used for k in np.flatnonzero(vector)}
        needed |= {self.index(f"i({p.model})") for p in self.parts.values() if p.letter in "fh"}
        fixed = {0}
        for part in self.parts.values():
            if part.letter in "vb" and 0 in self.rows(part):
                own = {max(self.rows(part)), self.index(f"i({part.name})")}
                fixed |= set() if own & needed else own
        return [k for k in range(self.size) if k not in fixed]

    def linear_matrices(self, changed: Iterable[Element] = ()) -> tuple[Real, Real]:
        """G and C of the linear elements and sources, with some elements replaced."""
        parts = self.parts | {part.name: part for part in changed}
        g, c = np.zeros((2, self.size, self.size))
        for part in parts.values():
            ends = self.rows(part)[:2]
            if branch := self._index.get(f"i({part.name})"):
                _stamp(g, ends, (branch, 0), 1.0)
                _stamp(g, (branch, 0), ends, 1.0)
            if is_linear(part):
                self._stamp_value(g, c, part, parts)
        return g, c

    def _stamp_value(self, g: Real, c: Real, part: Element, parts: Mapping[str, Element]) -> None:
        value, copies = part.values[MAIN_VALUE[part.letter]], part.values.get("m", 1.0)
        ends, control = self.rows(part)[:2], self.rows(part)[2:]
        branch = (self._index.get(f"i({part.name})", 0), 0)
        if part.letter in "fh":
            control = [self.index(f"i({part.model})"), 0]
        match part.letter:
            case "r":
                _stamp(g, ends, ends, conductance(part))
            case "c":
                _stamp(c, ends, ends, value * copies)
            case "l":
                _stamp(c, branch, branch, -_henries(part))
            case "g" | "f":
                _stamp(g, ends, control, value * copies)
            case "e" | "h":
                _stamp(g, branch, control, -value)
            case "k":
                coils = part.model.split()
                one, other = ((self.index(f"i({name})"), 0) for name in coils)
                mutual = value * math.sqrt(math.prod(_henries(parts[name]) for name in coils))
                _stamp(c, one, other, -mutual)
                _stamp(c, other, one, -mutual)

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


def _stamp(matrix: Real, rows: Iterable[int], columns: Iterable[int], value: float) -> None:
    """Add `value` × (first column − second) to the first row, and take it from the second."""
    (top, bottom), (left, right) = rows, columns
    matrix[top, left] += value
    matrix[top, right] -= value
    matrix[bottom, left] -= value
    matrix[bottom, right] += value
