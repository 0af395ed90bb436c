"""Reads a design file's `[circuit]` table, which names a user's subcircuit or Python builder."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, cast

from characterize.circuit.block import Block
from characterize.circuit.flattening.flat import Flat
from characterize.circuit.flattening.flatten import Flattener
from characterize.circuit.flattening.mosfet import StandIn
from characterize.circuit.reader import find_file
from characterize.circuit.statements import plain
from characterize.inputs.fields import convert, from_table, lower_keys
from characterize.inputs.places import Where
from characterize.process.corners import at_each_corner
from characterize.process.imported_deck import reader_for, replaced_models
from characterize.process.own_cards import cell_of, own_technology
from characterize.study.design.python_builder import python_builder
from characterize.study.design.subcircuit import Subcircuit, matches, node_of
from characterize.study.design.variables import named_variables
from characterize.study.design.wiring import PREFIX, Voltage, read_wiring
from characterize.testbenches.interface import find_testbench
from pyspice_cells.cell import Builder, Level
from pyspice_cells.errors import InputError, unknown
from pyspice_cells.technology import Technology
from pyspice_cells.transistor import Role

#: On these benches a transistor is expected in saturation, unless the design says otherwise.
_LINEAR_KINDS = ("amplifier", "regulator", "reference")


@dataclass(frozen=True)
class _Netlist:
    netlist: str
    kind: str
    subcircuit: str = ""
    ports: Mapping[str, Any] = field(default_factory=dict)
    models: Mapping[str, str] = field(default_factory=dict)
    seeds: Mapping[str, Any] = field(default_factory=dict)
    matched: tuple[tuple[str, ...], ...] = ()
    saturated: tuple[str, ...] = ()
    switches: tuple[str, ...] = ()
    free: tuple[str, ...] = ()
    on_chip: tuple[str, ...] = ()
    leave_out: tuple[str, ...] = ()


def own_circuit(
    design: Mapping[str, Any], technology: Technology | None, where: Where, folder: Path
) -> tuple[Builder, Technology | None]:
    """The builder with its `[parameters]`. A netlist with its models needs no technology."""
    place = where / "circuit"
    table, parameters = lower_keys(design["circuit"], place), design.get("parameters", {})
    if "python" in table:
        if not technology:
            raise where.error("the key 'technology' is missing")
        return cast(
            Builder, python_builder(table, parameters, technology, where, folder)
        ), technology
    if "netlist" not in table:
        raise place.error("expected `netlist`, a SPICE file, or `python`, a builder's file")
    builder, technology = _subcircuit(from_table(_Netlist, table, place), technology, place, folder)
    values, leaves = {}, builder.leaves()
    for path, value, at in _dotted(parameters, where / "parameters"):
        if path not in leaves:
            raise at.error(unknown("parameter", path, leaves))
        values[path] = convert(leaves[path][1], value, at)
    return cast(Builder, builder.with_leaves(values)), technology


def _subcircuit(
    given: _Netlist, technology: Technology | None, where: Where, folder: Path
) -> tuple[Subcircuit, Technology]:
    path = find_file(given.netlist, folder)
    if not path:
        raise (where / "netlist").error(f"no file {given.netlist!r} in {folder}")
    kind, reader = given.kind.strip().lower(), reader_for(technology)
    with (where / "kind").blamed():
        find_testbench(kind)
    top = reader.netlist(path)
    name = _chosen(top, plain(given.subcircuit), path, where / "subcircuit")
    netlist = at_each_corner(reader, path, top, name)
    ports = top.subcircuits[name].ports if name else ()
    roles: dict[str, Role] = {"switches": "switch", "free": "free", "saturated": "saturated"}
    patterns = [(plain(each), role) for key, role in roles.items() for each in getattr(given, key)]
    builder = Subcircuit(
        netlist,
        name,
        read_wiring(kind, given.ports, ports, where / "ports"),
        (*patterns, ("*", "saturated" if kind in _LINEAR_KINDS else "free")),
        tuple(map(plain, given.on_chip)),
        tuple(map(plain, given.leave_out)),
        dict(_seeds(given.seeds, where / "seeds")),
        _models(given.models, technology, where / "models"),
        notes=(*reader.notes, *(replaced_models(top, technology) if technology else ())),
        file=path.resolve(),
    )
    flattener = builder.flattened(technology, None)
    flat = flattener.flat
    _check_names(builder, given, flattener, ports, where)
    _check_not_driven(flat, kind)
    technology = technology or own_technology(netlist, flat, path.name, 0.0)
    _offer_parameters(flattener, path)
    with (where / "matched").blamed():
        matched = [[plain(each) for each in group] for group in given.matched]
        named = named_variables(flattener.variables, matched, flat.labels.safe)
    drawn = cell_of(flat, "dut", (), technology, []).transistors
    abroad = {
        written: StandIn(drawn[key].polarity, drawn[key].size.flavour, "", scale)
        for key, (written, scale) in flat.devices.items()
        if written not in technology.device_names()
    }
    ignored = [f"{path}: .ic is ignored; [circuit.seeds] steers the operating point"] * bool(
        flat.initial
    )
    notes = (*builder.notes, *ignored)
    return replace(
        builder, home=technology.name, abroad=abroad, named=named, notes=notes
    ), technology


def _chosen(top: Block, name: str, path: Path, where: Where) -> str:
    if name and name not in top.subcircuits:
        raise where.error(unknown(f"subcircuit of {path.name}", name, top.subcircuits))
    if name or top.elements:
        return name
    if len(top.subcircuits) != 1:
        listed = ", ".join(list(top.subcircuits)[:12]) or "none"
        raise where.error(
            f"expected `subcircuit`, the name of one in {path.name}, which has {listed}"
        )
    return next(iter(top.subcircuits))


def _offer_parameters(flattener: Flattener, path: Path) -> None:
    """The file's own `.param` can be set even if only a model uses it."""
    top, variables = flattener.top, flattener.variables
    for name, value in top.values.items():
        if top.block.parameters[name][-1].file == str(path) and getattr(value, "path", "") == name:
            variables.written.setdefault(name, float(value))


def _models(
    given: Mapping[str, str], technology: Technology | None, where: Where
) -> dict[str, str]:
    names = technology.device_names() if technology else {}
    for written, name in given.items():
        if not technology:
            raise where.error(
                "these are a technology's devices, and the design names no technology"
            )
        if plain(name) not in names:
            raise (where / written).error(unknown(f"device of {technology.name}", name, names))
    return {plain(written): plain(name) for written, name in given.items()}


def _seeds(table: Mapping[str, Any], where: Where, prefix: str = "") -> Iterator[tuple[str, Level]]:
    for node, value in lower_keys(table, where).items():
        value = value if isinstance(value, Mapping) else {"voltage": value}
        if lower_keys(value, where / node).keys() <= Voltage.__dataclass_fields__.keys():
            yield prefix + plain(node), from_table(Voltage, value, where / node).level()
        else:  # TOML reads `x1.tail` as a table in a table
            yield from _seeds(value, where / node, f"{prefix}{plain(node)}.")


def _dotted(table: object, where: Where, prefix: str = "") -> Iterator[tuple[str, Any, Where]]:
    for key, value in lower_keys(table, where).items():
        if isinstance(value, Mapping):
            yield from _dotted(value, where / key, f"{prefix}{key}.")
        else:
            yield prefix + key, value, where / key


def _check_names(
    builder: Subcircuit, given: _Netlist, flattener: Flattener, ports: tuple[str, ...], where: Where
) -> None:
    """Every name in the table must be in the circuit, or a slip would change it unnoticed."""
    flat = flattener.flat
    if not flat.elements:
        raise (where / "netlist").error("the circuit has no elements")
    for port in builder.wiring.ports.keys() - flat.wired - set(ports):
        raise (where / "ports" / port).error(unknown("port", port, ports or flat.nodes.safe))
    for node in flat.global_nodes & flat.nodes.safe.keys():
        if not any(
            p.letter in "vbe" and PREFIX + flat.nodes(node) in p.nodes
            for p in flat.elements.values()
        ):
            raise (where / "ports").error(f'the global node {node!r} needs a role, such as "vdd"')
    for node in builder.seeds:
        with (where / "seeds" / node).blamed():
            node_of(flat, node)
    for name in set(builder.left_out) - flattener.skipped:
        raise (where / "leave_out").error(unknown("element", name, flat.labels.safe))
    for key in ("saturated", "switches", "free", "on_chip"):
        letters, what = ("rc", "resistor or capacitor") if key == "on_chip" else ("m", "transistor")
        labels = [part.label for part in flat.elements.values() if part.letter in letters]
        for pattern in getattr(given, key):
            if not any(matches(label, (plain(pattern),)) for label in labels):
                raise (where / key).error(unknown(what, pattern, labels))


def _check_not_driven(flat: Flat, kind: str) -> None:
    """A test bench left in the netlist would fight ours."""
    for name, part in flat.elements.items():
        is_outer = not any(re.match(rf"{PREFIX}(?!port\.)", node) for node in part.nodes)
        if part.letter == "v" and is_outer and {"0", "vss"} & set(part.nodes):
            raise InputError(
                f"{flat.origins[name]}: {part.label} drives a port, "
                f"which is the {kind} bench's job; "
                f'add leave_out = ["{part.label}"] to [circuit]'
            )
