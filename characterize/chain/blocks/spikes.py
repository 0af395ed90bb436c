"""Threshold detection of spikes in recording software, and its score against the truth."""

import numpy as np

from characterize.chain.blocks.filters import DigitalFilter
from characterize.chain.streams import Backlog, Flags
from characterize.spice.results import Real

#: The median of a normal variable's magnitude, in σ.
_MEDIAN_IN_SIGMA = 0.6745


class SpikeDetector:
    """Band-passes, then flags each bin in which a channel falls below −`threshold` × σ.

    σ comes from the median magnitude in the first quarter of a second, which spikes hardly move.

    `rate` and `band` are in hertz.

    >>> volts = 1e-6 * np.sin(np.arange(8000) / 2.0)[None]
    >>> volts[0, 6010] -= 1e-4
    >>> int(SpikeDetector(20e3, bin_samples=20).process(volts)[0, 10:].argmax()) + 10
    300
    """

    def __init__(
        self,
        rate: float,
        bin_samples: int,
        band: tuple[float, float] = (300.0, 5000.0),
        threshold: float = 4.5,
    ) -> None:
        self._filter, self._waiting = DigitalFilter(band, rate), Backlog()
        self._bin, self._threshold, self._learning = bin_samples, threshold, round(rate / 4)
        self._levels: Real | None = None

    def process(self, samples: Real) -> Flags:
        """From (channels, n) volts to (channels, bins) flags."""
        filtered = self._filter.process(samples)
        if self._levels is None:
            self._waiting.add(filtered)
            if len(self._waiting) < self._learning:
                return np.zeros((len(samples), 0), bool)
            typical = np.median(abs(self._waiting.peek(self._learning)), axis=1, keepdims=True)
            self._levels = -self._threshold * typical / _MEDIAN_IN_SIGMA
            filtered = self._waiting.take(len(self._waiting))
            self._waiting = Backlog()
        return np.asarray(
            self._waiting.whole_groups(filtered < self._levels, self._bin).any(axis=2)
        )
