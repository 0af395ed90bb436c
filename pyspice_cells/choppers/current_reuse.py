"""Muller's chopper amplifier, with a first stage that uses its current twice."""

from dataclasses import dataclass

from pyspice_cells.cell import SIDES, Cell
from pyspice_cells.choppers.amplifier import ChopperAmplifier
from pyspice_cells.technology import Technology
from pyspice_cells.transistor import Mos, in_parallel
from pyspice_cells.units import Count, Ohms


@dataclass(frozen=True)
class ComplementaryStage:
    """A PMOS pair over an NMOS pair, in one current. The load resistors carry none of it.

    Their middle drives the NMOS tail, so the outputs rest at that device's V_GS.
    """

    m1: Mos  # PMOS pair
    m2: Mos  # NMOS pair
    m4: Mos  # NMOS tail
    r_load: Ohms
    tail_units: Count  # copies of the bias mirror's device, each carrying the reference current

    def build(self, tech: Technology, mirror: Mos) -> Cell:
        cell = Cell("stage", tech, "in_a in_b out_a out_b bias vdd vss")
        cell.pmos("m3", in_parallel(mirror, self.tail_units), d="tail", g="bias", s="vdd")
        cell.nmos("m4", self.m4, d="foot", g="sensed", s="vss")
        for side, other in SIDES:
            cell.pmos(f"m1{side}", self.m1, d=f"out_{other}", g=f"in_{side}", s="tail")
            cell.nmos(f"m2{side}", self.m2, d=f"out_{other}", g=f"in_{side}", s="foot")
            cell.resistor(f"r_load_{side}", self.r_load, f"out_{side}", "sensed")
        cell.seed("tail", of_supply=0.82)
        cell.seed("out_a out_b sensed", of_supply=0.48)
        cell.seed("foot", of_supply=0.18)
        return cell


@dataclass(frozen=True)
class CurrentReuseChopperAmplifier(ChopperAmplifier):
    """`ChopperAmplifier` with a complementary first stage. `v_bias` must leave both tails room.

    Values are in metres, ohms, farads, amperes and volts.

    >>> from characterize import load_design
    >>> load_design("muller2015/chopper-amplifier-optimized").build().ports[:6]
    ('in_a', 'in_b', 'out_a', 'out_b', 'phi1', 'phi2')
    """

    stage1: ComplementaryStage  # type: ignore[assignment]
