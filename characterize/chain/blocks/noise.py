"""Gaussian noise of any spectrum, and the folding that sampling brings."""

import math
from collections.abc import Iterator, Sequence
from functools import cache
from itertools import chain, islice
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft, special

from characterize.chain.blocks.kernels import compiled, transposed
from characterize.chain.streams import Backlog, Density, ahead
from characterize.spice.results import Real

_LONGEST_SEGMENT = 2**15
_SEGMENT_SECONDS = 8.0
_VALUES_AT_ONCE = 2**17  # which stay in the processor's cache
_EXACT_SEGMENTS = 10  # as many as any test signal takes
_MOST_IMAGES = 128


class Normals:
    """Standard normal numbers. After the first `exact`, they are picked from 65536 quantiles.

    That is six times as fast, which long runs need, and it loses what lies beyond 4.3 σ.
    """

    def __init__(self, rng: np.random.Generator, exact: int = 2**22) -> None:
        self._rng, self._left = rng, exact

    def fill(self, output: NDArray[Any]) -> NDArray[Any]:
        """`output` is contiguous, of single or double precision."""
        if self._left > 0:
            self._left -= output.size
            return self._rng.standard_normal(dtype=output.dtype, out=output)
        picks = self._rng.bit_generator.random_raw(output.size // 4 + 1).view(np.uint16)
        _pick(_quantiles(), picks, output.ravel())
        return output


@cache
def _quantiles() -> NDArray[np.float32]:
    return special.ndtri((np.arange(2**16) + 0.5) / 2**16).astype(np.float32)


@compiled
def _pick(table: NDArray[np.float32], picks: NDArray[np.uint16], output: NDArray[Any]) -> None:
    for i in range(len(output)):
        output[i] = table[picks[i]]


class ColouredNoise:
    """Independent channels of one spectrum. The samples do not depend on how they are taken.

    Segments are drawn in the frequency domain, and overlap by half under a sine window, whose
    squares sum to one.
    """

    def __init__(
        self, density: Density, rate: float, channels: int, rng: np.random.Generator,
        gain: float = 1.0,
    ) -> None:  # fmt: skip
        length = min(2 ** math.ceil(math.log2(rate * _SEGMENT_SECONDS)), _LONGEST_SEGMENT)
        frequency = fft.rfftfreq(length, 1 / rate)
        amplitude = np.append(0.0, gain * np.sqrt(density(frequency[1:]) * rate * length / 4))
        halves = _halves(amplitude.astype(np.float32), channels, rng)
        # Only a long run is worth a thread of its own.
        self._halves = chain(islice(halves, 2), ahead(halves, 1))
        self._ready = Backlog()
        self._ready.add(np.zeros((channels, 0), np.float32))

    def take(self, count: int) -> Real:
        """The next samples, of shape (channels, count)."""
        return self.add_to(np.zeros((len(self._ready.peek(0)), count), order="F"))

    def add_to(self, samples: Real) -> Real:
        """Add the next samples to these, in place."""
        done = 0
        while done < samples.shape[1]:
            if not len(self._ready):
                self._ready.add(next(self._halves))
            count = min(len(self._ready), samples.shape[1] - done)
            samples[:, done : done + count] += self._ready.take(count)
            done += count
        return samples


def _halves(
    amplitude: NDArray[np.float32], channels: int, rng: np.random.Generator
) -> Iterator[NDArray[Any]]:
    """Each is one segment's first half over the last one's second, with time as the slow axis."""
    half = len(amplitude) - 1
    window = np.sin(np.pi * (np.arange(2 * half) + 0.5) / (2 * half)).astype(np.float32)
    group, tails = max(_VALUES_AT_ONCE // (2 * half), 4), np.zeros((channels, half), np.float32)
    drawn, amplitude = np.empty((group, 2 * half + 2), np.float32), np.repeat(amplitude, 2)
    normals = Normals(rng, _EXACT_SEGMENTS * channels * len(amplitude))

    def next_half() -> NDArray[Any]:
        output = np.empty((channels, half), np.float32)
        for first in range(0, channels, group):
            rows = slice(first, min(first + group, channels))
            spectrum = normals.fill(drawn[: rows.stop - first])
            spectrum *= amplitude
            segment = fft.irfft(spectrum.view(np.complex64), overwrite_x=True)
            segment *= window
            np.add(tails[rows], segment[:, :half], out=output[rows])
            tails[rows] = segment[:, half:]
        return transposed(output).T

    next_half()
    while True:
        yield next_half()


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
