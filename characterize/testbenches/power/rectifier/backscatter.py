"""Ripple while the antenna backscatters, and the diode code that makes it least."""

import math
from dataclasses import replace

import numpy as np

from characterize.measure.power import Window, cycle_means
from characterize.spice.errors import SimulationError
from characterize.testbenches.power.rectifier.fixture import (
    Fixture,
    Start,
    frame_cycles,
    rectifier_deck,
    transient,
    variant,
)
from characterize.testbenches.power.rectifier.hurried import Hurried
from characterize.testbenches.power.rectifier.steady import (
    MOST_DITHERED_IMBALANCE,
    Run,
    steady_state,
    terminal_probes,
    towards_balance,
)
from characterize.testbenches.power.rectifier.timing import TIME, VOLTS, tuning_ports
from characterize.testbenches.results import Axis, Curve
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
_FIRST_STRIDE, _SECANTS = 0.1, 4
_LEVEL_TRIES = 6
_PERIOD_TRIES = 4
_MOST_GAP = 0.1  # of the ripple, between a period's two ends
_MOST_MISMATCH = 0.05  # of the load current


def measure_code(dut: Fixture) -> dict[str, float]:
    """Finds the code at which the diodes deliver what the active rectifier does."""
    if not (dut.settings.antenna and "mode" in dut.cell.ports and diode_code(dut.cell)):
        return {}
    matched = dut.once(_matched)
    swinging, surplus = variant(matched.dut, state="high-impedance"), {}

    def attempt(code: int) -> float:
        if code not in surplus:
            trimmed = replace(swinging, cell=with_diode_code(dut.cell, code))
            surplus[code] = _glance(trimmed, matched.end).imbalance - matched.imbalance
        return surplus[code]

    low, high, code = 0, FULL_CODE + 1, diode_code(dut.cell) or 1
    while high - low > 1:
        low, high = (low, code) if attempt(code) > 0 else (code, high)
        code = min(max(_next_code(surplus, low, high), low + 1), high - 1)
    best = min(surplus, key=lambda code: abs(surplus[code]))
    if abs(surplus[best]) > _MOST_MISMATCH:
        dut.warn(f"no diode code matches the two modes: {best} is {surplus[best]:+.0%} off")
    if dut.detail:
        codes = sorted(surplus)
        dut.curves["diode_code"] = Curve(
            "The diode mode's current beyond the active mode's",
            Axis("Diode code"), Axis("Share of the load current", "%"), np.array(codes, float),
            {"surplus": 100 * np.array([surplus[code] for code in codes])},
        )  # fmt: skip
    return {"diode_code": best, "mode_mismatch_percent": 100 * surplus[best]}


def measure_ripple(dut: Fixture) -> dict[str, float]:
    if not dut.settings.antenna:
        return {}
    matched = dut.once(_matched)
    driven = matched.dut
    if dut.settings.calibrate and (code := dut.once(measure_code).get("diode_code")):
        driven = replace(driven, cell=with_diode_code(dut.cell, int(code)))
    run = _two_bits(driven, matched.end, diodes=True)
    dut.check_stress(run.waves)
    runs = {"output": run}
    found = {"backscatter_ripple_vpp": run.ripple, "backscatter_efficiency": run.efficiency}
    if "mode" in dut.cell.ports and dut.wanted & {"active_ripple_vpp", "ripple_reduction"}:
        alone = _two_bits(driven, matched.end, diodes=False)
        runs = {"dual mode": run, "active rectifier alone": alone}
        found |= {"active_ripple_vpp": alone.ripple, "ripple_reduction": alone.ripple / run.ripple}
    if dut.detail:
        dut.curves["backscatter"] = _waveforms(runs)
    return found


def _next_code(surplus: dict[int, float], low: int, high: int) -> int:
    """By the secant through the last two, as the diodes' drop follows the code's logarithm."""
    *earlier, (code, found) = surplus.items()
    if not earlier:
        return round(code * (1 - math.copysign(_FIRST_STRIDE, found)))
    slope = (found - earlier[-1][1]) / math.log(code / earlier[-1][0])
    if slope <= 0 or len(earlier) > _SECANTS:
        return round(math.sqrt(max(low, 1) * high))
    return round(code * math.exp(min(-found / slope, math.log(FULL_CODE))))


def _matched(dut: Fixture) -> Run:
    if dut.settings.state == "matched":
        return dut.once(steady_state)
    return steady_state(variant(dut, state="matched"))


def _glance(dut: Fixture, start: Start, *, diodes: bool = True) -> Run:
    """A run too short to move the output, which shows the current delivered there."""
    frame = frame_cycles(dut)
    third = math.ceil(_GLANCE / 3 / frame) * frame * dut.settings.period
    deck = rectifier_deck(dut, start, diodes=diodes)
    waves = transient(dut, deck, 3 * third, terminal_probes(dut))
    return Run(dut, waves, Window.last(waves.axis, third))


def _two_bits(dut: Fixture, matched: Start, *, diodes: bool) -> Run:
    """One bit in the high-impedance state and one matched, which end where they began."""
    settings = dut.settings
    bit = max(round(settings.frequency / settings.bit_rate), 1) * settings.period
    lead, edge = _GLANCE // 2 * settings.period, settings.period / 4
    # Where the two modes' currents match, the timing loops' dither is all of the ripple.
    dithers = diodes and "mode" in dut.cell.ports and bool(tuning_ports(dut))
    bits = Hurried.bits(dut, lead, bit, (True, not dithers))
    middle = bits.simulated(lead + bit)
    data = [(0, 0), (lead, 0), (lead + edge, 1), (middle, 1), (middle + edge, 0)]
    start, before = _first_guess(dut, matched, lead, bit, diodes), None
    for _ in range(_PERIOD_TRIES):
        deck = rectifier_deck(dut, start, farads=bits.farads, data=data, diodes=diodes)
        waves = transient(dut, deck, bits.simulated(lead + 2 * bit), terminal_probes(dut))
        waves = bits.in_true_time(waves)
        run = Run(dut, waves, Window.last(waves.axis, 2 * bit))
        gap = float(np.diff(run.window.cut(waves["rail"])[[0, -1]])[0])
        if abs(gap) < _MOST_GAP * run.ripple or abs(run.imbalance) < MOST_DITHERED_IMBALANCE:
            return run
        now = (start.vout, run.imbalance)
        move = max(gap, towards_balance(now, before) - start.vout, key=abs)
        start, before = run.end.moved_to(dut, start.vout + move), now
    raise SimulationError(
        "unsettled", f"under backscatter, the output still moves by {gap:.2g} V in two bits"
    )


def _first_guess(dut: Fixture, matched: Start, lead: float, bit: float, diodes: bool) -> Start:
    """Finds the level at which the two states' currents average to the load's."""
    rigs = [variant(dut, state=state) for state in ("matched", "high-impedance")]
    starts, level, before = [matched, matched], matched.vout, None
    for _ in range(_LEVEL_TRIES):
        low, high = runs = [
            _glance(each, start.moved_to(dut, level), diodes=diodes)
            for each, start in zip(rigs, starts, strict=True)
        ]
        starts = [run.end for run in runs]
        now = ((low.vout + high.vout) / 2, (low.imbalance + high.imbalance) / 2)
        level, before = towards_balance(now, before), now
        if abs(now[1]) < 2 * MOST_DITHERED_IMBALANCE:
            break
    # The run starts a lead before the trough, and the matched state alone is as low as it gets.
    slope = (
        (high.imbalance - low.imbalance) / 2 * level / dut.settings.load / dut.settings.reservoir
    )
    swing = min(slope * (bit / 2 - lead), level - matched.vout, key=abs)
    return starts[0].moved_to(dut, level - swing)


def _waveforms(runs: dict[str, Run]) -> Curve:
    """Each carrier cycle's mean, over the two bits."""
    series = {}
    for name, run in runs.items():
        time, volts = (run.window.cut(wave) for wave in (run.waves.axis, run.waves["rail"]))
        middles, series[name] = cycle_means(time - time[0], volts, run.dut.settings.period)
    title = "Output under backscatter: a high-impedance bit, then a matched one"
    return Curve(title, TIME, VOLTS, middles, series)
