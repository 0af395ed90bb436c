"""Four switches that pass a differential signal straight, then crossed."""

from dataclasses import dataclass
from typing import ClassVar

from pyspice_cells.cell import SIDES, Cell
from pyspice_cells.technology import Technology
from pyspice_cells.transistor import Mos, half_width


@dataclass(frozen=True)
class Chopper:
    """Straight while `phi1` is high, crossed while `phi2` is.

    With PMOS switches or dummies it also takes the complements `phi1_n` and `phi2_n`. Sizes are in
    metres.

    >>> from pyspice_cells import Mos, load_technology
    >>> builder = Chopper(m1=Mos(6e-6, 0.1e-6))
    >>> builder.build(load_technology("ptm65")).ports
    ('in_a', 'in_b', 'out_a', 'out_b', 'phi1', 'phi2', 'vdd', 'vss')
    """

    kind: ClassVar[str] = "chopper"

    m1: Mos  # NMOS switches
    m2: Mos | None = None  # PMOS switches beside them, for a complementary chopper
    dummies: bool = False  # a shorted half-width device at each end of every switch

    def build(self, tech: Technology) -> Cell:
        complements = "phi1_n phi2_n" if self.m2 or self.dummies else ""
        cell = Cell("chopper", tech, f"in_a in_b out_a out_b phi1 phi2 {complements} vdd vss")
        for side, other in SIDES:
            for path, phase, end in (("straight", "phi1", side), ("crossed", "phi2", other)):
                self._switch(cell, path, phase, side, end)
        return cell

    def _switch(self, cell: Cell, path: str, phase: str, side: str, to_side: str) -> None:
        ends = {"in": f"in_{side}", "out": f"out_{to_side}"}
        halves = [(cell.nmos, "m1", self.m1, phase, f"{phase}_n")]
        if self.m2:
            halves.append((cell.pmos, "m2", self.m2, f"{phase}_n", phase))
        for draw, stem, size, gate, opposite in halves:
            draw(f"{stem}_{path}_{side}", size, d=ends["out"], g=gate, s=ends["in"], role="switch")
            for end, node in ends.items() if self.dummies else ():
                dummy = f"{stem}_{path}_dummy_{end}_{side}"
                draw(dummy, half_width(size), d=node, g=opposite, s=node, role="switch")
