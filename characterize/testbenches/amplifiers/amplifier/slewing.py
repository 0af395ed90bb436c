"""A large step each way: slew rate and settling, and the figures of merit that rest on them."""

import math
from typing import NamedTuple

import numpy as np

from characterize.measure.edges import rising_crossings, stays_above_from
from characterize.spice.errors import SimulationError
from characterize.spice.results import Real
from characterize.spice.simulator import simulator
from characterize.testbenches.amplifiers.amplifier import bias, response
from characterize.testbenches.amplifiers.amplifier.fixture import (
    AmplifierDut,
    outputs,
    transient_deck,
    watched,
)
from characterize.testbenches.results import Axis, Curve
from pyspice_cells.element import piecewise
from pyspice_cells.units import engineering

METRICS = {
    "slew_rise_v_per_s": "Slew rate, rising",
    "slew_fall_v_per_s": "Slew rate, falling",
    "settling_s": "Settling time of the large step",
    "fom_large": "Slew rate × load / power, in F·V/(s·W)",
    "ifom_large": "Slew rate × load / current",
}
SMALL_SIGNAL_METRICS = {
    "fom_small": "Unity-gain frequency × load / power, in Hz·F/W",
    "ifom_small": "Unity-gain frequency × load / current, in Hz·F/A",
}
_SLEWING = (0.2, 0.8)  # of the step
_SPANS = 4.0 ** np.arange(1, 7)  # in periods of the bandwidth, tried in turn
_EDGE = 0.002  # likewise
_STEPS = 400
_QUIET = 0.4  # of a run: for so long the output must have stayed settled
_RESTLESS = 50 * _STEPS  # time points, which only an oscillation takes
_NEARLY_LINEAR = 0.7  # of the slope that the bandwidth allows


class _Step(NamedTuple):
    time: Real
    output: Real
    height: float
    slew: float
    settling: float | None


def measure(dut: AmplifierDut) -> dict[str, float]:
    if not response.is_dc_coupled(dut):
        return {}
    rise, fall = _step(dut, 1), _step(dut, -1)
    found = {"slew_rise_v_per_s": rise.slew, "slew_fall_v_per_s": fall.slew}
    if rise.settling is None or fall.settling is None:
        span = engineering(max(rise.time[-1], fall.time[-1]), "s", 3)
        dut.fail("unsettled", f"the output has not settled {span} after a large step")
    else:
        found["settling_s"] = max(rise.settling, fall.settling)
    if dut.detail:
        dut.curves["slew"] = _curve(rise, fall)
    return found | _merits(dut, "large", (rise.slew + fall.slew) / 2)


def measure_small_signal(dut: AmplifierDut) -> dict[str, float]:
    hertz = dut.settings.open_loop and dut.once(response.measure).get("unity_gain_hz")
    return _merits(dut, "small", hertz) if hertz else {}


def _merits(dut: AmplifierDut, kind: str, speed: float) -> dict[str, float]:
    farads, current = dut.settings.load_capacitance, dut.once(bias.measure)["current_a"]
    if not (dut.settings.open_loop and farads and current > 0):
        return {}
    merit = speed * farads / current
    return {f"fom_{kind}": merit / dut.supply, f"ifom_{kind}": merit}


def _height(dut: AmplifierDut) -> float:
    """By default it takes an output at most half-way from its level to a rail."""
    level = dut.once(bias.measure)["output_level_v"]
    return dut.settings.step_vpp or min(dut.supply / 3, level, dut.supply - level)


def _step(dut: AmplifierDut, direction: int) -> _Step:
    """From one side of the operating point to the other, the output going in `direction`."""
    (gain, bandwidth), ends = response.closed_loop(dut), outputs(dut)
    volts = direction * _height(dut) / 2 / gain
    resting = transient_deck(dut).with_values({"vin": {"dc": volts}})
    point = simulator().operating_point(resting, ends)
    final = point[ends[0]] - point[ends[1]]
    deck = transient_deck(dut, piecewise((0, -volts), (_EDGE / bandwidth, volts)))
    for span in _SPANS / bandwidth:
        waves = simulator().transient(deck, span, span / _STEPS, watched(dut))
        time, output = waves.axis, waves.between(*ends)
        progress = (output - output[0]) / (final - output[0])
        settling = stays_above_from(time, -np.abs(progress - 1), -dut.settings.settle_within)
        if settling is not None and settling < (1 - _QUIET) * span:
            break
        settling = None
        if len(time) > _RESTLESS:
            break
    dut.check_stress(waves, "the large step")
    start, end = (rising_crossings(time, progress, share) for share in _SLEWING)
    if not len(end):
        raise SimulationError("unsettled", "the output does not follow a large step")
    height = abs(final - output[0])
    slew = (_SLEWING[1] - _SLEWING[0]) * height / (end[0] - start[0])
    linear = math.log((1 - _SLEWING[0]) / (1 - _SLEWING[1])) / (2 * math.pi * bandwidth)
    if linear > _NEARLY_LINEAR * (end[0] - start[0]):
        dut.warn("the bandwidth limits the large step, so the slew rates are lower bounds")
    return _Step(time, output, height, slew, settling)


def _curve(rise: _Step, fall: _Step) -> Curve:
    stop = 2 * max(each.settling or each.time[-1] for each in (rise, fall))
    time = np.linspace(0, stop, _STEPS)
    steps = {"rising": rise, "falling": fall}
    series = {name: np.interp(time, each.time, each.output) for name, each in steps.items()}
    title = f"A step of {engineering(rise.height, 'V', 3)}"
    return Curve(title, Axis("Time", "s"), Axis("Output, from its level", "V"), time, series)
