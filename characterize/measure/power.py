"""Means, powers and settling of switched waveforms, sampled at a simulator's uneven times."""

from dataclasses import dataclass

import numpy as np

from characterize.measure.edges import area, between
from characterize.spice.results import Real


@dataclass(frozen=True)
class Window:
    """A span of a waveform's `time` axis. Its ends need not be samples."""

    time: Real
    start: float
    stop: float

    @classmethod
    def last(cls, time: Real, duration: float) -> "Window":
        return cls(time, float(time[-1]) - duration, float(time[-1]))

    def split(self, parts: int) -> list["Window"]:
        edges = np.linspace(self.start, self.stop, parts + 1)
        return [Window(self.time, edges[i], edges[i + 1]) for i in range(parts)]

    def cut(self, values: Real) -> Real:
        """The samples inside, between the two interpolated ends."""
        return between(self.time, values, self.start, self.stop)[1]

    def mean(self, values: Real) -> float:
        return area(self.time, values, self.start, self.stop) / (self.stop - self.start)

    def power(self, volts: Real, amperes: Real) -> float:
        """Mean of the product, taken at each step's middle.

        This is the energy that the trapezoidal rule conserves, so a capacitor absorbs none
        over a cycle, however large its current and however much that current rings.
        """
        v, i = self.cut(volts), self.cut(amperes)
        energy = np.diff(self.cut(self.time)) @ ((v[1:] + v[:-1]) * (i[1:] + i[:-1])) / 4
        return float(energy) / (self.stop - self.start)

    def phasor(self, values: Real, hertz: float) -> complex:
        """Peak amplitude and phase, against a cosine, of one frequency. Use whole cycles."""
        angle = 2 * np.pi * hertz * self.time
        return 2 * complex(self.mean(values * np.cos(angle)), -self.mean(values * np.sin(angle)))

    def drift(self, values: Real) -> float:
        """The second half's mean less the first half's. Use an even number of cycles."""
        first, second = self.split(2)
        return second.mean(values) - first.mean(values)


def cycle_means(time: Real, values: Real, period: float) -> tuple[Real, Real]:
    """The middle of each whole cycle, counted back from the end, and the mean over it."""
    count = int((time[-1] - time[0]) / period + 1e-6)
    edges = np.maximum(time[-1] - period * np.arange(count, -1, -1), time[0])
    fine = np.union1d(time, edges)
    level = np.interp(fine, time, values)
    total = np.concatenate([[0.0], np.cumsum(np.diff(fine) * (level[1:] + level[:-1]) / 2)])
    return edges[1:] - period / 2, np.diff(total[np.searchsorted(fine, edges)]) / period


def charge_imbalance(window: Window, delivered: Real, drawn: Real) -> float:
    """The share of the load's current that a reservoir is still gaining (+) or giving (−).

    This is the test of settling: a large reservoir's voltage looks flat long before it is final.
    """
    load = window.mean(drawn)
    return (window.mean(delivered) - load) / abs(load)


def balance_error(power_in: float, power_out: float, losses: float) -> float:
    """The share of the input power that the output and the losses leave unexplained."""
    return (power_in - power_out - losses) / power_in
