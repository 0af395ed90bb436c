"""The testbench of the logic that selects a multiplexer's channels in turn: one scan."""

from dataclasses import dataclass

import numpy as np

from characterize.circuit.deck import Deck
from characterize.measure.edges import rising_crossings
from characterize.spice.errors import SimulationError
from characterize.testbenches.common.switched import phase
from characterize.testbenches.common.transient import OPTIONS, Transient, stacked
from characterize.testbenches.converters.common import bus, numbered
from characterize.testbenches.dut import Dut
from characterize.testbenches.interface import Measurement, Testbench
from pyspice_cells.element import capacitor, piecewise, source
from pyspice_cells.errors import InputError
from pyspice_cells.units import Farads, Hertz, Seconds, engineering

_MOST_CHANNELS, _MOST_SHOWN = 64, 8
#: In periods. `clk` rises once under reset; the scan is the periods from `_SCAN` on.
_RISE, _RELEASE, _SCAN = 0.25, 0.5, 1.25
_STEPS = 20


@dataclass(frozen=True)
class SequencerSettings:
    clock_frequency: Hertz  # channels a second
    load: Farads = 20e-15  # on each select line
    edge: Seconds = 10e-9

    def __post_init__(self) -> None:
        if self.edge * self.clock_frequency > 0.1:
            raise InputError("edge: expected at most a tenth of the clock's period")


Fixture = Dut[SequencerSettings]


def _deck(dut: Fixture) -> Deck:
    settings = dut.settings
    period, edge = 1 / settings.clock_frequency, settings.edge
    span = _RISE * period, (_RISE + 0.5) * period
    reset = piecewise((_RELEASE * period, dut.supply), (_RELEASE * period + edge, 0.0))
    return dut.deck(
        *phase(dut.cell.ports, "clk", span, period=period, edge=edge, high=dut.supply),
        source("v_reset", "reset", "0", dut.supply, wave=reset),
        *(capacitor(f"c_tb_{line}", line, "0", settings.load) for line in bus(dut, "sel")),
        options=OPTIONS,
    )


def _scan(dut: Fixture) -> Transient:
    """With half a period more, in which the last line falls."""
    period, channels = 1 / dut.settings.clock_frequency, len(bus(dut, "sel"))
    start, stop = _SCAN * period, (_SCAN + channels) * period
    return Transient(dut, _deck(dut), period / _STEPS, start, stop, beyond=0.45 * period)


def _measure(dut: Fixture) -> dict[str, float]:
    scan, lines, period = _scan(dut), bus(dut, "sel"), 1 / dut.settings.clock_frequency
    waves, middle = scan.run(), dut.supply / 2
    if dut.detail:
        shown = {line: waves[line] / dut.supply for line in ("clk", "reset", *lines[:_MOST_SHOWN])}
        dut.curves["scan"] = stacked("A reset, and one scan", waves.axis, shown)
    pulses = []
    for channel, line in enumerate(lines):
        rises, falls = (
            rising_crossings(waves.axis, way * waves[line], way * middle) for way in (1, -1)
        )
        rises = rises[(rises > scan.start) & (rises < scan.stop)]
        slots = ((rises - scan.start) // period).astype(int).tolist()
        if slots != [channel] or not np.any(falls > rises[0]):
            raise SimulationError(
                "dead",
                f"{line} should pulse once, in period {channel} after the reset; "
                f"it rises in {slots or 'none'}",
            )
        pulses.append((rises[0], falls[falls > rises[0]][0]))
    opens, closes = np.array(pulses).T
    gap = float(np.min(opens[1:] - closes[:-1]))
    if gap <= 0:
        dut.fail("dead", f"two channels are selected together for {engineering(-gap, 's')}")
    second_highest = np.sort([waves[line][waves.axis > scan.start] for line in lines], axis=0)[-2]
    power = scan.power(waves)
    return {
        "dead_time_s": gap,
        "overlap_v": second_highest.max(),
        "width_s": np.min(closes - opens),
        "delay_s": np.max((opens - scan.start) % (period / 2)),
        "energy_j": power * period,
        "power_w": power,
    }


TESTBENCH = Testbench(
    ports=tuple(
        ("clk", "reset", *numbered("sel", channels), "vdd", "vss")
        for channels in range(2, _MOST_CHANNELS + 1)
    ),
    settings=SequencerSettings,
    measurements=(
        Measurement(
            {
                "dead_time_s": "Shortest gap between two channels",
                "overlap_v": "Highest level that two select lines share",
                "width_s": "Shortest time for which a channel is selected",
                "delay_s": "Longest delay from the clock",
                "energy_j": "Energy per channel",
                "power_w": "Power",
            },
            _measure,
        ),
    ),
    bias=_deck,
    scripts={"power": lambda dut: _scan(dut).script()},
)
