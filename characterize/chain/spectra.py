"""Spectra and correlations that are gathered block by block, and the analysis of a tone."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import fft, ndimage

from characterize.chain.blocks.kernels import compiled, transposed
from characterize.spice.results import Complex, Real

Band = tuple[float, float]

_TONE_BINS = 2  # to each side of a tone, under a Hann window
_HARMONICS = 9
_DELAYS = 201
_OVERLAPPED = 32  # segments; with more, overlap adds less than it costs


class Spectra:
    """Welch's estimate for an input and an output: Hann windows that overlap by half, at first."""

    def __init__(self, rate: float, length: int) -> None:
        self.frequency = fft.rfftfreq(length, 1 / rate)
        self._window = _hann(length).astype(np.float32)
        self._scale = 2 / (rate * float(np.sum(self._window**2)))
        self._segments = self._filled = 0
        self._waiting = np.zeros((2, 0, length), np.float32)

    def add(self, given: Real, recorded: Real) -> None:
        """The next samples of both, aligned, each of shape (channels, n)."""
        length, shape, done = len(self._window), (len(given), len(self.frequency)), 0
        if not self._waiting.size:
            self._waiting = np.zeros((2, len(given), length), np.float32)
            self._powers, self._cross = np.zeros((2, *shape)), np.zeros(shape, complex)
        both = [transposed(np.ascontiguousarray(each.T, np.float32)) for each in (given, recorded)]
        while count := min(length - self._filled, given.shape[1] - done):
            for waiting, samples in zip(self._waiting, both, strict=True):
                waiting[:, self._filled : self._filled + count] = samples[:, done : done + count]
            self._filled, done = self._filled + count, done + count
            if self._filled == length:
                self._add_segment()

    def _add_segment(self) -> None:
        for first in range(0, self._waiting.shape[1], 8):
            rows = slice(first, first + 8)
            segment = self._waiting[:, rows] - self._waiting[:, rows].mean(axis=-1, keepdims=True)
            segment *= self._window
            (x, y), (xx, yy) = fft.rfft(segment), self._powers[:, rows]
            _accumulate(x, y, xx, yy, self._cross[rows])
        self._segments += 1
        hop = len(self._window) // 2 if self._segments < _OVERLAPPED else len(self._window)
        self._filled -= hop
        self._waiting[..., : self._filled] = self._waiting[..., hop:]

    @property
    def densities(self) -> Real:
        """The input's and the output's, averaged over channels, in V²/Hz."""
        return self._powers.mean(axis=1) * self._scale / self._segments

    def output_rms(self, band: Band) -> float:
        power = self.densities[1] @ shares(self.frequency, band)
        return float(np.sqrt(power * self.frequency[1]))

    def correlation(self, band: Band, notch: Band | None = None) -> float | None:
        """Pearson's, within a band, at the common delay that suits it best; the channels' mean.

        None if no channel holds anything in the band.
        """
        weights = shares(self.frequency, band)
        if notch:
            weights = weights * (1 - shares(self.frequency, notch))
        given, recorded = self._powers @ weights
        if not (live := given > 0).any():
            return None
        size = np.sqrt(given[live] * np.maximum(recorded[live], 1e-300))
        cross = (self._cross[live] / size[:, None]).mean(axis=0) * weights
        return best_overlap(self.frequency, cross, band)


@compiled
def _accumulate(x: Complex, y: Complex, xx: Real, yy: Real, xy: Complex) -> None:
    for row in range(len(x)):
        for k in range(x.shape[1]):
            a, b = x[row, k], y[row, k]
            xx[row, k] += a.real * a.real + a.imag * a.imag
            yy[row, k] += b.real * b.real + b.imag * b.imag
            xy[row, k] += a.conjugate() * b


class Pearson:
    """The correlation of two streams of shape (channels, n), as the channels' mean."""

    def __init__(self) -> None:
        self._sums: Any = np.zeros((6, 1))

    def add(self, x: Real, y: Real) -> None:
        self._sums = self._sums + np.sum([np.ones_like(x), x, y, x * x, y * y, x * y], axis=-1)

    @property
    def value(self) -> float | None:
        n, x, y, xx, yy, xy = self._sums
        spread = (n * xx - x * x) * (n * yy - y * y)
        if n.min() < 3 or not (live := spread > 0).any():
            return None
        return float(np.mean((n * xy - x * y)[live] / np.sqrt(spread[live])))

    def relative_errors(self) -> tuple[float, float] | None:
        """For positive streams: y's mean over x's, and the rms of y/ȳ − x/x̄."""
        n, x, y, xx, yy, xy = self._sums[:, (self._sums[1:3] > 0).all(axis=0)]
        if not len(n) or n.min() < 3:
            return None
        squares = n * (yy / y**2 - 2 * xy / (x * y) + xx / x**2)
        return float(np.exp(np.mean(np.log(y / x)))), float(np.sqrt(max(np.mean(squares), 0)))


@dataclass(frozen=True)
class Tone:
    """A whole number of cycles, analysed for each channel."""

    frequency: Real
    #: The mean square in each bin, of shape (channels, bins).
    power: Real
    hertz: float

    @classmethod
    def from_samples(cls, samples: Real, rate: float, hertz: float) -> "Tone":
        length = samples.shape[1]
        window = _hann(length)
        spectrum = fft.rfft((samples - samples.mean(axis=1, keepdims=True)) * window)
        power = 2 * abs(spectrum) ** 2 / (length * np.sum(window**2))
        return cls(fft.rfftfreq(length, 1 / rate), power, hertz)

    @property
    def signal(self) -> Real:
        return self.power @ self._near(1)

    @property
    def thd_percent(self) -> Real:
        """Of the harmonics up to the ninth that lie below half the rate."""
        harmonics = np.any([self._near(n) for n in range(2, _HARMONICS + 1)], axis=0)
        return 100 * np.sqrt(self.power @ harmonics / np.maximum(self.signal, 1e-300))

    @property
    def sfdr_db(self) -> Real:
        """Against the strongest other line, away from zero."""
        lines = ndimage.convolve1d(self.power * ~self._near(1) * ~self._near(0), np.ones(3), axis=1)
        return 10 * np.log10(np.maximum(self.signal, 1e-300) / np.maximum(lines.max(1), 1e-300))

    def sndr_db(self, band: Band) -> Real:
        rest = self.power @ (shares(self.frequency, band) * ~self._near(1))
        return 10 * np.log10(np.maximum(self.signal, 1e-300) / np.maximum(rest, 1e-300))

    def _near(self, harmonic: int) -> Any:
        return abs(self.frequency - harmonic * self.hertz) < (_TONE_BINS - 0.5) * self.frequency[1]


def best_overlap(frequency: Real, cross: Complex, band: Band) -> float:
    """The sum of a cross-spectrum, at the delay that makes it greatest."""
    # Beyond a quarter of a cycle, a delay could make up for a wrong sign.
    delays = np.linspace(-1, 1, _DELAYS) / (4 * np.sqrt(band[0] * band[1]))
    used = cross != 0
    return float((np.exp(2j * np.pi * np.outer(delays, frequency[used])) @ cross[used]).real.max())


def thinned(frequency: Real, values: Real, points: int = 400) -> tuple[Real, Real]:
    """Means over bins that widen with frequency, without the one at zero: for a plot."""
    edges = np.unique(np.geomspace(1, len(frequency), points).round().astype(int))
    counts = np.diff(edges)
    x, y = (np.add.reduceat(each, edges[:-1], axis=-1) / counts for each in (frequency, values))
    return x, y


def _hann(length: int) -> Real:
    return np.sin(np.pi * np.arange(length) / length) ** 2


def shares(frequency: Real, band: Band) -> Real:
    """How much of each bin lies in the band."""
    step = frequency[1]
    low, high = (np.clip(frequency + side * step / 2, *band) for side in (-1, 1))
    return (high - low) / step
