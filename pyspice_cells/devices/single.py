"""One transistor, with its body on its source."""

from dataclasses import dataclass
from typing import ClassVar

from pyspice_cells.cell import Cell
from pyspice_cells.technology import Technology
from pyspice_cells.transistor import Mos, Polarity, Transistor


@dataclass(frozen=True, kw_only=True)
class SingleTransistor:
    """One MOSFET, with each terminal on a port.

    Sizes are in metres.

    >>> from pyspice_cells import Mos, load_technology
    >>> builder = SingleTransistor(m1=Mos(20e-6, 2e-6))
    >>> builder.build(load_technology("ptm130")).ports
    ('d', 'g', 's')
    """

    kind: ClassVar[str] = "transistor"

    m1: Mos
    polarity: Polarity = "nmos"

    def build(self, tech: Technology) -> Cell:
        cell = Cell("transistor", tech, "d g s")
        cell.transistor("m1", ("d", "g", "s", "s"), Transistor(self.polarity, self.m1, "free"))
        return cell
