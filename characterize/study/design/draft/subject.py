"""Finds the circuit in a deck, and what the deck's own top level does to its ports."""

import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from characterize.circuit.block import Block, model_head
from characterize.circuit.expressions import spice_number
from characterize.circuit.flattening.flat import GROUND
from characterize.circuit.models import find_model
from characterize.circuit.scope import Scope
from characterize.circuit.statements import fields, plain, words
from characterize.study.design.draft import guesses
from characterize.study.design.draft.guesses import Mosfet
from pyspice_cells.errors import InputError

_XSCHEM_TOP = re.compile(r"(?im)^\*\*\.subckt +\S+(.*)")
_SIGNAL = re.compile(r"\bac\b(?![\s=]+0(\s|$))|\bsine?\s*\(")
_WATCHED = re.compile(r"\bv(?:db|m)?\(\s*([^\s(),]+)")


@dataclass
class Bench:
    """The sources and loads that the file's top level puts on the circuit's ports."""

    volts: dict[str, float] = field(default_factory=dict)
    amperes: dict[str, float] = field(default_factory=dict)  # into the port
    farads: dict[str, float] = field(default_factory=dict)
    #: The sources' names, by port.
    sources: dict[str, list[str]] = field(default_factory=dict)
    #: The ports whose source has an AC value or a wave.
    signals: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Subject:
    """A circuit to characterize: one of a deck's subcircuits, or its top level."""

    top: Block
    block: Block
    #: The top level's node on each of its ports.
    wires: Mapping[str, str]
    bench: Bench
    kind: str
    roles: Mapping[str, str]
    #: The values that its instance gives its parameters.
    arguments: Mapping[str, float]

    @property
    def low(self) -> float:
        """The negative rail, which is zero on our benches."""
        return next((self.bench.volts.get(p, 0.0) for p in self.ports("vss")), 0.0)

    def ports(self, role: str) -> list[str]:
        """Those whose role starts so."""
        return [port for port, each in self.roles.items() if each.startswith(role)]


def subjects(top: Block, path: Path, text: str) -> list[Subject]:
    """The likeliest first. A stage whose load or bias lies outside it is taken with them."""
    first = _subject(top, *_likeliest(top, path, text))
    others = [each.text[0] for each in top.elements if each.text[0] not in "vic"]
    if not first.block.name or first.kind != "amplifier" or len(others) < 2:
        return [first]
    outputs = [first.wires[port] for port in first.ports("out")]
    whole = _subject(top, top, _top_ports(top, outputs), {})
    if not (whole.ports("in") and whole.ports("out")):
        return [first]
    return [whole, first] if "in" in first.roles.values() else [first, whole]


def _subject(
    top: Block, block: Block, wires: Mapping[str, str], arguments: Mapping[str, str]
) -> Subject:
    scope, values = Scope(top), {}
    bench = _bench(top, scope, wires)
    kind, roles = guesses.kind_and_roles(block.name, _named(wires, bench))
    for key in [key for key in arguments if key in block.parameters]:
        with suppress(InputError):
            values[key] = float(scope.number(arguments[key]))
    return Subject(top, block, wires, bench, kind, roles, values)


def _named(wires: Mapping[str, str], bench: Bench) -> dict[str, str]:
    """Each port's likely role: by its name, its node's, or what the deck puts on it."""
    named = dict.fromkeys(wires, "")
    for port in sorted(wires, key=lambda port: port not in bench.signals):
        role = guesses.role_by_name(port)
        named[port] = role if role in ("vdd", "vss") or role not in named.values() else ""

    def fill(family: str, ports: list[str]) -> None:
        ports = [port for port in dict.fromkeys(ports) if not named[port]]
        if len(ports) in (1, 2) and not any(each.startswith(family) for each in named.values()):
            is_pair = len(ports) == 2 and family in ("in", "out")
            named.update(
                zip(ports, [f"{family}_a", f"{family}_b"] if is_pair else [family], strict=False)
            )

    for family in ("vss", "vdd", "in", "out"):
        fill(family, [p for p, node in wires.items() if guesses.role_by_name(node) == family])
    if bench.volts:
        fill("in", bench.signals)
        fill("vdd", [max(bench.volts, key=bench.volts.__getitem__)])
        fill("out", [p for p in wires if not bench.sources.get(p) and wires[p] not in GROUND])
    return named


def _likeliest(top: Block, path: Path, text: str) -> tuple[Block, dict[str, str], dict[str, str]]:
    """A block, the top level's node on each of its ports, and its instance's arguments."""
    own = {name: b for name, b in top.subcircuits.items() if b.start.file == str(path)}
    declared = _XSCHEM_TOP.search(text)
    if declared and declared[1].strip() and top.elements:
        return top, {port: port for port in plain(declared[1]).split()}, {}
    calls = [fields(each.text) for each in top.elements if each.text[0] == "x"]
    has_transistors = any(mosfets(top, Scope(top)))
    candidates = [
        (top.subcircuits[call.words[-1]], call.words[1:-1], call.assigned)
        for call in calls
        if call.words and call.words[-1] in top.subcircuits
    ]
    if not top.elements or (own and not candidates and not has_transistors):
        inner = {name for b in own.values() for name in b.used_words()}
        candidates = [
            (b, b.ports, {}) for n, b in (own or top.subcircuits).items() if n not in inner
        ]
    if candidates and not has_transistors:
        block, nodes, arguments = max(candidates[::-1], key=lambda each: len(each[0].elements))
        rails = sorted(
            n for n in _nodes_within(block, top) if n in top.global_nodes or n[-1] == "!"
        )
        wires = dict(zip(block.ports, nodes, strict=False))
        return block, wires | {node: node for node in rails if node not in GROUND}, dict(arguments)
    if not top.elements:
        raise InputError(f"{path}: expected a .subckt, or the elements of a circuit")
    watched = [node for each in top.commands for node in _WATCHED.findall(each.text)]
    return top, _top_ports(top, watched[:1]), {}


def _top_ports(top: Block, outputs: list[str]) -> dict[str, str]:
    """Nodes that are named for a role, and those that sources drive as gates, signal or supply."""
    lines = [fields(each.text).words for each in top.elements]
    used = {n for line in lines if line and line[0][0] not in "vi" for n in line[1:]}
    ports = [n for line in lines for n in line[1:5] if n in used and guesses.role_by_name(n)]
    driven = [n for line in lines if line and line[0][0] in "vi" for n in line[1:3] if n in used]
    bench = _bench(top, Scope(top), {node: node for node in driven if node not in GROUND})
    gates = {each.nodes[1] for each in mosfets(top, Scope(top))}
    roles = {guesses.role_by_name(port)[:3] for port in ports}
    ports += [node for node in driven if node in gates or node in bench.signals]
    if bench.volts and "vdd" not in roles:
        ports.append(max(bench.volts, key=bench.volts.__getitem__))
    ports += sorted(n for n in used if n in top.global_nodes or n[-1] == "!")
    ports += [] if "out" in roles else outputs
    return {port: port for port in ports if port not in GROUND}


def _nodes_within(block: Block, top: Block) -> set[str]:
    reached = Block("", top.start, subcircuits=top.subcircuits).reaching({block.name})
    lines = (fields(e.text).words for b in reached.subcircuits.values() for e in b.elements)
    return {word for line in lines for word in line[1:]}


def mosfets(block: Block, scope: Scope) -> Iterator[Mosfet]:
    for each in block.elements:
        found = fields(each.text)
        is_sized = each.text[0] == "x" and {"w", "l"} <= found.assigned.keys()
        if len(found.words) != 6 or not (each.text[0] == "m" or is_sized):
            continue
        model = found.words[5]
        card = find_model(Scope(block, scope), model)
        polarity = model_head(card[1][0])[1] if card else guesses.polarity_by_name(model)
        size = tuple(spice_number(found.assigned.get(key, "1")) for key in ("w", "l", "m", "nf"))
        if polarity or each.text[0] == "m":
            yield Mosfet(found.words[0], found.words[1:5], model, polarity, size)


def _bench(top: Block, scope: Scope, wires: Mapping[str, str]) -> Bench:
    bench, ports = Bench(), {node: port for port, node in wires.items()}
    rails = {n for p, n in wires.items() if guesses.role_by_name(p) in ("vdd", "vss")}
    for each in top.elements:
        name, *rest = words(re.sub(r"\bdc\s*=", " ", each.text), ",")
        texts = [word for word in rest[2:] if word != "dc"]
        if name[0] not in "vic" or not texts:
            continue
        level = re.search(r"\bdc[\s=]+(\{[^}]*\}|\S+)", each.text)
        first = re.sub(r"^(sine?|pulse)\(|^ac$", "", level[1] if level else texts[0]) or "0"
        value = None
        with suppress(InputError):
            value = float(scope.number(first))
        for node, other, sign in ((rest[0], rest[1], 1), (rest[1], rest[0], -1)):
            is_grounded = other in GROUND or guesses.role_by_name(other) == "vss"
            if node not in ports or (name[0] == "i" and node in rails):
                continue
            bench.sources.setdefault(ports[node], []).extend([name] * (name[0] != "c"))
            if name[0] == "v" and is_grounded and _SIGNAL.search(" ".join(texts)):
                bench.signals.append(ports[node])
            if value is not None and name[0] == "i":
                bench.amperes[ports[node]] = -sign * value
            elif value is not None and is_grounded:
                found = bench.volts if name[0] == "v" else bench.farads
                found[ports[node]] = sign * value if name[0] == "v" else value
    return bench
