"""What drives a rectifier. Each source runs from the generator `v_drive` to `feed` and `in_b`."""

import math
from dataclasses import dataclass

from pyspice_cells.element import Element, bare_float, capacitor, inductor, resistor, source
from pyspice_cells.errors import InputError
from pyspice_cells.units import Farads, Henries, Ohms, Ratio

#: Keeps a floating winding's potential defined while every diode is off.
_LEAK_OHMS = 1e9


@dataclass(frozen=True)
class Antenna:
    """A loop antenna, an L-match, and a backscatter switch across the match's output."""

    resistance: Ohms
    inductance: Henries
    l_match: Henries  # in series with the antenna
    c_match: Farads  # across the rectifier, whose own capacitance adds to it
    r_switch: Ohms  # across the rectifier in the matched state; open in the high-impedance one

    def elements(self, wave: str, switch: bool | str) -> list[Element]:
        """`switch` says whether it is open, or names the node that is at 1 V while it is."""
        parts = [
            source("v_drive", "emf", "in_b", wave=wave),
            resistor("r_antenna", "emf", "loop", self.resistance),
            inductor("l_antenna", "loop", "match", self.inductance),
            inductor("l_match", "match", "feed", self.l_match),
            capacitor("c_match", "feed", "in_b", self.c_match),
            *_leaks(),
        ]
        if isinstance(switch, str):
            current = f"i=v(feed,in_b)*(1-v({switch}))/{bare_float(self.r_switch)}"
            return [*parts, Element("b_switch", ("feed", "in_b"), {}, text=current)]
        return parts if switch else [*parts, resistor("r_switch", "feed", "in_b", self.r_switch)]

    def available_power(self, amplitude: float) -> float:
        return amplitude**2 / (8 * self.resistance)


@dataclass(frozen=True)
class Coils:
    """A series-tuned primary coil, coupled to a parallel-tuned secondary."""

    l_primary: Henries
    r_primary: Ohms  # with all that its field heats
    l_secondary: Henries
    r_secondary: Ohms
    c_secondary: Farads
    coupling: Ratio  # k, below 1
    c_primary: Farads | None = None  # left out, it resonates with l_primary at the carrier

    def __post_init__(self) -> None:
        if self.coupling >= 1:
            raise InputError(f"expected a coupling below 1, got {self.coupling:g}")

    def elements(self, wave: str, hertz: float) -> list[Element]:
        tuning = self.c_primary or 1 / ((2 * math.pi * hertz) ** 2 * self.l_primary)
        return [
            source("v_drive", "emf", "0", wave=wave),
            resistor("r_primary", "emf", "tuning", self.r_primary),
            capacitor("c_primary", "tuning", "primary", tuning),
            inductor("l_primary", "primary", "0", self.l_primary),
            inductor("l_secondary", "secondary", "in_b", self.l_secondary),
            Element("k_link", (), {"k": self.coupling}, "l_primary l_secondary"),
            resistor("r_secondary", "secondary", "feed", self.r_secondary),
            capacitor("c_secondary", "feed", "in_b", self.c_secondary),
            *_leaks(),
        ]


def generator(wave: str, ohms: float) -> list[Element]:
    """A floating sine behind a resistance."""
    return [
        source("v_drive", "emf", "in_b", wave=wave),
        resistor("r_source", "emf", "feed", ohms),
        *_leaks(),
    ]


def _leaks() -> list[Element]:
    return [resistor(f"r_leak_{node}", node, "0", _LEAK_OHMS) for node in ("feed", "in_b")]
