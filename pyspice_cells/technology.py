"""What cells and benches need from a process, whatever its models look like."""

import hashlib
import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields, replace
from functools import lru_cache
from typing import ClassVar, Self, cast

from pyspice_cells.cards import Overlay
from pyspice_cells.element import Element
from pyspice_cells.errors import InputError, unknown
from pyspice_cells.transistor import Mos, Polarity, Transistor
from pyspice_cells.units import engineering

OXIDE_PERMITTIVITY = 3.9 * 8.854e-12  # F/m
SLOPE_FACTOR = 1.35  # nominal n, so that the inversion coefficient needs no bias point
_ROUNDING = 1 - 1e-9

#: The first letter is the NMOS's speed.
USUAL_CORNERS = ("tt", "ff", "ss", "fs", "sf")
_OTHER_NAMES = {
    "tt": "typical typ nominal nom tm", "ff": "fast bcs best bc wp", "ss": "slow wcs worst wc ws",
    "fs": "fnsp", "sf": "snfp",
}  # fmt: skip
_USUAL = {name: usual for usual, names in _OTHER_NAMES.items() for name in names.split()}

#: A random cause, the element's value that it moves, and its σ in that value's unit.
Term = tuple[str, str, float]


@dataclass(frozen=True)
class Flavour:
    """One kind of transistor in a process, with its limits in metres and volts."""

    description: str
    min_length: float
    min_width: float
    max_voltage: float
    diffusion_length: float
    threshold_mismatch: float  # Pelgrom's A_VT in V·m, of the difference within a pair


@dataclass(frozen=True)
class Spread:
    """How far a corner lies from typical, which is also 3σ of global variation."""

    threshold: float  # V
    mobility: float  # this and the next two are relative
    resistance: float
    capacitance: float


@dataclass(frozen=True)
class Matching:
    """Local mismatch, apart from the threshold's, which belongs to the flavour."""

    current_factor: float  # m, of the difference within a pair
    capacitance: float  # m, likewise
    capacitance_density: float  # F/m²
    resistance: float  # relative σ of one resistor


@dataclass(frozen=True, eq=False, kw_only=True)
class Technology(ABC):
    """A process at one corner. Immutable and picklable: it travels to workers whole.

    >>> from pyspice_cells import load_technology
    >>> slow = load_technology("ptm180").at("ss")
    >>> slow.supply, slow.flavour().min_length  # volts and metres
    (1.8, 1.8e-07)
    """

    name: str
    description: str
    supply: float
    flavours: Mapping[str, Flavour]
    spread: Spread
    matching: Matching
    corners: tuple[str, ...]  # the typical one first
    corner: str
    default_flavour: str = "core"
    #: Changes to the core flavour's cards.
    overlay: Overlay | None = None
    #: What was ignored in reading a user's files, a line each.
    notes: tuple[str, ...] = ()
    #: The OSDI files of its Verilog-A models.
    compiled: tuple[str, ...] = ()

    #: Whether a transistor may come with parasitic elements, which `wrapped` gives.
    wraps: ClassVar[bool] = False

    def at(self, corner: str) -> Self:
        """At another of its corners. `typical` is `tt`, `slow` is `ss`, and so on."""
        if corner not in self.corners:
            alike = [each for each in self.corners if usual_corner(each) == usual_corner(corner)]
            if not alike:
                raise InputError(unknown(f"corner of {self.name}", corner, self.corners))
            corner = alike[0]
        return self if corner == self.corner else cast(Self, _at_corner(self, corner))

    def with_overlay(self, overlay: Overlay | None) -> Self:
        if overlay and overlay.technology != self.name:
            raise InputError(
                f"overlay {overlay.name!r} is for {overlay.technology}, not for {self.name}"
            )
        return replace(self, overlay=overlay)

    def with_flavour(self, flavour: str) -> Self:
        """The same process, with another flavour for the devices that name none."""
        self.flavour(flavour)
        return replace(self, default_flavour=flavour)

    def flavour(self, name: str = "") -> Flavour:
        try:
            return self.flavours[name or self.default_flavour]
        except KeyError:
            raise InputError(unknown(f"flavour of {self.name}", name, self.flavours)) from None

    def check_size(self, name: str, size: Mos) -> None:
        flavour = self.flavour(size.flavour)
        for what, value, least in (
            ("length", size.l, flavour.min_length),
            ("width", size.w / size.nf, flavour.min_width),
        ):
            if not value >= least * _ROUNDING:
                raise InputError(
                    f"{name}: {what} {engineering(value, 'm')} is below the minimum of "
                    f"{self.name}; expected {engineering(least, 'm')} or more"
                )

    def lengths(self, polarity: Polarity) -> tuple[float, float]:
        """The least and greatest length, in metres, that the default flavour's model covers."""
        return self.flavour().min_length, math.inf

    def passive_scale(self, letter: str) -> float:
        """This corner's factor on an on-chip resistor (`r`) or capacitor (`c`)."""
        spread = self.spread.resistance if letter == "r" else self.spread.capacitance
        return 1 + spread * {"ss": 1, "ff": -1}.get(usual_corner(self.corner), 0)

    def mismatch(self, device: Transistor) -> tuple[float, float]:
        """One device's σ of threshold (V) and of current factor (relative)."""
        pair_area = (2 * device.size.area) ** 0.5
        threshold = self.flavour(device.size.flavour).threshold_mismatch
        return threshold / pair_area, self.matching.current_factor / pair_area

    def mismatch_terms(self, device: Transistor, part: Element) -> Iterable[Term]:
        """The same as independent causes, of which a foundry's model may have more."""
        threshold, current_factor = self.mismatch(device)
        return ("vth", "delvto", threshold), ("beta", "mulu0", current_factor)

    def drift(self, device: Transistor, part: Element) -> Iterable[Term]:
        """What moves from die to die, for all devices of a polarity together."""
        spread = self.spread
        return (("vth", "delvto", spread.threshold / 3), ("beta", "mulu0", spread.mobility / 3))

    def wrapped(self, name: str, nodes: tuple[str, ...], device: Transistor) -> list[Element]:
        """The `m` element, then the parasitic elements that its model puts around it."""
        return [self.transistor(name, nodes, device)]

    @abstractmethod
    def device_names(self) -> Mapping[str, tuple[Polarity, str, str]]:
        """The names that a user's netlist may use, each with its polarity, flavour and role."""

    @abstractmethod
    def transistor(self, name: str, nodes: tuple[str, ...], device: Transistor) -> Element:
        """The `m` element, with `delvto` and `mulu0` among its values if its model takes them."""

    @abstractmethod
    def cards(self, models: Iterable[str] | None = None) -> str:
        """The `.model` cards of the named models, or of all, at this corner."""

    @abstractmethod
    def specific_current(self, polarity: Polarity, flavour: str, celsius: float) -> float:
        """2·n·µ·Cox·U_T² in amperes: a square device's current at inversion coefficient 1."""

    @abstractmethod
    def assumptions(self) -> list[str]:
        """What a reader of the results should know about these models, a sentence each."""

    def fingerprint(self) -> str:
        """A hash of everything here that can change a result, at any corner."""
        content = [getattr(self, each.name) for each in fields(self) if each.name != "corner"]
        return hashlib.sha256(repr(content).encode()).hexdigest()

    def threshold_probe(self, model: str) -> str:
        """What ngspice calls the threshold voltage of a transistor on this model."""
        return "vth"

    def avalanche_probe(self, model: str) -> str:
        """What it calls the drain's current into the body, which `id` leaves out, if anything."""
        return ""

    def noise_warnings(self, models: Iterable[str]) -> list[str]:
        """What to say whenever noise is reported on these models."""
        return []


def usual_corner(name: str) -> str:
    """`tt` for `typical`, and `ss` for `slow`. A name that is not known stays as it is."""
    return _USUAL.get(name, name)


@lru_cache(maxsize=32)
def _at_corner(technology: Technology, corner: str) -> Technology:
    """Reused, so that a study writes each corner's cards once."""
    return replace(technology, corner=corner)
