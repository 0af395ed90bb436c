"""The regulator bench's settings, and its wiring. The supply is the regulator's input."""

from dataclasses import dataclass
from typing import Annotated

from characterize.circuit.deck import PRECISE, Deck
from characterize.spice.errors import SimulationError
from characterize.spice.simulator import simulator
from characterize.testbenches.common.loops import injectors
from characterize.testbenches.dut import Dut
from pyspice_cells.element import capacitor, resistor, source
from pyspice_cells.errors import InputError
from pyspice_cells.units import (
    Amperes,
    Farads,
    Hertz,
    Ohms,
    PositiveVolts,
    Ratio,
    Seconds,
    Unit,
    engineering,
)

#: Milliamperes flow here, beside which the amplifiers' tolerances are below rounding.
_OPTIONS = {**PRECISE, "gmin": 1e-14, "abstol": 1e-13, "reltol": 1e-6}
_RANGES = ("load_range", "line_range", "step")

Load = Annotated[float, Unit("A", "not negative")]


@dataclass(frozen=True)
class Settings:
    load_current: Amperes = 1e-3
    load_capacitance: Farads = 1e-9
    esr: Ohms | None = None  # in series with the capacitor
    load_range: tuple[Load, Load] | None = None  # a tenth of the load, to the load
    line_range: tuple[PositiveVolts, PositiveVolts] | None = None  # the supply, to 10 % above it
    dropout_fall: Ratio = 0.02  # of the output, at which it has dropped out
    ripple_frequency: Hertz = 1e3  # for PSRR
    f_max: Hertz = 1e9
    step: tuple[Load, Load] | None = None  # half the load, to the load
    step_edge: Seconds = 1e-6
    step_dwell: Seconds = 100e-6  # at each current; lengthened if the output has not settled
    settle_within: Ratio = 1e-3  # of the output

    def __post_init__(self) -> None:
        for name in _RANGES:
            if (ends := getattr(self, name)) and ends[0] >= ends[1]:
                raise InputError(f"{name}: expected [low, high], the lower end first")
        if not 1 <= self.ripple_frequency < self.f_max:
            raise InputError("expected a ripple_frequency from 1 Hz up to f_max")
        if self.dropout_fall > 0.1:
            raise InputError(f"dropout_fall: expected 0.1 or less, got {self.dropout_fall:g}")
        if self.step_edge > self.step_dwell / 10:
            raise InputError("expected a step_edge of at most a tenth of step_dwell")

    @property
    def loads(self) -> tuple[float, float]:
        return self.load_range or (self.load_current / 10, self.load_current)

    @property
    def step_loads(self) -> tuple[float, float]:
        return self.step or (self.load_current / 2, self.load_current)


RegulatorDut = Dut[Settings]


def line_range(dut: RegulatorDut) -> tuple[float, float]:
    return dut.settings.line_range or (dut.supply, 1.1 * dut.supply)


def regulator_deck(dut: RegulatorDut, load: float | None = None, wave: str = "") -> Deck:
    """With a current sink for a load, which does not damp the loop as a resistor would."""
    settings = dut.settings
    plate = "plate" if settings.esr else "out"
    return dut.deck(
        source("vdd", "vdd", "0", dut.supply, ac=1.0),
        source("iload", "out", "0", settings.load_current if load is None else load, wave=wave),
        capacitor("cbench", plate, "0", settings.load_capacitance),
        *([resistor("rbench", "out", plate, settings.esr)] if settings.esr else []),
        *injectors(dut.cell),
        options=_OPTIONS,
    )


def output_at(dut: RegulatorDut, load: float) -> float:
    """The output at DC. A sink that the regulator cannot feed pulls it below ground."""
    vout = simulator().operating_point(regulator_deck(dut, load), ["out"])["out"]
    if vout <= 0:
        most = engineering(load, "A")
        raise SimulationError("dead", f"the regulator cannot supply {most}")
    return vout
