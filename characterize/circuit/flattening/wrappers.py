"""Tells the subcircuits that a library wraps around one device from those that a designer drew."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Literal

from characterize.circuit.block import Block, model_head
from characterize.circuit.catalogue import PSP
from characterize.circuit.scope import Scope
from characterize.circuit.sorting import DEEPEST
from characterize.circuit.statements import Statement, fields

Content = Literal["transistor", "passive", "circuit"]


@dataclass
class Subcircuits:
    #: The technology's, which win over the netlist's of the same name.
    library: Scope | None
    _contents: dict[int, Content] = field(default_factory=dict)

    def find(self, scope: Scope, name: str) -> Block | None:
        scopes = [*([self.library] if self.library else []), *scope.outwards()]
        return next(
            (s.block.subcircuits[name] for s in scopes if name in s.block.subcircuits), None
        )

    def check_size(self, scope: Scope, most: int) -> None:
        """Refuse at once a few lines that would multiply into too many elements."""
        sizes: dict[int, int] = {}

        def size(block: Block, depth: int) -> int:
            if id(block) not in sizes and depth <= DEEPEST:
                sizes[id(block)] = total = 0
                for each in block.elements:
                    total += not each.condition
                    if each.text[0] == "x" and not each.condition:
                        name = "".join(fields(each.text).words[-1:])
                        inner = block.subcircuits.get(name) or self.find(scope, name)
                        total += size(inner, depth + 1) if inner else 0
                    if total > most:
                        raise each.error(f"the circuit has over {most:,} elements")
                sizes[id(block)] = total
            return sizes.get(id(block), 0)

        size(scope.block, 0)

    def content(self, scope: Scope, block: Block) -> Content:
        if id(block) not in self._contents:
            self._contents[id(block)] = self._content(scope, block)
        return self._contents[id(block)]

    def _content(self, scope: Scope, block: Block) -> Content:
        """A transistor's has a size, and holds one whose terminals follow its ports."""
        is_sized = {"w", "l"} <= block.parameters.keys()
        in_library = self.library and self.library.block.subcircuits.get(block.name) is block
        if not (is_sized or in_library):
            return "circuit"
        inside = list(self._transistors(scope, block, 0))
        if not inside:
            return "passive" if in_library or len(block.ports) <= 4 else "circuit"
        is_one = len(inside) == 1 or all(each.condition for each in inside)
        nodes = fields(inside[0].text).words[1:5]
        follows = all(
            n == p or n not in block.ports for n, p in zip(nodes, block.ports, strict=False)
        )
        is_wrapper = is_sized and 4 <= len(block.ports) <= 6 and is_one and follows
        return "transistor" if is_wrapper else "circuit"

    def _transistors(self, scope: Scope, block: Block, depth: int) -> Iterator[Statement]:
        """Its M lines, and those of its N and X lines that are one, as deep as wrappers go."""
        for each in block.elements:
            if each.text[0] == "m":
                yield each
            elif each.text[0] in "nx" and (words := fields(each.text).words):
                if kind := _kind(scope, block, words[-1]):
                    yield from [each] * (kind in ("nmos", "pmos", *PSP))
                    continue
                inner = block.subcircuits.get(words[-1]) or self.find(scope, words[-1])
                if depth == 2 or not inner or any(self._transistors(scope, inner, depth + 1)):
                    yield each


def _kind(scope: Scope, block: Block, name: str) -> str:
    """The type of the model of this name, unless a subcircuit has the name too."""
    blocks = [block, *(each.block for each in scope.outwards())]
    if any(name in each.subcircuits and name != block.name for each in blocks):
        return ""
    return next((model_head(each.models[name][0])[1] for each in blocks if name in each.models), "")
