"""What a netlist or one of its subcircuits defines, sorted but not yet evaluated."""

import re
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from functools import lru_cache

from characterize.circuit.statements import Statement, fields

_FUNCTION = re.compile(r"\.(?:func|param\w*)\s+(\w+)\s*\(([\w\s,]*)\)\s*=?(.*)")
_MODEL = re.compile(r"\.model\s+([^\s(]+)\s+([a-z]\w*)", re.ASCII)
_TYPE_SYNONYMS = {"res": "r", "cap": "c", "ind": "l"}
_BIN = re.compile(r"\.\d+$")
_BASE = re.compile(r"\bako:\s*([^\s(]+)")
_WORD = re.compile(r"[^\s(),={}'\"]+")
#: A resistor or capacitor of two nodes and a number, as nearly all of an extracted netlist is.
PLAIN_PASSIVE = re.compile(
    r"([rc][^\s(){}'\",=]*)\s+([^\s(){}'\",=]+)\s+([^\s(){}'\",=]+)\s+"
    r"(-?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d\d?)?(?:[afpnumk]f?|meg)?)",
    re.ASCII,
)


@dataclass
class Block:
    """A name maps to all its definitions, as each may stand under its own `.if`. The last wins."""

    name: str
    start: Statement
    ports: tuple[str, ...] = ()
    #: Each definition's `text` is its expression alone.
    parameters: dict[str, list[Statement]] = field(default_factory=dict)
    functions: dict[str, tuple[tuple[str, ...], str]] = field(default_factory=dict)
    #: The bins `nch.1`, `nch.2`, ... are all under `nch`.
    models: dict[str, list[Statement]] = field(default_factory=dict)
    subcircuits: dict[str, "Block"] = field(default_factory=dict)
    elements: Collection[Statement] = field(default_factory=list)
    #: `.nodeset` and `.ic`.
    voltages: list[Statement] = field(default_factory=list)
    #: These belong to the top level, wherever they are written.
    #: The commands ask for analyses and measures, and leave the circuit as it is.
    commands: list[Statement] = field(default_factory=list)
    options: dict[str, Statement] = field(default_factory=dict)
    global_nodes: list[str] = field(default_factory=list)
    #: In an extracted netlist: the net that each piece of wire is part of, and the name that its
    #: capacitors use for the ground.
    nets: dict[str, str] = field(default_factory=dict)
    ground: str = ""
    #: The names of numbered nets.
    labels: dict[str, str] = field(default_factory=dict)
    #: Whether it stands in a schematic's place, so that its numbers are not to be changed.
    is_layout: bool = False
    #: The models and subcircuits that `reaching` took out, among which a misspelt name may be.
    unused: tuple[str, ...] = ()

    def define(self, statement: Statement) -> None:
        """Take in a `.param` or a `.func`."""
        if function := _FUNCTION.fullmatch(statement.text):
            arguments = tuple(function[2].replace(",", " ").split())
            self.functions[function[1]] = (arguments, function[3].strip())
            return
        found = fields(statement.text)
        if len(found.words) == 3 and not found.assigned:  # LTspice needs no `=`
            self.assign({found.words[1]: found.words[2]}, statement)
        elif len(found.words) != 1:
            raise statement.error("expected .param NAME=VALUE")
        self.assign(found.assigned, statement)

    def assign(self, assigned: dict[str, str], statement: Statement) -> None:
        place = statement[1:]
        for name, text in assigned.items():
            self.parameters.setdefault(name, []).append(Statement(text, *place))

    def add_model(self, statement: Statement) -> None:
        self.models.setdefault(_BIN.sub("", model_head(statement)[0]), []).append(statement)

    def annotate(self, statement: Statement) -> None:
        match statement.text.split():
            case [".subnode", node, net]:
                self.nets[node] = net
            case [".label", node, name]:
                self.labels[node] = name
            case [".ground", node]:
                self.ground = node
            case _:
                raise statement.error(f"{statement.keyword} is not supported; remove the line")

    def reaching(self, names: set[str]) -> "Block":
        """Without the subcircuits and models that neither these nor its elements lead to."""
        reached: set[str] = set()
        waiting = names | self.used_words()
        while waiting:
            name = waiting.pop()
            reached.add(name)
            if name in self.subcircuits:
                waiting |= self.subcircuits[name].used_words() - reached
        reached |= {_BIN.sub("", name) for name in reached if "." in name}
        return replace(
            self,
            unused=tuple(name for name in (*self.models, *self.subcircuits) if name not in reached),
            models={name: each for name, each in self.models.items() if name in reached},
            subcircuits={name: each for name, each in self.subcircuits.items() if name in reached},
        )

    def mentioned(self, names: Collection[str]) -> set[str]:
        """Those of the names that an expression uses, as a library may leave one to its user."""
        lists = (self.elements, *self.models.values(), *self.parameters.values())
        texts = [each.text for found in lists for each in found]
        used = {n for n in names if any(re.search(rf"\b{re.escape(n)}\b", text) for text in texts)}
        return used.union(*(inner.mentioned(names) for inner in self.subcircuits.values()))

    def used_words(self) -> set[str]:
        found = {
            word
            for part in self.elements
            if not PLAIN_PASSIVE.fullmatch(part.text)
            for word in _WORD.findall(part.text)
        }
        found.update(_BASE.findall(" ".join(c.text[:200] for m in self.models.values() for c in m)))
        return found.union(*(inner.used_words() for inner in self.subcircuits.values()))


@lru_cache(maxsize=16384)
def model_head(statement: Statement) -> tuple[str, str, int]:
    """A card's name, its type, and where its parameters start."""
    found = _MODEL.match(statement.text)
    if not found:
        raise statement.error("expected .model NAME TYPE PARAMETERS")
    return found[1], _TYPE_SYNONYMS.get(found[2], found[2]), found.end()
