"""Gets through the middle of a long bit in a few carrier cycles.

A reservoir that is k times smaller moves k times as far in each cycle, so each then stands for k
cycles. A bit's first and last cycles, which hold its transitions, keep the true reservoir.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from characterize.spice.results import Real, Waves
from characterize.testbenches.power.rectifier.fixture import Corners, Fixture, frame_cycles

_HEAD, _MIDDLE, _TAIL = 16, 32, 8  # carrier cycles, at least
#: Of the output: the most that the load may draw from the small reservoir in a cycle.
_DROOP = 0.005
_CHANGE = 1e-3  # of a cycle, for the reservoir to change in


@dataclass(frozen=True)
class Hurried:
    period: float
    reservoir: float
    #: Corners of the simulated time against the true time. Between each pair, a stretch is hurried.
    simulated_times: Real
    true_times: Real

    @classmethod
    def bits(cls, dut: Fixture, first: float, bit: float, hurried: Sequence[bool]) -> "Hurried":
        """For bits that follow each other from the time `first`."""
        settings, frame = dut.settings, frame_cycles(dut)
        period, most = (
            settings.period,
            _DROOP * settings.load * settings.reservoir / settings.period,
        )
        rest = round(bit / period) - _HEAD - _TAIL
        # Whole frames are left out, so that the clock keeps its place in the bits.
        skipped = max(rest - max(_MIDDLE, math.ceil(rest / most)), 0) // frame * frame
        corners, lost = [(0.0, 0.0)], 0.0
        for start in (first + k * bit for k, is_so in enumerate(hurried) if is_so and skipped):
            corners.append((start + _HEAD * period - lost, start + _HEAD * period))
            lost += skipped * period
            corners.append((start + bit - _TAIL * period - lost, start + bit - _TAIL * period))
        end = first + (len(hurried) + 1) * bit
        simulated, true = np.array([*corners, (end - lost, end)]).T
        return cls(period, settings.reservoir, simulated, true)

    @property
    def farads(self) -> Corners:
        if len(self.true_times) == 2:
            return ()
        values = self.reservoir * np.diff(self.simulated_times) / np.diff(self.true_times)
        times = np.add.outer(self.simulated_times[1:-1], [0, _CHANGE * self.period]).ravel()
        return list(zip([0.0, *times], np.repeat(values, 2)[:-1], strict=True))

    def simulated(self, true: float) -> float:
        return float(np.interp(true, self.true_times, self.simulated_times))

    def in_true_time(self, waves: Waves) -> Waves:
        """Where it was hurried, the output is read once a cycle: its ripple there is too large."""
        time, rail = waves.axis, waves["rail"]
        ticks = np.arange(0, time[-1], self.period)
        is_hurried = np.searchsorted(self.simulated_times, time, side="right") % 2 == 0
        rail = np.where(is_hurried, np.interp(time, ticks, np.interp(ticks, time, rail)), rail)
        true = np.interp(time, self.simulated_times, self.true_times)
        return Waves(true, {**waves.vectors, "rail": rail})
