"""The output, the efficiency, and how the output moves with the input and the load."""

import numpy as np

from characterize.measure.power import Window
from characterize.spice.errors import SimulationError
from characterize.spice.results import Waves
from characterize.spice.simulator import simulator
from characterize.testbenches.common.collapse import check_fed
from characterize.testbenches.common.devices import terminal_nodes
from characterize.testbenches.findings import bias_probes
from characterize.testbenches.power.power_balance import POWER_METRICS
from characterize.testbenches.power.regulator import load_step
from characterize.testbenches.power.regulator.fixture import (
    RegulatorDut,
    line_range,
    output_at,
    regulator_deck,
)
from characterize.testbenches.power.regulator.small_signal import measure_stability
from characterize.testbenches.power.supply_power import power_account, power_probes
from characterize.testbenches.results import Axis, Curve
from characterize.testbenches.states import count_states

METRICS = {
    "vout_v": "Output voltage",
    "quiescent_a": "Input current that misses the load",
    **POWER_METRICS,
}
SWEEP_POINTS = 46
_DROPOUT_POINTS = 101
_FOLLOWS = 0.3  # V/V: an output that follows its input by this much is not regulated
_COLLAPSED = 0.5  # of the nominal output


def output(dut: RegulatorDut) -> float:
    return output_at(dut, dut.settings.load_current)


def check(dut: RegulatorDut) -> None:
    """A regulator carries its load, ignores its input, and does not oscillate."""
    point = simulator().operating_point(dut.once(regulator_deck), bias_probes(dut.cell))
    dut.check_bias(point)
    check_fed(dut, point)
    vout = dut.once(output)
    if abs(simulator().ac(dut.once(regulator_deck), 1.0, 1.0, 1, ["out"])["out"][0]) > _FOLLOWS:
        dut.fail("dead", "the output follows the input: the regulator is in dropout")
    elif usual := dut.fallen_from(output, lambda volts: _COLLAPSED * volts):
        fall = f"{vout:.3g} V, from {usual:.3g} V at the nominal corner"
        dut.fail("dead", f"the output has collapsed to {fall}")
    if not dut.once(measure_stability):
        dut.once(load_step.measure)  # with no marked loop, only a transient can tell
    if dut.detail:
        dut.once(measure_states)


def measure_states(dut: RegulatorDut) -> dict[str, float]:
    return count_states(dut, dut.once(regulator_deck))


def measure(dut: RegulatorDut) -> dict[str, float]:
    vout, load, deck = dut.once(output), dut.settings.load_current, dut.once(regulator_deck)
    point = simulator().operating_point(deck, power_probes(dut, deck))
    steady = Waves(np.arange(2.0), {key: np.full(2, value) for key, value in point.values.items()})
    found = power_account(dut, deck, steady, Window(steady.axis, 0.0, 1.0), vout * load)
    return found | {"vout_v": vout, "quiescent_a": -point["i(vdd)"] - load}


def measure_dropout(dut: RegulatorDut) -> dict[str, float]:
    """A coarse sweep of the input finds the knee, and a fine one reads it."""
    target = (1 - dut.settings.dropout_fall) * dut.once(output)
    high, low = dut.supply, target
    for coarse in (True, False):
        waves = _sweep(dut, "dropout", "vdd", high, low, _DROPOUT_POINTS)
        fallen = np.flatnonzero(waves["out"] < target)
        if not len(fallen):
            raise SimulationError("unmeasurable", "the output does not fall with the input")
        knee = slice(fallen[0] - 1, fallen[0] + 1)
        high, low = waves.axis[knee]
        if coarse and dut.detail:
            x, y = Axis("Input", "V"), Axis("Output", "V")
            dut.curves["dropout"] = Curve("Dropout", x, y, waves.axis, {"output": waves["out"]})
    supply = np.interp(-target, -waves["out"][knee], waves.axis[knee])
    return {"dropout_v": float(supply) - target}


def measure_line(dut: RegulatorDut) -> dict[str, float]:
    vout, (low, high) = dut.once(output), line_range(dut)
    waves = _sweep(dut, "line", "vdd", high, low, SWEEP_POINTS)
    if waves["out"].min() <= 0:
        raise SimulationError(
            "unmeasurable", f"the output collapses at an input of {low:g} V; raise bench.line_range"
        )
    if dut.detail:
        dut.curves["line"] = _regulation_curve("Line regulation", Axis("Input", "V"), waves, vout)
    return {"line_regulation_percent_per_v": 100 * np.ptp(waves["out"]) / vout / (high - low)}


def measure_load(dut: RegulatorDut) -> dict[str, float]:
    vout, (light, heavy) = dut.once(output), dut.settings.loads
    output_at(dut, heavy)
    waves = _sweep(dut, "load", "iload", light, heavy, SWEEP_POINTS)
    if dut.detail:
        dut.curves["load"] = _regulation_curve("Load regulation", Axis("Load", "A"), waves, vout)
    return {"load_regulation_percent": 100 * np.ptp(waves["out"]) / vout}


def _sweep(
    dut: RegulatorDut, name: str, source: str, start: float, stop: float, points: int
) -> Waves:
    probes = list(dict.fromkeys(["out", *terminal_nodes(dut.cell)]))
    waves = simulator().dc(dut.once(regulator_deck), source, start, stop, points, probes)
    dut.check_stress(waves, f"the {name} sweep")
    return waves


def _regulation_curve(title: str, x: Axis, waves: Waves, vout: float) -> Curve:
    return Curve(
        title, x, Axis("Change in output", "V"), waves.axis, {"output": waves["out"] - vout}
    )
