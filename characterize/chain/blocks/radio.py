"""Radio channels with white Gaussian noise, and the link that carries frames over one."""

import math
from abc import ABC, abstractmethod

import numpy as np
from scipy import special

from characterize.chain.blocks.framing import Deframer, Frame
from characterize.chain.blocks.line_codes import LineCode
from characterize.chain.streams import Backlog, Bits, Flags, Tally, generator
from characterize.spice.results import Real

#: Errors rarer than this are placed at their theoretical rate, not found chip by chip.
_RARE = 1e-4
_CHIPS_AT_ONCE = 2**18


def from_dbm(dbm: float) -> float:
    return 1e-3 * 10 ** (dbm / 10)


class Radio(ABC):
    """A channel and its detector. `snr` is a chip's energy over the noise density, as a ratio."""

    def __init__(self, snr: float, *, seed: int = 0) -> None:
        self.snr, self._rng = snr, generator(seed, type(self).__name__)
        #: The matched filter's output, in σ of its noise.
        self._amplitude = math.sqrt(2 * snr)
        self._due = 0

    @property
    @abstractmethod
    def error_rate(self) -> float:
        """A chip's chance of being wrong, in theory."""

    @abstractmethod
    def detect(self, chips: Bits) -> Flags:
        """Add noise to each chip's matched-filter output, and decide."""

    def simulate(self, chips: Bits) -> Bits:
        """Chip by chip, however rare the errors are."""
        parts = np.array_split(chips, len(chips) // _CHIPS_AT_ONCE + 1)
        return np.concatenate([self.detect(part) for part in parts]).view(np.uint8)

    def spares(self, count: int) -> bool:
        """Whether so many chips all arrive. If not, the next `process` has their errors."""
        if self.error_rate >= _RARE:
            return False
        self._due = self._rng.binomial(count, self.error_rate)
        return not self._due

    def process(self, chips: Bits) -> Bits:
        if self.error_rate >= _RARE:
            return self.simulate(chips)
        errors, self._due = self._due or self._rng.binomial(len(chips), self.error_rate), 0
        if errors:
            chips = chips.copy()
            chips[self._rng.choice(len(chips), errors, replace=False)] ^= 1
        return chips

    def _envelope(self, amplitude: Real | float, count: int) -> Real:
        in_phase, quadrature = self._rng.standard_normal((2, count), dtype=np.float32)
        return np.hypot(in_phase + amplitude, quadrature)


class Fsk(Radio):
    """Two orthogonal tones, detected without their phase: the larger envelope wins.

    `snr` is a ratio. `wander` is the variance, in rad², that the carrier's phase gains in one
    chip, and `index` is the tones' distance over the chip rate.

    >>> round(Fsk(snr=10).error_rate, 5)
    0.00337
    """

    def __init__(
        self, snr: float, *, seed: int = 0, wander: float = 0.0, index: float = 1.0
    ) -> None:
        # To first order, the wander takes from the right tone, and gives the wrong one noise.
        half = wander / 2
        kept = 2 * (half + math.expm1(-half)) / half**2 if half > 1e-6 else 1.0
        super().__init__(snr * kept, seed=seed)
        self._other_noise = 1 + snr * wander / (2 * (math.pi * index) ** 2 + 2 * half**2)

    @property
    def error_rate(self) -> float:
        both = 1 + self._other_noise
        return self._other_noise / both * math.exp(-self.snr / both)

    @staticmethod
    def snr_for(error_rate: float) -> float:
        return -2 * math.log(2 * error_rate)

    def detect(self, chips: Bits) -> Flags:
        sent, other = self._envelope(self._amplitude, len(chips)), self._envelope(0, len(chips))
        return (chips == 1) ^ (math.sqrt(self._other_noise) * other > sent)


class Backscatter(Radio):
    """Two reflection states, detected against the reader's own carrier.

    >>> round(Backscatter(snr=4).error_rate, 5)  # the ratio, not decibels
    0.00234
    """

    @property
    def error_rate(self) -> float:
        return 0.5 * math.erfc(math.sqrt(self.snr))

    def detect(self, chips: Bits) -> Flags:
        noise = self._rng.standard_normal(len(chips), dtype=np.float32)
        return np.where(chips == 1, self._amplitude, -self._amplitude) + noise > 0


class Ask(Radio):
    """A zero lowers the carrier by `depth`. The envelope is compared with the middle level.

    >>> Ask(snr=1e4, depth=0.2).process(np.array([1, 0, 1], np.uint8)).tolist()  # both are ratios
    [1, 0, 1]
    """

    def __init__(self, snr: float, depth: float, *, seed: int = 0) -> None:
        super().__init__(snr, seed=seed)
        self._low = self._amplitude * (1 - depth)
        self._middle = (self._amplitude + self._low) / 2

    @property
    def error_rate(self) -> float:
        high, low = special.chndtr(self._middle**2, 2, np.square([self._amplitude, self._low]))
        return float(high + 1 - low) / 2

    def detect(self, chips: Bits) -> Flags:
        sent = np.where(chips == 1, self._amplitude, self._low)
        return self._envelope(sent, len(chips)) > self._middle


class HystereticAsk(Radio):
    """A receiver that a step of the envelope flips, if it is over `least_depth`, and then holds.

    It has no matched filter: it sees the noise `looks` times in a bit, each time afresh, and
    any of those can flip it. An error stands until the bits change.

    >>> HystereticAsk(1e6, 0.04, least_depth=0.05, looks=20).error_rate > 0.3  # too shallow
    True
    """

    def __init__(
        self, snr: float, depth: float, *, least_depth: float, looks: float, seed: int = 0
    ) -> None:
        super().__init__(snr, seed=seed)
        sigma = math.sqrt(looks) / self._amplitude
        self._missed = float(special.ndtr((least_depth - depth) / sigma))
        stray = min(float(special.ndtr(-least_depth / sigma)), 0.5 - 1e-12)
        #: The chance of an odd number of flips in half a bit.
        self._flipped = -math.expm1(looks / 2 * math.log1p(-2 * stray)) / 2
        self._sent = self._held = True

    @property
    def error_rate(self) -> float:
        """For random bits: the chance that is the same from one bit's middle to the next's."""
        flipped, missed = self._flipped, self._missed
        kept, carried = 1 - 2 * flipped, (1 - missed) / 2
        return (flipped + kept * (carried * flipped + missed / 2)) / (1 - kept**2 * carried)

    def detect(self, chips: Bits) -> Flags:
        chances = self._flipped, self._missed, self._flipped
        heard = np.empty(len(chips), bool)
        for index, (before, missed, after) in enumerate(
            self._rng.random((len(chips), 3)) < chances
        ):
            sent, held = bool(chips[index]), self._held ^ before
            self._held = (sent if sent != self._sent and not missed else held) ^ after
            self._sent, heard[index] = sent, self._held
        return heard


class Link:
    """Frames payloads, codes them, sends them and finds them again, counting what goes wrong.

    >>> link = Link(Frame("1110010...."), Fsk(snr=100))
    >>> link.process(np.array([[1, 0, 0, 1]], np.uint8))[0].tolist(), link.bit_error_rate
    ([[1, 0, 0, 1]], 0.0)
    """

    def __init__(self, frame: Frame, radio: Radio, code: LineCode | None = None) -> None:
        self.frame, self.radio, self.code = frame, radio, code
        self.bit_errors, self.lost_frames = Tally(), Tally()
        self._deframer, self._sent = Deframer(frame), Backlog()
        self._is_clean = True

    @property
    def bit_error_rate(self) -> float:
        """Over the frames received. If none was, every bit is a guess."""
        return 0.5 if self.lost_frames.share == 1 else self.bit_errors.share

    @property
    def expected_error_rate(self) -> float:
        chips = self.radio.error_rate
        return self.code.bit_error_rate(chips) if self.code else chips

    def delivers(self, frames: int) -> bool:
        """Whether so many frames arrive as they are. They are then counted, and need no `process`.

        Coding and framing are lossless, so they have nothing to show until the first error.
        """
        chips = frames * len(self.frame) * (2 if self.code else 1)
        self._is_clean = self._is_clean and self.radio.spares(chips)
        if self._is_clean:
            self.bit_errors.chances += frames * self.frame.payload_bits
            self.lost_frames.chances += frames
        return self._is_clean

    def process(self, payload: Bits) -> tuple[Bits, Flags]:
        """From (frames, payload bits) to the same, a little later, and which were received."""
        self._is_clean = False
        self._sent.add(payload.T)
        bits = self.frame.pack(payload)
        if self.code:
            bits = self.code.decode(self.radio.process(self.code.encode(bits)))
        else:
            bits = self.radio.process(bits)
        arrived, received = self._deframer.process(bits)
        wrong = arrived != self._sent.take(len(arrived)).T
        self.bit_errors.count(wrong if received.all() else wrong[received])
        self.lost_frames.count(~received)
        return arrived, received
