"""Common-mode feedback that senses the outputs with gates, and so does not load them."""

from dataclasses import dataclass

from pyspice_cells.cell import SIDES, Cell
from pyspice_cells.technology import Technology
from pyspice_cells.transistor import Mos


@dataclass(frozen=True)
class CommonModeSensor:
    """Two PMOS pairs that each compare one output with `vcm`, and sum their currents."""

    m1: Mos  # both pairs: m1 sees an output, m2 the reference
    m4: Mos  # tail of each pair, mirrored from `bias`
    m6: Mos  # diode that takes the reference side's current
    m3: Mos  # mirrors m6

    def sinking(self, tech: Technology) -> Cell:
        """Draws more current from `drive_a` and `drive_b` as the outputs rise (Karimi's Fig. 7)."""
        cell = self._pairs(tech, "drive_a drive_b", drain="vss")
        for side, _ in SIDES:
            cell.nmos(f"m3{side}", self.m3, d=f"drive_{side}", g="sum", s="vss")
        cell.seed("tail_a tail_b", of_supply=0.75)
        cell.seed("sum", 0.18)
        return cell

    def steering(self, tech: Technology) -> Cell:
        """An error amplifier: `control` falls as the outputs rise."""
        cell = self._pairs(tech, "control", drain="control")
        cell.nmos("m3", self.m3, d="control", g="sum", s="vss")
        return cell

    def _pairs(self, tech: Technology, driven: str, drain: str) -> Cell:
        cell = Cell("cmfb", tech, f"out_a out_b vcm bias vdd vss {driven}")
        for side, _ in SIDES:
            tail = f"tail_{side}"
            cell.pmos(f"m4{side}", self.m4, d=tail, g="bias", s="vdd")
            cell.pmos(f"m1{side}", self.m1, d=drain, g=f"out_{side}", s=tail)
            cell.pmos(f"m2{side}", self.m1, d="sum", g="vcm", s=tail)
        cell.nmos("m6", self.m6, d="sum", g="sum", s="vss")
        return cell


@dataclass(frozen=True)
class TrackingReference:
    """Two diodes in series across the supply, whose middle follows a skew between the thresholds.

    As the input common mode of a complementary stage, it leaves both tails the same headroom.
    """

    mn: Mos
    mp: Mos

    def build(self, tech: Technology) -> Cell:
        cell = Cell("reference", tech, "vcm vdd vss")
        cell.nmos("mn", self.mn, d="vcm", g="vcm", s="vss")
        cell.pmos("mp", self.mp, d="vcm", g="vcm", s="vdd")
        return cell
