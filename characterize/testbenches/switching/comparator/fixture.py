"""The comparator's settings, its clocks and its deck."""

from dataclasses import dataclass
from typing import NamedTuple

from characterize.circuit.deck import Deck
from characterize.testbenches.common.switched import common_mode
from characterize.testbenches.dut import Dut
from pyspice_cells.cell import SIDES
from pyspice_cells.element import Element, capacitor, controlled, pulse, resistor, source
from pyspice_cells.errors import InputError
from pyspice_cells.units import (
    Count,
    Farads,
    Hertz,
    Ohms,
    PositiveVolts,
    Seconds,
    Volts,
    engineering,
)

#: The source of the differential input's steady part.
INPUT = "vin"

#: ngspice's own `chgtol` is more than a small latch holds, and would turn step control off.
_OPTIONS: dict[str, float | str] = {
    "method": "gear",
    "reltol": 1e-4,
    "vntol": 1e-7,
    "abstol": 1e-12,
    "chgtol": 1e-18,
    "gmin": 1e-14,
}
_EDGES_PER_BEAT = 20


@dataclass(frozen=True)
class ComparatorSettings:
    clock_frequency: Hertz = 1e6  # decisions a second
    phase_ratio: Count = 8  # cycles of `phase` in one of `clk`, if the cell has that port
    edge: Seconds = 100e-12  # the clocks' rise and fall time
    common_mode: Volts | None = None  # of the inputs; half the supply if not given
    overdrive: PositiveVolts = 10e-3  # the differential input, beyond the threshold
    max_delay: Seconds | None = None  # ends the common-mode range; until the reset if not given
    c_load: Farads = 5e-15  # on each output
    source_resistance: Ohms = 10e3  # behind each input, for kickback alone
    source_capacitance: Farads = 10e-15  # on each input, for kickback alone
    resolution: PositiveVolts = 10e-6  # of offset and hysteresis
    flicker_from: Hertz = 1.0  # slower flicker noise counts as offset

    def __post_init__(self) -> None:
        if self.phase_ratio < 2:
            raise InputError("phase_ratio: expected 2 or more, as `phase` is the faster clock")


Fixture = Dut[ComparatorSettings]


class Timing(NamedTuple):
    """In seconds. Instants are the middles of edges, in the first cycle."""

    period: float
    beat: float  # the period of the clock that fires a decision
    fire: float
    reset: float  # just before the clock starts back to rest

    @property
    def window(self) -> float:
        """The time that a decision may take."""
        return self.reset - self.fire


def is_retimed(dut: Fixture) -> bool:
    return "phase" in dut.cell.ports


def timing(dut: Fixture) -> Timing:
    settings = dut.settings
    period, edge = 1 / settings.clock_frequency, settings.edge
    beat = period / settings.phase_ratio if is_retimed(dut) else period
    if edge * _EDGES_PER_BEAT > beat:
        raise InputError(
            f"bench.edge: expected {engineering(beat / _EDGES_PER_BEAT, 's')} or less, a twentieth "
            f"of the fastest clock's period; got {engineering(edge, 's')}"
        )
    armed = 1.5 * edge
    # A transient that stops within rounding of a source's corner fails on its last step.
    return Timing(period, beat, armed + beat / 4 * is_retimed(dut), 0.9 * edge + period / 2)


def clocks(dut: Fixture) -> list[Element]:
    """Square waves that rest at time zero. `clk` rises in the middle of `phase`'s low half."""
    times, edge = timing(dut), dut.settings.edge

    def square(port: str, delay: float, period: float) -> Element:
        rest, active = (dut.supply, 0.0) if port == "clk_n" else (0.0, dut.supply)
        wave = pulse(rest, active, delay=delay, edge=edge, width=period / 2 - edge, period=period)
        return source(f"v_{port}", port, "0", rest, wave=wave)

    slow = square("clk_n" if "clk_n" in dut.cell.ports else "clk", edge, times.period)
    if is_retimed(dut):
        return [slow, square("phase", times.fire - edge / 2, times.beat)]
    return [slow]


def comparator_deck(
    dut: Fixture, volts: float = 0.0, *, wave: str = "", level: float | None = None,
    soft_sources: bool = False,
) -> Deck:  # fmt: skip
    """The differential input is `volts` plus `wave`, about the common-mode `level`."""
    settings = dut.settings
    parts = [
        *clocks(dut),
        source("v_common", "tb_common", "0", common_mode(dut) if level is None else level),
        source(INPUT, "tb_input", "tb_wave" if wave else "0", volts),
    ]
    if wave:
        parts.append(source("v_wave", "tb_wave", "0", wave=wave))
    for (side, _), half in zip(SIDES, (0.5, -0.5), strict=True):
        port = f"in_{side}"
        driven = f"tb_{port}" if soft_sources else port
        parts.append(controlled(f"e_{port}", driven, "tb_common", ("tb_input", "0"), half))
        parts.append(capacitor(f"c_tb_out_{side}", f"out_{side}", "0", settings.c_load))
        if soft_sources:
            parts.append(resistor(f"r_{driven}", driven, port, settings.source_resistance))
            parts.append(capacitor(f"c_{driven}", port, "0", settings.source_capacitance))
    return dut.deck(*parts, options=_OPTIONS)
