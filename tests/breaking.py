"""Faults to put into a design that works. Each takes a cell, and changes it."""

from dataclasses import dataclass, replace
from fnmatch import fnmatch
from typing import Any

from characterize.study.design.file import load_design
from pyspice_cells.element import resistor, source


@dataclass(frozen=True)
class Broken:
    builder: Any
    fault: Any

    @property
    def kind(self):
        return self.builder.kind

    def build(self, tech):
        cell = self.builder.build(tech)
        self.fault(cell)
        return cell


def broken(name, fault, values=None):
    design = load_design(name).set(values or {})
    return replace(design, builder=Broken(design.builder, fault), written={})


def no_bias(cell):
    cell.reference_currents = dict.fromkeys(cell.reference_currents, 0.0)


def rewired(**moves):
    """Every terminal on each of these nodes goes to another."""

    def fault(cell):
        for name, part in cell.elements.items():
            cell.elements[name] = part._replace(nodes=tuple(moves.get(n, n) for n in part.nodes))

    return fault


def swapped(first, second):
    return rewired(**{first: second, second: first})


def swapped_gates(first, second):
    def fault(cell):
        (a,), (b,) = _matching(cell, first), _matching(cell, second)
        for part, other in ((a, b), (b, a)):
            nodes = (part.nodes[0], other.nodes[1], *part.nodes[2:])
            cell.elements[part.name] = part._replace(nodes=nodes)

    return fault


def held(*ports, volts):
    """These pins are cut off from the testbench, and rest at one level."""

    def fault(cell):
        rewired(**dict.fromkeys(ports, "stuck"))(cell)
        cell.add(source("v_stuck", "stuck", "0", volts))

    return fault


def stopped(clock):
    return held(clock, volts=0.0)


def shorted(pattern):
    """An ohm across a part; across a transistor, from its drain to its source."""

    def fault(cell):
        for index, part in enumerate(_matching(cell, pattern)):
            ends = part.nodes[0], part.nodes[2 if part.letter == "m" else 1]
            cell.add(resistor(f"r_short{index}", *ends, 1.0))

    return fault


def opened(pattern):
    """A part's first terminal comes off, and rests on its other end."""

    def fault(cell):
        for index, part in enumerate(_matching(cell, pattern)):
            other = part.nodes[2 if part.letter == "m" else 1]
            cell.elements[part.name] = part._replace(nodes=(other, *part.nodes[1:]))
            cell.add(resistor(f"r_open{index}", part.nodes[0], other, 1e19))

    return fault


def _matching(cell, pattern):
    parts = [part for part in cell.elements.values() if fnmatch(part.label, pattern)]
    assert parts, pattern
    return parts
