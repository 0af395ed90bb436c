"""A class-A comparator: a preamplifier that mirrors its currents into a latch."""

from dataclasses import dataclass
from typing import ClassVar

from pyspice_cells.cell import SIDES, Cell
from pyspice_cells.technology import Technology
from pyspice_cells.transistor import Mos
from pyspice_cells.units import Amperes


@dataclass(frozen=True)
class TrackAndLatch:
    """While `clk` is low a switch joins the outputs, which track the input with little gain.

    The rise of `clk` frees the latch. The supply current is nearly constant, and the mirrors keep
    the latch's swing away from the inputs. Values are in metres and amperes.

    >>> from characterize import load_design
    >>> load_design("watkins2006/comparator").build().ports
    ('in_a', 'in_b', 'out_a', 'out_b', 'clk', 'bias', 'vdd', 'vss')
    """

    kind: ClassVar[str] = "comparator"

    m1: Mos  # PMOS input pair
    m2: Mos  # its diode loads
    m3: Mos  # mirror them into the latch
    m4: Mos  # cross-coupled PMOS
    m5: Mos  # joins the outputs while tracking
    m6: Mos  # tail
    m7: Mos  # bias diode
    i_bias: Amperes

    def build(self, tech: Technology) -> Cell:
        cell = Cell("track_and_latch", tech, "in_a in_b out_a out_b clk bias vdd vss")
        for side, other in SIDES:
            x, out = f"x_{side}", f"out_{side}"
            cell.pmos(f"m1{side}", self.m1, d=x, g=f"in_{side}", s="tail")
            cell.nmos(f"m2{side}", self.m2, d=x, g=x, s="vss")
            cell.nmos(f"m3{side}", self.m3, d=out, g=x, s="vss")
            cell.pmos(f"m4{side}", self.m4, d=out, g=f"out_{other}", s="vdd", role="free")
        cell.pmos("m5", self.m5, d="out_a", g="clk", s="out_b", role="switch")
        cell.pmos("m6", self.m6, d="tail", g="bias", s="vdd")
        cell.pmos("m7", self.m7, d="bias", g="bias", s="vdd")
        cell.reference_current("bias", -self.i_bias)
        return cell
