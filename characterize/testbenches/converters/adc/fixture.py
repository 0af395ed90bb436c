"""The ADC's settings, its deck, and conversions in full transients."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np

from characterize.circuit.deck import Deck
from characterize.measure.converters import Codes
from characterize.spice.errors import SimulationError
from characterize.spice.results import Real, Waves
from characterize.spice.simulator import simulator
from characterize.testbenches.common.switched import OhmsOrZero, common_mode, electrodes, staircase
from characterize.testbenches.common.transient import OPTIONS
from characterize.testbenches.converters.common import Coding, bus, recoded
from characterize.testbenches.dut import Dut
from pyspice_cells.element import Element, capacitor, piecewise, pulse, resistor, source
from pyspice_cells.errors import InputError
from pyspice_cells.units import Code, Count, Farads, Hertz, Ratio, Seconds, Volts, engineering

_EDGES_PER_CLOCK = 20
_LOGIC_MARGIN = 0.25  # of the supply, from either rail
_WIRE_OHMS = 100  # ahead of each load, without which a behavioural output could not step
_BATCH = 64  # conversions in one transient
_GATE_FARADS = 3e-15  # a node with less charge than this holds does not shorten the time step
#: Bypass would leave a tenth of a step in a 10-bit array.
_OPTIONS = {**OPTIONS, "bypass": 0}
#: Long steps can turn a close decision round, which matters only where a code is the measure.
_DECISIVE = {**_OPTIONS, "reltol": 1e-4, "chgtol": 1e-16}


@dataclass(frozen=True)
class Comparator:
    """Where the comparator is in the converter, and its subcircuit's names for its ports."""

    instance: str
    in_a: str = "in_a"
    in_b: str = "in_b"
    out_a: str = "out_a"  # goes high when in_a is the higher
    out_b: str = "out_b"
    clock: str = ""  # `clk` or `clk_n` if not given; either edge may fire it
    c_load: Farads = 5e-15  # on each output, while it is simulated alone


@dataclass(frozen=True)
class AdcSettings:
    sample_rate: Hertz
    input_range: tuple[Volts, Volts] | None = None  # 0 V, or minus the supply, to the supply
    common_mode: Volts | None = None  # of a differential input; half the supply if not given
    source_resistance: OhmsOrZero = 0.0  # behind each input
    track_share: Ratio = 0.25  # of a conversion, for which `sample` is high
    clocks: Count = 1  # cycles of `clk` in a conversion
    latency: Code = 0  # further conversions that pass before a code comes out
    coding: Coding = "binary"
    edge: Seconds = 1e-9  # of the clocks and of the input's steps
    c_load: Farads = 2e-15  # on each data line
    steps: Count = 50  # the least number of time steps in a conversion
    method: Literal["carries", "residues", "every-code"] = "carries"
    comparator: Comparator | None = None
    resolution: Ratio = 0.03  # in steps, of a transition found by bisection
    samples: Count = 3  # of mismatch, outside Monte Carlo
    tone_samples: Count = 128  # conversions of the sine that is simulated in full

    def __post_init__(self) -> None:
        if self.input_range and self.input_range[0] >= self.input_range[1]:
            raise InputError("input_range: expected the lower voltage first")
        if self.track_share >= 1:
            raise InputError(f"track_share: expected less than 1, got {self.track_share:g}")
        if self.method == "residues" and not self.comparator:
            raise InputError('the method "residues" needs comparator = { instance = "NAME" }')
        if self.tone_samples < 16:
            raise InputError(f"tone_samples: expected 16 or more, got {self.tone_samples}")
        shortest = self.period * min(
            1 / self.clocks, 2 * self.track_share, 2 - 2 * self.track_share
        )
        if self.edge * _EDGES_PER_CLOCK > shortest:
            longest = engineering(shortest / _EDGES_PER_CLOCK, "s")
            raise InputError(f"edge: expected {longest} or less, a tenth of the shortest phase")

    @property
    def period(self) -> float:
        return 1 / self.sample_rate


Fixture = Dut[AdcSettings]


class Conversions(NamedTuple):
    """Conversion i lasts from period i + 1 to period i + 2, after one that is thrown away."""

    volts: Real
    codes: Codes
    waves: Waves


def input_range(dut: Fixture) -> tuple[float, float]:
    return dut.settings.input_range or (-dut.supply * ("in_a" in dut.cell.ports), dut.supply)


def nominal_lsb(dut: Fixture) -> float:
    low, high = input_range(dut)
    return float((high - low) / 2 ** len(bus(dut)))


def adc_deck(dut: Fixture, volts: Sequence[float] = ()) -> Deck:
    """The input steps to each of `volts` as `sample` rises. Without any it rests at mid-scale."""
    settings, ports = dut.settings, dut.cell.ports
    period, edge, ohms = settings.period, settings.edge, settings.source_resistance
    corners = staircase([volts[0], *volts] if volts else [sum(input_range(dut)) / 2], period, edge)
    parts: list[Element] = []
    for line in bus(dut):
        parts.append(resistor(f"r_tb_{line}", line, f"tb_{line}", _WIRE_OHMS))
        parts.append(capacitor(f"c_tb_{line}", f"tb_{line}", "0", settings.c_load))
    if "in_a" in ports:
        parts += electrodes(corners, common_mode(dut), ohms)
    else:
        tip = "in_tip" if ohms else "in"
        parts.append(source("vin", tip, "0", corners[0][1], wave=piecewise(*corners)))
        parts += [resistor("r_in", tip, "in", ohms)] if ohms else []
    # No two sources share a corner: those that differ by rounding ask for a step of nothing.
    if "sample" in ports:
        track = settings.track_share * period
        wave = pulse(
            dut.supply, 0, delay=track, edge=edge, width=period - track - edge / 2, period=period
        )
        parts.append(source("v_sample", "sample", "0", dut.supply, wave=wave))
    if "clk" in ports:
        beat = period / settings.clocks
        wave = pulse(
            0, dut.supply, delay=beat / 2 + 2 * edge, edge=edge, width=beat / 2 - edge, period=beat
        )
        parts.append(source("v_clk", "clk", "0", wave=wave))
    return dut.deck(*parts, options={**_OPTIONS, "chgtol": _GATE_FARADS * dut.supply})


def read_times(dut: Fixture, count: int) -> Real:
    """Just before the next conversion begins."""
    settings = dut.settings
    return (np.arange(count) + 2.0 + settings.latency) * settings.period - settings.edge / 2


def convert(dut: Fixture, volts: Real) -> Conversions:
    settings = dut.settings
    deck, stop = (
        replace(adc_deck(dut, list(volts)), options=_DECISIVE),
        read_times(dut, len(volts))[-1],
    )
    return read(
        dut, volts, simulator().transient(deck, stop, settings.period / settings.steps, bus(dut))
    )


def read(dut: Fixture, volts: Real, waves: Waves) -> Conversions:
    settings, lines, times = dut.settings, bus(dut), read_times(dut, len(volts))
    levels = np.column_stack([np.interp(times, waves.axis, waves[d]) for d in lines]) / dut.supply
    for row, line in np.argwhere(np.abs(levels - 0.5) < 0.5 - _LOGIC_MARGIN):
        raise SimulationError(
            "unsettled",
            f"{lines[line]} is at {engineering(levels[row, line] * dut.supply, 'V', 2)}, neither "
            f"high nor low, when the code of {engineering(volts[row], 'V')} is read",
        )
    codes = (levels > 0.5) @ (1 << np.arange(len(lines)))
    return Conversions(volts, recoded(codes, len(lines), settings.coding), waves)


def codes_of(dut: Fixture, volts: Real) -> Codes:
    batches = np.array_split(volts, -(-len(volts) // _BATCH))
    return np.concatenate([convert(dut, batch).codes for batch in batches])
