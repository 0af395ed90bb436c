"""What the steady state shows: output, efficiency, losses, reverse charge and input impedance."""

import re
from collections import defaultdict

import numpy as np

from characterize.measure.power import Window
from characterize.spice.errors import SimulationError
from characterize.testbenches.power.losses import conduction, dissipation
from characterize.testbenches.power.power_balance import POWER_METRICS, balanced_power
from characterize.testbenches.power.rectifier.fixture import Fixture, source_elements, variant
from characterize.testbenches.power.rectifier.steady import Run, settle, steady_state
from characterize.testbenches.power.rectifier.timing import (
    TIME,
    TIMING_METRICS,
    VOLTS,
    draw_capture,
    measure_timing,
)
from characterize.testbenches.results import Axis, Curve

METRICS = {
    "vout_v": "Output voltage",
    "iout_a": "Load current",
    "ripple_vpp": "Ripple, carrier unmodulated",
    **POWER_METRICS,
    "control_power_w": "Control power",
    "vin_peak_v": "Peak input voltage",
    "voltage_efficiency": "Voltage conversion efficiency",
    "reverse_charge_c": "Reverse charge in a carrier cycle",
    "zin_ohm": "Input impedance at the carrier",
    "rin_ohm": "Parallel input resistance",
    "cin_f": "Parallel input capacitance",
    "amplitude_v": "Source amplitude",
    "source_power_w": "Power from the source",
    "link_efficiency": "Efficiency from the source to the load",
    **TIMING_METRICS,
}
STEP_METRICS = {"step_error_percent": "Efficiency moved by halving the step"}

_MOST_STEP_ERROR = 1.0  # points of efficiency
_LEAST_OUTPUT = 0.05  # of the input's peak
_LEAST_EFFICIENCY = 0.01
_LEAST_HALF = 0.05  # of the other half's charge
_SHOWN_CYCLES = 2
_SIDE = re.compile(r"(?<=\d)[ab]$|_[ab]$")


def check(dut: Fixture) -> None:
    """A full-wave rectifier gives an output, and draws it from both halves of the carrier."""
    state = dut.once(steady_state)
    waves, window = state.waves, state.window
    dut.check_stress(waves)
    volts = waves.between("in_a", "in_b")
    if state.vout < _LEAST_OUTPUT * (peak := float(np.abs(window.cut(volts)).max())):
        dut.fail("dead", f"the output is {state.vout:.3g} V, from a peak of {peak:.3g} V")
    elif state.efficiency < _LEAST_EFFICIENCY:
        dut.fail("dead", f"only {state.efficiency:.2%} of the input power reaches the load")
    else:
        less, more = sorted(window.mean(waves["i(v_out)"] * (sign * volts > 0)) for sign in (1, -1))
        if less < _LEAST_HALF * more:
            dut.fail("dead", "only one half of the carrier is rectified")


def measure_conversion(dut: Fixture) -> dict[str, float]:
    state = dut.once(steady_state)
    waves, window, settings = state.waves, state.window, state.dut.settings
    found: dict[str, float] = {}
    with dut.attempt():
        found |= balanced_power(dut, state.input_power, state.output_power, _losses(state))
    if 100 * state.dither > _MOST_STEP_ERROR:
        dut.warn(f"the loops' dither moves the efficiency by {100 * state.dither:.1f} points")
    volts = waves.between("in_a", "in_b")
    peak = float(np.abs(window.cut(volts)).max())
    hertz = settings.frequency
    admittance = window.phasor(waves["i(v_in)"], hertz) / window.phasor(volts, hertz)
    if dut.detail:
        _draw(dut, state)
    found |= {
        "vout_v": state.vout,
        "iout_a": state.vout / settings.load,
        "ripple_vpp": state.ripple,
        "vin_peak_v": peak,
        "voltage_efficiency": state.vout / peak,
        "reverse_charge_c": _reverse_current(state) * settings.period,
        "zin_ohm": 1 / abs(admittance),
        "rin_ohm": 1 / admittance.real,
        "cin_f": admittance.imag / (2 * np.pi * hertz),
        "amplitude_v": settings.amplitude,
    }
    if "vdd" in dut.cell.ports:
        found["control_power_w"] = _control_power(state)
    timing = measure_timing(dut, waves, window)
    if timing and dut.detail:
        draw_capture(dut, state.capture or waves)
    with dut.attempt():
        found |= _link(dut, state)
    return found | timing


def measure_step_error(dut: Fixture) -> dict[str, float]:
    state = dut.once(steady_state)
    finer = settle(variant(state.dut, steps=2 * state.dut.settings.steps), state.end)
    moved = 100 * abs(finer.efficiency - state.efficiency)
    if moved >= _MOST_STEP_ERROR:
        raise SimulationError(
            "unsettled",
            f"halving the time step moves the efficiency by {moved:.2g} points; raise bench.steps",
        )
    return {"step_error_percent": moved}


def _losses(state: Run) -> dict[str, float]:
    """Watts by device or block, the two sides together."""
    parts = state.dut.cell.elements
    grouped: dict[str, float] = defaultdict(float)
    for name, watts in dissipation(parts.values(), state.waves, state.window).items():
        grouped[_SIDE.sub("", parts[name].label.partition(".")[0])] += watts
    return grouped


def _control_power(state: Run) -> float:
    """Through `vdd`, the logic inputs, and the wire `v_control` if the cell has one."""
    waves, window = state.waves, state.window
    watts = state.clock_power - window.power(waves["vdd"], waves["i(vdd)"])
    if wire := state.dut.cell.elements.get("v_control"):
        watts += window.power(waves[wire.nodes[0]], waves["i(v_control)"])
    return watts


def _reverse_current(state: Run) -> float:
    """The mean current that channels and diodes conduct back into the higher input."""
    waves, total = state.waves, 0.0
    for port, other in (("in_a", "in_b"), ("in_b", "in_a")):
        drawn = np.zeros_like(waves.axis)
        for part in state.dut.cell.elements.values():
            if part.letter in "md":
                plus, minus, amperes = conduction(part, waves)
                drawn += amperes * ((plus == port) - (minus == port))
        total += state.window.mean(np.maximum(-drawn, 0) * (waves.between(port, other) > 0))
    return total


def _link(dut: Fixture, state: Run) -> dict[str, float]:
    """An antenna is charged with its available power, and coils with the primary's drive."""
    settings = state.dut.settings
    watts = dissipation(source_elements(settings), state.waves, state.window)
    supplied = -watts.pop("v_drive")
    watts["rectifier"] = state.input_power - state.output_power
    # The same test as the cell's, on the whole path; a tuned source may still be filling.
    balanced_power(variant(dut), supplied + state.clock_power, state.output_power, watts)
    if settings.antenna:
        supplied = settings.antenna.available_power(settings.amplitude)
    elif not settings.coils:
        return {}
    return {"source_power_w": supplied, "link_efficiency": state.output_power / supplied}


def _draw(dut: Fixture, state: Run) -> None:
    waves = state.waves
    shown = Window.last(waves.axis, _SHOWN_CYCLES * dut.settings.period)
    time = shown.cut(waves.axis) - shown.start
    ports: list[str] = [
        port for port in ("in_a", "in_b", "out", "gate_a") if port in dut.cell.ports
    ]
    volts = {port: shown.cut(waves[port]) for port in ports}
    dut.curves["voltages"] = Curve("Steady state", TIME, VOLTS, time, volts)
    amperes = {"into the reservoir and load": shown.cut(waves["i(v_out)"])}
    dut.curves["current"] = Curve("Output current", TIME, Axis("Current", "A"), time, amperes)
