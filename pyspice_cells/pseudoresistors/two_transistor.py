"""Pseudoresistors of two PMOS transistors in series, between the ports `a` and `b`."""

from dataclasses import dataclass
from typing import ClassVar, Literal

from pyspice_cells.cell import Cell
from pyspice_cells.technology import Technology
from pyspice_cells.transistor import Mos
from pyspice_cells.units import Volts


@dataclass(frozen=True, kw_only=True)
class Pseudoresistor:
    """Diode-connected, so the threshold sets the resistance, exponentially.

    harrison: the MOS-bipolar element. Both diodes point the same way, each with its well on its
    source. olsson: back to back, so that the curve is symmetric. Sizes are in metres.

    >>> from pyspice_cells import Mos, load_technology
    >>> builder = Pseudoresistor(m1=Mos(0.78e-6, 1e-6))
    >>> builder.build(load_technology("ptm180")).ports
    ('a', 'b')
    """

    kind: ClassVar[str] = "pseudoresistor"

    m1: Mos
    style: Literal["olsson", "harrison"] = "olsson"

    def build(self, tech: Technology) -> Cell:
        cell = Cell("pseudoresistor", tech, "a b")
        cell.pmos("m1a", self.m1, d="mid", g="mid", s="a", b="a", role="switch")
        if self.style == "olsson":
            cell.pmos("m1b", self.m1, d="mid", g="mid", s="b", b="b", role="switch")
        else:
            cell.pmos("m1b", self.m1, d="b", g="b", s="mid", b="mid", role="switch")
        return cell


@dataclass(frozen=True, kw_only=True)
class TunedPseudoresistor:
    """Gate-tuned: lowering `v_tune` lowers the resistance. Both wells are on the middle node.

    Values are in metres and volts.

    >>> from pyspice_cells import Mos, load_technology
    >>> builder = TunedPseudoresistor(m1=Mos(0.78e-6, 1e-6), v_tune=0.2)
    >>> builder.build(load_technology("ptm180")).ports
    ('a', 'b', 'tune')
    """

    kind: ClassVar[str] = "pseudoresistor"

    m1: Mos
    v_tune: Volts

    def build(self, tech: Technology) -> Cell:
        cell = Cell("pseudoresistor", tech, "a b tune")
        for end in "ab":
            cell.pmos(f"m1{end}", self.m1, d=end, g="tune", s="mid", b="mid", role="switch")
        cell.reference_voltage("tune", self.v_tune)
        return cell
