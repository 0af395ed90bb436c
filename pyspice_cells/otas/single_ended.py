"""Single-ended gain blocks, for `Cell.place`.

Each has the ports `in_a in_b out bias vdd vss`. `out` rises with `in_a`, and `bias` takes a
reference current.
"""

from dataclasses import dataclass

from pyspice_cells.cell import SIDES, Cell
from pyspice_cells.technology import Technology
from pyspice_cells.transistor import Mos, Polarity
from pyspice_cells.units import Amperes, Farads

_PORTS = "in_a in_b out bias vdd vss"


@dataclass(frozen=True)
class WideRangeOta:
    """A current-mirror OTA. Its one high-impedance node, the output, swings rail to rail."""

    m1: Mos  # input pair
    m2: Mos  # diode loads, and the two devices that mirror them
    m3: Mos  # the mirror that turns one side's current round
    m4: Mos  # tail
    m5: Mos  # bias diode
    bias_current: Amperes
    pair: Polarity = "pmos"  # the input pair's type

    def build(self, tech: Technology) -> Cell:
        cell = Cell("wide_range_ota", tech, _PORTS)
        if self.pair == "pmos":
            like, unlike, near, far, sign = cell.pmos, cell.nmos, "vdd", "vss", -1
        else:
            like, unlike, near, far, sign = cell.nmos, cell.pmos, "vss", "vdd", 1
        for side, drain in (("a", "out"), ("b", "turn")):
            x = f"x_{side}"
            like(f"m1{side}", self.m1, d=x, g=f"in_{side}", s="tail")
            unlike(f"m2{side}", self.m2, d=x, g=x, s=far)
            unlike(f"m2_copy_{side}", self.m2, d=drain, g=x, s=far)
            like(f"m3{side}", self.m3, d=drain, g="turn", s=near)
        like("m4", self.m4, d="tail", g="bias", s=near)
        like("m5", self.m5, d="bias", g="bias", s=near)
        cell.reference_current("bias", sign * self.bias_current)
        return cell


@dataclass(frozen=True)
class FoldedCascodeOta:
    """A PMOS pair folded into NMOS sinks, under a wide-swing PMOS mirror."""

    m1: Mos  # input pair, in its own well
    m2: Mos  # sinks; each must carry more than half the tail
    m3: Mos  # NMOS cascodes
    m4: Mos  # PMOS cascodes
    m5: Mos  # PMOS mirror
    m6: Mos  # tail
    m7: Mos  # bias diode, and the two copies that feed m8 and m9
    m8: Mos  # diode that biases the sinks, and the copy that feeds m10
    m9: Mos  # narrow diode that biases the NMOS cascodes
    m10: Mos  # narrow diode that biases the PMOS cascodes
    bias_current: Amperes

    def build(self, tech: Technology) -> Cell:
        cell = Cell("folded_cascode_ota", tech, _PORTS)
        for side, drain in (("a", "mirror"), ("b", "out")):
            fold, top = f"fold_{side}", f"top_{side}"
            cell.pmos(f"m1{side}", self.m1, d=fold, g=f"in_{side}", s="tail", b="tail")
            cell.nmos(f"m2{side}", self.m2, d=fold, g="sink", s="vss")
            cell.nmos(f"m3{side}", self.m3, d=drain, g="cascode_n", s=fold)
            cell.pmos(f"m4{side}", self.m4, d=drain, g="cascode_p", s=top)
            cell.pmos(f"m5{side}", self.m5, d=top, g="mirror", s="vdd")
        cell.pmos("m6", self.m6, d="tail", g="bias", s="vdd")
        for name, drain in (("m7", "bias"), ("m7_copy_a", "sink"), ("m7_copy_b", "cascode_n")):
            cell.pmos(name, self.m7, d=drain, g="bias", s="vdd")
        cell.nmos("m8", self.m8, d="sink", g="sink", s="vss")
        cell.nmos("m8_copy", self.m8, d="cascode_p", g="sink", s="vss")
        cell.nmos("m9", self.m9, d="cascode_n", g="cascode_n", s="vss")
        cell.pmos("m10", self.m10, d="cascode_p", g="cascode_p", s="vdd")
        cell.reference_current("bias", -self.bias_current)
        return cell


@dataclass(frozen=True)
class TwoStageOpAmp:
    """A PMOS pair and an NMOS common-source stage, Miller-compensated."""

    m1: Mos  # input pair
    m2: Mos  # mirror load
    m3: Mos  # output device
    m4: Mos  # output current source
    m5: Mos  # tail
    m6: Mos  # bias diode
    c_miller: Farads
    bias_current: Amperes

    def build(self, tech: Technology) -> Cell:
        cell = Cell("two_stage_op_amp", tech, _PORTS)
        for side, _ in SIDES:
            cell.pmos(f"m1{side}", self.m1, d=f"x_{side}", g=f"in_{side}", s="tail")
            cell.nmos(f"m2{side}", self.m2, d=f"x_{side}", g="x_b", s="vss")
        cell.nmos("m3", self.m3, d="out", g="x_a", s="vss")
        cell.pmos("m4", self.m4, d="out", g="bias", s="vdd")
        cell.pmos("m5", self.m5, d="tail", g="bias", s="vdd")
        cell.pmos("m6", self.m6, d="bias", g="bias", s="vdd")
        cell.capacitor("c_miller", self.c_miller, "x_a", "out")
        cell.reference_current("bias", -self.bias_current)
        return cell
