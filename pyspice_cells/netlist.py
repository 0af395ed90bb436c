"""The one model of a circuit. A builder draws it, a SPICE file parses to it, a deck is its text."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from pyspice_cells.element import Element
from pyspice_cells.errors import InputError
from pyspice_cells.transistor import Mos, Transistor


class Origin(NamedTuple):
    """The line of a SPICE file, or of a builder's Python, that made an element."""

    file: str
    line: int

    def __str__(self) -> str:
        return f"{self.file}:{self.line}"


class Instance(NamedTuple):
    """A subcircuit in its place."""

    subcircuit: str
    #: The netlist's node on each of its ports.
    ports: Mapping[str, str]
    origin: Origin


class OtherTransistor(NamedTuple):
    """A bipolar, a JFET or an unusual MOS transistor: it has a row in a table, and is not sized."""

    kind: str  # npn, pjf, nmos, ...
    device: str  # ngspice's name for its model's code: vbic, vdmos, ...
    size: Mos | None = None


@dataclass(eq=False, repr=False)
class Netlist:
    """Elements by name. The hierarchy is in the names: `m.x1.m3` is `m3` of the instance `x1`."""

    elements: dict[str, Element] = field(default_factory=dict)
    transistors: dict[str, Transistor] = field(default_factory=dict)
    others: dict[str, OtherTransistor] = field(default_factory=dict)
    #: For each transistor that is one of several in parallel, the first of them.
    fingers: dict[str, str] = field(default_factory=dict)
    #: The net of each device's terminal that is on a piece of one, behind a wire's resistance.
    nets: dict[str, str] = field(default_factory=dict)
    #: For a layout's transistor, the label of the schematic's.
    drawn_as: Mapping[str, str] = field(default_factory=dict)
    origins: dict[str, Origin] = field(default_factory=dict)
    #: By path, such as `x1.x2`.
    instances: dict[str, Instance] = field(default_factory=dict)

    def insert(self, part: Element, origin: Origin) -> None:
        if part.name in self.elements:
            first = self.origins[part.name]
            raise InputError(f"two elements are named {part.label!r}; the first is at {first}")
        self.elements[part.name] = part
        self.origins[part.name] = origin
