"""Drafts a design file for a netlist. What it had to guess, it marks."""

import json
import os
import re
import tomllib
from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

from characterize.circuit.block import Block, model_head
from characterize.circuit.expressions import spice_number
from characterize.circuit.flattening.flat import GROUND
from characterize.circuit.models import find_model, option
from characterize.circuit.reader import Reader
from characterize.circuit.scope import Scope
from characterize.circuit.statements import fields, plain, words
from characterize.inputs.fields import required_keys
from characterize.inputs.text import read_text
from characterize.process.imported_deck import replaced_models
from characterize.process.pdks import open_pdks
from characterize.study.design import guesses
from characterize.study.design.guesses import Mosfet
from characterize.testbenches.interface import find_testbench
from pyspice_cells.errors import InputError
from pyspice_cells.export import BENCH_NOTE
from pyspice_cells.ptm import load_technology, overlay_names, technology_names
from pyspice_cells.units import engineering

_GUESS = "  # a guess: check it"
_XSCHEM_TOP = re.compile(r"(?im)^\*\*\.subckt +\S+(.*)")
_SHIPPED_CARDS = re.compile(r"(?m)^\* (\w+), corner \w+$")
_SHIPPED_OVERLAY = re.compile(r"(?m)^\* Overlay ([\w-]+):")
_NOTED = ("saturated", "switches", "free", "on_chip")
_USUAL = {"current_in": "1 uA", "current_out": "1 uA"}


@dataclass
class _Bench:
    """The sources and loads that the file's top level puts on the circuit's ports."""

    volts: dict[str, float]
    amperes: dict[str, float]  # into the port
    farads: dict[str, float]
    #: The sources' names, by port.
    sources: dict[str, list[str]]


def draft_design(path: str | PathLike[str]) -> str:
    """The text of a design file, to be saved in the working directory."""
    path = Path(path)
    text, reader = read_text(path), Reader({open_pdks()["sky130"].library})
    top = reader.netlist(path)
    block, wires = _subject(top, path, text)
    scope = Scope(top)
    mosfets = list(_mosfets(block, scope))
    kind, roles = guesses.kind_and_roles(block.name, list(wires))
    bench, noted = _bench(top, scope, wires), _noted(text, block)
    technology, models = _technology(top, block)
    lines = [
        f"# Drafted from {_quoted(path.name)}. Paths start from this file's folder.",
        "format = 1",
        f"title = {_quoted(block.name or path.stem)}",
        *technology,
        "",
        "[conditions]",
        _supply(bench, roles, bool(technology) and technology[0][0] != "#"),
        f"temperature = {27 if (celsius := option(scope, 'temp')) is None else celsius:g}",
        "",
        "[circuit]",
        f"netlist = {_quoted(Path(os.path.normpath(path)).as_posix())}",
        *([f"subcircuit = {_quoted(block.name)}"] if block.name else []),
        f'kind = "{kind}"  # the bench to use',
    ]
    if not block.name and (driving := [n for port in wires for n in bench.sources.get(port, [])]):
        lines.append(f"leave_out = {_quoted(list(dict.fromkeys(driving)))}  # the bench's job")
    pairs = [] if noted else guesses.matched_pairs(mosfets, roles)
    lines += [f"matched = {_quoted(pairs)}  # each takes the sizes of the first"] if pairs else []
    lines += [f"{key} = {_quoted(noted[key])}" for key in _NOTED if key in noted]
    if not noted:
        lines.append('# switches = ["m7"]  # switches and pseudoresistors, which need not saturate')
        lines.append(
            '# on_chip = ["c1"]  # resistors and capacitors that follow corners and mismatch'
        )
    lines += ["", "[circuit.ports]", *_ports(wires, roles, bench, mosfets, noted.get("ports", {}))]
    for key, table in (("models", models), ("seeds", noted.get("seeds", {}))):
        rows = [f"{_key(name)} = {_quoted(value)}" for name, value in table.items()]
        lines += ["", f"[circuit.{key}]", *rows] if rows else []
    lines += [
        "",
        "[parameters]",
        "# Values here replace the netlist's: a .param, or a size such as",
    ]
    lines.append(f'# {_key(mosfets[0].name) if mosfets else "m1"}.w = "10u"')
    if kind == "amplifier":
        lines += ["", "[bench]", *_amplifier_bench(block, roles, bench)]
    elif needed := required_keys(find_testbench(kind).settings):
        lines += ["", "[bench]", *(f'{key} = "?"' for key in needed)]
    return "\n".join([*lines, ""])


def _subject(top: Block, path: Path, text: str) -> tuple[Block, dict[str, str]]:
    """The circuit to characterize, and the top level's node on each of its ports."""
    own = {name: b for name, b in top.subcircuits.items() if b.start.file == str(path)}
    declared = _XSCHEM_TOP.search(text)
    if declared and declared[1].strip() and top.elements:
        return top, {port: port for port in plain(declared[1]).split()}
    calls = [fields(each.text).words for each in top.elements if each.text[0] == "x"]
    has_transistors = any(_mosfets(top, Scope(top)))
    candidates = [
        (top.subcircuits[call[-1]], call[1:-1])
        for call in calls
        if call and call[-1] in top.subcircuits
    ]
    if not top.elements or (own and not candidates and not has_transistors):
        inner = {name for b in own.values() for name in b.used_words()}
        candidates = [(b, b.ports) for n, b in (own or top.subcircuits).items() if n not in inner]
    if candidates and not has_transistors:
        block, nodes = max(candidates[::-1], key=lambda each: len(each[0].elements))
        rails = sorted(
            n for n in _nodes_within(block, top) if n in top.global_nodes or n[-1] == "!"
        )
        wires = dict(zip(block.ports, nodes, strict=False))
        return block, wires | {node: node for node in rails if node not in GROUND}
    if not top.elements:
        raise InputError(f"{path}: expected a .subckt, or the elements of a circuit")
    lines = [fields(each.text).words for each in top.elements]
    driven = [n for line in lines if line and line[0][0] in "vi" for n in line[1:3]]
    gates = {each.nodes[1] for each in _mosfets(top, Scope(top))}
    every = [n for line in lines for n in line[1:5] if guesses.role_by_name(n)]
    ports = [*every, *(node for node in driven if node in gates)]
    return top, {port: port for port in ports if port not in GROUND}


def _nodes_within(block: Block, top: Block) -> set[str]:
    reached = Block("", top.start, subcircuits=top.subcircuits).reaching({block.name})
    lines = (fields(e.text).words for b in reached.subcircuits.values() for e in b.elements)
    return {word for line in lines for word in line[1:]}


def _mosfets(block: Block, scope: Scope) -> Iterator[Mosfet]:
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


def _bench(top: Block, scope: Scope, wires: Mapping[str, str]) -> _Bench:
    bench, ports = _Bench({}, {}, {}, {}), {node: port for port, node in wires.items()}
    rails = {n for p, n in wires.items() if guesses.role_by_name(p) in ("vdd", "vss")}
    for each in top.elements:
        name, *rest = words(re.sub(r"\bdc\s*=", " ", each.text), ",")
        texts = [word for word in rest[2:] if word != "dc"]
        if name[0] not in "vic" or not texts:
            continue
        first = re.sub(r"^(sine?|pulse)\(", "", texts[0])
        value = None
        with suppress(InputError):
            value = float(scope.number(first))
        for node, other, sign in ((rest[0], rest[1], 1), (rest[1], rest[0], -1)):
            is_grounded = other in GROUND or guesses.role_by_name(other) == "vss"
            if node not in ports or (name[0] == "i" and node in rails):
                continue
            bench.sources.setdefault(ports[node], []).extend([name] * (name[0] != "c"))
            if value is not None and name[0] == "i":
                bench.amperes[ports[node]] = -sign * value
            elif value is not None and is_grounded:
                found = bench.volts if name[0] == "v" else bench.farads
                found[ports[node]] = sign * value if name[0] == "v" else value
    return bench


def _noted(text: str, block: Block) -> dict[str, Any]:
    """What `to_spice` wrote in the subcircuit's comments."""
    body = re.search(rf"(?ims)^\.subckt {re.escape(block.name)} .*?^\.ends", text)
    lines = re.findall(rf"(?m)^{re.escape(BENCH_NOTE)}(.*)", body[0]) if body else []
    try:
        noted = tomllib.loads("\n".join(lines))
    except (tomllib.TOMLDecodeError, RecursionError):
        return {}
    return {key: v for key, v in noted.items() if isinstance(v, list if key in _NOTED else dict)}


def _technology(top: Block, block: Block) -> tuple[list[str], dict[str, str]]:
    """The lines that name a technology, and its device for each model that the file lacks."""
    reached = top.reaching({block.name}).subcircuits.values()
    used = {m.model: m for b in (block, *reached) for m in _mosfets(b, Scope(top))}
    for name in [each for each in used if each in top.models][:1]:
        if shipped := _shipped(read_text(Path(top.models[name][0].file)), top, used):
            return shipped, {}
    if any(name.startswith("sky130_fd_pr__") for name in used):
        return ['technology = "sky130"'], {}
    defined = {n for b in (top, *reached) for n, cards in b.models.items() if "=" in cards[0].text}
    missing = {name: m for name, m in used.items() if name not in {*defined, *top.subcircuits}}
    if used and not missing:
        return ["# With no `technology`, the netlist's own models are used."], {}
    known = load_technology("ptm180").device_names()
    models = {
        name: m.polarity or "nmos or pmos" for name, m in missing.items() if name not in known
    }
    return [
        'technology = "ptm180"  # the netlist has no models: name a technology file for yours'
    ], models


def _shipped(text: str, top: Block, used: Collection[str]) -> list[str]:
    """Cards that `characterize models` wrote stand for their technology, which has corners."""
    found = _SHIPPED_CARDS.search(text)
    if not found or found[1] not in technology_names():
        return []
    overlays = [name for name in _SHIPPED_OVERLAY.findall(text) if name in overlay_names()][:1]
    with suppress(InputError):
        technology = load_technology(found[1], *overlays)
        if {*used} <= technology.device_names().keys() and not replaced_models(top, technology):
            return [f'technology = "{found[1]}"', *(f'overlay = "{name}"' for name in overlays)]
    return []


def _supply(bench: _Bench, roles: Mapping[str, str], has_technology: bool) -> str:
    level = {role: bench.volts[port] for port, role in roles.items() if port in bench.volts}
    if level.get("vdd", 0) > level.get("vss", 0):
        return f"supply = {_quantity(level['vdd'] - level.get('vss', 0), 'V')}"
    return '# supply = "1.8 V"' if has_technology else f'supply = "1.8 V"{_GUESS}'


def _ports(
    wires: Mapping[str, str], roles: Mapping[str, str], bench: _Bench, mosfets: list[Mosfet],
    noted: Mapping[str, Any],
) -> Iterator[str]:  # fmt: skip
    for port in wires:
        if port in noted:
            use = _quoted(noted[port])
        elif port in roles:
            use = f'"{roles[port]}"'
        elif amperes := bench.amperes.get(port):
            use = f"{{ current_{'in' if amperes > 0 else 'out'} = {_quantity(abs(amperes), 'A')} }}"
        elif port in bench.volts:
            use = f"{{ voltage = {_quantity(bench.volts[port] - _low(bench, roles), 'V')} }}"
        elif (key := guesses.bias_kind(port, mosfets)) in _USUAL:
            use = f'{{ {key} = "{_USUAL[key]}" }}{_GUESS}'
        else:
            use = '"?"  # a role, "open", "ground", or a bias such as { voltage = "0.6 V" }'
        yield f"{_key(port)} = {use}"


def _amplifier_bench(block: Block, roles: Mapping[str, str], bench: _Bench) -> Iterator[str]:
    inputs = [port for port, role in roles.items() if role.startswith("in")]
    passives = (fields(each.text).words for each in block.elements if each.text[0] in "rc")
    is_open = not any(node in inputs for line in passives for node in line[1:3])
    yield f"open_loop = {_quoted(is_open)}  # true if the bench must hold the output at DC"
    for port in [each for each in inputs if each in bench.volts][:1]:
        yield f"input_common_mode = {_quantity(bench.volts[port] - _low(bench, roles), 'V')}"
    loads = [
        bench.farads[p] for p, role in roles.items() if role[:3] == "out" and p in bench.farads
    ]
    if block.name and loads and loads[0] > 0:
        yield f"load_capacitance = {_quantity(loads[0], 'F')}"
    else:
        yield '# load_capacitance = "1 pF"'
    yield 'f_max = "1 GHz"' if is_open else '# f_max = "1 MHz"'
    yield '# noise_band = ["1 Hz", "10 kHz"]  # its own −3 dB band if not given'


def _low(bench: _Bench, roles: Mapping[str, str]) -> float:
    """The negative rail, which is zero on our benches."""
    return next((bench.volts.get(port, 0.0) for port, role in roles.items() if role == "vss"), 0.0)


def _quantity(value: float, unit: str) -> str:
    return f'"{engineering(value, unit, 9)}"'.replace("µ", "u").replace(" M", " Meg")


def _quoted(value: Any) -> str:
    """As TOML, on one line whatever it holds."""
    if isinstance(value, Mapping):
        return f"{{ {', '.join(f'{_key(k)} = {_quoted(v)}' for k, v in value.items())} }}"
    if isinstance(value, list):
        return f"[{', '.join(map(_quoted, value))}]"
    if isinstance(value, str):
        value = "".join(letter if letter.isprintable() else " " for letter in value)
    return json.dumps(value, ensure_ascii=False, default=str)


def _key(name: str) -> str:
    return name if re.fullmatch(r"[a-z0-9_]+", name) else _quoted(name)
