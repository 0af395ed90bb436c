"""Delay, regeneration, and the common-mode levels at which the comparator is fast enough."""

import math
from statistics import fmean

import numpy as np

from characterize.testbenches.common.switched import OUTPUT, common_mode
from characterize.testbenches.results import Axis, Curve
from characterize.testbenches.switching.comparator.decision import (
    decide,
    delay_of,
    large_input,
    overdriven,
    slower_delay,
    watch,
)
from characterize.testbenches.switching.comparator.fixture import Fixture, clocks
from pyspice_cells.units import engineering

#: The two overdrives that give τ, in units of the threshold's resolution.
_SMALL, _LESS_SMALL = 10, 50
_FINE_STEPS = 300
_OVERDRIVES = 9
_LEVEL_STEPS = 8
_BISECTIONS = 3


def measure_delay(dut: Fixture) -> dict[str, float]:
    delay = dut.once(_delay)
    if dut.detail:
        dut.curves["decision"] = _waveforms(dut, delay)
        dut.curves["delay"] = _delay_against_overdrive(dut)
    return {"delay_s": delay}


def measure_regeneration(dut: Fixture) -> dict[str, float]:
    """Each factor e less overdrive costs τ. The mean of both ways cancels an error in threshold."""
    small, less_small = (units * dut.settings.resolution for units in (_SMALL, _LESS_SMALL))
    span = 1.25 * slower_delay(dut, small)

    def delay(volts: float) -> float:
        return delay_of(dut, watch(dut, overdriven(dut, volts), span, _FINE_STEPS), volts)

    slow, fast = (fmean((delay(volts), delay(-volts))) for volts in (small, less_small))
    return {"tau_s": (slow - fast) / math.log(less_small / small)}


def measure_common_mode_range(dut: Fixture) -> dict[str, float]:
    """The unbroken range about the bench's own level, searched no further than the rails."""
    overdrive, start = dut.settings.overdrive, common_mode(dut)
    limit = dut.settings.max_delay or math.inf
    tried = {start: dut.once(_delay)}
    if tried[start] > limit:
        dut.warn("no common-mode range: the delay is over bench.max_delay at bench.common_mode")
        return {}

    def works(level: float) -> bool:
        span, slower = 3 * tried[min(tried, key=lambda known: abs(known - level))], 0.0
        for sign in (1, -1):
            decision = decide(dut, overdriven(dut, sign * overdrive, level), span)
            if decision.sign != sign or decision.delay is None or decision.delay > limit:
                return False
            span, slower = 1.5 * decision.delay, max(slower, decision.delay)
        tried[level] = slower
        return True

    def end_towards(rail: float, direction: int) -> float:
        good, step = start, dut.supply / _LEVEL_STEPS
        while (room := (rail - good) * direction) > 0:
            level = rail if room <= step else good + direction * step
            if not works(level):
                for _ in range(_BISECTIONS):
                    middle = (good + level) / 2
                    good, level = (middle, level) if works(middle) else (good, middle)
                break
            good = level
        return good

    low, high = end_towards(0.0, -1), end_towards(dut.supply, 1)
    if dut.detail:
        levels = sorted(tried)
        dut.curves["common_mode"] = Curve(
            f"Delay against common mode, with {engineering(overdrive, 'V')} of overdrive",
            Axis("Input common mode", "V"),
            Axis("Delay", "s", log=True),
            np.array(levels),
            {"delay": np.array([tried[level] for level in levels])},
        )
    return {"common_mode_min_v": low, "common_mode_max_v": high}


def _delay(dut: Fixture) -> float:
    return slower_delay(dut, dut.settings.overdrive)


def _delay_against_overdrive(dut: Fixture) -> Curve:
    overdrives = np.geomspace(_SMALL * dut.settings.resolution, large_input(dut), _OVERDRIVES)
    found = {volts: decide(dut, overdriven(dut, volts)).delay for volts in overdrives}
    decided = {volts: delay for volts, delay in found.items() if delay is not None}
    return Curve(
        "Delay against overdrive",
        Axis("Overdrive", "V", log=True),
        Axis("Delay", "s"),
        np.array(list(decided)),
        {"delay": np.array(list(decided.values()))},
    )


def _waveforms(dut: Fixture, delay: float) -> Curve:
    overdrive = dut.settings.overdrive
    nodes = [*OUTPUT, *(clock.nodes[0] for clock in clocks(dut))]
    waves = watch(dut, overdriven(dut, overdrive), 3 * delay, probes=nodes).waves
    return Curve(
        f"One decision, with {engineering(overdrive, 'V')} of overdrive",
        Axis("Time", "s"),
        Axis("Voltage", "V"),
        waves.axis,
        {node: waves[node] for node in nodes},
    )
