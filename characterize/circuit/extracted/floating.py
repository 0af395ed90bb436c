"""Nodes with no DC path to the ground, which would leave the operating point undefined."""

from collections.abc import Collection, Iterable

from characterize.circuit.flattening.flat import Flat
from pyspice_cells.element import TIE, Element, inductor
from pyspice_cells.errors import InputError

_NAMED = 3


class _Islands:
    """Sets of nodes that conduct to each other."""

    def __init__(self) -> None:
        self._towards: dict[str, str] = {}

    def of(self, node: str) -> str:
        towards = self._towards
        while (nearer := towards.get(node, node)) != node:
            towards[node] = towards.get(nearer, nearer)
            node = nearer
        return node

    def join(self, nodes: Iterable[str]) -> None:
        first, *others = map(self.of, nodes)
        for other in others:
            if other == "0":  # which stays the name of its island
                self._towards[first] = first = other
            else:
                self._towards[other] = first


def tie_floating(flat: Flat, held: Collection[str] = (), *, gates_may_float: bool = False) -> None:
    """Tie them, with one note. A floating gate is refused: its voltage is anyone's guess.

    Something outside the netlist drives the `held` nodes.
    """
    islands = _Islands()
    islands.join(["0", *held, *flat.held, *flat.initial])
    for part in flat.elements.values():
        if part.letter != "c":
            for nodes in _conducting(part, flat):
                islands.join(nodes)
    for name, part in flat.elements.items():
        if part.letter == "m" and islands.of(part.nodes[1]) not in ("0", islands.of(part.nodes[2])):
            if not gates_may_float:
                raise InputError(
                    f"{flat.origins[name]}: the gate of {part.label} floats: the node "
                    f"{_written(flat, [part.nodes[1]])} has no DC path to the ground"
                )
            islands.join(["0", part.nodes[1]])
    touching = {node: name for name, part in flat.elements.items() for node in part.nodes}
    floating = {node: name for node, name in touching.items() if islands.of(node) != "0"}
    for node, name in floating.items():
        if islands.of(node) == node:
            tie = flat.element_name("l", f"tie.{node}")
            flat.insert(inductor(tie, node, "0", TIE), flat.origins[name])
    if count := len(floating):
        more = f" and {count - _NAMED:,} more" * (count > _NAMED)
        flat.notes.append(
            f"{count:,} floating node{'s' * (count > 1)} with no DC path to the ground, tied too "
            f"weakly to move a result: {_written(flat, list(floating)[:_NAMED])}{more}"
        )


def _conducting(part: Element, flat: Flat) -> list[tuple[str, ...]]:
    """Where a current is forced, or the element is not known, ngspice is left to decide."""
    nodes, letter = part.nodes, part.letter
    if letter in "rlvdqjz":
        return [nodes[:3], ("0", *nodes[3:])] if letter == "q" else [nodes]
    if letter in "ehsw" or (letter == "b" and part.text[0] == "v"):
        return [nodes[:2]]
    if letter == "m":
        if part.name in flat.others:  # a back gate, a body or a temperature follows the source
            return [(nodes[0], nodes[2]), ("0", *nodes[3:])]
        return [(nodes[0], *nodes[2:])]
    return [("0", *(nodes[:2] if letter == "g" else nodes))]


def _written(flat: Flat, nodes: list[str]) -> str:
    names = {flat.prefix + safe: written for written, safe in flat.nodes.safe.items()}
    return ", ".join(names.get(node, node) for node in nodes)
