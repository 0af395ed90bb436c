"""Uehlin's charge-sampling transconductor."""

from dataclasses import dataclass, replace
from typing import Annotated, ClassVar

from pyspice_cells.cell import SIDES, Cell
from pyspice_cells.technology import Technology
from pyspice_cells.transistor import Mos, half_width, in_parallel
from pyspice_cells.units import Amperes, Count, Ohms, Unit, Volts


@dataclass(frozen=True)
class CascodedCurrentReuseOta:
    """An NMOS and a PMOS pair in one current, with cascoded drains and cascoded tails.

    The outputs' mean drives a triode device under the NMOS tail. Its replica in the bias branches
    has its gate at `vcm`, so the tails balance when the outputs are there too. Values are in
    metres, ohms, amperes and volts.

    >>> from characterize import load_design
    >>> load_design("uehlin2020/ota").build().ports
    ('in_a', 'in_b', 'out_a', 'out_b', 'vcm', 'v_high', 'v_low', 'bias', 'vdd', 'vss')
    """

    kind: ClassVar[str] = "amplifier"

    m1: Mos  # NMOS input pair
    m2: Mos  # PMOS input pair
    m3: Mos  # NMOS cascodes
    m4: Mos  # PMOS cascodes
    m5: Mos  # NMOS tail; this and the next four are one unit of `tail_units`
    m6: Mos  # its cascode
    m7: Mos  # PMOS tail
    m8: Mos  # its cascode
    m9: Mos  # common-mode feedback, in triode
    r_sense: Ohms  # senses the common mode, and sets most of the output resistance
    i_ref: Amperes
    tail_units: Count  # the tail current over the reference
    cascode_step: Volts  # how far the cascodes' gates lie above and below mid-supply
    #: The overlap of cross-coupled dummies, over the pairs' own. 1 cancels their Miller effect.
    neutralisation: Annotated[float, Unit("", "not negative")] = 0.0

    def build(self, tech: Technology) -> Cell:
        cell = Cell("ota", tech, "in_a in_b out_a out_b vcm v_high v_low bias vdd vss")
        for side, other in SIDES:
            out = f"out_{other}"
            cell.pmos(f"m2{side}", self.m2, d=f"p_{side}", g=f"in_{side}", s="tail_p")
            cell.pmos(f"m4{side}", self.m4, d=out, g="v_low", s=f"p_{side}")
            cell.nmos(f"m3{side}", self.m3, d=out, g="v_high", s=f"n_{side}")
            cell.nmos(f"m1{side}", self.m1, d=f"n_{side}", g=f"in_{side}", s="tail_n")
            cell.resistor(f"r_sense_{side}", self.r_sense, f"out_{side}", "sensed")
        if self.neutralisation:
            self._neutralise(cell)
        cell.probe("vloop_cm", "sensed", "control")
        self._source(cell, "", "tail_p", self.tail_units)
        self._sink(cell, "", "tail_n", self.tail_units, control="control")
        self._sink(cell, "_ref", "bias", 1, control="vcm")
        self._sink(cell, "_copy", "bias_p", 1, control="vcm")
        self._source(cell, "_ref", "bias_p", 1)
        cell.reference_current("bias", self.i_ref)
        for port, volts in (
            ("vcm", 0),
            ("v_high", self.cascode_step),
            ("v_low", -self.cascode_step),
        ):
            cell.reference_voltage(port, volts, of_supply=0.5)
        cell.seed("out_a out_b sensed", of_supply=0.5)
        cell.seed("tail_n", -0.55, of_supply=0.5)
        cell.seed("tail_p", 0.55, of_supply=0.5)
        return cell

    def _neutralise(self, cell: Cell) -> None:
        """Joined at both ends, a dummy has the overlap of a pair's device twice as wide."""
        for draw, stem, pair, drains in (
            (cell.nmos, "m10", self.m1, "n"),
            (cell.pmos, "m11", self.m2, "p"),
        ):
            shortest = cell.tech.flavour(pair.flavour).min_length
            size = half_width(replace(pair, w=pair.w * self.neutralisation, l=shortest))
            for side, other in SIDES:
                end = f"{drains}_{other}"
                draw(f"{stem}{side}", size, d=end, g=f"in_{side}", s=end, role="free")

    def _source(self, cell: Cell, tag: str, node: str, units: int) -> None:
        head = f"head{tag}"
        cell.pmos(f"m7{tag}", in_parallel(self.m7, units), d=head, g="bias_p", s="vdd")
        cell.pmos(f"m8{tag}", in_parallel(self.m8, units), d=node, g="v_high", s=head)

    def _sink(self, cell: Cell, tag: str, node: str, units: int, *, control: str) -> None:
        knee, foot = f"knee{tag}", f"foot{tag}"
        cell.nmos(f"m6{tag}", in_parallel(self.m6, units), d=node, g="v_low", s=knee)
        cell.nmos(f"m5{tag}", in_parallel(self.m5, units), d=knee, g="bias", s=foot)
        cell.nmos(
            f"m9{tag}", in_parallel(self.m9, units), d=foot, g=control, s="vss", role="switch"
        )
