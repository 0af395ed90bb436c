"""A self-biased current reference in weak inversion, alone and feeding an amplifier."""

from dataclasses import dataclass, replace
from typing import ClassVar

from pyspice_cells.amplifiers.capacitive_feedback import ComplementaryAmplifier, PmosInputAmplifier
from pyspice_cells.cell import Cell
from pyspice_cells.technology import Technology
from pyspice_cells.transistor import Mos
from pyspice_cells.units import Amperes, Count, Farads, Ohms


@dataclass(frozen=True, kw_only=True)
class WeakInversionReference:
    """Sinks n·U_T·ln(`ratio`)/`r1` amperes, which keeps a weak-inversion gm constant.

    >>> from characterize import load_design
    >>> load_design("karimi2017/reference").build().ports
    ('iout', 'vdd', 'vss')
    """

    kind: ClassVar[str] = "reference"

    m1: Mos  # NMOS diode; m2, over the resistor, is `ratio` of it, and the output one copy
    m3: Mos  # PMOS mirror
    ratio: Count
    r1: Ohms
    m5: Mos  # start-up: a weak PMOS that raises `kick` while no current flows
    m6: Mos  # pulls `kick` down once it does
    m7: Mos  # starts the mirror while `kick` is high
    c1: Farads  # on the NMOS gates, against ripple and noise

    def build(self, tech: Technology) -> Cell:
        cell = Cell("reference", tech, "iout vdd vss")
        cell.place("", self.core(tech))
        cell.nmos("m8", self.m1, d="iout", g="gate_n", s="vss")
        return cell

    def core(self, tech: Technology) -> Cell:
        """The gates that an NMOS like `m1`, or a PMOS like `m3`, copies the current from."""
        cell = Cell("core", tech, "gate_n gate_p vdd vss")
        cell.nmos("m1", self.m1, d="gate_n", g="gate_n", s="vss")
        cell.nmos(
            "m2", replace(self.m1, m=self.m1.m * self.ratio), d="gate_p", g="gate_n", s="foot"
        )
        cell.resistor("r1", self.r1, "foot", "vss")
        cell.pmos("m3", self.m3, d="gate_n", g="gate_p", s="vdd")
        cell.pmos("m4", self.m3, d="gate_p", g="gate_p", s="vdd")
        cell.capacitor("c1", self.c1, "gate_n", "vss")
        cell.pmos("m5", self.m5, d="kick", g="vss", s="vdd", role="free")
        cell.nmos("m6", self.m6, d="kick", g="gate_n", s="vss", role="free")
        cell.nmos("m7", self.m7, d="gate_p", g="kick", s="vss", role="free")
        cell.seed("gate_n", 0.15)
        cell.seed("gate_p", -0.2, of_supply=1)
        return cell


@dataclass(frozen=True, kw_only=True)
class _Biased:
    bias: WeakInversionReference
    i_unit: Amperes  # what the reference is designed to give, by which its mirrors are scaled

    def _feeding(self, load: Cell) -> Cell:
        """The same cell, with a mirror in place of each ideal reference current."""
        ports = [port for port in load.ports if port not in load.reference_currents]
        cell = Cell(load.name, load.tech, " ".join(ports))
        cell.place("", load)
        cell.place("bias", self.bias.core(load.tech), gate_n="ref_n", gate_p="ref_p")
        for port, amperes in load.reference_currents.items():
            unit = self.bias.m3 if amperes > 0 else self.bias.m1
            share = abs(amperes) / self.i_unit
            copies = max(round(share), 1)  # of nearly the unit's width, and so of its threshold
            size = replace(unit, w=unit.w * share / copies, m=unit.m * copies)
            if amperes > 0:
                cell.pmos(f"m_{port}", size, d=port, g="ref_p", s="vdd")
            else:
                cell.nmos(f"m_{port}", size, d=port, g="ref_n", s="vss")
        return cell


@dataclass(frozen=True, kw_only=True)
class BiasedPmosInputAmplifier(_Biased, PmosInputAmplifier):
    """Amplifier II, its reference currents (A) mirrored from a `WeakInversionReference`.

    >>> from characterize import load_design
    >>> load_design("karimi2017/amplifier2-biased").build().reference_currents
    {}
    """

    def build(self, tech: Technology) -> Cell:
        return self._feeding(super().build(tech))


@dataclass(frozen=True, kw_only=True)
class BiasedComplementaryAmplifier(_Biased, ComplementaryAmplifier):
    """Amplifier I, its reference currents (A) mirrored from a `WeakInversionReference`.

    >>> from characterize import load_design
    >>> load_design("karimi2017/amplifier1-biased").build().reference_currents
    {}
    """

    def build(self, tech: Technology) -> Cell:
        return self._feeding(super().build(tech))
