"""Rectifiers whose gates the input drives, with no control circuit."""

from dataclasses import dataclass
from typing import ClassVar

from pyspice_cells.cell import SIDES, Cell
from pyspice_cells.technology import Technology
from pyspice_cells.transistor import Mos


@dataclass(frozen=True)
class CrossCoupledRectifier:
    """Four switches, each gated by the opposite input.

    They close a threshold away from the rail, not where the input crosses the output, so a large
    swing lets charge flow back. Sizes are in metres.

    >>> from pyspice_cells import Mos, load_technology
    >>> builder = CrossCoupledRectifier(m1=Mos(60e-6, 0.065e-6), m2=Mos(40e-6, 0.065e-6))
    >>> builder.build(load_technology("ptm65")).ports
    ('in_a', 'in_b', 'out', 'vss')
    """

    kind: ClassVar[str] = "rectifier"

    m1: Mos  # upper PMOS pair
    m2: Mos  # lower NMOS pair

    def build(self, tech: Technology) -> Cell:
        cell = Cell("cross_coupled_rectifier", tech, "in_a in_b out vss")
        for side, other in SIDES:
            cell.pmos(
                f"m1{side}", self.m1, d=f"in_{side}", g=f"in_{other}", s="out", b="out",
                role="switch",
            )  # fmt: skip
        draw_return_pair(cell, self.m2)
        return cell


@dataclass(frozen=True)
class BodyBiasedRectifier:
    """Ghovanloo and Najafi's bridge: diode-connected PMOS whose wells follow the higher terminal.

    No well junction is ever forward-biased, so no current is lost to the substrate. Sizes are in
    metres.

    >>> from characterize import load_design
    >>> load_design("watkins2006/rectifier").build().ports
    ('in_a', 'in_b', 'out', 'vss')
    """

    kind: ClassVar[str] = "rectifier"

    m1: Mos  # upper PMOS diodes
    m2: Mos  # lower NMOS diodes, helped by their own substrate junctions
    m3: Mos  # the two PMOS that switch each well

    def build(self, tech: Technology) -> Cell:
        cell = Cell("body_biased_rectifier", tech, "in_a in_b out vss")
        for side in "ab":
            coil = f"in_{side}"
            well = draw_well_switch(cell, side, self.m3)
            cell.pmos(f"m1{side}", self.m1, d="out", g="out", s=coil, b=well, role="free")
            cell.nmos(f"m2{side}", self.m2, d="vss", g="vss", s=coil, role="free")
        return cell


def draw_return_pair(cell: Cell, size: Mos) -> None:
    """The cross-coupled NMOS `m2`, which tie the lower input to `vss`."""
    for side, other in SIDES:
        cell.nmos(f"m2{side}", size, d=f"in_{side}", g=f"in_{other}", s="vss", role="switch")


def draw_well_switch(cell: Cell, side: str, size: Mos) -> str:
    """`m3` and `m4` join a well to the higher of one input and `out`. Returns the well's node."""
    well, coil = f"well_{side}", f"in_{side}"
    cell.pmos(f"m3{side}", size, d=well, g="out", s=coil, b=well, role="switch")
    cell.pmos(f"m4{side}", size, d=well, g=coil, s="out", b=well, role="switch")
    return well
