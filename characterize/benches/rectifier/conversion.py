"""What the steady state shows: output, efficiency, losses, reverse charge and input impedance."""

import re
from collections import defaultdict

import numpy as np

from characterize.benches.devices import rating_warnings
from characterize.benches.findings import Axis, Curve
from characterize.benches.losses import conduction, dissipation
from characterize.benches.power_balance import POWER_METRICS, balanced_power
from characterize.benches.rectifier.fixture import Fixture, source_elements, variant
from characterize.benches.rectifier.steady import Run, settle, steady_state
from characterize.benches.rectifier.timing import (
    TIME,
    TIMING_METRICS,
    VOLTS,
    draw_capture,
    measure_timing,
)
from characterize.measure.power import Window
from characterize.spice.errors import SimulationError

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
_SHOWN_CYCLES = 2
_SIDE = re.compile(r"(?<=\d)[ab]$|_[ab]$")


def measure_conversion(rig: Fixture) -> dict[str, float]:
    state = rig.once(steady_state)
    waves, window, settings = state.waves, state.window, state.rig.settings
    found = balanced_power(rig, state.input_power, state.output_power, _losses(state))
    rig.warn(*rating_warnings(rig.cell, waves))
    if 100 * state.dither > _MOST_STEP_ERROR:
        rig.warn(f"the loops' dither moves the efficiency by {100 * state.dither:.1f} points")
    volts = waves.between("in_a", "in_b")
    peak = float(np.abs(window.cut(volts)).max())
    hertz = settings.frequency
    admittance = window.phasor(waves["i(v_in)"], hertz) / window.phasor(volts, hertz)
    if rig.detail:
        _draw(rig, state)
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
    if "vdd" in rig.cell.ports:
        found["control_power_w"] = _control_power(state)
    timing = measure_timing(rig, waves, window)
    if timing and rig.detail:
        draw_capture(rig, state.capture or waves)
    return found | _link(rig, state) | timing


def measure_step_error(rig: Fixture) -> dict[str, float]:
    state = rig.once(steady_state)
    finer = settle(variant(state.rig, steps=2 * state.rig.settings.steps), state.end)
    moved = 100 * abs(finer.efficiency - state.efficiency)
    if moved >= _MOST_STEP_ERROR:
        raise SimulationError(
            "unsettled",
            f"halving the time step moves the efficiency by {moved:.2g} points; raise bench.steps",
        )
    return {"step_error_percent": moved}


def _losses(state: Run) -> dict[str, float]:
    """Watts by device or block, the two sides together."""
    parts = state.rig.cell.elements
    grouped: dict[str, float] = defaultdict(float)
    for name, watts in dissipation(parts.values(), state.waves, state.window).items():
        grouped[_SIDE.sub("", parts[name].label.partition(".")[0])] += watts
    return grouped


def _control_power(state: Run) -> float:
    """Through `vdd`, the logic inputs, and the wire `v_control` if the cell has one."""
    waves, window = state.waves, state.window
    watts = state.clock_power - window.power(waves["vdd"], waves["i(vdd)"])
    if wire := state.rig.cell.elements.get("v_control"):
        watts += window.power(waves[wire.nodes[0]], waves["i(v_control)"])
    return watts


def _reverse_current(state: Run) -> float:
    """The mean current that channels and diodes conduct back into the higher input."""
    waves, total = state.waves, 0.0
    for port, other in (("in_a", "in_b"), ("in_b", "in_a")):
        drawn = np.zeros_like(waves.axis)
        for part in state.rig.cell.elements.values():
            if part.letter in "md":
                plus, minus, amperes = conduction(part, waves)
                drawn += amperes * ((plus == port) - (minus == port))
        total += state.window.mean(np.maximum(-drawn, 0) * (waves.between(port, other) > 0))
    return total


def _link(rig: Fixture, state: Run) -> dict[str, float]:
    """An antenna is charged with its available power, and coils with the primary's drive."""
    settings = state.rig.settings
    watts = dissipation(source_elements(settings), state.waves, state.window)
    supplied = -watts.pop("v_drive")
    watts["rectifier"] = state.input_power - state.output_power
    # The same test as the cell's, on the whole path; a tuned source may still be filling.
    balanced_power(variant(rig), supplied + state.clock_power, state.output_power, watts)
    if settings.antenna:
        supplied = settings.antenna.available_power(settings.amplitude)
    elif not settings.coils:
        return {}
    return {"source_power_w": supplied, "link_efficiency": state.output_power / supplied}


def _draw(rig: Fixture, state: Run) -> None:
    waves = state.waves
    shown = Window.last(waves.axis, _SHOWN_CYCLES * rig.settings.period)
    time = shown.cut(waves.axis) - shown.start
    ports: list[str] = [
        port for port in ("in_a", "in_b", "out", "gate_a") if port in rig.cell.ports
    ]
    volts = {port: shown.cut(waves[port]) for port in ports}
    rig.curves["voltages"] = Curve("Steady state", TIME, VOLTS, time, volts)
    amperes = {"into the reservoir and load": shown.cut(waves["i(v_out)"])}
    rig.curves["current"] = Curve("Output current", TIME, Axis("Current", "A"), time, amperes)
