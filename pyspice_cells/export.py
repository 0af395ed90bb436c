"""A cell as a subcircuit, for use in other people's benches."""

import json
from collections.abc import Iterator
from typing import Any

from pyspice_cells.cell import Cell, Level
from pyspice_cells.element import MAIN_VALUE, bare_float

#: Starts a comment that holds a line of a design file's `[circuit]` table.
BENCH_NOTE = "* circuit."


def to_spice(cell: Cell) -> str:
    """The `.subckt` text. Its models are in `cell.cards()`.

    Its comments say what its ports need, in the form that `characterize init` reads back.

    >>> from pyspice_cells import Mos, load_technology
    >>> from pyspice_cells.pseudoresistors.two_transistor import Pseudoresistor
    >>> cell = Pseudoresistor(m1=Mos(w=1e-6, l=4e-6)).build(load_technology("ptm180"))
    >>> print(to_spice(cell))
    .subckt pseudoresistor ...
    """
    lines = [
        *(BENCH_NOTE + note for note in _needs(cell)),
        *(p.line() for p in cell.elements.values()),
    ]
    return "\n".join(
        [f".subckt {cell.name} {' '.join(cell.ports)}", *lines, f".ends {cell.name}", ""]
    )


def to_pyspice(cell: Cell) -> Any:
    """A `PySpice.Spice.Netlist.SubCircuit` that carries its own model cards.

    >>> from pyspice_cells import Mos, load_technology
    >>> from pyspice_cells.pseudoresistors.two_transistor import Pseudoresistor
    >>> cell = Pseudoresistor(m1=Mos(w=1e-6, l=4e-6)).build(load_technology("ptm180"))
    >>> to_pyspice(cell).name
    'pseudoresistor'
    """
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


def _needs(cell: Cell) -> Iterator[str]:
    def level(each: Level) -> str:
        return f"{{ voltage = {each.volts!r}, of_supply = {each.of_supply!r} }}"

    for port, amperes in cell.reference_currents.items():
        yield f'ports."{port}" = {{ current_{"in" if amperes > 0 else "out"} = {abs(amperes)!r} }}'
    yield from (f'ports."{port}" = {level(each)}' for port, each in cell.reference_voltages.items())
    yield from (f'seeds."{node}" = {level(each)}' for node, each in cell.seeds.items())
    groups = {"on_chip": cell.on_chip}
    for key, role in (("saturated", "saturated"), ("switches", "switch"), ("free", "free")):
        groups[key] = [name for name, device in cell.transistors.items() if device.role == role]
    for key, names in groups.items():
        if names:
            yield f"{key} = {json.dumps([cell.elements[name].label for name in names])}"
