"""Loop stability and supply rejection."""

import numpy as np

from characterize.measure.response import at_frequency, decibels, margins
from characterize.spice.simulator import simulator
from characterize.testbenches.common import loops
from characterize.testbenches.power.regulator.fixture import RegulatorDut, regulator_deck
from characterize.testbenches.results import Axis, Curve
from pyspice_cells.units import engineering

STABILITY_METRICS = {
    **{key: title for key, title in loops.LOOP_METRICS.items() if not key.startswith("cm_")},
    "crossover_hz": "Loop crossover",
}
PSRR_METRICS = {
    "psrr_db": "PSRR at the ripple frequency",
    "psrr_worst_db": "PSRR at its worst frequency",
}
PER_DECADE = 20
_LOADS = 7


def measure_stability(dut: RegulatorDut) -> dict[str, float]:
    """Nothing for a cell that marks no loop."""
    marked = loops.loop_gains(dut.cell, dut.once(regulator_deck), dut.settings.f_max)
    found = loops.stability(dut, marked)
    if marked and (crossover := margins(marked[0].frequency, marked[0].gain).crossover):
        found["crossover_hz"] = crossover
    return found


def measure_margin_over_load(dut: RegulatorDut) -> dict[str, float]:
    """The output pole moves with the load, so one load's margin says little."""
    settings = dut.settings
    if "phase_margin_deg" not in dut.once(measure_stability):
        return {}
    ends = (*settings.loads, *settings.step_loads, settings.load_current)
    lightest, heaviest = min(ends), max(ends)
    margin = {}
    for load in sorted({lightest, *np.geomspace(lightest or heaviest / 1e3, heaviest, _LOADS)}):
        marked = loops.loop_gains(dut.cell, regulator_deck(dut, load), settings.f_max)
        phases = (margins(loop.frequency, loop.gain).phase for loop in marked)
        if (least := min((each for each in phases if each is not None), default=None)) is None:
            continue  # in dropout the loop has no gain
        margin[load] = least
    if margin and margin[worst := min(margin, key=margin.__getitem__)] <= 0:
        dut.fail("unstable", f"the loop has no phase margin at a load of {engineering(worst, 'A')}")
    if dut.detail and (shown := {load: each for load, each in margin.items() if load > 0}):
        x, y = Axis("Load", "A", log=True), Axis("Phase margin", "°")
        series = {"margin": np.array(list(shown.values()))}
        dut.curves["margin"] = Curve("Phase margin against load", x, y, np.array([*shown]), series)
    return {"phase_margin_least_deg": min(margin.values())} if margin else {}


def measure_psrr(dut: RegulatorDut) -> dict[str, float]:
    settings = dut.settings
    waves = simulator().ac(dut.once(regulator_deck), 1.0, settings.f_max, PER_DECADE, ["out"])
    rejection = -decibels(waves["out"])
    if dut.detail:
        x, y = Axis("Frequency", "Hz", log=True), Axis("PSRR", "dB")
        dut.curves["psrr"] = Curve("Supply rejection", x, y, waves.axis, {"PSRR": rejection})
    leak = at_frequency(waves.axis, np.abs(waves["out"]), settings.ripple_frequency)
    return {"psrr_db": -20 * np.log10(leak), "psrr_worst_db": rejection.min()}
