"""Puts an extracted netlist in its schematic's place, wired by the names of the ports."""

import re
from collections.abc import Collection, Sequence
from dataclasses import replace

from characterize.circuit.block import Block
from pyspice_cells.errors import InputError

#: What designers and their scripts add to the name of a cell that has been extracted.
_SUFFIX = re.compile(r"(?:[_.](?:flat|pex|parax|ext|extracted|lay|layout|lvs|rcx?|post))+$")
_GROUND = ("0", "gnd")


def with_layout(top: Block, extracted: Block) -> Block:
    """Each outermost cell of the layout's file replaces the subcircuit of its name or its ports."""
    placed = {}
    for cell in _outermost(extracted):
        if drawn := _counterpart(cell, top):
            shared = [*top.global_nodes, *extracted.global_nodes]
            placed[drawn.name] = _in_place_of(drawn.ports, cell, extracted, shared, top.subcircuits)
    if not placed:
        cells = "; ".join(_heading(each) for each in _outermost(extracted)[:3]) or "no cell"
        raise InputError(
            f"{extracted.start.file} has {cells}. Expected a cell with the name or the ports of a "
            f"subcircuit in {top.start.file}"
        )
    return replace(
        top,
        subcircuits=top.subcircuits | {n: replace(cell, name=n) for n, cell in placed.items()},
        global_nodes=[*top.global_nodes, *extracted.global_nodes],
    )


def alone(extracted: Block, name: str, ports: Sequence[str]) -> Block:
    """A netlist of one subcircuit, for a schematic that is no SPICE file."""
    drawn = Block(name, extracted.start, tuple(ports))
    cells = _outermost(extracted)
    if len(cells) == 1 and cells[0].name:  # whatever its name, so that an error is about its ports
        drawn.name = cells[0].name
    top = Block("", extracted.start._replace(file="the design"), subcircuits={drawn.name: drawn})
    (cell,) = (placed := with_layout(top, extracted)).subcircuits.values()
    return replace(placed, subcircuits={name: replace(cell, name=name)})


def _in_place_of(
    ports: Sequence[str], cell: Block, file: Block, shared: Collection[str], known: Collection[str]
) -> Block:
    """With these ports' order, and with all that its file defines inside it."""
    own = _by_key(cell)
    missing = [port for port in ports if _key(port) not in own]
    wired = {own.get(_key(port)) for port in ports}
    extra = [
        port
        for port in cell.ports
        if port not in wired and not (port in (*shared, *_GROUND) or port[-1] == "!")
    ]
    if missing or extra:
        faults = [f"lacks {', '.join(missing)}"] * bool(missing)
        faults += [f"has {', '.join(extra)} besides"] * bool(extra)
        raise cell.start.error(
            f"expected the schematic's ports ({' '.join(ports)}); the layout {' and '.join(faults)}"
        )
    # An extractor writes an empty subcircuit for a device that it leaves to the library.
    inner = {
        name: each
        for name, each in file.subcircuits.items()
        if each is not cell and (each.elements or name not in known)
    }
    return replace(
        cell,
        ports=tuple(own[_key(port)] for port in ports),
        subcircuits=inner | (cell.subcircuits if cell is not file else {}),
        models=file.models | cell.models,
        parameters=file.parameters | cell.parameters,
        functions=file.functions | cell.functions,
        options={key: value for key, value in file.options.items() if key == "scale"},
        is_layout=True,
    )


def _key(port: str) -> str:
    """Tools differ on a bus's brackets, and on the mark of a global net."""
    return port.replace("\\", "").replace("<", "[").replace(">", "]").removesuffix("!")


def _outermost(extracted: Block) -> list[Block]:
    """Magic writes no subcircuit around a cell without ports."""
    if extracted.elements:
        return [extracted]
    cells = [b for b in extracted.subcircuits.values() if b.start.file == extracted.start.file]
    used = {word for cell in cells for word in cell.used_words() - {*cell.ports}}
    return [cell for cell in cells if cell.elements and cell.name not in used]


def _counterpart(cell: Block, top: Block) -> Block | None:
    stem = cell.name or re.sub(r".*[/\\]|\.\w+$", "", cell.start.file).lower()
    for name in (stem, _SUFFIX.sub("", stem)):
        if name in top.subcircuits:
            return top.subcircuits[name]
    own = _by_key(cell).keys()
    alike = [
        each
        for each in top.subcircuits.values()
        if (keys := {*map(_key, each.ports)}) and (keys == own if cell.ports else keys <= own)
    ]
    if len(alike) > 1:
        names = ", ".join(each.name for each in alike[:6])
        raise cell.start.error(f"its ports fit {names}; give the layout the name of one of them")
    return alike[0] if alike else None


def _by_key(cell: Block) -> dict[str, str]:
    """Its ports, or without any its nodes. KLayout joins a net's several labels by `|`."""
    nodes = cell.ports or {word for each in cell.elements for word in each.text.split()[1:]}
    return {_key(n): node for node in nodes for n in cell.labels.get(node, node).split("|")}


def _heading(cell: Block) -> str:
    return f"{cell.name} ({' '.join(cell.ports)})" if cell.name else "no subcircuit"
