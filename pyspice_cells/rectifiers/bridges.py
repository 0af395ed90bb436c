"""Full-wave bridges of four diodes."""

import copy
from dataclasses import dataclass, replace
from typing import ClassVar

from pyspice_cells.cell import Cell
from pyspice_cells.errors import InputError
from pyspice_cells.technology import Technology
from pyspice_cells.transistor import Mos, in_parallel
from pyspice_cells.units import Amperes, Code, Farads, Ohms, Ratio

#: All seven bits set.
FULL_CODE = 127


@dataclass(frozen=True)
class DiodeBridge:
    """Four diode-connected NMOS, each scaled by a 7-bit code.

    Each diode is 128 equal units behind select switches; one is a dummy. The units that `code`
    selects are drawn as one device, and the spare ones, with their leakage, as another. Sizes are
    in metres.

    >>> from characterize import load_design
    >>> load_design("muller2015/diode-rectifier").build().ports
    ('in_a', 'in_b', 'out', 'vss')
    """

    kind: ClassVar[str] = "rectifier"

    diode: Mos  # one unit of each diode
    header: Mos  # one unit of the PMOS that selects the two upper diodes
    footer: Mos  # one unit of the NMOS that selects the two lower diodes
    code: Code  # units selected, 1 to 127; more drop less

    def __post_init__(self) -> None:
        if not 1 <= self.code <= FULL_CODE:
            raise InputError(f"expected a code from 1 to {FULL_CODE}, got {self.code}")

    def build(self, tech: Technology) -> Cell:
        cell = Cell("diode_bridge", tech, "in_a in_b out vss")
        units = _units(self.code)
        cell.place("selected", self._bank(tech, units["selected"]), on="out", on_n="vss")
        cell.place("spare", self._bank(tech, units["spare"]), on="vss", on_n="out")
        return cell

    def _bank(self, tech: Technology, units: int) -> Cell:
        diode, header, footer = (
            in_parallel(size, units) for size in (self.diode, self.header, self.footer)
        )
        cell = Cell("diode_bank", tech, "in_a in_b out on on_n vss")
        for side in "ab":
            cell.nmos(f"m1{side}", diode, d=f"in_{side}", g=f"in_{side}", s="top", role="free")
            cell.nmos(f"m2{side}", diode, d="bottom", g="bottom", s=f"in_{side}", role="free")
        cell.pmos("m3", header, d="out", g="on_n", s="top", b="out", role="switch")
        cell.nmos("m4", footer, d="bottom", g="on", s="vss", role="switch")
        return cell


@dataclass(frozen=True)
class SchottkyBridge:
    """Four discrete Schottky diodes, by their SPICE parameters. No process corner moves them.

    Values are in ohms, farads and amperes.

    >>> from characterize import load_design
    >>> load_design("yin2013/rectifier").build().ports
    ('in_a', 'in_b', 'out', 'vss')
    """

    kind: ClassVar[str] = "rectifier"

    saturation_current: Amperes
    ideality: Ratio
    resistance: Ohms
    capacitance: Farads  # at zero bias

    def build(self, tech: Technology) -> Cell:
        card = {"is": self.saturation_current, "n": self.ideality, "rs": self.resistance}
        card |= {"cjo": self.capacitance, "eg": 0.69, "xti": 2}  # a Schottky barrier's eg and xti
        cell = Cell("schottky_bridge", tech, "in_a in_b out vss")
        for side in "ab":
            cell.diode(f"d1{side}", card, anode=f"in_{side}", cathode="out")
            cell.diode(f"d2{side}", card, anode="vss", cathode=f"in_{side}")
        return cell


def diode_code(cell: Cell) -> int | None:
    """The code of the `DiodeBridge` in a cell, or None if it holds none."""
    headers = {
        _bank_of(name): device.size.m
        for name, device in cell.transistors.items()
        if name.endswith(".m3")
    }
    if not {"selected", "spare"} <= headers.keys():
        return None
    return round((FULL_CODE + 1) * headers["selected"] / (headers["selected"] + headers["spare"]))


def with_diode_code(cell: Cell, code: int) -> Cell:
    """The same die, mismatch and all, with its bridge set to another code."""
    was, now = _units(diode_code(cell) or code), _units(code)
    trimmed = copy.copy(cell)
    trimmed.elements, trimmed.transistors = dict(cell.elements), dict(cell.transistors)
    for name, device in cell.transistors.items():
        if (bank := _bank_of(name)) in now:
            size = replace(device.size, m=device.size.m * now[bank] // was[bank])
            trimmed.transistors[name] = device._replace(size=size)
            trimmed.elements[name] = cell.elements[name].with_values(m=size.m * size.nf)
    return trimmed


def _units(code: int) -> dict[str, int]:
    return {"selected": code, "spare": FULL_CODE + 1 - code}


def _bank_of(name: str) -> str:
    return name.rpartition(".")[0].rpartition(".")[2]
