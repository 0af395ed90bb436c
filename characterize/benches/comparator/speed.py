"""Delay, regeneration, and the common-mode levels at which the comparator is fast enough."""

import math
from statistics import fmean

import numpy as np

from characterize.benches.comparator.decision import (
    decide,
    delay_of,
    large_input,
    overdriven,
    slower_delay,
    watch,
)
from characterize.benches.comparator.fixture import Fixture, clocks
from characterize.benches.findings import Axis, Curve
from characterize.benches.switched import OUTPUT, common_mode
from pyspice_cells.units import engineering

#: The two overdrives that give τ, in units of the threshold's resolution.
_SMALL, _LESS_SMALL = 10, 50
_FINE_STEPS = 300
_OVERDRIVES = 9
_LEVEL_STEPS = 8
_BISECTIONS = 3


def measure_delay(rig: Fixture) -> dict[str, float]:
    delay = rig.once(_delay)
    if rig.detail:
        rig.curves["decision"] = _waveforms(rig, delay)
        rig.curves["delay"] = _delay_against_overdrive(rig)
    return {"delay_s": delay}


def measure_regeneration(rig: Fixture) -> dict[str, float]:
    """Each factor e less overdrive costs τ. The mean of both ways cancels an error in threshold."""
    small, less_small = (units * rig.settings.resolution for units in (_SMALL, _LESS_SMALL))
    span = 1.25 * slower_delay(rig, small)

    def delay(volts: float) -> float:
        return delay_of(rig, watch(rig, overdriven(rig, volts), span, _FINE_STEPS), volts)

    slow, fast = (fmean((delay(volts), delay(-volts))) for volts in (small, less_small))
    return {"tau_s": (slow - fast) / math.log(less_small / small)}


def measure_common_mode_range(rig: Fixture) -> dict[str, float]:
    """The unbroken range about the bench's own level, searched no further than the rails."""
    overdrive, start = rig.settings.overdrive, common_mode(rig)
    limit = rig.settings.max_delay or math.inf
    tried = {start: rig.once(_delay)}
    if tried[start] > limit:
        rig.warn("no common-mode range: the delay is over bench.max_delay at bench.common_mode")
        return {}

    def works(level: float) -> bool:
        span, slower = 3 * tried[min(tried, key=lambda known: abs(known - level))], 0.0
        for sign in (1, -1):
            decision = decide(rig, overdriven(rig, sign * overdrive, level), span)
            if decision.sign != sign or decision.delay is None or decision.delay > limit:
                return False
            span, slower = 1.5 * decision.delay, max(slower, decision.delay)
        tried[level] = slower
        return True

    def end_towards(rail: float, direction: int) -> float:
        good, step = start, rig.supply / _LEVEL_STEPS
        while (room := (rail - good) * direction) > 0:
            level = rail if room <= step else good + direction * step
            if not works(level):
                for _ in range(_BISECTIONS):
                    middle = (good + level) / 2
                    good, level = (middle, level) if works(middle) else (good, middle)
                break
            good = level
        return good

    low, high = end_towards(0.0, -1), end_towards(rig.supply, 1)
    if rig.detail:
        levels = sorted(tried)
        rig.curves["common_mode"] = Curve(
            f"Delay against common mode, with {engineering(overdrive, 'V')} of overdrive",
            Axis("Input common mode", "V"),
            Axis("Delay", "s", log=True),
            np.array(levels),
            {"delay": np.array([tried[level] for level in levels])},
        )
    return {"common_mode_min_v": low, "common_mode_max_v": high}


def _delay(rig: Fixture) -> float:
    return slower_delay(rig, rig.settings.overdrive)


def _delay_against_overdrive(rig: Fixture) -> Curve:
    overdrives = np.geomspace(_SMALL * rig.settings.resolution, large_input(rig), _OVERDRIVES)
    found = {volts: decide(rig, overdriven(rig, volts)).delay for volts in overdrives}
    decided = {volts: delay for volts, delay in found.items() if delay is not None}
    return Curve(
        "Delay against overdrive",
        Axis("Overdrive", "V", log=True),
        Axis("Delay", "s"),
        np.array(list(decided)),
        {"delay": np.array(list(decided.values()))},
    )


def _waveforms(rig: Fixture, delay: float) -> Curve:
    overdrive = rig.settings.overdrive
    nodes = [*OUTPUT, *(clock.nodes[0] for clock in clocks(rig))]
    waves = watch(rig, overdriven(rig, overdrive), 3 * delay, probes=nodes).waves
    return Curve(
        f"One decision, with {engineering(overdrive, 'V')} of overdrive",
        Axis("Time", "s"),
        Axis("Voltage", "V"),
        waves.axis,
        {node: waves[node] for node in nodes},
    )
