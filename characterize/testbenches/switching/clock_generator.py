"""A two-phase clock generator driving a load: the gaps between its phases, and their cost."""

from dataclasses import dataclass

import numpy as np

from characterize.circuit.deck import Deck
from characterize.measure.edges import rising_crossings
from characterize.spice.errors import SimulationError
from characterize.spice.results import Waves
from characterize.spice.simulator import simulator
from characterize.testbenches.common.devices import terminal_nodes
from characterize.testbenches.common.meters import (
    mean_supply_current,
    meter_node,
    power_commands,
    with_meters,
)
from characterize.testbenches.common.switched import SWITCHED, phase
from characterize.testbenches.dut import Dut
from characterize.testbenches.interface import Measurement, Testbench
from characterize.testbenches.results import Axis, Curve
from pyspice_cells.element import capacitor
from pyspice_cells.errors import InputError
from pyspice_cells.units import Farads, Hertz, Seconds

_PHASES = ("phi1", "phi2", "phi1_n", "phi2_n")
_STEPS = 200  # at least, in a period
_COMPLEMENTARY = 0.7  # of the supply: the mean distance of a phase from its complement
_RISE, _FALL = 0.1, 0.6  # when `clk` moves, in periods
#: A gate's charge is far below ngspice's default tolerance of 10 fC.
_OPTIONS = {**SWITCHED, "chgtol": 1e-16, "trtol": 1}


@dataclass(frozen=True)
class ClockSettings:
    clock_frequency: Hertz = 8e3
    load: Farads = 50e-15  # on each output
    edge: Seconds = 1e-9  # of the input clock

    def __post_init__(self) -> None:
        if self.edge * self.clock_frequency > _RISE:
            raise InputError("expected an edge of at most a tenth of the clock's period")


ClockDut = Dut[ClockSettings]


def _outputs(dut: ClockDut) -> list[str]:
    return [port for port in _PHASES if port in dut.cell.ports]


def _deck(dut: ClockDut) -> Deck:
    settings = dut.settings
    period = 1 / settings.clock_frequency
    span = (_RISE * period, _FALL * period)
    return dut.deck(
        *phase(dut.cell.ports, "clk", span, period=period, edge=settings.edge, high=dut.supply),
        *(capacitor(f"c_{port}", port, "0", settings.load) for port in _outputs(dut)),
        options=_OPTIONS,
    )


def _crossing(waves: Waves, node: str, level: float, *, rising: bool) -> float:
    sign = 1 if rising else -1
    times = rising_crossings(waves.axis, sign * waves[node], sign * level)
    if len(times) != 1:
        verb = "rises" if rising else "falls"
        raise SimulationError(
            "dead", f"{node} {verb} through {level:.3g} V {len(times)} times in a period"
        )
    return float(times[0])


def _timing(dut: ClockDut) -> dict[str, float]:
    period, middle = 1 / dut.settings.clock_frequency, dut.supply / 2
    probes = [*terminal_nodes(dut.cell), *_outputs(dut), "clk", meter_node("vdd")]
    deck = with_meters(_deck(dut), "vdd")
    waves = simulator().transient(deck, period, period / _STEPS, probes)
    dut.check_stress(waves)
    rises, falls = (
        {node: _crossing(waves, node, middle, rising=rising) for node in _PHASES[:2]}
        for rising in (True, False)
    )
    gaps = rises["phi1"] - falls["phi2"], rises["phi2"] - falls["phi1"]
    if min(gaps) <= 0:
        dut.fail("dead", "the phases overlap")
    for node in _outputs(dut)[2:]:
        apart = np.abs(waves.between(node, node.removesuffix("_n")))
        if np.trapezoid(apart, waves.axis) < _COMPLEMENTARY * dut.supply * period:
            dut.fail("dead", f"{node} is not the complement of its phase")
    low, high = (_crossing(waves, "phi1", share * dut.supply, rising=True) for share in (0.1, 0.9))
    delay = rises["phi1"] - _RISE * period
    energy = dut.supply * mean_supply_current(dut, waves, 0, period) * period
    if dut.detail:
        since = waves.axis - _RISE * period
        near = (since > -dut.settings.edge) & (since < 1.5 * delay + 2 * (high - low))
        series = {node: waves[node][near] for node in ("clk", *_outputs(dut))}
        axes = Axis("Time from the clock's edge", "s"), Axis("Voltage", "V")
        dut.curves["phases"] = Curve("A change of phase", *axes, since[near], series)
    return {
        "dead_time_s": min(gaps),
        "overlap_v": np.minimum(waves["phi1"], waves["phi2"]).max(),
        "delay_s": delay,
        "rise_s": high - low,
        "skew_s": (falls["phi1"] - rises["phi1"]) - (period + falls["phi2"] - rises["phi2"]),
        "energy_j": energy,
        "power_w": energy / period,
    }


def _script(dut: ClockDut) -> str:
    period, middle = 1 / dut.settings.clock_frequency, dut.supply / 2
    return with_meters(_deck(dut), "vdd").script(
        [
            f"tran {period / _STEPS:g} {period:g} 0 {period / _STEPS:g}",
            f"meas tran delay_s trig v(clk) val={middle} rise=1 targ v(phi1) val={middle} rise=1",
            *power_commands(dut, period / _STEPS, period),
            "print power_w",
        ]
    )


TESTBENCH = Testbench(
    ports=(("clk", *_PHASES[:2], "vdd", "vss"), ("clk", *_PHASES, "vdd", "vss")),
    settings=ClockSettings,
    measurements=(
        Measurement(
            {
                "dead_time_s": "Shorter gap between the phases",
                "overlap_v": "Highest level that both phases share",
                "delay_s": "Delay from the clock to phi1",
                "rise_s": "Rise time, 10 to 90 %",
                "skew_s": "Width of phi1 less that of phi2",
                "energy_j": "Energy per period",
                "power_w": "Power",
            },
            _timing,
        ),
    ),
    bias=_deck,
    scripts={"timing": _script},
)
