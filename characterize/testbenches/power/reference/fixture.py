"""The reference bench's settings, and its wiring."""

from dataclasses import dataclass, replace

from characterize.circuit.deck import PRECISE, Deck
from characterize.testbenches.dut import Dut
from characterize.testbenches.states import switched_on
from pyspice_cells.element import Element, capacitor, piecewise, source
from pyspice_cells.errors import InputError
from pyspice_cells.units import (
    ZERO_CELSIUS,
    Celsius,
    Farads,
    Hertz,
    PositiveVolts,
    Ratio,
    Seconds,
    Volts,
)

#: The node that holds the output: a voltage, or a volt for each ampere.
OUTPUT = "reference"
_RANGES = ("temperature_range", "line_range", "noise_band")


@dataclass(frozen=True)
class Settings:
    output_level: Volts | None = None  # where a current output is held; half the supply
    load_capacitance: Farads | None = None  # on a voltage output
    temperature_range: tuple[Celsius, Celsius] = (0.0, 85.0)
    line_range: tuple[PositiveVolts, PositiveVolts] | None = None  # 10 % each side of the supply
    ripple_frequency: Hertz = 100.0  # for PSRR
    noise_band: tuple[Hertz, Hertz] = (0.1, 10.0)
    ramp: Seconds = 1e-3  # of the supply, at power-on
    start_within: Ratio = 0.01  # of the output
    longest_start: Seconds = 1.0  # after which it counts as not starting

    def __post_init__(self) -> None:
        for name in _RANGES:
            if (ends := getattr(self, name)) and ends[0] >= ends[1]:
                raise InputError(f"{name}: expected [low, high], the lower end first")
        if self.temperature_range[0] <= -ZERO_CELSIUS:
            raise InputError("temperature_range: expected temperatures above −273.15 °C")
        if self.start_within >= 1:
            raise InputError(f"start_within: expected a share below 1, got {self.start_within:g}")
        if self.longest_start <= self.ramp:
            raise InputError("expected a longest_start that is longer than the ramp")


ReferenceDut = Dut[Settings]


def is_current(dut: ReferenceDut) -> bool:
    return "iout" in dut.cell.ports


def line_range(dut: ReferenceDut) -> tuple[float, float]:
    return dut.settings.line_range or (0.9 * dut.supply, 1.1 * dut.supply)


def reference_deck(dut: ReferenceDut) -> Deck:
    """A self-biased circuit may rest with no current, so the search starts with every gate on."""
    deck = dut.deck(source("vdd", "vdd", "0", dut.supply, ac=1.0), *_load(dut, 0.0))
    return deck if deck.nodesets else replace(deck, nodesets=switched_on(dut, deck))


def power_on_deck(dut: ReferenceDut) -> Deck:
    ramp = dut.settings.ramp
    options = {**PRECISE, "method": "gear", "abstol": 1e-15}
    return dut.deck(*_load(dut, ramp), options=options, ramp=ramp)


def _load(dut: ReferenceDut, ramp: float) -> list[Element]:
    settings = dut.settings
    if not is_current(dut):
        farads = settings.load_capacitance
        loads = [capacitor("cbench", "out", "0", farads)] if farads else []
        return [source("vsense", "out", OUTPUT), source("iprobe", "0", "out"), *loads]
    level = dut.supply / 2 if settings.output_level is None else settings.output_level
    wave = piecewise((0, 0), (ramp, level)) if ramp else ""
    return [
        source("vprobe", "iout", "0", 0.0 if ramp else level, wave=wave),
        Element("hsense", (OUTPUT, "0"), {"gain": 1.0}, "vprobe"),
    ]
