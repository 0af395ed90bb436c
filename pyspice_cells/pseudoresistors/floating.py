"""A trimmed pseudoresistor for a feedback path, where one end swings by hundreds of millivolts."""

from dataclasses import dataclass

from pyspice_cells.cell import Cell
from pyspice_cells.technology import Technology
from pyspice_cells.transistor import Mos


@dataclass(frozen=True)
class FloatingPseudoresistor:
    """Two PMOS in series, each of which saturates in one direction.

    One PMOS on a fixed gate would conduct exponentially as `swing` rose. So the second has its gate
    a fixed V_SG below `swing`, held by a diode that carries a copy of the trimmed current.
    `still` must rest at `base`; `base` and `gate` are those of a `TrimmedBias`.
    """

    m1: Mos  # each of the two
    m2: Mos  # PMOS that samples the trimmed current, and the diode that turns it back into V_SG
    m3: Mos  # NMOS mirror between them

    def build(self, tech: Technology) -> Cell:
        cell = Cell("floating_pseudoresistor", tech, "still swing base gate vss")
        cell.pmos("m1_still", self.m1, d="mid", g="gate", s="still", b="base", role="switch")
        cell.pmos("m1_swing", self.m1, d="mid", g="float", s="swing", b="swing", role="switch")
        cell.pmos("m2_sample", self.m2, d="sink", g="gate", s="base", b="base")
        cell.pmos("m2_float", self.m2, d="float", g="float", s="swing", b="swing")
        cell.nmos("m3a", self.m3, d="sink", g="sink", s="vss")
        cell.nmos("m3b", self.m3, d="float", g="sink", s="vss")
        return cell
