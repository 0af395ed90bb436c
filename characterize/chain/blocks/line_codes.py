"""Line codes, which send each bit as two chips, and the test pattern. Bits are bytes of 0 or 1."""

from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import NDArray

from characterize.chain.streams import Backlog, Bits, Flags
from characterize.spice.results import Real

#: The decoder judges its pairing of chips over this many bits.
WINDOW = 128

#: Two chips read as one number, the first in the low byte.
Pairs = NDArray[np.uint16]
_PAIR = np.dtype("<u2")
_MILLER_TERMS = (23, -2, -22, -12, 5, 12, 2, -8, 2)


class LineCode(ABC):
    """An encoder and its decoder.

    A lost or added chip makes the decoder pair the wrong chips, which breaks the code's rules.
    It then drops one chip, if that pairing breaks them less than half as often. It works on whole
    windows, and holds back the rest until the next call.
    """

    def __init__(self) -> None:
        self._chips = Backlog()

    @abstractmethod
    def encode(self, bits: Bits) -> Bits: ...

    @abstractmethod
    def bit_error_rate(self, chip_error_rate: float) -> float:
        """In theory, when chips fail independently."""

    @abstractmethod
    def spectrum(self, frequency: Real) -> Real:
        """One-sided, of chips of ±1 for random bits. The unit of frequency is the bit rate."""

    @abstractmethod
    def _bits(self, pairs: Pairs) -> Flags: ...

    @abstractmethod
    def _violations(self, pairs: Pairs) -> Flags:
        """Where the rules are broken, within each row."""

    def decode(self, chips: Bits) -> Bits:
        self._chips.add(chips)
        decoded = [np.zeros(0, bool)]
        while (windows := (len(self._chips) - 1) // (2 * WINDOW)) > 0:
            in_step = self._windows_in_step(self._chips.peek(2 * WINDOW * windows + 1))
            decoded.append(self._bits(self._chips.take(2 * WINDOW * in_step).view(_PAIR)))
            if in_step < windows:
                self._chips.take(1)
        return np.concatenate(decoded).view(np.uint8)

    def _windows_in_step(self, chips: Bits) -> int:
        """How many windows come before the first that is better read one chip later."""
        now, later = (part.view(_PAIR).reshape(-1, WINDOW) for part in (chips[:-1], chips[1:]))
        violations = self._violations(now)
        if not violations.any():
            return len(now)
        broken = np.count_nonzero(violations, axis=1)
        suspects = np.flatnonzero(broken > WINDOW // 8)
        otherwise = np.count_nonzero(self._violations(later[suspects]), axis=1)
        # The margin keeps noise from moving a decoder whose data, all ones say, fit both pairings.
        slipped = suspects[2 * otherwise + WINDOW // 8 < broken[suspects]]
        return int(slipped[0]) if len(slipped) else len(now)


class Manchester(LineCode):
    """A one is low then high, and a zero is high then low. The second chip decides.

    >>> Manchester().encode(np.array([1, 0], np.uint8)).tolist()
    [0, 1, 1, 0]
    """

    def encode(self, bits: Bits) -> Bits:
        pairs = bits.astype(_PAIR)
        pairs *= 255
        pairs += 1
        return pairs.view(np.uint8)

    def bit_error_rate(self, chip_error_rate: float) -> float:
        return chip_error_rate

    def spectrum(self, frequency: Real) -> Real:
        return 2 * (np.sinc(frequency / 2) * np.sin(np.pi * frequency / 2)) ** 2

    def _bits(self, pairs: Pairs) -> Flags:
        return pairs > 255

    def _violations(self, pairs: Pairs) -> Flags:
        return (pairs == 0) | (pairs == 257)


class Miller(LineCode):
    """The level changes in the middle of a one, and between two zeros.

    >>> Miller().encode(np.array([1, 0, 0], np.uint8)).tolist()
    [0, 1, 1, 1, 0, 0]
    """

    def __init__(self) -> None:
        super().__init__()
        self._last_bit, self._level = np.ones(1, np.uint8), np.zeros(1, np.uint8)

    def encode(self, bits: Bits) -> Bits:
        if not len(bits):
            return bits
        changes = np.empty(2 * len(bits), np.uint8)
        changes[0::2] = (np.concatenate([self._last_bit, bits[:-1]]) | bits) ^ 1
        changes[1::2] = bits
        chips = np.bitwise_xor.accumulate(changes) ^ self._level
        self._last_bit, self._level = bits[-1:].copy(), chips[-1:].copy()
        return chips

    def bit_error_rate(self, chip_error_rate: float) -> float:
        return 2 * chip_error_rate * (1 - chip_error_rate)

    def spectrum(self, frequency: Real) -> Real:
        """After Hecht and Guida. It is flat below 10⁻⁴, where its terms would cancel."""
        angle = np.pi * np.maximum(frequency, 1e-4)
        above = sum(weight * np.cos(k * angle) for k, weight in enumerate(_MILLER_TERMS))
        return np.maximum(above, 0) / (angle**2 * (17 + 8 * np.cos(8 * angle)))

    def _bits(self, pairs: Pairs) -> Flags:
        return (pairs == 1) | (pairs == 256)

    def _violations(self, pairs: Pairs) -> Flags:
        ones = self._bits(pairs)
        changed = (pairs[:, :-1] >> 8) != (pairs[:, 1:] & 1)
        return changed == (ones[:, :-1] | ones[:, 1:])


def prbs7(count: int) -> Bits:
    """The sequence of x⁷ + x⁶ + 1, which repeats after 127 bits.

    >>> int(prbs7(127).sum())
    64
    """
    bits = [1] * 7
    while len(bits) < 127:
        bits.append(bits[-7] ^ bits[-6])
    return np.resize(np.array(bits, np.uint8), count)
