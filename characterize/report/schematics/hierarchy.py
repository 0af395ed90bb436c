"""A netlist as the levels that a schematic shows: the top, and each distinct subcircuit once."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from pyspice_cells.cell import Cell
from pyspice_cells.element import Element

RAILS = ("vdd", "vss")
#: The letters that have a symbol. Any other element is a box.
_SYMBOLS = "rcld"


class Part(NamedTuple):
    """A symbol, with its nets in the netlist's order."""

    label: str
    #: `nmos`, `pmos`, or the element's letter.
    kind: str
    nets: tuple[str, ...]
    copies: int = 1  # in parallel

    @property
    def ends(self) -> tuple[str, str]:
        """The nets that it conducts between, the usually higher one first."""
        if self.kind == "pmos":
            return self.nets[2], self.nets[0]
        return self.nets[0], self.nets[2 if self.kind == "nmos" else 1]


class Box(NamedTuple):
    """An instance, with the net on each port. Supplies that are on their rails are left out."""

    label: str
    title: str
    inputs: dict[str, str]
    outputs: dict[str, str]


@dataclass
class Level:
    title: str
    #: The instance that stands for all like it; empty for the top.
    path: str
    ports: set[str]
    #: The level's own name for each of the netlist's nodes.
    names: dict[str, str]
    #: The ports that are held at a reference voltage.
    references: set[str] = field(default_factory=set)
    parts: list[Part] = field(default_factory=list)
    boxes: list[Box] = field(default_factory=list)


class Hierarchy:
    def __init__(self, cell: Cell) -> None:
        self._cell = cell
        #: A probe is a wire.
        self._joined = {"0": "vss"}
        for part in filter(_is_probe, cell.elements.values()):
            kept, dropped = sorted(part.nodes, key=lambda node: node not in (*cell.ports, "0"))
            self._joined[dropped] = self._joined.get(kept, kept)
        self._own: dict[str, list[Element]] = {path: [] for path in ("", *cell.instances)}
        for part in cell.elements.values():
            if not _is_probe(part):
                self._own[self._parent(part.label)].append(part)
        self._children: dict[str, list[str]] = {path: [] for path in self._own}
        for path in cell.instances:
            self._children[self._parent(path)].append(path)
        self._kinds = {path: self._contents(path) for path in cell.instances}
        self._titles: dict[object, str] = {}

    def levels(self) -> Iterator[Level]:
        """The top first, then each subcircuit after a level that uses it."""
        waiting, seen = [""], set()
        for path in waiting:
            yield self._level(path)
            for child in self._children[path]:
                if (kind := self._kinds[child]) not in seen:
                    seen.add(kind)
                    # Ports that share a net cannot be told apart, so the instance with fewest.
                    alike = (each for each, other in self._kinds.items() if other == kind)
                    waiting.append(max(alike, key=lambda each: len({*self._ports(each).values()})))

    def _level(self, path: str) -> Level:
        cell, ports = self._cell, self._ports(path)
        names = {node: port for port, node in sorted(ports.items(), key=lambda p: p[0] in RAILS)}
        level = Level(self._title(path) if path else cell.name, path, set(ports), names)
        level.references = set() if path else set(cell.reference_voltages)

        def net(node: str) -> str:
            node = self._joined.get(node, node)
            if node not in names:
                short = node.rpartition(".")[2]
                is_taken = short in (*names.values(), *ports) or (short in RAILS and short != node)
                names[node] = node + "'" * (short == node) if is_taken else short
            return names[node]

        alike: dict[object, Part] = {}
        for part in self._own[path]:
            nets = tuple(map(net, part.nodes))
            if part.name in cell.transistors:
                alike[part.name] = Part(part.label, cell.transistors[part.name].polarity, nets[:4])
            elif part.letter in _SYMBOLS and len(set(nets)) == len(nets) == 2:
                key = (part.letter, nets, *part.values.items(), part.model, part.text)
                first = alike.get(key, Part(part.label, part.letter, nets, 0))
                alike[key] = first._replace(copies=first.copies + 1)
            else:
                pins = {str(number): each for number, each in enumerate(nets, 1)}
                level.boxes.append(Box(part.label, part.model, pins, {}))
        level.parts += alike.values()
        for port, amperes in () if path else cell.reference_currents.items():
            ends = ("vdd", net(port)) if amperes > 0 else (net(port), "vss")
            level.parts.append(Part(f"i_{port}", "i", ends))
        for child in self._children[path]:
            box, driven = Box(child, self._title(child), {}, {}), self._driven(child)
            for port, node in self._ports(child).items():
                if not port == net(node) in RAILS:
                    is_output = node in driven and port not in RAILS
                    (box.outputs if is_output else box.inputs)[port] = net(node)
            level.boxes.append(box)
        return level

    def _parent(self, label: str) -> str:
        while (label := label.rpartition(".")[0]) not in self._own:
            pass
        return label

    def _ports(self, path: str) -> dict[str, str]:
        cell = self._cell
        ports = cell.instances[path].ports if path else {port: port for port in cell.ports}
        return {port: self._joined.get(node, node) for port, node in ports.items()}

    def _inside(self, path: str) -> Iterator[Element]:
        yield from self._own[path]
        for child in self._children[path]:
            yield from self._inside(child)

    def _contents(self, path: str) -> object:
        parts = ((p.label[len(path) :], p.model, *p.values.items()) for p in self._inside(path))
        return self._cell.instances[path].subcircuit, *parts

    def _driven(self, path: str) -> set[str]:
        drains = (p.nodes[0] for p in self._inside(path) if p.name in self._cell.transistors)
        return {self._joined.get(node, node) for node in drains}

    def _title(self, path: str) -> str:
        """Subcircuits of one name and other sizes are numbered."""
        kind, name = self._kinds[path], self._cell.instances[path].subcircuit
        if kind not in self._titles:
            before = Counter(title.partition(" ")[0] for title in self._titles.values())[name]
            self._titles[kind] = f"{name} {before + 1}" if before else name
        return self._titles[kind]


def _is_probe(part: Element) -> bool:
    return part.letter == "v" and not part.text and not part.values.get("dc")
