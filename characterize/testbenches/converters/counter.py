"""The testbench of a counter that runs free, and whose count a register takes."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from characterize.spice.errors import SimulationError
from characterize.spice.results import Waves
from characterize.testbenches.common.transient import OPTIONS, Transient, stacked
from characterize.testbenches.converters.common import bus, numbered
from characterize.testbenches.dut import Dut
from characterize.testbenches.interface import Measurement, Testbench
from pyspice_cells.converters.register import MOST_BITS
from pyspice_cells.element import capacitor, piecewise, source
from pyspice_cells.errors import InputError
from pyspice_cells.units import Count, Farads, Hertz, Seconds

_STEPS, _MOST_SHOWN = 8, 6
#: In periods: the lone rise of `clk`, the first of its run, the wait for a carry, and the rest.
_LONE, _FIRST, _CARRY, _REST = 2, 7, 1, 4


@dataclass(frozen=True)
class CounterSettings:
    frequency: Hertz  # of `clk`
    cycles: Count = 16  # between the last two readings
    load: Farads = 1e-15  # on each output
    edge: Seconds = 1e-9

    def __post_init__(self) -> None:
        if self.edge * self.frequency > 0.1:
            raise InputError("edge: expected at most a tenth of the clock's period")


Fixture = Dut[CounterSettings]


def _readings(dut: Fixture) -> tuple[float, ...]:
    """In periods, the rises of `sample`: at the start, after one count, and after `cycles` more."""
    return 1, _FIRST - 1, _FIRST + dut.settings.cycles + _CARRY


def _transient(dut: Fixture) -> Transient:
    """`sample` rests high. Power is counted between the last two readings, while `clk` runs."""
    settings, period = dut.settings, 1 / dut.settings.frequency
    last = _FIRST + settings.cycles

    def pulses(starts: Iterable[float], rest: float) -> str:
        corners, active = [(0.0, rest)], dut.supply - rest
        for start in starts:
            for time, old, new in ((start, rest, active), (start + 0.5, active, rest)):
                corners += [(time * period, old), (time * period + settings.edge, new)]
        return piecewise(*corners)

    sample = pulses((each - 0.5 for each in _readings(dut)), dut.supply)
    deck = dut.deck(
        source("v_clk", "clk", "0", wave=pulses((_LONE, *range(_FIRST, last)), 0.0)),
        source("v_sample", "sample", "0", dut.supply, wave=sample),
        *(capacitor(f"c_tb_{line}", line, "0", settings.load) for line in bus(dut)),
        options=OPTIONS,
    )
    beyond = (_CARRY + _REST) * period
    return Transient(dut, deck, period / _STEPS, _FIRST * period, last * period, beyond)


def _check_counts(dut: Fixture, waves: Waves) -> None:
    lines, instants = bus(dut), (np.array(_readings(dut)) + 1) / dut.settings.frequency
    high = np.array([np.interp(instants, waves.axis, waves[d]) > dut.supply / 2 for d in lines])
    counts, wrap = 2 ** np.arange(len(lines)) @ high, 2 ** len(lines)
    for cycles, before, after in zip((1, dut.settings.cycles), counts, counts[1:], strict=False):
        if (after - before - cycles) % wrap:
            raise SimulationError(
                "dead", f"it counts from {before} to {after}, and not by {cycles}"
            )
    if idle := [line for line, read in zip(lines, high, strict=True) if len(set(read)) == 1]:
        dut.warn(f"no reading tries {', '.join(idle)}; seed the counter at its last count")


def _measure(dut: Fixture) -> dict[str, float]:
    run, settings = _transient(dut), dut.settings
    waves, end = run.run(), run.stop + run.beyond
    if dut.detail:
        lines = ("clk", "sample", *bus(dut)[:_MOST_SHOWN])
        shown = {line: waves[line] / dut.supply for line in lines}
        dut.curves["count"] = stacked("Three readings of the count", waves.axis, shown)
    _check_counts(dut, waves)
    resting = Transient(dut, run.deck, run.step, end - _REST / 2 / settings.frequency, end)
    power, leakage = run.power(waves), resting.power(waves)
    energy = (power - leakage) / settings.frequency
    return {"power_w": power, "leakage_w": leakage, "energy_j": energy}


TESTBENCH = Testbench(
    ports=tuple(
        ("clk", "sample", *numbered("d", bits), "vdd", "vss") for bits in range(2, MOST_BITS + 1)
    ),
    settings=CounterSettings,
    measurements=(
        Measurement(
            {
                "power_w": "Power while it counts",
                "leakage_w": "Power at rest",
                "energy_j": "Energy per count, beyond that",
            },
            _measure,
        ),
    ),
    bias=lambda dut: _transient(dut).deck,
    scripts={"power": lambda dut: _transient(dut).script()},
)
