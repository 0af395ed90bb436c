"""A transistor's size, and what a cell records about each one it holds."""

from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

from pyspice_cells.units import Count, Metres

Polarity = Literal["nmos", "pmos"]

#: "saturated": amplifies or mirrors, and is flagged when out of saturation.
#: "switch": a switch or pseudoresistor, which needs the right noise at zero drain bias.
#: "free": logic, latches and diodes, which pass through every region.
Role = Literal["saturated", "switch", "free"]


@dataclass(frozen=True)
class Mos:
    """`m` copies of a device of total width `w`, folded into `nf` fingers.

    >>> Mos(w=10e-6, l=1e-6, m=2).width  # in metres
    2e-05
    """

    w: Metres
    l: Metres
    m: Count = 1
    nf: Count = 1
    flavour: str = ""  # empty for the design's default

    @property
    def width(self) -> float:
        return self.w * self.m

    @property
    def area(self) -> float:
        return self.width * self.l


def in_parallel(size: Mos, copies: int) -> Mos:
    return replace(size, m=size.m * copies)


def half_width(size: Mos) -> Mos:
    """Half of the fingers where they divide, as a layout would: narrow devices differ."""
    return replace(size, w=size.w / 2, nf=size.nf if size.nf % 2 else size.nf // 2)


class Transistor(NamedTuple):
    """What the netlist line does not say. A cell keeps one under each transistor's name."""

    polarity: Polarity
    size: Mos
    role: Role
