"""What shows only from one decision to the next: energy, wrong decisions, memory and kickback."""

from collections.abc import Sequence

import numpy as np

from characterize.circuit.deck import Deck
from characterize.measure.edges import between, stays_above_from
from characterize.spice.results import Waves
from characterize.spice.simulator import simulator
from characterize.testbenches.common.devices import terminal_nodes
from characterize.testbenches.common.meters import (
    delivered,
    mean_supply_current,
    meter_node,
    with_meters,
)
from characterize.testbenches.common.switched import OUTPUT
from characterize.testbenches.results import Axis, Curve
from characterize.testbenches.switching.comparator.decision import (
    STEPS,
    large_input,
    read_decision,
    search,
    threshold,
    usual_span,
)
from characterize.testbenches.switching.comparator.fixture import (
    Fixture,
    clocks,
    comparator_deck,
    timing,
)
from pyspice_cells.element import piecewise, source
from pyspice_cells.units import engineering

#: The right decisions of the test pattern, which has each after each.
PATTERN = (1, -1, -1, 1)
_CHANGES = (1, -1, 1)
#: At least. What a reset leaves is exponential in time, so it needs many steps.
_STEPS_PER_BEAT, _STEPS_PER_CYCLE = 25, 200
#: The input is right only from this many beats before the firing edge to this many after it.
_SETUP, _HOLD = 1 / 8, 0.4


def cycle_step(dut: Fixture) -> float:
    times = timing(dut)
    return min(times.beat / _STEPS_PER_BEAT, times.period / _STEPS_PER_CYCLE)


def pattern_deck(dut: Fixture, volts: float = 0.0) -> Deck:
    """An input that misleads a comparator which looks at any time but its firing edge."""
    times, edge, overdrive = timing(dut), dut.settings.edge, dut.settings.overdrive
    corners: list[tuple[float, float]] = []
    for cycle, sign in enumerate(PATTERN):
        fire, right = times.fire + cycle * times.period, sign * overdrive
        valid, stale = fire - _SETUP * times.beat, fire + _HOLD * times.beat
        if cycle:
            resting = times.reset + (cycle - 1) * times.period + times.beat / 8
            corners += [(resting, corners[-1][1]), (resting + edge, -right)]
        corners += [(valid - edge, -right), (valid, right)] if valid > edge else [(0.0, right)]
        corners += [(stale, right), (stale + edge, -right)]
    return with_meters(comparator_deck(dut, volts, wave=piecewise(*corners)), *_metered(dut))


def check(dut: Fixture) -> None:
    """It changes its mind each way on a large input, which a single decision cannot show.

    Mismatch breaks no reset, so a Monte Carlo sample is spared this.
    """
    if dut.mismatched:
        return
    times, edge, volts = timing(dut), dut.settings.edge, large_input(dut)
    corners = [(0.0, volts)]
    for cycle, sign in enumerate(_CHANGES[1:]):
        resting = times.reset + cycle * times.period
        corners += [(resting, corners[-1][1]), (resting + edge, sign * volts)]
    deck = comparator_deck(dut, 0.0, wave=piecewise(*corners))
    probes = sorted({*OUTPUT, *terminal_nodes(dut.cell)})
    waves = _run(dut, deck, len(_CHANGES) * times.period, probes)
    dut.check_stress(waves)
    if not all(_holds(dut, waves, cycle, sign) for cycle, sign in enumerate(_CHANGES)):
        dut.fail("dead", f"the decisions do not follow an input of ±{engineering(volts, 'V', 3)}")


def measure_pattern(dut: Fixture) -> dict[str, float]:
    times, drivers = timing(dut), clocks(dut)
    meters = map(meter_node, _metered(dut))
    nodes = [*OUTPUT, "tb_wave", *(clock.nodes[0] for clock in drivers)]
    start, stop = times.period, len(PATTERN) * times.period
    deck = pattern_deck(dut, dut.once(threshold))
    waves = _run(dut, deck, stop, sorted({*meters, *nodes, *terminal_nodes(dut.cell)}))
    dut.check_stress(waves)

    wrong = sum(not _holds(dut, waves, cycle, sign) for cycle, sign in enumerate(PATTERN))
    if wrong:
        dut.fail("dead", f"{wrong} of {len(PATTERN)} decisions were wrong, unfinished or not held")
    if dut.detail:
        dut.curves["pattern"] = _pattern_curve(dut, waves)
    amperes = mean_supply_current(dut, waves, start, stop)
    clocked = (between(waves.axis, delivered(waves, c.name), start, stop)[1] for c in drivers)
    # A driver takes from the supply all the charge that it sends into the clock pin.
    charge = sum(np.maximum(np.diff(each), 0).sum() for each in clocked)
    return {
        "energy_j": amperes * dut.supply * times.period,
        "clock_energy_j": charge * dut.supply / (len(PATTERN) - 1),
        "current_a": amperes,
        "power_w": amperes * dut.supply,
        "wrong_decisions": wrong,
    }


def measure_hysteresis(dut: Fixture) -> dict[str, float]:
    """Positive if the comparator leans towards its last decision."""
    after_low, after_high = (_threshold_after(dut, sign) for sign in (-1, 1))
    return {"hysteresis_v": after_low - after_high}


def measure_kickback(dut: Fixture) -> dict[str, float]:
    """Over a decision and its reset."""
    deck = comparator_deck(dut, dut.once(threshold) + dut.settings.overdrive, soft_sources=True)
    waves = _run(dut, deck, timing(dut).period, ("in_a", "in_b"))
    kick_a, kick_b = (waves[port] - waves[port][0] for port in ("in_a", "in_b"))
    return {
        "kickback_v": float(np.abs([kick_a, kick_b]).max()),
        "kickback_differential_v": float(np.abs(kick_a - kick_b).max()),
    }


def _metered(dut: Fixture) -> list[str]:
    return ["vdd", *(clock.name for clock in clocks(dut))]


def _run(dut: Fixture, deck: Deck, stop: float, probes: Sequence[str]) -> Waves:
    return simulator().transient(deck, stop, cycle_step(dut), probes)


def _holds(dut: Fixture, waves: Waves, cycle: int, sign: int) -> bool:
    """Whether the outputs part once, the right way, and stay apart until the clock resets them."""
    times, half = timing(dut), dut.supply / 2
    start, stop = (instant + cycle * times.period for instant in (times.fire, times.reset))
    time, apart = between(waves.axis, sign * waves.between(*OUTPUT), start, stop)
    decided = stays_above_from(time, apart, half)
    return decided is not None and bool(np.all(np.abs(apart[time < decided]) <= half))


def _threshold_after(dut: Fixture, sign: int) -> float:
    """The threshold in the cycle that follows a decision on a large input."""
    times, edge = timing(dut), dut.settings.edge
    history = piecewise((times.reset, sign * large_input(dut)), (times.reset + edge, 0.0))
    fire = times.period + times.fire
    span = min(2 * dut.once(usual_span), times.window)
    # A source's corners force time points, here only where microvolts regenerate.
    corners = ((time, 0.0) for time in np.linspace(fire, fire + span, STEPS // 2, endpoint=False))
    pacer = source("v_pacer", "tb_pacer", "0", wave=piecewise(*corners))

    def trial(volts: float) -> float:
        deck = comparator_deck(dut, volts, wave=history).with_elements(pacer)
        return read_decision(dut, _run(dut, deck, fire + span, OUTPUT), fire).signed_delay(fire)

    return search(dut, trial, dut.once(threshold), dut.settings.resolution / 2)


def _pattern_curve(dut: Fixture, waves: Waves) -> Curve:
    """Stacked like a timing diagram, each trace scaled to one division."""
    traces = {clock.nodes[0]: waves[clock.nodes[0]] / dut.supply for clock in clocks(dut)}
    traces["input"] = (1 + waves["tb_wave"] / dut.settings.overdrive) / 2
    traces |= {port: waves[port] / dut.supply for port in OUTPUT}
    return Curve(
        "Four decisions on an input that is right only around the firing edge",
        Axis("Time", "s"),
        Axis("Each trace over its full swing, stacked"),
        waves.axis,
        {
            name: trace + 1.5 * (len(traces) - 1 - row)
            for row, (name, trace) in enumerate(traces.items())
        },
    )
