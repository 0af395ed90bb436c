"""Words as bits, frames with a sync pattern, and a receiver that finds the frames again."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from characterize.chain.streams import Backlog, Bits, Codes, Flags

#: The share of the sync bits that may be wrong: to stay in sync, and to regain it.
_TO_STAY, _TO_REGAIN = 1 / 5, 1 / 10


def to_bits(words: NDArray[np.integer], width: int) -> Bits:
    """From (frames, words) to (frames, words × width), the most significant bit first.

    >>> to_bits(np.array([[5, 1]]), 3).tolist()
    [[1, 0, 1, 0, 0, 1]]
    """
    frames, count = words.shape
    bits = np.unpackbits(np.ascontiguousarray(words, ">u2").view(np.uint8))
    return bits.reshape(frames, count, 16)[:, :, 16 - width :].reshape(frames, count * width)


def to_words(bits: Bits, width: int) -> Codes:
    """From (frames, words × width) back to (frames, words). A word has up to 16 bits.

    >>> to_words(np.array([[1, 0, 1, 0, 0, 1]]), 3).tolist()
    [[5, 1]]
    """
    frames, count = len(bits), bits.shape[1] // width
    padded = np.zeros((frames, count, 16), np.uint8)
    padded[:, :, 16 - width :] = bits.reshape(frames, count, width)
    return np.packbits(padded).view(">u2").reshape(frames, count).astype(np.int64)


def with_parity(words: Codes) -> Codes:
    """Append a bit that makes the number of ones odd, so that no word is all zeros."""
    return words << 1 | (np.bitwise_count(words) & 1 ^ 1)


def check_parity(words: Codes) -> tuple[Codes, Flags]:
    """The words without their parity bits, and which of them pass."""
    return words >> 1, np.bitwise_count(words) & 1 == 1


@dataclass(frozen=True)
class Frame:
    """A layout with one character a bit: `0` or `1` for a sync bit, and `.` for payload.

    >>> Frame("10..").pack(np.array([[1, 1], [0, 0]])).tolist()
    [1, 0, 1, 1, 1, 0, 0, 0]
    """

    layout: str

    def __len__(self) -> int:
        return len(self.layout)

    @cached_property
    def sync(self) -> tuple[Codes, Bits]:
        """The sync bits' positions and values."""
        positions = [i for i, mark in enumerate(self.layout) if mark != "."]
        return np.array(positions), np.array([int(self.layout[i]) for i in positions], np.uint8)

    @cached_property
    def payload_bits(self) -> int:
        return self.layout.count(".")

    @cached_property
    def _runs(self) -> list[slice]:
        bounds = [-1, *self.sync[0], len(self)]
        return [slice(a + 1, b) for a, b in pairwise(bounds) if b > a + 1]

    def pack(self, payload: Bits) -> Bits:
        """From (frames, payload bits) to one stream."""
        frames, used = np.empty((len(payload), len(self)), np.uint8), 0
        frames[:, self.sync[0]] = self.sync[1]
        for run in self._runs:
            frames[:, run] = payload[:, used : used + run.stop - run.start]
            used += run.stop - run.start
        return frames.ravel()

    def payload(self, frames: Bits) -> Bits:
        return np.hstack([frames[:, run] for run in self._runs])


class Deframer:
    """Cuts a stream into frames, and hunts for the pattern when a frame lacks it.

    The pattern must then show in two frames running. What was passed over comes out as lost
    frames, so that later samples keep their place in time.

    >>> Deframer(Frame("10..")).process(np.array([1, 0, 1, 1], np.uint8))[0].tolist()
    [[1, 1]]
    """

    def __init__(self, frame: Frame) -> None:
        self._frame, self._bits = frame, Backlog()
        self._in_sync, self._passed = True, 0

    def process(self, bits: Bits) -> tuple[Bits, Flags]:
        """Payloads of shape (frames, payload bits), and which of them were received."""
        self._bits.add(bits)
        length = len(self._frame)
        found = [self._lost(0)]
        while len(self._bits) >= (length if self._in_sync else 3 * length):
            found.append(self._follow() if self._in_sync else self._hunt())
        payloads, received = zip(*found, strict=True)
        return np.vstack(payloads), np.concatenate(received)

    def _follow(self) -> tuple[Bits, Flags]:
        length, (positions, values) = len(self._frame), self._frame.sync
        frames = self._bits.peek(len(self._bits) // length * length).reshape(-1, length)
        wrong = np.mean(frames[:, positions] != values, axis=1)
        good = int(np.argmax(np.append(wrong > _TO_STAY, True)))
        self._in_sync = good == len(frames)
        self._bits.take(good * length)
        return self._frame.payload(frames[:good]), np.ones(good, bool)

    def _hunt(self) -> tuple[Bits, Flags]:
        length, (positions, values) = len(self._frame), self._frame.sync
        bits = self._bits.peek(3 * length)
        wrong = np.zeros(2 * length, np.uint16)
        for position, value in zip(positions, values, strict=True):
            wrong += bits[position : position + 2 * length] != value
        in_both = wrong[:length] + wrong[length:]
        start = int(np.argmin(in_both))
        self._in_sync = bool(in_both[start] <= 2 * len(positions) * _TO_REGAIN)
        passed = start if self._in_sync else length
        self._bits.take(passed)
        lost = round((self._passed + passed) / length)
        self._passed += passed - lost * length
        return self._lost(lost)

    def _lost(self, count: int) -> tuple[Bits, Flags]:
        return np.zeros((count, self._frame.payload_bits), np.uint8), np.zeros(count, bool)


class Hold:
    """Fills each lost sample with the last good one."""

    def __init__(self, first: Codes) -> None:
        self._last = first[:, None]

    def process(self, codes: Codes, good: Flags) -> Codes:
        """`codes` is (channels, n), and `good` is (n,)."""
        if not good.all():
            latest = np.maximum.accumulate(np.where(good, np.arange(1, len(good) + 1), 0))
            codes = np.hstack([self._last, codes])[:, latest]
        if len(good):
            self._last = codes[:, -1:].copy()
        return codes
