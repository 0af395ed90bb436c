"""A cell as a subcircuit, for use in other people's benches."""

from typing import Any

from pyspice_cells.cell import Cell
from pyspice_cells.element import MAIN_VALUE, bare_float


def to_spice(cell: Cell) -> str:
    """The `.subckt` text. Its models are in `cell.cards()`."""
    lines = [part.line() for part in cell.elements.values()]
    return "\n".join(
        [f".subckt {cell.name} {' '.join(cell.ports)}", *lines, f".ends {cell.name}", ""]
    )


def to_pyspice(cell: Cell) -> Any:
    """A `PySpice.Spice.Netlist.SubCircuit` that carries its own model cards."""
    from PySpice.Spice.Netlist import SubCircuit

    subcircuit = SubCircuit(cell.name, *cell.ports)
    verbatim = [cell.cards()]
    for part in cell.elements.values():
        # Values go in as text: PySpice would add unit letters, which ngspice reads as prefixes.
        make = getattr(subcircuit, part.letter.upper(), None)
        if part.letter == "m":
            sizes = part.line().split(maxsplit=6)[6]
            subcircuit.MOSFET(part.name[1:], *part.nodes, model=part.model, raw_spice=sizes)
        elif make and part.letter in "rcl" and len(part.values) == 1 and not part.text:
            make(part.name[1:], *part.nodes, bare_float(part.values[MAIN_VALUE[part.letter]]))
        else:
            verbatim.append(part.line())
    subcircuit.raw_spice = "\n".join([*verbatim, ""])
    return subcircuit
