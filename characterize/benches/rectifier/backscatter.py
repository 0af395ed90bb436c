"""Ripple while the antenna backscatters, and the diode code that makes it least."""

import math
from dataclasses import replace

import numpy as np

from characterize.benches.devices import rating_warnings
from characterize.benches.findings import Axis, Curve
from characterize.benches.rectifier.fixture import (
    Fixture,
    Start,
    frame_cycles,
    rectifier_deck,
    transient,
    variant,
)
from characterize.benches.rectifier.steady import (
    MOST_DITHERED_IMBALANCE,
    Run,
    steady_state,
    terminal_probes,
    towards_balance,
)
from characterize.benches.rectifier.timing import TIME, VOLTS
from characterize.measure.power import Window, cycle_means
from characterize.spice.errors import SimulationError
from pyspice_cells.rectifiers.bridges import FULL_CODE, diode_code, with_diode_code

CODE_METRICS = {
    "diode_code": "Diode code that matches the two modes",
    "mode_mismatch_percent": "Diode mode's surplus current at that code",
}
RIPPLE_METRICS = {
    "backscatter_ripple_vpp": "Ripple under backscatter",
    "backscatter_efficiency": "Power efficiency under backscatter",
    "active_ripple_vpp": "The same ripple with the active rectifier alone",
    "ripple_reduction": "Ripple cut by the dual mode",
}

_GLANCE = 24  # carrier cycles, of which the last third is measured
_LEVEL_TRIES = 6
_PERIOD_TRIES = 4
_MOST_GAP = 0.1  # of the ripple, between a period's two ends
_MOST_MISMATCH = 0.05  # of the load current


def measure_code(rig: Fixture) -> dict[str, float]:
    """Bisects for the code at which the diodes deliver what the active rectifier does."""
    if not (rig.settings.antenna and "mode" in rig.cell.ports and diode_code(rig.cell)):
        return {}
    matched = rig.once(_matched)
    swinging, surplus = variant(matched.rig, state="high-impedance"), {}

    def attempt(code: int) -> float:
        if code not in surplus:
            trimmed = replace(swinging, cell=with_diode_code(rig.cell, code))
            surplus[code] = _glance(trimmed, matched.end).imbalance - matched.imbalance
        return surplus[code]

    low, high = 1, FULL_CODE
    while high - low > 1:
        middle = max(round(math.sqrt(low * high)), low + 1)  # the drop follows the code's logarithm
        low, high = (low, middle) if attempt(middle) > 0 else (middle, high)
    best = min(low, high, key=lambda code: abs(attempt(code)))
    if abs(surplus[best]) > _MOST_MISMATCH:
        rig.warn(f"no diode code matches the two modes: {best} is {surplus[best]:+.0%} off")
    if rig.detail:
        codes = sorted(surplus)
        rig.curves["diode_code"] = Curve(
            "The diode mode's current beyond the active mode's",
            Axis("Diode code"), Axis("Share of the load current", "%"), np.array(codes, float),
            {"surplus": 100 * np.array([surplus[code] for code in codes])},
        )  # fmt: skip
    return {"diode_code": best, "mode_mismatch_percent": 100 * surplus[best]}


def measure_ripple(rig: Fixture) -> dict[str, float]:
    if not rig.settings.antenna:
        return {}
    matched = rig.once(_matched)
    driven = matched.rig
    if rig.settings.calibrate and (code := rig.once(measure_code).get("diode_code")):
        driven = replace(driven, cell=with_diode_code(rig.cell, int(code)))
    run = _two_bits(driven, matched.end, diodes=True)
    rig.warn(*rating_warnings(rig.cell, run.waves))
    runs = {"output": run}
    found = {"backscatter_ripple_vpp": run.ripple, "backscatter_efficiency": run.efficiency}
    if "mode" in rig.cell.ports and rig.wanted & {"active_ripple_vpp", "ripple_reduction"}:
        alone = _two_bits(driven, matched.end, diodes=False)
        runs = {"dual mode": run, "active rectifier alone": alone}
        found |= {"active_ripple_vpp": alone.ripple, "ripple_reduction": alone.ripple / run.ripple}
    if rig.detail:
        rig.curves["backscatter"] = _waveforms(runs)
    return found


def _matched(rig: Fixture) -> Run:
    if rig.settings.state == "matched":
        return rig.once(steady_state)
    return steady_state(variant(rig, state="matched"))


def _glance(rig: Fixture, start: Start, *, diodes: bool = True) -> Run:
    """A run too short to move the output, which shows the current delivered there."""
    frame = frame_cycles(rig)
    third = math.ceil(_GLANCE / 3 / frame) * frame * rig.settings.period
    deck = rectifier_deck(rig, start, diodes=diodes)
    waves = transient(rig, deck, 3 * third, terminal_probes(rig))
    return Run(rig, waves, Window.last(waves.axis, third))


def _two_bits(rig: Fixture, matched: Start, *, diodes: bool) -> Run:
    """One bit in the high-impedance state and one matched, which end where they began."""
    settings = rig.settings
    bit = max(round(settings.frequency / settings.bit_rate), 1) * settings.period
    lead, edge = _GLANCE // 2 * settings.period, settings.period / 4
    data = [(0, 0), (lead, 0), (lead + edge, 1), (lead + bit, 1), (lead + bit + edge, 0)]
    start, before = _first_guess(rig, matched, lead, bit, diodes), None
    for _ in range(_PERIOD_TRIES):
        deck = rectifier_deck(rig, start, data=data, diodes=diodes)
        waves = transient(rig, deck, lead + 2 * bit, terminal_probes(rig))
        run = Run(rig, waves, Window.last(waves.axis, 2 * bit))
        gap = float(np.diff(run.window.cut(waves["rail"])[[0, -1]])[0])
        if abs(gap) < _MOST_GAP * run.ripple or abs(run.imbalance) < MOST_DITHERED_IMBALANCE:
            return run
        now = (start.vout, run.imbalance)
        move = max(gap, towards_balance(now, before) - start.vout, key=abs)
        start, before = run.end.moved_to(rig, start.vout + move), now
    raise SimulationError(
        "unsettled", f"under backscatter, the output still moves by {gap:.2g} V in two bits"
    )


def _first_guess(rig: Fixture, matched: Start, lead: float, bit: float, diodes: bool) -> Start:
    """Finds the level at which the two states' currents average to the load's."""
    rigs = [variant(rig, state=state) for state in ("matched", "high-impedance")]
    starts, level, before = [matched, matched], matched.vout, None
    for _ in range(_LEVEL_TRIES):
        low, high = runs = [
            _glance(each, start.moved_to(rig, level), diodes=diodes)
            for each, start in zip(rigs, starts, strict=True)
        ]
        starts = [run.end for run in runs]
        now = ((low.vout + high.vout) / 2, (low.imbalance + high.imbalance) / 2)
        level, before = towards_balance(now, before), now
        if abs(now[1]) < 2 * MOST_DITHERED_IMBALANCE:
            break
    # The run starts a lead before the trough, and the matched state alone is as low as it gets.
    slope = (
        (high.imbalance - low.imbalance) / 2 * level / rig.settings.load / rig.settings.reservoir
    )
    swing = min(slope * (bit / 2 - lead), level - matched.vout, key=abs)
    return starts[0].moved_to(rig, level - swing)


def _waveforms(runs: dict[str, Run]) -> Curve:
    """Each carrier cycle's mean, over the two bits."""
    series = {}
    for name, run in runs.items():
        time, volts = (run.window.cut(wave) for wave in (run.waves.axis, run.waves["rail"]))
        middles, series[name] = cycle_means(time - time[0], volts, run.rig.settings.period)
    title = "Output under backscatter: a high-impedance bit, then a matched one"
    return Curve(title, TIME, VOLTS, middles, series)
