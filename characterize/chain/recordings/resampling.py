"""A polyphase change of sampling rate, a block at a time."""

import math
from fractions import Fraction

import numpy as np
from scipy import signal

from characterize.spice.results import Real

#: With this window and length, the response is flat to 0.42 of the lower rate, and down by
#: 90 dB from 0.5 of it.
_KAISER_BETA = 9.0
_ZERO_CROSSINGS = 38
_CUTOFF = 0.46
_LARGEST_TERM = 5000


class Resampler:
    """Output sample k lies at time k / `new_rate`. Beyond its ends, the signal holds its value."""

    def __init__(self, rate: float, new_rate: float) -> None:
        low, high = sorted((rate, new_rate))
        ratio = Fraction(low / high).limit_denominator(max(_LARGEST_TERM, math.ceil(high / low)))
        self._up, self._down = (ratio if new_rate < rate else 1 / ratio).as_integer_ratio()
        longer = ratio.denominator
        half = self._down * math.ceil(_ZERO_CROSSINGS * longer / self._down)
        taps = signal.firwin(2 * half + 1, 2 * _CUTOFF / longer, window=("kaiser", _KAISER_BETA))
        # Each phase passes a constant exactly, or an electrode's offset would become a tone.
        phases = np.arange(len(taps)) % self._up
        self._taps, self._half = taps / np.bincount(phases, taps)[phases], half
        #: Input samples needed on each side, in whole periods of the ratio.
        self._margin = self._down * math.ceil(half / self._up / self._down)
        self._known: Real | None = None

    def process(self, samples: Real) -> Real:
        if self._known is None:
            self._known = np.repeat(samples[:, :1], self._margin, axis=1)
        known = np.hstack([self._known, samples])
        periods = max(known.shape[1] - 2 * self._margin, 0) // self._down
        self._known = known[:, periods * self._down :].copy()
        if not periods:
            return known[:, :0]
        first = (self._margin * self._up + self._half) // self._down
        output = signal.upfirdn(self._taps, known, self._up, self._down)
        return output[:, first : first + periods * self._up]

    def finish(self) -> Real:
        """The rest of the output, and a few samples more."""
        assert self._known is not None
        return self.process(np.repeat(self._known[:, -1:], self._margin + 2 * self._down, axis=1))
