"""A strong-arm behind a preamplifier."""

from dataclasses import dataclass
from typing import ClassVar

from pyspice_cells.cell import SIDES, Cell
from pyspice_cells.comparators.strong_arm import StrongArm
from pyspice_cells.technology import Technology
from pyspice_cells.transistor import Mos
from pyspice_cells.units import Amperes, Ohms


@dataclass(frozen=True)
class PreamplifiedLatch:
    """A PMOS pair on resistors, which keeps the latch's kickback from inputs that are unlike.

    Values are in metres, ohms and amperes.

    >>> from pyspice_cells import load_technology
    >>> size = Mos(1e-6, 1e-6)
    >>> comparator = PreamplifiedLatch(size, size, size, 2e5, 1e-6, StrongArm(*[size] * 6))
    >>> comparator.build(load_technology("ptm180")).ports
    ('in_a', 'in_b', 'out_a', 'out_b', 'clk', 'vdd', 'vss', 'bias')
    """

    kind: ClassVar[str] = "comparator"

    m1: Mos  # input pair
    m2: Mos  # tail
    m3: Mos  # bias diode
    r_load: Ohms
    i_bias: Amperes
    latch: StrongArm

    def build(self, tech: Technology) -> Cell:
        latch = self.latch.build(tech)
        cell = Cell("preamplified_latch", tech, f"{' '.join(latch.ports)} bias")
        for side, _ in SIDES:
            cell.pmos(f"m1{side}", self.m1, d=f"x_{side}", g=f"in_{side}", s="tail")
            cell.resistor(f"r_load_{side}", self.r_load, f"x_{side}", "vss")
        cell.pmos("m2", self.m2, d="tail", g="bias", s="vdd")
        cell.pmos("m3", self.m3, d="bias", g="bias", s="vdd")
        cell.place("latch", latch, in_a="x_b", in_b="x_a")
        cell.reference_current("bias", -self.i_bias)
        return cell
