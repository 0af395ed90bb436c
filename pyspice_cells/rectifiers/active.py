"""The conventional active rectifier."""

from dataclasses import dataclass
from typing import ClassVar

from pyspice_cells.cell import Cell
from pyspice_cells.logic.gates import Gate, inverter
from pyspice_cells.rectifiers.self_driven import draw_return_pair, draw_well_switch
from pyspice_cells.technology import Technology
from pyspice_cells.transistor import Mos
from pyspice_cells.units import Ohms


@dataclass(frozen=True)
class ComparatorRectifier:
    """A continuous-time comparator closes each upper switch while its input exceeds the output.

    The comparators are common-gate PMOS pairs that share one reference branch. They run from `vdd`,
    which the bench feeds from the output; until that rises, the switches act as diodes. Values are
    in metres and ohms.

    >>> from characterize import load_design
    >>> load_design("watkins2006/active-rectifier").build().ports
    ('in_a', 'in_b', 'out', 'vdd', 'vss')
    """

    kind: ClassVar[str] = "rectifier"

    m1: Mos  # upper PMOS switches
    m2: Mos  # lower cross-coupled NMOS
    m3: Mos  # the two PMOS that switch each well
    m5: Mos  # senses the input at its source
    m6: Mos  # its reference, on the output; wider than m5, it opens the switch early
    m7: Mos  # current sinks, and their mirror
    r_bias: Ohms  # sets the sinks' current
    driver: Gate  # the inverter on each switch's gate

    def build(self, tech: Technology) -> Cell:
        cell = Cell("comparator_rectifier", tech, "in_a in_b out vdd vss")
        draw_return_pair(cell, self.m2)
        cell.resistor("r_bias", self.r_bias, "vdd", "sink")
        cell.nmos("m8", self.m7, d="sink", g="sink", s="vss", role="free")
        cell.nmos("m9", self.m7, d="level", g="sink", s="vss", role="free")
        cell.pmos("m6", self.m6, d="level", g="level", s="vdd", role="free")
        for side in "ab":
            coil, above, gate = f"in_{side}", f"above_{side}", f"gate_{side}"
            well = draw_well_switch(cell, side, self.m3)
            cell.pmos(f"m1{side}", self.m1, d="out", g=gate, s=coil, b=well, role="switch")
            cell.pmos(f"m5{side}", self.m5, d=above, g="level", s=coil, b=well, role="free")
            cell.nmos(f"m7{side}", self.m7, d=above, g="sink", s="vss", role="free")
            cell.place(f"driver_{side}", inverter(tech, self.driver), a=above, y=gate)
        return cell
