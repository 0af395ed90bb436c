"""Gaussian noise of any spectrum, and the folding that sampling brings."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import fft

from characterize.chain.streams import Backlog, Density
from characterize.spice.results import Real

_LONGEST_SEGMENT = 2**15
_SEGMENT_SECONDS = 8.0
_MOST_IMAGES = 128


class ColouredNoise:
    """Independent channels of one spectrum. The samples do not depend on how they are taken.

    Segments are drawn in the frequency domain, and overlap by half under a sine window, whose
    squares sum to one.
    """

    def __init__(
        self, density: Density, rate: float, channels: int, rng: np.random.Generator
    ) -> None:
        length = min(2 ** math.ceil(math.log2(rate * _SEGMENT_SECONDS)), _LONGEST_SEGMENT)
        frequency = fft.rfftfreq(length, 1 / rate)
        amplitude = np.append(0.0, np.sqrt(density(frequency[1:]) * rate * length / 4))
        self._amplitude = amplitude.astype(np.float32)
        self._window = np.sin(np.pi * (np.arange(length) + 0.5) / length).astype(np.float32)
        self._channels, self._rng, self._half = channels, rng, length // 2
        self._tail = self._segment()[:, self._half :]
        self._ready = Backlog()
        self._ready.add(self._tail[:, :0])

    def take(self, count: int) -> Real:
        """The next samples, of shape (channels, count)."""
        while len(self._ready) < count:
            segment = self._segment()
            self._ready.add(self._tail + segment[:, : self._half])
            self._tail = segment[:, self._half :]
        return self._ready.take(count).astype(float)

    def _segment(self) -> Real:
        shape = (self._channels, 2 * len(self._amplitude))
        spectrum = self._rng.standard_normal(shape, dtype=np.float32).view(np.complex64)
        spectrum *= self._amplitude
        segment = fft.irfft(spectrum, overwrite_x=True)
        segment *= self._window
        return segment


def folded(density: Density, rate: float, top: float) -> Density:
    """The density of samples taken at `rate`, of noise that reaches up to `top`."""
    grid = np.linspace(0, rate / 2, 65)
    centres = rate * np.arange(1, min(int(top / rate + 0.5), _MOST_IMAGES) + 1)[:, None]
    images = np.vstack([centres - grid, centres + grid])
    aliases = np.where(images <= top, density(images), 0.0).sum(axis=0)
    if top > (far := (_MOST_IMAGES + 0.5) * rate):  # what lies that far up folds in evenly
        aliases += band_rms(density, (far, top)) ** 2 / (rate / 2)
    return lambda frequency: density(frequency) + np.interp(frequency, grid, aliases)


def white(rms: float, rate: float) -> Density:
    """The density of independent samples."""
    return lambda frequency: np.full_like(frequency, rms**2 / (rate / 2))


def summed(densities: Sequence[Density]) -> Density:
    return lambda frequency: sum((each(frequency) for each in densities), np.zeros_like(frequency))


def band_rms(density: Density, band: tuple[float, float]) -> float:
    frequency = np.geomspace(*band, 2000)
    return float(np.sqrt(np.trapezoid(density(frequency), frequency)))
