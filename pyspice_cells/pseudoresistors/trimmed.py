"""A pseudoresistor whose gate bias cancels the threshold, and which a resistor trims."""

from dataclasses import dataclass
from typing import ClassVar

from pyspice_cells.cell import Cell
from pyspice_cells.technology import Technology
from pyspice_cells.transistor import Mos
from pyspice_cells.units import Amperes, Ohms


@dataclass(frozen=True)
class TrimmedBias:
    """Holds `gate` one replica's V_SG, less the drop across `r_trim`, below `base`.

    A PMOS with its source and well on `base` then has a conductance in proportion to
    `exp(−trim_current × r_trim / (n·U_T))`, whatever its threshold. One serves a whole array.
    """

    m_replica: Mos  # PMOS diode
    m_mirror: Mos  # NMOS mirror that draws the replica's current
    r_trim: Ohms  # off chip, so it follows no corner
    trim_current: Amperes  # through r_trim, into `base`
    replica_current: Amperes

    def build(self, tech: Technology) -> Cell:
        cell = Cell("trimmed_bias", tech, "base gate trim replica vss")
        cell.resistor("r_trim", self.r_trim, "trim", "base", on_chip=False)
        cell.pmos("m_replica", self.m_replica, d="gate", g="gate", s="trim", b="trim")
        cell.nmos("m_mirror_a", self.m_mirror, d="replica", g="replica", s="vss")
        cell.nmos("m_mirror_b", self.m_mirror, d="gate", g="replica", s="vss")
        cell.reference_current("trim", self.trim_current + self.replica_current)
        cell.reference_current("replica", self.replica_current)
        return cell


@dataclass(frozen=True)
class TrimmedPseudoresistor:
    """One PMOS in weak inversion, with its bias. `a` must be a rail: it takes the trim current.

    Values are in metres, ohms and amperes.

    >>> from characterize import load_design
    >>> load_design("yin2013/pseudoresistor").build().ports
    ('a', 'b', 'trim', 'replica', 'vss')
    """

    kind: ClassVar[str] = "pseudoresistor"

    m1: Mos  # as long as the replica, so that their thresholds agree
    trim: TrimmedBias

    def build(self, tech: Technology) -> Cell:
        cell = Cell("trimmed_pseudoresistor", tech, "a b trim replica vss")
        cell.pmos("m1", self.m1, d="b", g="gate", s="a", b="a", role="switch")
        cell.place("trim", self.trim.build(tech), base="a")
        return cell
