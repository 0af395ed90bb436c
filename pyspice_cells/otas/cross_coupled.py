"""Amplifiers whose first stage drives a diode load in parallel with a cross-coupled one.

The cross-coupled pair cancels the diodes' conductance, so the stage's gain is set by output
conductances alone. It latches if it outweighs the diodes and those conductances together.
"""

from dataclasses import dataclass
from typing import ClassVar

from pyspice_cells.cell import SIDES, Cell
from pyspice_cells.otas.common_mode import CommonModeSensor, TrackingReference
from pyspice_cells.technology import Technology
from pyspice_cells.transistor import Mos
from pyspice_cells.units import Amperes, Farads, Ratio


@dataclass(frozen=True, kw_only=True)
class _PmosInputStage:
    m1: Mos  # input pair
    m2: Mos  # diode load
    m3: Mos  # cross-coupled load
    m4: Mos  # NMOS output, mirroring the load
    m5: Mos  # PMOS output load
    m6: Mos  # tail
    mb6: Mos  # diode that biases m6
    i_tail: Amperes  # reference current through mb6

    def _draw_first_stage(self, cell: Cell) -> None:
        """`x_a` falls as `in_a` rises."""
        cell.pmos("mb6", self.mb6, d="bias_tail", g="bias_tail", s="vdd")
        cell.pmos("m6", self.m6, d="tail", g="bias_tail", s="vdd")
        cell.reference_current("bias_tail", -self.i_tail)
        for side, other in SIDES:
            x = f"x_{side}"
            cell.pmos(f"m1{side}", self.m1, d=x, g=f"in_{side}", s="tail")
            cell.nmos(f"m2{side}", self.m2, d=x, g=x, s="vss")
            cell.nmos(f"m3{side}", self.m3, d=x, g=f"x_{other}", s="vss")
        cell.seed("x_a x_b", 0.25)
        cell.seed("tail", -0.15, of_supply=1)
        cell.seed("bias_tail", -0.3, of_supply=1)


@dataclass(frozen=True, kw_only=True)
class PmosInputOta(_PmosInputStage):
    """Fully differential OTA (Karimi's Fig. 6a). The feedback sinks m5's surplus over m4.

    Values are in metres and amperes.

    >>> from dataclasses import fields
    >>> from characterize import load_design
    >>> design = load_design("karimi2017/amplifier2")
    >>> sizes = {f.name: getattr(design.builder, f.name) for f in fields(PmosInputOta)}
    >>> PmosInputOta(**sizes).build(design.technology).ports
    ('in_a', 'in_b', 'out_a', 'out_b', 'bias_tail', 'bias_load', 'vcm', 'vdd', 'vss')
    """

    kind: ClassVar[str] = "amplifier"

    mb5: Mos  # diode that biases m5 and the common-mode feedback
    i_load: Amperes  # reference current through mb5
    cmfb: CommonModeSensor
    common_mode: Ratio  # output level, as a fraction of the supply

    def build(self, tech: Technology) -> Cell:
        cell = Cell("ota", tech, "in_a in_b out_a out_b bias_tail bias_load vcm vdd vss")
        self._draw_first_stage(cell)
        cell.pmos("mb5", self.mb5, d="bias_load", g="bias_load", s="vdd")
        cell.reference_current("bias_load", -self.i_load)
        for side, _ in SIDES:
            drive = f"drive_{side}"
            cell.nmos(f"m4{side}", self.m4, d=drive, g=f"x_{side}", s="vss")
            cell.pmos(f"m5{side}", self.m5, d=drive, g="bias_load", s="vdd")
            cell.probe(f"vloop_{side}", drive, f"out_{side}")
        cell.place("cmfb", self.cmfb.sinking(tech), bias="bias_load")
        cell.reference_voltage("vcm", of_supply=self.common_mode)
        cell.seed("out_a out_b", of_supply=self.common_mode)
        cell.seed("bias_load", -0.4, of_supply=1)
        return cell


@dataclass(frozen=True, kw_only=True)
class MillerOpamp(_PmosInputStage):
    """Single-ended op-amp on the same first stage (Karimi's Fig. 6b); m5 is a mirror.

    Values are in metres, farads and amperes.

    >>> from characterize import load_design
    >>> load_design("karimi2017/opamp").build().ports
    ('in_a', 'in_b', 'out', 'bias_tail', 'vdd', 'vss')
    """

    kind: ClassVar[str] = "amplifier"

    c_miller: Farads

    def build(self, tech: Technology) -> Cell:
        cell = Cell("opamp", tech, "in_a in_b out bias_tail vdd vss")
        self._draw_first_stage(cell)
        for side, drain in (("a", "out"), ("b", "mirror")):
            cell.nmos(f"m4{side}", self.m4, d=drain, g=f"x_{side}", s="vss")
            cell.pmos(f"m5{side}", self.m5, d=drain, g="mirror", s="vdd")
        cell.capacitor("c_miller", self.c_miller, "x_a", "out")
        cell.seed("mirror", -0.4, of_supply=1)
        return cell


@dataclass(frozen=True, kw_only=True)
class ComplementaryOta:
    """An NMOS and a PMOS first stage, summed in a push-pull output (Karimi's Fig. 4b).

    Values are in metres and amperes.

    >>> from dataclasses import fields
    >>> from characterize import load_design
    >>> design = load_design("karimi2017/amplifier1")
    >>> sizes = {f.name: getattr(design.builder, f.name) for f in fields(ComplementaryOta)}
    >>> ComplementaryOta(**sizes).build(design.technology).ports
    ('in_a', 'in_b', 'out_a', 'out_b', 'bias_n', 'bias_p', 'vcm', 'vdd', 'vss')
    """

    kind: ClassVar[str] = "amplifier"

    m1: Mos  # NMOS input pair
    m2: Mos  # its diode load
    m3: Mos  # its cross-coupled load
    m4: Mos  # PMOS output
    m5: Mos  # PMOS input pair
    m6: Mos  # its diode load
    m7: Mos  # its cross-coupled load
    m8: Mos  # NMOS output
    m9: Mos  # the part of the NMOS tail that the common-mode feedback steers
    m10: Mos  # the fixed part
    m11: Mos  # PMOS tail
    mb10: Mos  # diode that biases m10
    mb11: Mos  # diode that biases m11 and the common-mode feedback
    i_n: Amperes  # reference current through mb10
    i_p: Amperes  # reference current through mb11
    cmfb: CommonModeSensor
    common_mode: Ratio  # output level, as a fraction of the supply
    #: Sets the output level on chip instead. `common_mode` is then the solver's first guess.
    reference: TrackingReference | None = None

    def build(self, tech: Technology) -> Cell:
        level = "" if self.reference else "vcm"
        cell = Cell("ota", tech, f"in_a in_b out_a out_b bias_n bias_p {level} vdd vss")
        cell.nmos("mb10", self.mb10, d="bias_n", g="bias_n", s="vss")
        cell.nmos("m9", self.m9, d="tail_n", g="control", s="vss")
        cell.nmos("m10", self.m10, d="tail_n", g="bias_n", s="vss")
        cell.pmos("mb11", self.mb11, d="bias_p", g="bias_p", s="vdd")
        cell.pmos("m11", self.m11, d="tail_p", g="bias_p", s="vdd")
        for side, other in SIDES:
            gate, x, y, drive = (f"{node}_{side}" for node in ("in", "x", "y", "drive"))
            cell.nmos(f"m1{side}", self.m1, d=x, g=gate, s="tail_n")
            cell.pmos(f"m2{side}", self.m2, d=x, g=x, s="vdd")
            cell.pmos(f"m3{side}", self.m3, d=x, g=f"x_{other}", s="vdd")
            cell.pmos(f"m4{side}", self.m4, d=drive, g=x, s="vdd")
            cell.pmos(f"m5{side}", self.m5, d=y, g=gate, s="tail_p")
            cell.nmos(f"m6{side}", self.m6, d=y, g=y, s="vss")
            cell.nmos(f"m7{side}", self.m7, d=y, g=f"y_{other}", s="vss")
            cell.nmos(f"m8{side}", self.m8, d=drive, g=y, s="vss")
            cell.probe(f"vloop_{side}", drive, f"out_{side}")
        cell.place("cmfb", self.cmfb.steering(tech), bias="bias_p")
        cell.reference_current("bias_n", self.i_n)
        cell.reference_current("bias_p", -self.i_p)
        if self.reference:
            cell.place("reference", self.reference.build(tech))
            cell.seed("vcm", of_supply=self.common_mode)
        else:
            cell.reference_voltage("vcm", of_supply=self.common_mode)
        cell.seed("out_a out_b", of_supply=self.common_mode)
        # Seeding the tails too would starve one input pair at a skewed corner, and lead the
        # solver to the state in which the outputs rest on a rail.
        cell.seed("y_a y_b", 0.2)
        cell.seed("x_a x_b", -0.2, of_supply=1)
        return cell
