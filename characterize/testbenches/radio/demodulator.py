"""The testbench of a receiver of bits that are keyed on the power carrier's amplitude."""

from dataclasses import dataclass

import numpy as np

from characterize.measure.edges import rising_crossings
from characterize.spice.errors import SimulationError
from characterize.testbenches.common.switched import staircase
from characterize.testbenches.common.transient import OPTIONS, Transient, stacked
from characterize.testbenches.dut import Dut
from characterize.testbenches.interface import Measurement, Testbench
from characterize.testbenches.radio.carrier import coil_ends, least_setting
from pyspice_cells.element import capacitor
from pyspice_cells.errors import InputError
from pyspice_cells.units import Count, Farads, Hertz, PositiveVolts, Ratio

_RISER = 4  # carrier cycles in which the amplitude changes
_SHOWN = 1000  # points


@dataclass(frozen=True)
class DemodulatorSettings:
    frequency: Hertz  # of the carrier
    amplitude: PositiveVolts  # the peak of each end of the coil, during a 1
    bit_rate: Hertz
    depth: Ratio = 0.15  # the share by which a 0 is lower
    pattern: str = "001"  # sent after one bit of the full carrier
    load: Farads = 20e-15
    steps: Count = 12  # the least number of time steps in a carrier cycle

    def __post_init__(self) -> None:
        if set(self.pattern) != {"0", "1"} or "01" not in self.pattern:
            raise InputError(
                f'pattern: expected bits with a 1 after a 0, such as "001"; got {self.pattern!r}'
            )
        if self.depth > 1:
            raise InputError(f"depth: expected at most 1, got {self.depth:g}")
        if self.frequency < 2 * _RISER * self.bit_rate:
            raise InputError(f"bit_rate: expected {2 * _RISER} carrier cycles or more in a bit")


Fixture = Dut[DemodulatorSettings]


def _sent(dut: Fixture) -> list[int]:
    return [1, *map(int, dut.settings.pattern)]


def _transient(dut: Fixture) -> Transient:
    """It ends in the middle of the last bit."""
    settings, bit, cycle = dut.settings, 1 / dut.settings.bit_rate, 1 / dut.settings.frequency
    peaks = [settings.amplitude * (1 - settings.depth * (1 - each)) for each in _sent(dut)]
    deck = dut.deck(
        *coil_ends(settings.frequency, staircase(peaks, bit, _RISER * cycle)),
        capacitor("c_tb_data", "data", "0", settings.load),
        options={**OPTIONS, "reltol": 3e-3, "chgtol": 1e-13},
    )
    return Transient(dut, deck, cycle / settings.steps, bit, (len(peaks) - 0.5) * bit)


def _measure(dut: Fixture) -> dict[str, float]:
    run, sent, bit = _transient(dut), _sent(dut), 1 / dut.settings.bit_rate
    waves, middle = run.run(["tb_envelope"]), dut.supply / 2
    if dut.detail:
        time = np.linspace(0, run.stop, _SHOWN)
        envelope, data = (np.interp(time, waves.axis, waves[n]) for n in ("tb_envelope", "data"))
        traces = {"carrier's peak": envelope / dut.settings.amplitude, "data": data / dut.supply}
        dut.curves["bits"] = stacked("The carrier's amplitude, and the bits", time, traces)
    read = np.interp((np.arange(len(sent)) + 0.5) * bit, waves.axis, waves["data"]) > middle
    if (got := "".join(str(int(each)) for each in read[1:])) != dut.settings.pattern:
        raise SimulationError("dead", f"the bits {dut.settings.pattern} are received as {got}")
    changes = (np.flatnonzero(np.diff(sent)) + 1) * bit
    edges = np.sort(
        np.concatenate(
            [rising_crossings(waves.axis, way * waves["data"], way * middle) for way in (1, -1)]
        )
    )
    edges = edges[edges > bit]
    if len(edges) != len(changes):
        raise SimulationError(
            "dead", f"data changes {len(edges)} times, and the carrier {len(changes)}"
        )
    delays = edges - changes - _RISER / dut.settings.frequency / 2
    return {
        "delay_s": delays.max(),
        "skew_s": np.ptp(delays),
        "bit_rate_bps": dut.settings.bit_rate,
        "power_w": run.power(waves),
    }


TESTBENCH = Testbench(
    ports=(("in_a", "in_b", "data", "vdd", "vss"),),
    settings=DemodulatorSettings,
    measurements=(
        Measurement(
            {
                "delay_s": "Longest delay",
                "skew_s": "Longest delay less the shortest",
                "bit_rate_bps": "Bit rate received without error",
                "power_w": "Power",
            },
            _measure,
        ),
        Measurement(
            {"least_depth": "Least depth of modulation"},
            lambda dut: {"least_depth": least_setting(dut, "depth", _measure)},
            on_request=True,
        ),
    ),
    bias=lambda dut: _transient(dut).deck,
    scripts={"power": lambda dut: _transient(dut).script()},
)
