"""A design with an extracted netlist in its schematic's place."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import cast

from characterize.circuit.extracted.layout import alone
from characterize.circuit.extracted.matching import Match, matched
from characterize.circuit.flattening.flat import Flat
from characterize.circuit.library import Library, pack
from characterize.process.corners import at_each_corner
from characterize.process.imported_deck import reader_for
from characterize.process.own_cards import OWN
from characterize.study.design.deck_circuit import DeckCircuit
from characterize.study.design.deck_design import deck_design
from characterize.study.design.model import Design
from characterize.study.design.subcircuit import Subcircuit
from characterize.study.design.wiring import Bias, Wiring
from pyspice_cells.cell import Builder, Cell
from pyspice_cells.element import MAIN_VALUE, Element
from pyspice_cells.errors import InputError


def laid_out(design: Design, path: Path) -> Design:
    """What the design says of the schematic's devices and nodes goes to their counterparts.

    The sizes in the layout are no design variables, so the paths of those that it replaces go.
    """
    builder: object = design.builder
    if isinstance(builder, DeckCircuit):
        builder = _deck(design, builder, path)
    else:
        builder = _subcircuit(design, path)
    others = []
    for other in design.others:
        own = (inner := laid_out(other.design, path)).values()
        paths = {
            key: kept
            for key, each in other.paths.items()
            if (kept := (*filter(own.__contains__, each),))
        }
        others.append(other._replace(design=inner, paths=paths))
    moved = replace(design, builder=cast(Builder, builder), others=tuple(others))
    values = moved.values()
    return replace(moved, written={k: v for k, v in design.written.items() if k in values})


def _deck(design: Design, circuit: DeckCircuit, path: Path) -> DeckCircuit:
    if circuit.cell:
        cell = _subcircuit(replace(design, builder=circuit.cell, others=()), path)
        return replace(circuit, cell=cast(Builder, cell))
    technology = None if design.technology.name == OWN else design.technology
    read = deck_design(Path(circuit.parsed.file), technology, measured=False, layout=path)
    placed = cast(DeckCircuit, read.builder)
    return placed.with_leaves({k: v for k, v in circuit.changed.items() if k in placed.variables})


def _subcircuit(design: Design, path: Path) -> Subcircuit:
    technology = design.technology.at(design.conditions.corner)
    schematic, builder = design.build(), _placed(design, path)
    flattener = replace(builder, named={}).flattened(technology, None)
    flat, settable = flattener.flat, {*flattener.variables.written, *flattener.top.values}
    match = matched(schematic, flat)
    labels = {safe: written for written, safe in flat.labels.safe.items()}
    nodes = {flat.prefix + safe: written for written, safe in flat.nodes.safe.items()}
    nodes |= {node: port for port, node in flat.outer.items()}
    drawn = {name: match.transistors.get(name) for name in flat.transistors}
    inside = tuple(flat.laid_out)
    roles = {
        labels[label]: schematic.transistors[name].role if name else "free"
        for new, name in drawn.items()
        if (label := flat.elements[new].label).startswith(inside)
    }
    pins = {node for name in flat.transistors for node in flat.elements[name].nodes}
    seeds = {
        nodes[node]: schematic.seeds[net]
        for node in sorted(pins & nodes.keys())
        if (net := _drawn_net(node, flat, match)) in schematic.seeds
    }
    return replace(
        builder,
        own_roles=roles,
        drawn_as=match.labels(schematic, flat),
        seeds=seeds,
        on_chip=tuple(_on_chip(schematic, flat, match)),
        named={
            key: each._replace(variables=kept)
            for key, each in builder.named.items()
            if (kept := tuple(name for name in each.variables if name in settable))
        },
        notes=(*builder.notes, *match.notes()),
    )


def _placed(design: Design, path: Path) -> Subcircuit:
    builder: object = design.builder
    reader = reader_for(None if design.technology.name == OWN else design.technology)
    if isinstance(builder, Subcircuit):
        if not builder.file:
            raise InputError("the design already has a layout in its schematic's place")
        reader.layout = path
        netlist = at_each_corner(reader, builder.file, reader.netlist(builder.file), builder.name)
        wiring = builder.wiring
        if builder.name:  # the layout may spell its ports otherwise
            was, now = (
                each.at("").subcircuits[builder.name] for each in (builder.netlist, netlist)
            )
            spelt = dict(zip(was.ports, now.ports, strict=True))
            wiring = replace(wiring, spelt=spelt)
        notes = tuple(dict.fromkeys([*builder.notes, *reader.notes]))
        return replace(builder, netlist=netlist, wiring=wiring, file=None, notes=notes)
    cell = design.build()
    top = alone(reader.library([(path, "")]), cell.name, cell.ports)
    spelt = dict(zip(cell.ports, top.subcircuits[cell.name].ports, strict=True))
    wiring = Wiring(design.builder.kind, dict(_uses(cell)), cell.ports, spelt)
    netlist = Library(reader.digest(cell.name), {"": pack(top)})
    return Subcircuit(netlist, cell.name, wiring, notes=tuple(reader.notes), cell_name=cell.name)


def _uses(cell: Cell) -> Iterator[tuple[str, str | Bias]]:
    for port in cell.ports:
        if amperes := cell.reference_currents.get(port):
            yield port, Bias(current_in=amperes) if amperes > 0 else Bias(current_out=-amperes)
        elif level := cell.reference_voltages.get(port):
            yield port, Bias(level.volts, level.of_supply)
        else:
            yield port, port


def _drawn_net(node: str, flat: Flat, match: Match) -> str:
    net = flat.nets.get(node, node)
    is_inside = net.removeprefix(flat.prefix).startswith(tuple(flat.laid_out))
    return match.nets.get(net, "" if is_inside else net)


def _on_chip(schematic: Cell, flat: Flat, match: Match) -> Iterator[str]:
    """For each of the schematic's, the large ones of its kind between the same nets."""
    wanted = {(name[0], frozenset(schematic.elements[name].nodes)) for name in schematic.on_chip}
    found: dict[object, list[Element]] = {}
    for part in flat.elements.values() if wanted else ():
        if part.letter in "rc" and MAIN_VALUE[part.letter] in part.values:
            nets = frozenset(_drawn_net(node, flat, match) for node in part.nodes)
            if (part.letter, nets) in wanted:
                found.setdefault((part.letter, nets), []).append(part)
    for parts in found.values():
        largest = max(part.values[MAIN_VALUE[part.letter]] for part in parts)
        # Unit capacitors in parallel all count, and the wires' own do not.
        yield from (p.label for p in parts if p.values[MAIN_VALUE[p.letter]] > largest / 2)
