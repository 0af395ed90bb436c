"""The analog part of a VCO-based converter: a V-to-I driver and two current-fed rings."""

from dataclasses import dataclass, replace
from typing import ClassVar

from pyspice_cells.cell import SIDES, Cell
from pyspice_cells.errors import InputError
from pyspice_cells.logic.gates import Gate, inverter
from pyspice_cells.technology import Technology
from pyspice_cells.transistor import Mos
from pyspice_cells.units import Amperes, Count, Ohms


@dataclass(frozen=True)
class RingVco:
    """A degenerated PMOS pair steers current between two rings that hang from the supply.

    Raising `in_a` speeds `out_a` up and slows `out_b` down. Both outputs swing rail to rail. Values
    are in metres, ohms and amperes.

    >>> from characterize import load_design
    >>> load_design("muller2015/vco").build().ports
    ('in_a', 'in_b', 'out_a', 'out_b', 'bias', 'vdd', 'vss')
    """

    kind: ClassVar[str] = "vco"

    m1: Mos  # input pair
    m2: Mos  # its diode loads
    m3: Mos  # one unit of the mirror that feeds a ring
    m4: Mos  # a current source for each half of the pair
    m5: Mos  # bias diode
    r_degeneration: Ohms  # between the pair's sources
    gain_code: Count  # units of m3 in use
    i_bias: Amperes
    stage: Gate  # one inverter of a ring
    shifter: Gate  # turns the ring's small swing into a full one
    buffer: Gate  # squares it
    stages: Count = 5

    def __post_init__(self) -> None:
        if self.stages < 3 or self.stages % 2 == 0:
            raise InputError(f"stages: expected an odd number, 3 or more; got {self.stages}")

    def build(self, tech: Technology) -> Cell:
        cell = Cell("ring_vco", tech, "in_a in_b out_a out_b bias vdd vss")
        mirror, ring = replace(self.m3, m=self.m3.m * self.gain_code), self._ring(tech)
        for side, other in SIDES:
            x, source, foot = f"x_{side}", f"source_{side}", f"foot_{side}"
            cell.pmos(f"m1{side}", self.m1, d=x, g=f"in_{other}", s=source)
            cell.nmos(f"m2{side}", self.m2, d=x, g=x, s="vss")
            cell.nmos(f"m3{side}", mirror, d=f"feed_{side}", g=x, s="vss")
            cell.probe(f"vfeed_{side}", foot, f"feed_{side}")
            cell.pmos(f"m4{side}", self.m4, d=source, g="bias", s="vdd")
            cell.place(f"ring_{side}", ring, foot=foot, out=f"out_{side}")
        cell.resistor("r_degeneration", self.r_degeneration, "source_a", "source_b")
        cell.pmos("m5", self.m5, d="bias", g="bias", s="vdd")
        cell.reference_current("bias", -self.i_bias)
        return cell

    def _ring(self, tech: Technology) -> Cell:
        cell = Cell("ring", tech, "foot out vdd vss")
        for index in range(self.stages):
            a, y = f"n{index}", f"n{(index + 1) % self.stages}"
            cell.nmos(f"mn{index}", self.stage.n, d=y, g=a, s="foot", role="free")
            cell.pmos(f"mp{index}", self.stage.p, d=y, g=a, s="vdd", role="free")
        # Neighbouring nodes are nearly in antiphase: one pulls up, the other down by a mirror.
        cell.pmos("mp_sense", self.shifter.p, d="sensed", g="n0", s="vdd", role="free")
        cell.nmos("mn_sense", self.shifter.n, d="sensed", g="sensed", s="vss", role="free")
        cell.pmos("mp_shift", self.shifter.p, d="shifted", g="n1", s="vdd", role="free")
        cell.nmos("mn_shift", self.shifter.n, d="shifted", g="sensed", s="vss", role="free")
        cell.place("buffer", inverter(tech, self.buffer), a="shifted", y="out")
        return cell
