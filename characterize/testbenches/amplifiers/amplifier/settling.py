"""The response to a step, and to the supply coming up."""

import numpy as np

from characterize.spice.errors import SimulationError
from characterize.spice.results import Real
from characterize.spice.simulator import simulator
from characterize.testbenches.amplifiers.amplifier.fixture import (
    AmplifierDut,
    outputs,
    transient_deck,
)
from characterize.testbenches.amplifiers.amplifier.response import closed_loop, working
from characterize.testbenches.common.devices import terminal_nodes
from characterize.testbenches.results import Axis, Curve
from pyspice_cells.element import piecewise

STEP_METRICS = {"rise_time_s": "Rise time, 10 to 90 %", "overshoot_percent": "Overshoot"}
_STEPS = 500
_RAMP = 1e-3  # s
_ARRIVED = 0.01  # of the supply
_TIME = Axis("Time", "s")


def measure_step(dut: AmplifierDut) -> dict[str, float]:
    found, height = working(dut), dut.settings.tone_vpp
    gain, bandwidth = closed_loop(dut)
    stop = 5 / bandwidth
    deck = transient_deck(dut, piecewise((0, 0), (stop / 20, 0), (stop / 20 * 1.001, height)))
    waves = simulator().transient(deck, stop, stop / _STEPS, outputs(dut))
    output = waves.between(*outputs(dut))
    output = output - output[0]
    top = int(np.abs(output).argmax())
    if dut.detail:
        y = Axis("Output", "V")
        dut.curves["step"] = Curve("Step response", _TIME, y, waves.axis, {"output": output})
    # A DC-coupled output ends at its final value. An AC-coupled one droops, and has none.
    final = min(abs(output[top]), abs(gain) * height) if found.band.f_low else abs(output[-1])
    rising = np.maximum.accumulate(output[: top + 1] * np.sign(output[top])) / final
    start, end = np.interp((0.1, 0.9), rising, waves.axis[: top + 1])
    return {"rise_time_s": end - start, "overshoot_percent": round(100 * (rising[-1] - 1), 2)}


def measure_startup(dut: AmplifierDut) -> dict[str, float]:
    """From uncharged nodes until every transistor's node stays near its operating point."""
    found = working(dut)
    nodes = [node for node in terminal_nodes(dut.cell) if node != "0"] or [outputs(dut)[0]]
    target = simulator().operating_point(transient_deck(dut), nodes)
    slowest = found.band.f_low or found.f_high
    deck = transient_deck(dut, ramp=_RAMP)
    for stop in (300 / slowest + 20 * _RAMP, 3e4 / slowest + 2e3 * _RAMP):
        waves = simulator().transient(deck, stop, stop / _STEPS, nodes)
        distances = np.array([np.abs(waves[node] - target[node]) for node in nodes])
        excess: Real = distances.max(axis=0) - _ARRIVED * dut.supply
        last = int(np.flatnonzero(excess > 0)[-1])
        if waves.axis[last] < stop / 2:
            break
    else:
        stuck = nodes[int(distances[:, -1].argmax())]
        raise SimulationError(
            "latched", f"does not start up: node {stuck} never settles at its operating point"
        )
    if not dut.cell.reference_currents:  # ideal ones drive any voltage into devices that are off
        dut.check_stress(waves, "start-up")
    if dut.detail:
        shown = waves.axis >= _RAMP / 10
        slowest_node = nodes[int(distances[:, last].argmax())]
        names = [node for node in ("vdd", outputs(dut)[0], slowest_node) if node in nodes]
        series = {node: waves[node][shown] for node in names}
        x, y = Axis("Time", "s", log=True), Axis("Voltage", "V")
        dut.curves["startup"] = Curve("Start-up", x, y, waves.axis[shown], series)
    step = slice(last, last + 2)
    return {"startup_s": float(np.interp(0, -excess[step], waves.axis[step]))}
