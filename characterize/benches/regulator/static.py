"""The output, the efficiency, and how the output moves with the input and the load."""

import numpy as np

from characterize.benches.devices import rating_warnings, terminal_nodes
from characterize.benches.findings import Axis, Curve
from characterize.benches.power_balance import POWER_METRICS
from characterize.benches.regulator import load_step
from characterize.benches.regulator.fixture import (
    RegulatorRig,
    line_range,
    output_at,
    regulator_deck,
)
from characterize.benches.regulator.small_signal import measure_stability
from characterize.benches.supply_power import power_account, power_probes
from characterize.measure.power import Window
from characterize.spice.errors import SimulationError
from characterize.spice.results import Waves
from characterize.spice.simulator import simulator

METRICS = {
    "vout_v": "Output voltage",
    "quiescent_a": "Input current that misses the load",
    **POWER_METRICS,
}
SWEEP_POINTS = 46
_DROPOUT_POINTS = 101
_FOLLOWS = 0.3  # V/V: an output that follows its input by this much is not regulated


def output(rig: RegulatorRig) -> float:
    """Every measurement asks for this first, so none reports on a regulator that oscillates."""
    deck, vout = rig.once(regulator_deck), output_at(rig, rig.settings.load_current)
    if not rig.once(measure_stability):
        rig.once(load_step.measure)  # with no marked loop, only a transient can tell
    if abs(simulator().ac(deck, 1.0, 1.0, 1, ["out"])["out"][0]) > _FOLLOWS:
        rig.warn("the output follows the input: the regulator is in dropout")
    return vout


def measure(rig: RegulatorRig) -> dict[str, float]:
    vout, load, deck = rig.once(output), rig.settings.load_current, rig.once(regulator_deck)
    point = simulator().operating_point(deck, power_probes(rig, deck))
    rig.warn(*rating_warnings(rig.cell, point))
    steady = Waves(np.arange(2.0), {key: np.full(2, value) for key, value in point.values.items()})
    found = power_account(rig, deck, steady, Window(steady.axis, 0.0, 1.0), vout * load)
    return found | {"vout_v": vout, "quiescent_a": -point["i(vdd)"] - load}


def measure_dropout(rig: RegulatorRig) -> dict[str, float]:
    """A coarse sweep of the input finds the knee, and a fine one reads it."""
    target = (1 - rig.settings.dropout_fall) * rig.once(output)
    high, low = rig.supply, target
    for coarse in (True, False):
        waves = _sweep(rig, "dropout", "vdd", high, low, _DROPOUT_POINTS)
        fallen = np.flatnonzero(waves["out"] < target)
        if not len(fallen):
            raise SimulationError("unmeasurable", "the output does not fall with the input")
        knee = slice(fallen[0] - 1, fallen[0] + 1)
        high, low = waves.axis[knee]
        if coarse and rig.detail:
            x, y = Axis("Input", "V"), Axis("Output", "V")
            rig.curves["dropout"] = Curve("Dropout", x, y, waves.axis, {"output": waves["out"]})
    supply = np.interp(-target, -waves["out"][knee], waves.axis[knee])
    return {"dropout_v": float(supply) - target}


def measure_line(rig: RegulatorRig) -> dict[str, float]:
    vout, (low, high) = rig.once(output), line_range(rig)
    waves = _sweep(rig, "line", "vdd", high, low, SWEEP_POINTS)
    if waves["out"].min() <= 0:
        raise SimulationError(
            "unmeasurable", f"the output collapses at an input of {low:g} V; raise bench.line_range"
        )
    if rig.detail:
        rig.curves["line"] = _regulation_curve("Line regulation", Axis("Input", "V"), waves, vout)
    return {"line_regulation_percent_per_v": 100 * np.ptp(waves["out"]) / vout / (high - low)}


def measure_load(rig: RegulatorRig) -> dict[str, float]:
    vout, (light, heavy) = rig.once(output), rig.settings.loads
    output_at(rig, heavy)
    waves = _sweep(rig, "load", "iload", light, heavy, SWEEP_POINTS)
    if rig.detail:
        rig.curves["load"] = _regulation_curve("Load regulation", Axis("Load", "A"), waves, vout)
    return {"load_regulation_percent": 100 * np.ptp(waves["out"]) / vout}


def _sweep(
    rig: RegulatorRig, name: str, source: str, start: float, stop: float, points: int
) -> Waves:
    probes = list(dict.fromkeys(["out", *terminal_nodes(rig.cell)]))
    waves = simulator().dc(rig.once(regulator_deck), source, start, stop, points, probes)
    rig.warn(*(f"{each}, in the {name} sweep" for each in rating_warnings(rig.cell, waves)))
    return waves


def _regulation_curve(title: str, x: Axis, waves: Waves, vout: float) -> Curve:
    return Curve(
        title, x, Axis("Change in output", "V"), waves.axis, {"output": waves["out"] - vout}
    )
