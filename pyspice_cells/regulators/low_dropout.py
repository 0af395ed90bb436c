"""The low-dropout linear regulator."""

from dataclasses import dataclass
from typing import ClassVar

from pyspice_cells.cell import Cell
from pyspice_cells.otas.single_ended import WideRangeOta
from pyspice_cells.technology import Technology
from pyspice_cells.transistor import Mos
from pyspice_cells.units import Farads, Ohms, PositiveVolts


@dataclass(frozen=True)
class LowDropoutRegulator:
    """A PMOS pass device, whose gate an OTA drives until the divided output meets the reference.

    The output is `reference × (1 + r_top / r_bottom)`. The output capacitor is the bench's. Values
    are in metres, ohms, farads, amperes and volts.

    >>> from characterize import load_design
    >>> load_design("muller2015/ldo").build().ports
    ('out', 'ref', 'bias', 'vdd', 'vss')
    """

    kind: ClassVar[str] = "regulator"

    ota: WideRangeOta  # error amplifier
    m_pass: Mos
    reference: PositiveVolts
    r_top: Ohms  # from the output to the divider's tap
    r_bottom: Ohms
    c_miller: Farads | None = None  # gate to output: makes the gate's pole the dominant one
    c_lead: Farads | None = None  # across r_top: adds phase near crossover

    def build(self, tech: Technology) -> Cell:
        cell = Cell("low_dropout_regulator", tech, "out ref bias vdd vss")
        cell.place("ota", self.ota.build(tech), in_a="sense", in_b="ref", out="gate")
        # It enters triode near dropout by design, so it is not flagged there.
        cell.pmos("m_pass", self.m_pass, d="out", g="gate", s="vdd", role="free")
        cell.resistor("r_top", self.r_top, "out", "tap")
        cell.resistor("r_bottom", self.r_bottom, "tap", "vss")
        cell.probe("vloop", "tap", "sense")
        if self.c_miller:
            cell.capacitor("c_miller", self.c_miller, "gate", "out")
        if self.c_lead:
            cell.capacitor("c_lead", self.c_lead, "out", "tap")
        cell.reference_voltage("ref", self.reference)
        cell.seed("out", self.reference * (1 + self.r_top / self.r_bottom))
        return cell
