"""Many channels onto one wire, and back."""

import numpy as np
from scipy import signal

from characterize.spice.results import Real


class Multiplexer:
    """Visits `slots` inputs in turn. Those beyond the channels given are grounded.

    `memory` is the share of each step that has not settled when the slot ends, `leak` is the gain
    through one open switch, and `pedestal` is the step in volts that a switch's charge leaves.
    """

    def __init__(
        self, slots: int, *, memory: float = 0.0, leak: float = 0.0, pedestal: float = 0.0
    ) -> None:
        self.slots, self._memory, self._leak, self._pedestal = slots, memory, leak, pedestal
        self._state = np.zeros(1)

    def process(self, samples: Real) -> Real:
        """From (channels, n) to one row of n × slots."""
        if not samples.shape[1]:
            return np.zeros((1, 0))
        scans = np.zeros((samples.shape[1], self.slots))
        scans[:, : len(samples)] = samples.T
        scans += self._leak * (scans.sum(axis=1, keepdims=True) - scans) + self._pedestal
        serial, self._state = signal.lfilter(
            [1 - self._memory], [1, -self._memory], scans.ravel(), zi=self._state
        )
        return serial[None]

    def demultiplex(self, serial: Real, channels: int) -> Real:
        """Whole scans back to (channels, n)."""
        return serial.reshape(-1, self.slots).T[:channels]
