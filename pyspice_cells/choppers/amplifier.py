"""Muller's open-loop chopper amplifier for ECoG."""

from dataclasses import dataclass
from typing import Annotated, ClassVar

from pyspice_cells.cell import SIDES, Cell, between
from pyspice_cells.choppers.chopper import Chopper
from pyspice_cells.choppers.dac import OffsetDac
from pyspice_cells.errors import InputError
from pyspice_cells.technology import Technology
from pyspice_cells.transistor import Mos, in_parallel
from pyspice_cells.units import Amperes, Code, Count, Farads, Ohms, Unit, Volts


@dataclass(frozen=True)
class CascodedStage:
    """A PMOS pair and cascodes into resistors. Its gain is gm/ID times the resistors' drop."""

    m1: Mos  # input pair
    m2: Mos  # cascodes; their gates are at ground, so their V_SG sets the pair's drain voltage
    r_load: Ohms
    tail_units: Count  # copies of the bias mirror's device, each carrying the reference current

    def build(self, tech: Technology, mirror: Mos, *, chopped: bool = False) -> Cell:
        """If `chopped`, the cascodes are four, and steer the currents straight or crossed."""
        phases = "phi1 phi2" if chopped else ""
        cell = Cell("stage", tech, f"in_a in_b out_a out_b {phases} bias vdd vss")
        cell.pmos("m3", in_parallel(mirror, self.tail_units), d="tail", g="bias", s="vdd")
        for side, other in SIDES:
            x = f"x_{side}"
            cell.pmos(f"m1{side}", self.m1, d=x, g=f"in_{side}", s="tail")
            # A PMOS conducts while its phase is low. The phases are never high together, so the
            # current always has a path.
            cell.pmos(f"m2{side}", self.m2, d=f"out_{other}", g="phi2" if chopped else "vss", s=x)
            if chopped:
                cell.pmos(f"m4{side}", self.m2, d=f"out_{side}", g="phi1", s=x, role="free")
            cell.resistor(f"r_load_{side}", self.r_load, f"out_{side}", "vss")
        cell.seed("tail", of_supply=0.75)
        cell.seed("x_a x_b", of_supply=0.52)
        cell.seed("out_a out_b", of_supply=0.3)
        return cell


@dataclass(frozen=True)
class TunableFilter:
    """A series resistor and a binary bank of capacitors on each side."""

    r_series: Ohms  # lowers the pole without costing gain or swing
    c_unit: Farads
    switch: Mos  # under each capacitor
    code: Code  # capacitor units switched in; 0 is broadband
    bits: Count = 4

    def __post_init__(self) -> None:
        if self.code >= 2**self.bits:
            raise InputError(f"expected a filter code up to {2**self.bits - 1}, got {self.code}")

    def build(self, tech: Technology) -> Cell:
        """The port `filter` drives the chosen switches: grounding it opens them all."""
        cell = Cell("filter", tech, "in_a in_b out_a out_b filter vss")
        cell.reference_voltage("filter", of_supply=1.0)
        for side, _ in SIDES:
            cell.resistor(f"r_series_{side}", self.r_series, f"in_{side}", f"out_{side}")
            for bit in range(self.bits):
                foot, gate = f"foot{bit}{side}", "filter" if self.code >> bit & 1 else "vss"
                cell.capacitor(f"c{bit}{side}", self.c_unit * 2**bit, f"out_{side}", foot)
                cell.nmos(f"m{bit}{side}", self.switch, d=foot, g=gate, s="vss", role="switch")
        return cell


@dataclass(frozen=True)
class ChopperAmplifier:
    """Input chopper, summing capacitors, offset DAC, three stages, and a filter.

    The third stage's cascodes chop the signal back down, as a current. Values are in metres, ohms,
    farads, amperes and volts.

    >>> from characterize import load_design
    >>> load_design("muller2015/chopper-amplifier").build().ports
    ('in_a', 'in_b', 'out_a', 'out_b', 'phi1', 'phi2', 'filter', 'v_bias', 'bias', 'vdd', 'vss')
    """

    kind: ClassVar[str] = "chopper_amplifier"

    switch: Mos  # the input chopper's NMOS switches
    c_in: Farads
    dac: OffsetDac
    pseudoresistor: Mos  # PMOS that biases each summing node
    v_bias: Volts  # of the summing nodes
    i_ref: Amperes
    mirror: Mos  # the bias mirror's diode, and the unit of the tails
    stage1: CascodedStage
    stage2: CascodedStage
    stage3: CascodedStage
    filter: TunableFilter
    #: The share of `c_in` that its bottom plate, on the chopper's side, adds to ground.
    bottom_plate: Annotated[float, Unit("", "not negative")] = 0.0

    def build(self, tech: Technology) -> Cell:
        ports = "in_a in_b out_a out_b phi1 phi2 filter v_bias bias vdd vss"
        cell = Cell("chopper_amplifier", tech, ports)
        cell.place("chopper", Chopper(self.switch).build(tech), **between("in", "chopped"))
        for side, _ in SIDES:
            chopped, summed = f"chopped_{side}", f"sum_{side}"
            cell.capacitor(f"c_in_{side}", self.c_in, chopped, summed)
            if self.bottom_plate:
                cell.capacitor(f"c_plate_{side}", self.bottom_plate * self.c_in, chopped, "vss")
            cell.pmos(
                f"m_pseudo_{side}", self.pseudoresistor,
                d=summed, g="v_bias", s="v_bias", b="v_bias", role="switch",
            )  # fmt: skip
        cell.place("dac", self.dac.build(tech))
        cell.pmos("m_bias", self.mirror, d="bias", g="bias", s="vdd")
        cell.place("stage1", self.stage1.build(tech, self.mirror), **between("sum", "first"))
        cell.place("stage2", self.stage2.build(tech, self.mirror), **between("first", "second"))
        last = self.stage3.build(tech, self.mirror, chopped=True)
        cell.place("stage3", last, **between("second", "third"))
        cell.place("filter", self.filter.build(tech), **between("third", "out"))
        cell.reference_voltage("v_bias", self.v_bias)
        cell.reference_current("bias", -self.i_ref)
        cell.seed("sum_a sum_b", self.v_bias)
        return cell
