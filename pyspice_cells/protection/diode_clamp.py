"""An input's ESD protection, with no path to the supply."""

from dataclasses import dataclass
from typing import ClassVar

from pyspice_cells.cell import Cell
from pyspice_cells.technology import Technology
from pyspice_cells.transistor import Mos
from pyspice_cells.units import Ohms, PositiveVolts


@dataclass(frozen=True)
class TwoStageClamp:
    """Two diode-connected NMOS to ground, with a resistor between them.

    A positive surge turns the channels on, and a negative one the drain junctions. The transistor
    models have no avalanche, so a diode beside each drain adds it. Snapback and self-heating are
    not modelled. Values are in metres, ohms and volts.

    >>> from characterize import load_design
    >>> load_design("yin2013/esd").build().ports
    ('pad', 'out', 'vss')
    """

    kind: ClassVar[str] = "esd"

    m1: Mos  # at the pad; it takes the surge
    m2: Mos  # at the protected gate
    r_series: Ohms
    r_substrate: Ohms  # from each drain junction to the ground contacts
    avalanche: PositiveVolts  # where a drain junction breaks down

    def build(self, tech: Technology) -> Cell:
        cell = Cell("two_stage_clamp", tech, "pad out vss")
        # Forward, it lies across the transistor's own junction, and is too small to matter.
        breakdown = {"is": 1e-26, "bv": self.avalanche, "ibv": 1e-3, "rs": self.r_substrate}
        for stage, node, size in ((1, "pad", self.m1), (2, "out", self.m2)):
            body = f"body{stage}"
            cell.nmos(f"m{stage}", size, d=node, g=node, s="vss", b=body, role="free")
            cell.resistor(f"r_substrate{stage}", self.r_substrate, body, "vss")
            cell.diode(f"d_avalanche{stage}", breakdown, anode=body, cathode=node)
        cell.resistor("r_series", self.r_series, "pad", "out")
        return cell
