"""A converter's linearity and its quality on a sine, and the binary search of a SAR ADC."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from characterize.spice.results import Real

Codes = NDArray[np.int64]


class Linearity(NamedTuple):
    """Against the line through the two end points."""

    #: The mean step, in the levels' unit.
    lsb: float
    #: In steps: one for each level, and one for each gap between two levels.
    inl: Real
    dnl: Real


class Tone(NamedTuple):
    sndr_db: float
    sfdr_db: float

    @property
    def enob(self) -> float:
        return (self.sndr_db - 10 * np.log10(1.5)) / (20 * np.log10(2))


def linearity(levels: Real) -> Linearity:
    """Of a DAC's outputs, or of an ADC's transitions, in the order of their codes."""
    lsb = float(levels[-1] - levels[0]) / (len(levels) - 1)
    inl = (levels - levels[0]) / lsb - np.arange(len(levels))
    return Linearity(lsb, inl, np.diff(inl))


def unit_sine(samples: int, cycles: int) -> Real:
    """Whole cycles. If the two counts share no factor, no phase is met twice."""
    return np.sin(2 * np.pi * cycles * np.arange(samples) / samples + 0.5)


def tone(record: Real | Codes, cycles: int) -> Tone:
    """Of a record that holds exactly `cycles` of a sine. Everything else but DC counts."""
    power = np.abs(np.fft.rfft(record)) ** 2
    if len(record) % 2 == 0:
        power[-1] /= 2  # the bin at half the rate has no twin
    rest = np.delete(power, [0, cycles])
    with np.errstate(divide="ignore", invalid="ignore"):
        return Tone(
            *(float(10 * np.log10(power[cycles] / each)) for each in (rest.sum(), rest.max()))
        )


def bit_columns(codes: Codes, bits: int) -> Codes:
    """Each code's bits along a new last axis, the least significant first."""
    return (codes[..., None] >> np.arange(bits)) & 1


def decision_terms(trials: Codes, bits: int) -> Codes:
    """What a binary search's threshold is a weighted sum of, for each trial code.

    A trial's lowest set bit is the one being decided. The first `bits` columns say which that is,
    and the others which of the higher bits were set.
    """
    deciding = trials & -trials
    return np.hstack([bit_columns(deciding, bits), bit_columns(trials - deciding, bits)[:, 1:]])


def searched(volts: Real, thresholds: Real, noise: Real) -> Codes:
    """The codes that a binary search finds. `thresholds[m − 1]` belongs to the trial code m.

    `noise[bit]` adds to the input while that bit is decided.
    """
    codes = np.zeros(len(volts), np.int64)
    for bit in reversed(range(len(noise))):
        trial = codes | 1 << bit
        codes = np.where(volts + noise[bit] >= thresholds[trial - 1], trial, codes)
    return codes


def transitions(thresholds: Real) -> Real:
    """The least input that gives each code from 1 up. Around a missing code, two are equal."""
    edges = np.concatenate([[-np.inf], thresholds, [np.inf]])
    step = len(edges) // 2
    while step := step // 2:
        trials = np.arange(step, len(edges) - 1, 2 * step)
        edges[trials] = np.clip(edges[trials], edges[trials - step], edges[trials + step])
    return edges[1:-1]
