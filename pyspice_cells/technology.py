"""What cells and benches need from a process, whatever its models look like."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Self, cast

from pyspice_cells.element import Element
from pyspice_cells.errors import InputError, unknown
from pyspice_cells.transistor import Mos, Polarity, Transistor
from pyspice_cells.units import engineering

_ROUNDING = 1 - 1e-9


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
    """A process at one corner. Immutable and picklable: it travels to workers whole."""

    name: str
    description: str
    supply: float
    flavours: Mapping[str, Flavour]
    spread: Spread
    matching: Matching
    corners: tuple[str, ...]  # the typical one first
    corner: str
    default_flavour: str = "core"

    def at(self, corner: str) -> Self:
        if corner not in self.corners:
            raise InputError(unknown(f"corner of {self.name}", corner, self.corners))
        return self if corner == self.corner else cast(Self, _at_corner(self, corner))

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

    def passive_scale(self, letter: str) -> float:
        """This corner's factor on an on-chip resistor (`r`) or capacitor (`c`)."""
        spread = self.spread.resistance if letter == "r" else self.spread.capacitance
        return 1 + spread * {"ss": 1, "ff": -1}.get(self.corner, 0)

    def mismatch(self, device: Transistor) -> tuple[float, float]:
        """One device's σ of threshold (V) and of current factor (relative)."""
        pair_area = (2 * device.size.area) ** 0.5
        threshold = self.flavour(device.size.flavour).threshold_mismatch
        return threshold / pair_area, self.matching.current_factor / pair_area

    @abstractmethod
    def transistor(self, name: str, nodes: tuple[str, ...], device: Transistor) -> Element:
        """The `m` element, with `delvto` and `mulu0` among its values to carry mismatch."""

    @abstractmethod
    def cards(self, models: Iterable[str] | None = None) -> str:
        """The `.model` cards of the named models, or of all, at this corner."""

    @abstractmethod
    def specific_current(self, polarity: Polarity, flavour: str, celsius: float) -> float:
        """2·n·µ·Cox·U_T² in amperes: a square device's current at inversion coefficient 1."""

    @abstractmethod
    def assumptions(self) -> list[str]:
        """What a reader of the results should know about these models, a sentence each."""

    @abstractmethod
    def fingerprint(self) -> str:
        """A hash of everything here that can change a result, at any corner."""

    def noise_warnings(self, models: Iterable[str]) -> list[str]:
        """What to say whenever noise is reported on these models."""
        return []


@lru_cache(maxsize=32)
def _at_corner(technology: Technology, corner: str) -> Technology:
    """Reused, so that a study writes each corner's cards once."""
    return replace(technology, corner=corner)
