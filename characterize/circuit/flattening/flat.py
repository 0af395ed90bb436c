"""The netlist as a SPICE file gives it, and the names that its nodes and elements get."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from characterize.circuit.card import Card
from characterize.circuit.expressions import Probe
from characterize.circuit.scope import Scope
from characterize.circuit.statements import Statement
from pyspice_cells.element import Element
from pyspice_cells.errors import InputError, unknown
from pyspice_cells.netlist import Netlist

GROUND = ("0", "gnd", "gnd!")
#: Words that ngspice reads as something other than a node.
_RESERVED = {"time", "frequency", "temper", "hertz", "all", "allv", "alli", "ac", "dc", "off"}
_NOT_A_NAME = {*_RESERVED, *GROUND, "null"}
#: Wires that a bench looks for by name, to read the current in them.
BENCH_PROBES = ("v_control", "vfeed_a", "vfeed_b")
_LONGEST_NAME = 200
SAFE = re.compile(r"[a-z0-9_](?:[a-z0-9_.]{,198}[a-z0-9_])?")
#: A piece of a net: DSPF's `out:3`, Magic's `out.t3` and `out.n3`, and KLayout's `out.$3.17`.
_SUBNODE = re.compile(r"(.+?)(?::\w+|\.[tn]\d+|\.[$p]\d+\.\w+)")


class Names:
    """Gives each written name its own spelling in letters, digits, `_` and `.`."""

    def __init__(self) -> None:
        self.safe: dict[str, str] = {}
        #: The spellings that differ from what is written. The others are keys of `safe`.
        self._respelt: set[str] = set()

    def __call__(self, written: str) -> str:
        if name := self.safe.get(written):
            return name
        stem = written
        if not SAFE.fullmatch(written):
            stem = re.sub(r"-$", "_n", re.sub(r"\+$", "_p", written.replace("§", "")))
            stem = re.sub(r"[^a-z0-9_.]|^\.|\.$|^$", "_", stem)[:_LONGEST_NAME]
        name, count = stem, 1
        while name in self._respelt or self.safe.get(name) == name or name in _NOT_A_NAME:
            count += 1
            name = f"{stem}_{count}"
        self.safe[written] = name
        if name != written:
            self._respelt.add(name)
        return name


@dataclass(eq=False, repr=False)
class Flat(Netlist):
    #: What the names of the circuit's own nodes start with, to keep them apart from a bench's.
    #: With a prefix, the elements' names are kept apart too: `vin` becomes `v.vin`.
    prefix: str = ""
    #: For each transistor, its model's or wrapper's name as written, and the scale of its sizes.
    devices: dict[str, tuple[str, float]] = field(default_factory=dict)
    cards: dict[str, Card] = field(default_factory=dict)
    #: For each transistor on a bin: its model's scope and name, and whether W is a finger's.
    binned: dict[str, tuple[Scope, str, bool]] = field(default_factory=dict)
    nodesets: dict[str, float] = field(default_factory=dict)
    initial: dict[str, float] = field(default_factory=dict)
    #: Nodes that are the same at every depth.
    global_nodes: set[str] = field(default_factory=set)
    #: The bench's node for each port, or other node, that it is wired to.
    outer: Mapping[str, str] = field(default_factory=dict)
    #: Those of `outer` that something touches.
    wired: set[str] = field(default_factory=set)
    nodes: Names = field(default_factory=Names)
    labels: Names = field(default_factory=Names)
    #: Elements' names that other elements use, each with the statement that does.
    references: dict[str, Statement] = field(default_factory=dict)
    #: The path of each instance that is a layout, such as `x1.`, with the nodes on its ports.
    laid_out: dict[str, tuple[str, ...]] = field(default_factory=dict)
    #: Nodes inside the parts that we made for an element, which need no path to the ground.
    held: set[str] = field(default_factory=set)
    logic_level: float | None = None  # V
    #: What the user should know, a line each.
    notes: list[str] = field(default_factory=list)

    def note_once(self, statement: Statement, note: str) -> None:
        if not any(each.endswith(note) for each in self.notes):
            self.notes.append(f"{statement.place}: {note}")

    def element_name(self, letter: str, path: str) -> str:
        label = self.labels(path)
        is_bare = not self.prefix and label[0] == letter and "." not in label
        return (
            label if is_bare or (letter == "v" and label in BENCH_PROBES) else f"{letter}.{label}"
        )

    def add(self, part: Element, statement: Statement) -> None:
        values = {key: float(value) for key, value in part.values.items()}
        self.insert(part._replace(values=values), statement.origin)

    def check_references(self) -> None:
        for name, statement in self.references.items():
            behavioural = f"b.{Element(name, (), {}).label}"
            if name not in self.elements and name[0] in "eh" and behavioural in self.elements:
                self._refer_to(name, behavioural)  # which a source with a formula has become
            elif name not in self.elements:
                known = [part.label for part in self.elements.values() if part.letter == name[0]]
                raise statement.error(unknown("element", Element(name, (), {}).label, known))

    def _refer_to(self, was: str, now: str) -> None:
        for name, part in self.elements.items():
            if part.model == was or f"i({was})" in part.text:
                model = now if part.model == was else part.model
                text = part.text.replace(f"i({was})", f"i({now})")
                self.elements[name] = part._replace(model=model, text=text)


class Frame(NamedTuple):
    """One instance of a subcircuit, on its way into the flat netlist."""

    flat: Flat
    scope: Scope
    #: Such as `x1.x2.`; empty at the top.
    path: str
    ports: Mapping[str, str]
    #: The product of the `m` of the instances around it.
    copies: float = 1.0
    #: Inside a device's own subcircuit, whose numbers are not the designer's.
    is_device: bool = False
    #: Inside a transistor's wrapper: the instance's path, and the wrapper's name.
    wrapper: tuple[str, str] | None = None
    #: Of the sizes that are written in it.
    scale: float = 1.0

    def node(self, written: str) -> str:
        if written in self.ports:
            return self.ports[written]
        if written in GROUND:
            return "0"
        flat = self.flat
        is_global = written in flat.global_nodes or written[-1] == "!" or written[:3] == "$g_"
        full = written if is_global else self.path + written
        if full in flat.outer:
            flat.wired.add(full)
            return flat.outer[full]
        if is_global:
            flat.global_nodes.add(full)
        elif written == self.scope.block.ground:
            return "0"
        return flat.prefix + flat.nodes(full)

    def pin(self, written: str) -> str:
        """The node of a device's terminal, noting the net that it is a piece of."""
        node, piece = self.node(written), _SUBNODE.fullmatch(written)
        if net := self.scope.block.nets.get(written) or (piece and piece[1]):
            whole = self.node(net)
            self.flat.nets.setdefault(node, self.flat.nets.get(whole, whole))
        return node

    def label(self, written: str) -> str:
        """An element's path. A flat export writes it as `m.x1.m3`, with its letter in front."""
        return self.path + (written[2:] if written[1:2] == "." and written[2:] else written)

    def name(self, written: str) -> str:
        return self.flat.element_name(written[0], self.label(written))

    def refer(self, written: str, letters: str, statement: Statement) -> str:
        """The flat name of another element of this subcircuit."""
        if written[0] not in letters:
            raise InputError(f"expected an element of type {letters[0].upper()}, got {written!r}")
        self.flat.references[name := self.name(written)] = statement
        return name

    def probe(self, statement: Statement, probe: Probe) -> str:
        if probe.quantity == "i" and len(probe.names) == 1:
            return f"i({self.refer(probe.names[0], 'vehlb', statement)})"
        if probe.quantity == "i" or len(probe.names) not in (1, 2):
            raise InputError("expected v(NODE), v(NODE, NODE) or i(SOURCE)")
        return f"v({','.join(map(self.node, probe.names))})"
