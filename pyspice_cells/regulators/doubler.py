"""The switched-capacitor voltage doubler."""

from dataclasses import dataclass
from typing import ClassVar

from pyspice_cells.cell import SIDES, Cell
from pyspice_cells.logic.gates import Gate, inverter
from pyspice_cells.technology import Technology
from pyspice_cells.transistor import Mos
from pyspice_cells.units import Farads, Ratio


@dataclass(frozen=True)
class VoltageDoubler:
    """Two flying capacitors in antiphase, each of which drives the other's switches.

    One charges from the supply while the other, lifted by the supply, feeds the output. With fast
    switches the output is `2·V_DD − I / (2·f·c_fly)`. The output capacitor is the bench's. Values
    are in metres and farads.

    >>> from characterize import load_design
    >>> load_design("muller2015/doubler").build().ports
    ('out', 'clk', 'vdd', 'vss')
    """

    kind: ClassVar[str] = "doubler"

    m1: Mos  # NMOS that charge the capacitors, in a deep well whose body is the supply
    m2: Mos  # PMOS that pass the charge on, with their well on the output
    c_fly: Farads  # each of the two
    driver: Gate  # the inverters that lift the bottom plates
    buffer: Gate  # the inverters between the clock and the drivers
    bottom_plate: Ratio = 0.01  # each bottom plate's capacitance to ground, over c_fly

    def build(self, tech: Technology) -> Cell:
        cell = Cell("voltage_doubler", tech, "out clk vdd vss")
        cell.place("invert", inverter(tech, self.buffer), a="clk", y="phase_a")
        cell.place("restore", inverter(tech, self.buffer), a="phase_a", y="phase_b")
        for side, other in SIDES:
            top, bottom, gate = f"top_{side}", f"bottom_{side}", f"top_{other}"
            cell.place(f"driver_{side}", inverter(tech, self.driver), a=f"phase_{side}", y=bottom)
            cell.capacitor(f"c_fly_{side}", self.c_fly, top, bottom)
            cell.capacitor(f"c_plate_{side}", self.bottom_plate * self.c_fly, bottom, "vss")
            cell.nmos(f"m1{side}", self.m1, d=top, g=gate, s="vdd", b="vdd", role="switch")
            cell.pmos(f"m2{side}", self.m2, d=top, g=gate, s="out", b="out", role="switch")
        return cell
