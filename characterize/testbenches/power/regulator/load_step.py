"""The output while the load steps up, and back down."""

import numpy as np

from characterize.circuit.deck import Deck
from characterize.measure.edges import between, stays_above_from
from characterize.spice.errors import SimulationError
from characterize.spice.results import Waves
from characterize.spice.simulator import simulator
from characterize.testbenches.common.devices import terminal_nodes
from characterize.testbenches.power.regulator.fixture import RegulatorDut, output_at, regulator_deck
from characterize.testbenches.results import Axis, Curve
from pyspice_cells.element import piecewise
from pyspice_cells.units import engineering

METRICS = {
    "undershoot_v": "Dip as the load steps up",
    "overshoot_v": "Rise as the load steps down",
    "settling_s": "Settling after a load step",
}
STEPS_PER_DWELL = 1000
_LEAD_IN = 0.1  # of a dwell
_STRETCHES = (1, 4, 16, 64)
_QUIET = 0.25  # of a dwell: for so long the output must have stayed settled


def step_times(dwell: float) -> tuple[float, float, float]:
    """When the load rises, when it falls, and when the run ends."""
    return _LEAD_IN * dwell, (_LEAD_IN + 1) * dwell, (_LEAD_IN + 2) * dwell


def step_deck(dut: RegulatorDut, dwell: float) -> Deck:
    (light, heavy), edge = dut.settings.step_loads, dut.settings.step_edge
    up, down, _ = step_times(dwell)
    corners = (0, light), (up, light), (up + edge, heavy), (down, heavy), (down + edge, light)
    return regulator_deck(dut, light, piecewise(*corners))


def measure(dut: RegulatorDut) -> dict[str, float]:
    dut.stop_if_faulty()
    settings = dut.settings
    light, heavy = (output_at(dut, load) for load in settings.step_loads)
    band, probes = settings.settle_within * light, ["out", *terminal_nodes(dut.cell)]
    for dwell in (settings.step_dwell * stretch for stretch in _STRETCHES):
        up, down, stop = step_times(dwell)
        waves = simulator().transient(step_deck(dut, dwell), stop, dwell / STEPS_PER_DWELL, probes)
        settling = max(
            _settling(waves, up, down, heavy, band), _settling(waves, down, stop, light, band)
        )
        if settling < (1 - _QUIET) * dwell:
            break
    else:
        raise SimulationError(
            "unsettled",
            f"the output has not settled {engineering(dwell, 's')} after a load step: "
            "the regulator oscillates, or needs a longer bench.step_dwell",
        )
    dut.check_stress(waves, "the load step")
    if dut.detail:
        loads = " and ".join(engineering(load, "A") for load in settings.step_loads)
        x, y = Axis("Time", "s"), Axis("Change in output", "V")
        series = {"output": waves["out"] - light}
        dut.curves["load_step"] = Curve(f"Load step between {loads}", x, y, waves.axis, series)
    return {
        "undershoot_v": light - between(waves.axis, waves["out"], up, down)[1].min(),
        "overshoot_v": between(waves.axis, waves["out"], down, stop)[1].max() - heavy,
        "settling_s": settling,
    }


def _settling(waves: Waves, start: float, stop: float, final: float, band: float) -> float:
    time, volts = between(waves.axis, waves["out"], start, stop)
    arrival = stays_above_from(time, -np.abs(volts - final), -band)
    return (stop if arrival is None else arrival) - start
