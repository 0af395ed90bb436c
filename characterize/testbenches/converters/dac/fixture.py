"""The DAC's settings, its deck, and how its output is read."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from characterize.circuit.deck import Deck
from characterize.measure.converters import (
    Codes,
    bit_columns,
)
from characterize.spice.results import Real, Waves
from characterize.testbenches.common.switched import common_mode, staircase
from characterize.testbenches.common.transient import OPTIONS
from characterize.testbenches.converters import common
from characterize.testbenches.converters.common import bus
from characterize.testbenches.dut import Dut
from pyspice_cells.converters.register import MOST_BITS
from pyspice_cells.element import (
    Element,
    capacitor,
    piecewise,
    pulse,
    resistor,
    source,
)
from pyspice_cells.errors import InputError
from pyspice_cells.units import Count, Farads, Hertz, Ohms, Seconds, Volts, engineering


@dataclass(frozen=True)
class DacSettings:
    sample_rate: Hertz
    coding: Literal["binary", "twos-complement", "thermometer"] = "binary"
    reading: Literal["level", "return-to-zero", "chopped"] = "level"
    c_load: Farads = 1e-12  # on each output
    r_load: Ohms = 1e12  # from each output to the common mode
    common_mode: Volts | None = None  # half the supply if not given
    virtual_ground: bool = False  # holds the outputs there, and moves their current into the load
    edge: Seconds = 1e-9  # of the data and the clock
    steps: Count = 20  # the least number of time steps for a code
    method: Literal["carries", "every-code"] = "carries"
    samples: Count = 3  # of mismatch, outside Monte Carlo

    def __post_init__(self) -> None:
        if 20 * self.edge > self.period:
            longest = engineering(self.period / 20, "s")
            raise InputError(f"edge: expected {longest} or less, a twentieth of a code's time")

    @property
    def period(self) -> float:
        return 1 / self.sample_rate


Fixture = Dut[DacSettings]


class Run(NamedTuple):
    """Code i lasts from period i + 1 to period i + 2."""

    codes: Codes
    levels: Real
    waves: Waves


def top_code(dut: Fixture) -> int:
    lines = len(bus(dut))
    if dut.settings.coding == "thermometer":
        return lines
    if lines > MOST_BITS:
        raise InputError(f'bench.coding: expected "thermometer" for more than {MOST_BITS} lines')
    return int(2**lines - 1)


def output_nodes(dut: Fixture) -> list[str]:
    """The nodes across the loads."""
    ports: list[str] = [port for port in ("out", "out_a", "out_b") if port in dut.cell.ports]
    return [f"tb_{port}" for port in ports] if dut.settings.virtual_ground else ports


def output_volts(dut: Fixture, waves: Waves) -> Real:
    plus, minus, *_ = *output_nodes(dut), "0"
    return waves.between(plus, minus)


def dac_deck(dut: Fixture, codes: Codes | None = None) -> Deck:
    """`clk` is high in the second half of each code. Without codes, it rests at mid-scale."""
    settings, lines = dut.settings, bus(dut)
    period, edge, level = settings.period, settings.edge, common_mode(dut)
    codes = np.array([(top_code(dut) + 1) // 2]) if codes is None else np.append(codes[0], codes)
    if settings.coding == "thermometer":
        high = (codes[:, None] > np.arange(len(lines))).astype(np.int64)
    else:
        high = bit_columns(common.recoded(codes, len(lines), settings.coding), len(lines))
    parts = [source("v_common", "tb_common", "0", level)]
    for line, column in zip(lines, dut.supply * high.T, strict=True):
        steps = staircase(column, period, edge)
        corners = [
            c for k, c in enumerate(steps) if len({v for _, v in steps[max(k - 1, 0) : k + 2]}) > 1
        ]
        wave = piecewise(*corners) if corners else ""
        parts.append(source(f"v_{line}", line, "0", column[0], wave=wave))
    if "clk" in dut.cell.ports:
        wave = pulse(
            0,
            dut.supply,
            delay=period / 2 + edge / 4,
            edge=edge,
            width=period / 2 - edge,
            period=period,
        )
        parts.append(source("v_clk", "clk", "0", wave=wave))
    elif settings.reading != "level":
        raise InputError(f'bench.reading: "{settings.reading}" needs the port clk')
    for node in output_nodes(dut):
        if settings.virtual_ground:
            parts.append(source(f"v_{node}", node.removeprefix("tb_"), "tb_common"))
            parts.append(Element(f"f_{node}", ("tb_common", node), {"gain": 1.0}, f"v_{node}"))
        parts.append(capacitor(f"c_tb_{node}", node, "tb_common", settings.c_load))
        parts.append(resistor(f"r_tb_{node}", node, "tb_common", settings.r_load))
    return dut.deck(*parts, options=OPTIONS)


def end_times(dut: Fixture, count: int) -> Real:
    return (np.arange(count) + 2.0) * dut.settings.period - dut.settings.edge / 2


def read(dut: Fixture, codes: Codes, waves: Waves) -> Run:
    settings, ends = dut.settings, end_times(dut, len(codes))
    levels = np.interp(ends, waves.axis, output_volts(dut, waves))
    if settings.reading != "level":
        levels -= np.interp(ends - settings.period / 2, waves.axis, output_volts(dut, waves))
    return Run(codes, levels / (2 if settings.reading == "chopped" else 1), waves)
