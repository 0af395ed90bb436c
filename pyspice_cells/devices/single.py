"""One transistor, with its body on its source."""

from dataclasses import dataclass
from typing import ClassVar

from pyspice_cells.cell import Cell
from pyspice_cells.technology import Technology
from pyspice_cells.transistor import Mos, Polarity, Transistor


@dataclass(frozen=True, kw_only=True)
class SingleTransistor:
    kind: ClassVar[str] = "transistor"

    m1: Mos
    polarity: Polarity = "nmos"

    def build(self, tech: Technology) -> Cell:
        cell = Cell("transistor", tech, "d g s")
        cell.transistor("m1", ("d", "g", "s", "s"), Transistor(self.polarity, self.m1, "free"))
        return cell
