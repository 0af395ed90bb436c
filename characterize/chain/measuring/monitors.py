"""What a neuroscientist reads: the power of a band over time, and the shape of a spike."""

import math

import numpy as np
from scipy import fft

from characterize.chain.blocks.filters import DigitalFilter
from characterize.chain.recordings.recording import SpikeTruth
from characterize.chain.spectra import Band, Pearson, best_overlap, shares
from characterize.chain.streams import Backlog
from characterize.chain.system import ECOG_BANDS, Plan
from characterize.chain.trial import TIME, Findings
from characterize.spice.results import Real
from characterize.testbenches.results import Axis, Curve

HIGH_GAMMA = ECOG_BANDS["high γ"]
_ENVELOPE_SECONDS = 0.1
_REACH = 2e-3  # s, to each side of a spike's trough


class Envelopes:
    """Each band's power in every 100 ms, which is what a decoder of movement or speech uses."""

    def __init__(self, plan: Plan, bands: list[Band], notch: Band) -> None:
        self._window, rate = round(_ENVELOPE_SECONDS * plan.rate), plan.rate
        stop = notch if notch[0] > 0 and notch[1] < rate / 2 else None
        self._bands = {
            band: (
                [(DigitalFilter(band, rate, notch=stop), Backlog()) for _ in range(2)],
                Pearson(),
            )
            for band in bands
        }

    def add(self, given: Real, recorded: Real) -> None:
        for paths, powers in self._bands.values():
            windows = (
                waiting.whole_groups(band.process(samples), self._window)
                for (band, waiting), samples in zip(paths, (given, recorded), strict=True)
            )
            powers.add(*(np.einsum("...n,...n", each, each) for each in windows))

    def report(self, findings: Findings) -> None:
        for row in findings.tables["bands"].rows:
            if found := self._bands.get((row["from_hz"], row["to_hz"])):  # type: ignore[arg-type]
                row["envelope_correlation"] = found[1].value
        if HIGH_GAMMA in self._bands and (errors := self._bands[HIGH_GAMMA][1].relative_errors()):
            findings.add("high_gamma_error_percent", "Error of high-γ power", 100 * errors[1])
            findings.add("high_gamma_bias_db", "Bias of high-γ power", 10 * math.log10(errors[0]))


class Waveforms:
    """Cuts every true spike out of the ideal and the decoded samples, and compares the two."""

    def __init__(self, plan: Plan, truth: SpikeTruth, rows: list[int], channels: int) -> None:
        self._rate, self._band, self._truth = plan.rate, plan.signal_band, truth
        self._places = np.full(channels, -1)
        self._places[rows] = range(len(rows))
        reach = max(round(_REACH * plan.rate), 2)
        self._offsets = np.arange(-reach, reach)
        self._window = np.cos(np.pi / 2 * self._offsets / reach) ** 2
        self._tails, self._done, self._count = [np.zeros((len(rows), 0))] * 2, 0, 0
        self._spectra, self._sums = np.zeros((3, reach + 1), complex), np.zeros((2, 2 * reach))

    def add(self, given: Real, recorded: Real) -> None:
        both = [np.hstack(pair) for pair in zip(self._tails, (given, recorded), strict=True)]
        length, span = both[0].shape[1], len(self._offsets)
        passed = max(length - span, 0)
        start = self._done + span // 2
        channels, times = self._truth((start - 1) / self._rate, (start + passed + 1) / self._rate)
        rows, centres = self._places[channels], np.rint(times * self._rate).astype(int)
        due = (rows >= 0) & (centres >= start) & (centres < start + passed)
        columns = centres[due, None] - self._done + self._offsets
        cuts = np.array([each[rows[due, None], columns] for each in both])
        cuts -= cuts.mean(axis=2, keepdims=True)
        x, y = fft.rfft(cuts * self._window)
        self._spectra += np.sum([abs(x) ** 2, abs(y) ** 2, x.conj() * y], axis=1)
        self._sums, self._count = self._sums + cuts.sum(axis=1), self._count + len(x)
        self._tails, self._done = [each[:, passed:].copy() for each in both], self._done + passed

    def report(self, findings: Findings) -> None:
        frequency = fft.rfftfreq(len(self._offsets), 1 / self._rate)
        given, recorded, cross = self._spectra * shares(frequency, self._band)
        if not (size := given.sum().real):
            return
        left = size + recorded.sum().real - 2 * best_overlap(frequency, cross, self._band)
        error = math.sqrt(max(left, 0) / size)
        findings.add("spike_waveform_error_percent", "Error of the spikes' waveforms", 100 * error)
        findings.curves["spike_waveform"] = Curve(
            f"The mean of {self._count:,} spikes", TIME, Axis("Signal", "V"),
            self._offsets / self._rate,
            dict(zip(("input", "decoded"), self._sums / self._count, strict=True)),
        )  # fmt: skip
