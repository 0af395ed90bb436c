"""The bench for switched-capacitor doublers: from power-on to a verified steady state."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from characterize.circuit.deck import PRECISE, Deck
from characterize.measure.edges import stays_above_from
from characterize.measure.power import Window, charge_imbalance
from characterize.spice.errors import SimulationError
from characterize.spice.results import Waves
from characterize.spice.simulator import simulator
from characterize.testbenches.common.switched import phase
from characterize.testbenches.dut import Dut
from characterize.testbenches.interface import Measurement, Testbench
from characterize.testbenches.power.power_balance import POWER_METRICS
from characterize.testbenches.power.supply_power import (
    input_power,
    power_account,
    power_probes,
    supplied_power,
)
from characterize.testbenches.results import Axis, Curve
from pyspice_cells.element import bare_float, capacitor, resistor, source
from pyspice_cells.errors import InputError
from pyspice_cells.units import Count, Farads, Hertz, Ohms, Seconds

_OPTIONS = {**PRECISE, "gmin": 1e-14, "abstol": 1e-12, "reltol": 1e-4, "vntol": 1e-6}
_MEASURED = 4  # cycles
_MOST_IMBALANCE = 0.002  # of the load current
_MOST_STEP_ERROR = 1.0  # points of efficiency
_LEAST_RATIO = 1.05  # of the output to the input
_STARTED = 0.9  # of the final output
_TIME, _VOLTS = Axis("Time", "s"), Axis("Voltage", "V")


@dataclass(frozen=True)
class Settings:
    clock_frequency: Hertz = 1e6
    edge: Seconds = 2e-9  # of the clock
    load: Ohms = 100e3
    reservoir: Farads = 100e-12  # on the output
    cycles: Count = 32  # doubled until the output is steady
    most_cycles: Count = 1024
    steps_per_cycle: Count = 50  # at least; ngspice adds more at the edges

    def __post_init__(self) -> None:
        if self.edge > 0.1 / self.clock_frequency:
            raise InputError("expected an edge of at most a tenth of the clock's period")
        if not 2 * _MEASURED <= self.cycles <= self.most_cycles:
            raise InputError(f"cycles: expected {2 * _MEASURED} to most_cycles, got {self.cycles}")


class _Run(NamedTuple):
    cycles: int
    waves: Waves
    window: Window

    def output_power(self, load: float) -> float:
        return self.window.power(self.waves["out"], self.waves["out"] / load)


def _deck(dut: Dut[Settings], *, from_power_on: bool = True) -> Deck:
    settings, period = dut.settings, 1 / dut.settings.clock_frequency
    high = (period / 4, 3 * period / 4)
    return dut.deck(
        *phase(dut.cell.ports, "clk", high, period=period, edge=settings.edge, high=dut.supply),
        source("vout", "out", "load"),
        resistor("rbench", "load", "0", settings.load),
        capacitor("cbench", "load", "0", settings.reservoir),
        options=_OPTIONS,
        ramp=period / 8 if from_power_on else 0.0,
    )


def _run(dut: Dut[Settings], cycles: int, steps_per_cycle: int) -> _Run:
    deck, period = dut.once(_deck), 1 / dut.settings.clock_frequency
    probes = ["i(vout)", *power_probes(dut, deck)]
    waves = simulator().transient(deck, cycles * period, period / steps_per_cycle, probes)
    return _Run(cycles, waves, Window.last(waves.axis, _MEASURED * period))


def _steady(dut: Dut[Settings]) -> _Run:
    settings, cycles = dut.settings, dut.settings.cycles
    while True:
        run = _run(dut, cycles, settings.steps_per_cycle)
        out = run.waves["out"]
        if run.window.mean(out) <= 0:
            raise SimulationError("dead", "the cell gives no positive output")
        imbalance = charge_imbalance(run.window, run.waves["i(vout)"], out / settings.load)
        if abs(imbalance) < _MOST_IMBALANCE:
            return run
        if cycles == settings.most_cycles:
            raise SimulationError(
                "unsettled",
                f"no steady state after {cycles} cycles: the reservoir's current is still "
                f"{abs(imbalance):.1%} of the load's. Raise bench.most_cycles.",
            )
        cycles = min(2 * cycles, settings.most_cycles)


def _check(dut: Dut[Settings]) -> None:
    _, waves, window = dut.once(_steady)
    dut.check_stress(waves, "the run from power-on")
    if window.mean(waves["out"]) < _LEAST_RATIO * dut.supply:
        dut.fail("dead", "the output does not rise above the input: overloaded, or not pumping")


def _measure(dut: Dut[Settings]) -> dict[str, float]:
    _, waves, window = run = dut.once(_steady)
    vout, load = window.mean(waves["out"]), dut.settings.load
    found = power_account(dut, dut.once(_deck), waves, window, run.output_power(load))
    if dut.detail:
        series = {"output": waves["out"], "input": waves["vdd"]}
        dut.curves["startup"] = Curve("Start-up", _TIME, _VOLTS, waves.axis, series)
        time, ripple = window.cut(waves.axis) - window.start, {"output": window.cut(waves["out"])}
        dut.curves["ripple"] = Curve("Steady state", _TIME, _VOLTS, time, ripple)
    found |= {
        "vout_v": vout,
        "ripple_vpp": np.ptp(window.cut(waves["out"])),
        "output_resistance_ohm": (2 * dut.supply - vout) / (vout / load),
        "quiescent_a": -window.mean(waves["i(vdd)"]) - 2 * vout / load,
    }
    started = stays_above_from(waves.axis, waves["out"], _STARTED * vout)
    return found | ({"startup_s": started} if started and started < window.start else {})


def _measure_step_error(dut: Dut[Settings]) -> dict[str, float]:
    settings, deck, coarse = dut.settings, dut.once(_deck), dut.once(_steady)
    first, second = (
        run.output_power(settings.load) / input_power(dut, deck, run.waves, run.window)
        for run in (coarse, _run(dut, coarse.cycles, 2 * settings.steps_per_cycle))
    )
    moved = 100 * abs(second - first)
    if moved >= _MOST_STEP_ERROR:
        raise SimulationError(
            "unsettled",
            f"halving the time step moves the efficiency by {moved:.2g} points; "
            "raise bench.steps_per_cycle",
        )
    return {"step_error_percent": round(moved, 3)}


def _script(dut: Dut[Settings]) -> str:
    settings, deck, period = dut.settings, _deck(dut), 1 / dut.settings.clock_frequency
    step, load = bare_float(period / settings.steps_per_cycle), bare_float(settings.load)
    span = "from=$&opens to=$&closes"
    return deck.script([
        "* From power-on, twice as long each time, until the reservoir gains no charge",
        f"let cycles = {settings.cycles}",
        "let imbalance = 1",
        f"while imbalance ge {_MOST_IMBALANCE:g} and cycles lt {2 * settings.most_cycles}",
        f"  let closes = cycles * {bare_float(period)}",
        f"  tran {step} $&closes 0 {step}",
        "  let closes = vecmax(time)",
        f"  let opens = closes - {bare_float(_MEASURED * period)}",
        f"  meas tran level avg v(out) {span}",
        f"  meas tran flow avg i(vout) {span}",
        f"  let const.imbalance = abs(flow * {load} / level - 1)",
        "  let const.cycles = 2 * cycles",
        "end",
        f"let supplied = {supplied_power(dut, deck)}",
        f"let delivered = v(out) * v(out) / {load}",
        f"meas tran vout_v avg v(out) {span}",
        f"meas tran ripple_vpp pp v(out) {span}",
        f"meas tran pin_w avg supplied {span}",
        f"meas tran pout_w avg delivered {span}",
        "let efficiency = pout_w / pin_w",
        "print efficiency",
    ])  # fmt: skip


_METRICS = {
    "vout_v": "Output voltage",
    "ripple_vpp": "Ripple",
    "output_resistance_ohm": "Output resistance",
    "quiescent_a": "Input current beyond twice the load's",
    "startup_s": "Start-up to 90 %",
    **POWER_METRICS,
}
TESTBENCH = Testbench(
    ports=(("out", "clk", "vdd", "vss"), ("out", "clk", "clk_n", "vdd", "vss")),
    settings=Settings,
    measurements=(
        Measurement(_METRICS, _measure),
        Measurement(
            {"step_error_percent": "Efficiency moved by halving the step"},
            _measure_step_error,
            slow=True,
        ),
    ),
    bias=lambda dut: _deck(dut, from_power_on=False),
    scripts={"steady-state": _script},
    check=_check,
)
