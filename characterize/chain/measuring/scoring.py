"""Scores spike flags against the times at which the neurons really fired."""

import numpy as np

from characterize.chain.recordings.recording import SpikeTruth
from characterize.chain.streams import Backlog, Codes, Flags, Tally
from characterize.chain.trial import Findings

#: Around a trough, in seconds: where a flag is a hit, and where it is no false alarm.
_HIT, _EXCUSED = (-0.3e-3, 0.6e-3), (-0.5e-3, 2e-3)


class SpikeScore:
    """Takes flags of shape (channels, bins) as they come. Bins last a millisecond or longer.

    Only the first `bins` count, as the recorder runs on after the signal's end.
    """

    def __init__(self, truth: SpikeTruth | None, bin_seconds: float, bins: int) -> None:
        self._truth, self._bin, self._bins, self._done = truth, bin_seconds, bins, 0
        self._waiting = Backlog()
        self.flagged, self.hits, self.false_alarms = Tally(), Tally(), Tally()

    def add(self, flags: Flags) -> None:
        self._waiting.add(flags)
        # A hit may fall in the next bin.
        count = min(len(self._waiting), self._bins - self._done) - 1
        if count > 0:
            self._score(self._waiting.peek(count + 1), count)
            flags = self._waiting.peek(count + 1)
            self.flagged.count(flags[:, :-1] & ~flags[:, 1:])  # one spike can fill several bins
            self._waiting.take(count)
            self._done += count

    @property
    def false_alarm_rate(self) -> float:
        """For each channel, in a second."""
        return self.false_alarms.share / self._bin

    def report(self, findings: Findings) -> None:
        findings.add("spike_rate_hz", "Detections, per channel", self.flagged.share / self._bin)
        if self.hits.chances:
            findings.add("spike_hit_percent", "Spikes found", 100 * self.hits.share)
            findings.add("false_alarm_rate_hz", "False alarms, per channel", self.false_alarm_rate)

    def _score(self, flags: Flags, count: int) -> None:
        if self._truth is None:
            return
        start, stop = self._done * self._bin, (self._done + count) * self._bin
        rows, times = self._truth(start - _EXCUSED[1], stop - _EXCUSED[0])

        def bins(offset: float) -> Codes:
            return np.floor((times + offset) / self._bin).astype(int) - self._done

        first, last = bins(_HIT[0]), bins(_HIT[1])
        due = (first >= 0) & (first < count)
        self.hits.count(flags[rows[due], first[due]] | flags[rows[due], last[due]])
        unexplained = flags[:, :count].copy()
        for offset in np.linspace(*_EXCUSED, 4):
            near = bins(offset)
            inside = (near >= 0) & (near < count)
            unexplained[rows[inside], near[inside]] = False
        self.false_alarms.count(unexplained)
