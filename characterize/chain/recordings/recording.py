"""A signal of many channels that is read a block at a time."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from characterize.chain.recordings.resampling import Resampler
from characterize.chain.streams import Backlog, Codes
from characterize.spice.results import Real
from pyspice_cells.errors import InputError

#: The channels and the times of the spikes between two times.
SpikeTruth = Callable[[float, float], tuple[Codes, Real]]

_SAMPLES_AT_ONCE = 2**18


@dataclass(frozen=True)
class Recording:
    """Volts at `rate` samples a second. It can be read any number of times.

    >>> recording = Recording.from_array(np.zeros((2, 500)), rate=250)
    >>> recording.channels, recording.seconds, recording.resampled(1000).samples
    (2, 2.0, 2000)
    """

    name: str
    rate: float
    labels: tuple[str, ...]
    samples: int
    #: Gives pieces of shape (channels, any length), which hold at least `samples` in all.
    read: Callable[[], Iterable[Real]]
    #: What the user should know of how the file was read.
    notes: tuple[str, ...] = ()
    #: The ground truth: `spikes(start, stop)` gives each trough's channel and time, in seconds.
    spikes: SpikeTruth | None = None

    @classmethod
    def from_array(cls, volts: Real, rate: float, name: str = "array") -> "Recording":
        """From an array of shape (channels, n) or (n,)."""
        rows = np.atleast_2d(np.asarray(volts, float))
        if rows.ndim != 2 or not np.isfinite(rows).all() or not rate > 0:
            raise InputError(f"{name}: expected finite volts of shape (channels, n), and a rate")
        return cls(name, rate, numbered(len(rows)), rows.shape[1], lambda: [rows])

    @property
    def channels(self) -> int:
        return len(self.labels)

    @property
    def seconds(self) -> float:
        return self.samples / self.rate

    def blocks(self) -> Iterator[Real]:
        """Arrays of shape (channels, n), of one length but for the last."""
        size, left, waiting = block_length(self.channels), self.samples, Backlog()
        for piece in self.read():
            waiting.add(piece)
            while left and len(waiting) >= min(size, left):
                yield waiting.take(min(size, left))
                left -= min(size, left)
            if not left:
                return

    def to_array(self) -> Real:
        return np.hstack(list(self.blocks()))

    def first(self, seconds: float) -> "Recording":
        return replace(self, samples=min(self.samples, round(seconds * self.rate)))

    def with_notes(self, notes: Iterable[str]) -> "Recording":
        return replace(self, notes=tuple(notes))

    def with_spikes(self, channels: Codes, times: Real) -> "Recording":
        """With a ground truth: each spike's channel, from zero, and its time in seconds."""
        order = np.argsort(times)
        rows, instants = np.asarray(channels, np.int64)[order], np.asarray(times, float)[order]

        def between(start: float, stop: float) -> tuple[Codes, Real]:
            inside = slice(*instants.searchsorted([start, stop]))
            return rows[inside], instants[inside]

        return replace(self, spikes=between)

    def pick(self, rows: list[int]) -> "Recording":
        """These channels, counted from zero."""
        if rows == list(range(self.channels)):
            return self
        truth, places = self.spikes, np.full(self.channels, -1)
        places[rows] = range(len(rows))

        def picked(start: float, stop: float) -> tuple[Codes, Real]:
            assert truth
            channels, times = truth(start, stop)
            kept = places[channels] >= 0
            return places[channels[kept]], times[kept]

        return replace(
            self,
            labels=tuple(self.labels[row] for row in rows),
            read=lambda: (piece[rows] for piece in self.read()),
            spikes=picked if truth else None,
        )

    def resampled(self, rate: float) -> "Recording":
        """At another rate, without delay, images or aliases."""
        if rate == self.rate:
            return self

        def read() -> Iterator[Real]:
            resampler = Resampler(self.rate, rate)
            yield from map(resampler.process, self.blocks())
            yield resampler.finish()

        return replace(self, rate=rate, samples=int(self.samples * rate / self.rate), read=read)


def numbered(channels: int) -> tuple[str, ...]:
    return tuple(f"ch{number}" for number in range(1, channels + 1))


def block_length(channels: int) -> int:
    return min(max(_SAMPLES_AT_ONCE // channels, 256), 4096)
