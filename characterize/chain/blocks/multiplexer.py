"""Many channels onto one wire, and back."""

import numpy as np

from characterize.chain.blocks.kernels import by_time, compiled
from characterize.spice.results import Real


class Multiplexer:
    """Visits `slots` inputs in turn. Those beyond the channels given are grounded.

    `memory` is the share of each step that has not settled when the slot ends, `leak` is the gain
    through one open switch, and `pedestal` is the step in volts that a switch's charge leaves.

    >>> Multiplexer(2).process(np.array([[1.0, 2.0], [10.0, 20.0]])).tolist()
    [[1.0, 10.0, 2.0, 20.0]]
    """

    def __init__(
        self, slots: int, *, memory: float = 0.0, leak: float = 0.0, pedestal: float = 0.0
    ) -> None:
        self.slots, self._memory, self._leak, self._pedestal = slots, memory, leak, pedestal
        self._held = np.zeros(1)

    def process(self, samples: Real) -> Real:
        """From (channels, n) to one row of n × slots."""
        given = by_time(samples)
        return _scan(given, self.slots, self._memory, self._leak, self._pedestal, self._held)[None]

    def demultiplex(self, serial: Real, channels: int) -> Real:
        """Whole scans back to (channels, n)."""
        return serial.reshape(-1, self.slots).T[:channels]


@compiled
def _scan(given: Real, slots: int, memory: float, leak: float, pedestal: float, held: Real) -> Real:
    serial, level = np.empty(len(given) * slots), held[0]
    for n in range(len(given)):
        others = leak * given[n].sum() + pedestal
        for slot in range(slots):
            own = given[n, slot] if slot < given.shape[1] else 0.0
            level = memory * level + (1 - memory) * ((1 - leak) * own + others)
            serial[n * slots + slot] = level
    held[0] = level
    return serial
