"""Finds the input at which a latch's decision flips, in about half the trials of bisection.

A latch decides at t = t0 − τ·ln|v − threshold|, so three delays say where the threshold lies.
That law only proposes the next trial. The answer always lies between two opposite decisions.
"""

from collections.abc import Callable

import numpy as np

_CANDIDATES = 1 / (1 + np.exp(-np.linspace(-12, 12, 2401)))  # dense near both ends of a bracket
_WIDENING = 4


def find_threshold(
    trial: Callable[[float], float], guess: float, step: float, reach: float, resolution: float
) -> float | None:
    """The threshold, within `resolution`; None if it lies further than `reach` from `guess`.

    `trial(v)` gives the decision's delay, signed: positive above the threshold. The first trials
    lie `step` either side of `guess`.
    """
    delays = _bracket(trial, guess, step, reach)
    if delays is None:
        return None
    widths: list[float] = []
    while True:
        low = max(v for v, delay in delays.items() if delay < 0)
        high = min(v for v, delay in delays.items() if delay > 0)
        estimate = _estimate(delays, low, high)
        if high - low <= resolution * (1 + 1e-9):
            return estimate
        widths.append(high - low)
        if len(widths) > 3 and widths[-1] > widths[-4] / 2:  # the law does not fit this latch
            estimate = (low + high) / 2
        margin = min(0.9 * resolution, (high - low) / 2)
        volts = min(max(estimate, low + margin), high - margin)
        delays[volts] = trial(volts)


def _bracket(
    trial: Callable[[float], float], guess: float, step: float, reach: float
) -> dict[float, float] | None:
    delays = {guess + step: trial(guess + step)}
    direction = -1 if delays[guess + step] > 0 else 1
    distance = step if direction < 0 else step * _WIDENING
    while True:
        volts = guess + direction * min(distance, reach)
        delays[volts] = trial(volts)
        if delays[volts] * direction > 0:
            return delays
        if distance >= reach:
            return None
        distance *= _WIDENING


def _estimate(delays: dict[float, float], low: float, high: float) -> float:
    """Where, between `low` and `high`, the three nearest delays best follow the latch's law."""
    middle = (low + high) / 2
    others = sorted(delays.keys() - {low, high}, key=lambda volts: abs(volts - middle))
    if not others:
        return middle
    inputs = np.array([low, high, others[0]])
    times = np.abs([delays[volts] for volts in inputs])
    candidates = low + (high - low) * _CANDIDATES
    nearness = -np.log(np.abs(inputs - candidates[:, None]))
    nearness -= nearness.mean(axis=1, keepdims=True)
    agreement = nearness @ (times - times.mean()) / np.linalg.norm(nearness, axis=1)
    return float(candidates[np.argmax(agreement)]) if agreement.max() > 0 else middle
