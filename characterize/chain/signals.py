"""Synthetic test signals, as recordings. The same seed gives the same samples."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import count
from typing import Any

import numpy as np
from numpy.typing import NDArray

from characterize.chain.blocks.electrode import Level
from characterize.chain.blocks.filters import FAITHFUL_BAND
from characterize.chain.blocks.kernels import compiled
from characterize.chain.blocks.noise import ColouredNoise
from characterize.chain.recordings.recording import Recording, block_length, numbered
from characterize.chain.streams import Codes, generator
from characterize.spice.results import Real
from pyspice_cells.units import Hertz, Seconds

#: The centre and width in Hz, and the rms in volts, of the α and β rhythms.
_RHYTHMS = ((10.0, 1.0, 15e-6), (21.0, 3.0, 8e-6))
_BURST_BAND, _BURST_RMS, _BURST_SECONDS, _BURST_PERIOD = (70.0, 120.0), 8e-6, 0.4, 2.0
_KNEE = 3.0  # Hz, below which the background flattens
_SHARED_POWER = 0.3  # of the background, between channels
_REFRACTORY = 4e-3  # s
_SPIKE_SPAN = (-0.5e-3, 1.5e-3)  # s, around the trough


def ecog(
    seconds: float, rate: float, channels: int, *, seed: int = 0, rms: float = 50e-6
) -> Recording:
    """A 1/f² background of this rms, α and β rhythms, and a high-γ burst every 2 s."""

    def ongoing(f: Real) -> Real:
        peaks = (
            level**2 * np.exp(-0.5 * ((f - centre) / width) ** 2) / (width * math.sqrt(2 * math.pi))
            for centre, width, level in _RHYTHMS
        )
        return _within(rate, f) * sum(peaks, _background(rms, f))

    def burst(f: Real) -> Real:
        low, high = _BURST_BAND
        return _within(rate, f) * ((low <= f) & (f <= high)) * _BURST_RMS**2 / (high - low)

    def read() -> Iterator[Real]:
        own, shared, bursts = (
            ColouredNoise(density, rate, rows, generator(seed, f"ecog {name}"), math.sqrt(share))
            for name, density, rows, share in (
                ("own", ongoing, channels, 1 - _SHARED_POWER),
                ("shared", ongoing, 1, _SHARED_POWER),
                ("bursts", burst, channels, 1.0),
            )
        )  # fmt: skip
        delays = generator(seed, "ecog delays").uniform(0, _BURST_PERIOD, channels)
        for time in _times(rate, channels):
            block = bursts.take(len(time))
            _gate(block.T, time, delays, shared.take(len(time))[0])
            yield own.add_to(block)

    return _synthetic("synthetic ECoG", seconds, rate, channels, read)


def spikes(
    seconds: float,
    rate: float,
    channels: int,
    *,
    seed: int = 0,
    firing_rate: float = 20.0,
    peak_to_peak: tuple[float, float] = (60e-6, 350e-6),
    field_rms: float = 100e-6,
    background_rms: float = 5e-6,
) -> Recording:
    """One neuron a channel, over a 1/f² field potential and the hash of distant ones.

    The recording's `spikes(start, stop)` gives the channel and the time of every trough.
    """
    heights = generator(seed, "spike heights").uniform(*peak_to_peak, channels)
    offsets = np.arange(math.floor(_SPIKE_SPAN[0] * rate), math.ceil(_SPIKE_SPAN[1] * rate) + 1)

    def truth(start: float, stop: float) -> tuple[Codes, Real]:
        epochs = range(max(math.floor(start), 0), max(math.ceil(stop), 1))
        times = np.hstack([_firing(seed, epoch, channels, firing_rate) for epoch in epochs])
        inside = (start <= times) & (times < stop)
        return np.nonzero(inside)[0], times[inside]

    def density(f: Real) -> Real:
        distant = ((f > 300) & (f < 5000)) * background_rms**2 / 4700
        return _within(rate, f) * (_background(field_rms, f) + distant)

    def read() -> Iterator[Real]:
        noise = ColouredNoise(density, rate, channels, generator(seed, "field"))
        for time in _times(rate, channels):
            block = noise.take(len(time))
            rows, troughs = truth(time[0] - 2 * _SPIKE_SPAN[1], time[-1] - 2 * _SPIKE_SPAN[0])
            samples = np.floor(troughs * rate).astype(int)[:, None] + offsets
            waves = heights[rows, None] * _spike_shape(samples / rate - troughs[:, None])
            columns = samples - round(time[0] * rate)
            which, _ = inside = np.nonzero((columns >= 0) & (columns < len(time)))
            block[rows[which], columns[inside]] += waves[inside]
            yield block

    return replace(_synthetic("synthetic spikes", seconds, rate, channels, read), spikes=truth)


def tones(
    seconds: float,
    rate: float,
    channels: int,
    frequencies: Sequence[float] | Real,
    amplitude: float | Real,
) -> Recording:
    """A sum of sines. `amplitude` is each one's peak: one number, or one for each channel."""
    hertz = np.asarray(frequencies, float)[:, None]
    order = np.arange(len(hertz))[:, None]
    phases = np.pi * order**2 / len(hertz)  # Schroeder's, which keep the peak of the sum low

    def read() -> Iterator[Real]:
        for time in _times(rate, channels):
            wave = np.sin(2 * np.pi * hertz * time + phases).sum(axis=0)
            yield np.outer(np.broadcast_to(amplitude, channels), wave)

    return _synthetic("tones", seconds, rate, channels, read)


def steady(seconds: float, rate: float, levels: Sequence[float] | Real) -> Recording:
    """One constant voltage for each channel."""
    column = np.asarray(levels, float)[:, None]

    def read() -> Iterator[Real]:
        return (np.repeat(column, len(time), axis=1) for time in _times(rate, len(column)))

    return _synthetic("steady levels", seconds, rate, len(column), read)


@dataclass(frozen=True)
class Stimulation:
    """The artifact of biphasic pulses, which a stimulator starts on the recorder's clock."""

    differential: Level = 0.0  # peak
    common_mode: Level = 0.0  # peak
    frequency: Hertz = 43.0
    phase_width: Seconds = 1e-3

    def since_pulse(self, instants: NDArray[Any], rate: float) -> NDArray[Any]:
        """The time since the last pulse began. Both are counted in samples."""
        period = max(round(rate / self.frequency), 1)
        return (instants + period // 2) % period

    def shape(self, instants: NDArray[Any], rate: float) -> Real:
        """Up to ±1: two phases, then the decay of the charge left on the electrode."""
        phases = self.since_pulse(instants, rate) / (rate * self.phase_width)
        tail = 0.1 * np.exp(-3 * np.maximum(phases - 2, 0))
        return np.select([phases < 1, phases < 2, phases < 4], [1.0, -1.0, tail])

    def window(self, rate: float) -> int:
        """The samples that one artifact lasts."""
        return math.ceil(4 * self.phase_width * rate)


@compiled
def _gate(bursts: Real, time: Real, delays: Real, shared: Real) -> None:
    """Shape each channel's bursts in place, and add what all channels share."""
    for n in range(len(time)):
        for c in range(len(delays)):
            periods = (time[n] + delays[c]) / _BURST_PERIOD
            progress = min((periods - np.floor(periods)) * (_BURST_PERIOD / _BURST_SECONDS), 1.0)
            bursts[n, c] = 4 * progress * (1 - progress) * bursts[n, c] + shared[n]


def _synthetic(
    name: str, seconds: float, rate: float, channels: int, read: Callable[[], Iterator[Real]]
) -> Recording:
    return Recording(name, rate, numbered(channels), round(seconds * rate), read)


def _times(rate: float, channels: int) -> Iterator[Real]:
    size = block_length(channels)
    return (np.arange(start, start + size) / rate for start in count(0, size))


def _background(rms: float, frequency: Real) -> Real:
    return rms**2 / (np.pi / 2 * _KNEE) / (1 + (frequency / _KNEE) ** 2)


def _within(rate: float, frequency: Real) -> Real:
    return (frequency <= FAITHFUL_BAND * rate).astype(float)


def _firing(seed: int, epoch: int, channels: int, firing_rate: float) -> Real:
    """Spike times within one second, of shape (channels, n), padded with infinity."""
    shape = (channels, int(2 * firing_rate) + 20)
    pause = max(1 / firing_rate - _REFRACTORY, 0)
    gaps = _REFRACTORY + generator(seed, "firing", epoch).exponential(pause, shape)
    times = np.cumsum(gaps, axis=1)
    return np.where(times < 1, epoch + times, np.inf)


def _spike_shape(time: Real) -> Real:
    """A sharp trough and a slow rebound, one unit from peak to peak."""
    trough = np.exp(-0.5 * (time / 0.11e-3) ** 2)
    rebound = np.exp(-0.5 * ((time - 0.5e-3) / 0.24e-3) ** 2)
    return (0.36 * rebound - trough) / 1.32
