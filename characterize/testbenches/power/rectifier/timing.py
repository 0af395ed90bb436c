"""The timing loops: whether they have locked, and how near the crossings the switch then acts."""

from typing import Literal

import numpy as np

from characterize.measure.edges import rising_crossings
from characterize.measure.power import Window, cycle_means
from characterize.spice.results import Real, Waves
from characterize.testbenches.power.rectifier.fixture import Fixture, frame_cycles
from characterize.testbenches.results import Axis, Curve

TIMING_METRICS = {
    "locked_loops": "Timing loops that are locked",
    "turn_on_error_s": "Switch closes after the crossing",
    "turn_off_error_s": "Switch opens after the crossing",
    "on_time_s": "Time for which a switch is closed",
}
TIME, VOLTS = Axis("Time", "s"), Axis("Voltage", "V")

_CREEP = 1e-3  # V a frame; a smaller move is leakage, not a decision
_WATCHED = 5  # decisions
_MOST_WALK = 3.5  # steps; a loop that gets further in those decisions is not dithering

LoopState = Literal["locked", "slewing", "stopped"]


def tuning_ports(dut: Fixture) -> list[str]:
    """The ports on which the cell shows the state of its timing loops."""
    return [port for port in ("tune_on", "tune_off") if port in dut.cell.ports]


def loop_states(dut: Fixture, waves: Waves) -> dict[str, LoopState]:
    """Over a run's last decisions. A locked bang-bang loop steps, and gets nowhere."""
    states: dict[str, LoopState] = {}
    for port in tuning_ports(dut):
        _, levels = cycle_means(waves.axis, waves.between(port, "out"), dut.settings.period)
        decided = levels[:: -frame_cycles(dut)]  # backwards, one level for each decision
        steps = np.diff(decided[: _WATCHED + 1])
        largest = np.abs(steps).max()
        if largest < _CREEP:
            states[port] = "stopped"
        else:
            states[port] = "locked" if abs(steps.sum()) < _MOST_WALK * largest else "slewing"
    return states


def measure_timing(dut: Fixture, waves: Waves, window: Window) -> dict[str, float]:
    """Nothing for a cell without loops, or in the mode that switches them off."""
    is_off = "mode" in dut.cell.ports and dut.settings.state != "matched"
    if is_off or not (states := loop_states(dut, waves)):
        return {}
    for port, state in states.items():
        if state != "locked":
            dut.warn(f"the loop on {port} has stopped at {waves[port][-1]:.2f} V without locking")
    found: dict[str, float] = {"locked_loops": list(states.values()).count("locked")}
    if "gate_a" in dut.cell.ports:
        closes, late_on, late_off, on_time = _switchings(waves)
        if (inside := closes >= window.start).any():
            found["turn_on_error_s"] = late_on[inside].mean()
            found["turn_off_error_s"] = late_off[inside].mean()
            found["on_time_s"] = on_time[inside].mean()
    return found


def draw_capture(dut: Fixture, waves: Waves) -> None:
    """The tuning voltages and the timing errors over a whole run, from the loops' seeds."""
    period = dut.settings.period
    means = {p: cycle_means(waves.axis, waves[p], period) for p in ("out", *tuning_ports(dut))}
    series = {port: volts for port, (_, volts) in means.items()}
    dut.curves["loops"] = Curve("Timing loops", TIME, VOLTS, means["out"][0], series)
    if "gate_a" not in dut.cell.ports:
        return
    closes, late_on, late_off, _ = _switchings(waves)
    if len(closes):
        dut.curves["timing"] = Curve(
            "The switch's edges against the input's crossings of the output",
            TIME, Axis("Late by", "s"), closes, {"closing": late_on, "opening": late_off},
        )  # fmt: skip


def _switchings(waves: Waves) -> tuple[Real, Real, Real, Real]:
    """For each closing of side a's switch: its time, both edges' lateness, and its duration."""
    time, out = waves.axis, waves["out"]
    above, gate = waves["in_a"] - out, waves["gate_a"] - out / 2
    closes, opens = rising_crossings(time, -gate, 0), rising_crossings(time, gate, 0)
    rises, falls = rising_crossings(time, above, 0), rising_crossings(time, -above, 0)
    if not (len(opens) and len(rises) and len(falls)):
        return (np.empty(0),) * 4
    closes = closes[closes < min(opens[-1], falls[-1])]
    opens = opens[np.searchsorted(opens, closes)]
    return closes, _since(rises, closes), _since(falls, opens), opens - closes


def _since(crossings: Real, edges: Real) -> Real:
    """Each edge's time from the nearest crossing."""
    return edges - crossings[np.abs(edges[:, None] - crossings).argmin(axis=1)]
