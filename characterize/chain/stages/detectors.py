"""Spike detection: by comparators on the chip, or by software. Both pass the signal on."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from characterize.chain.blocks.noise import Normals
from characterize.chain.blocks.spikes import SpikeDetector
from characterize.chain.stages.stage import Stage, expect_analog
from characterize.chain.stages.wire import Outline, Wire
from characterize.chain.streams import Backlog, generator
from characterize.spice.results import Real
from pyspice_cells.errors import InputError
from pyspice_cells.units import Code, Count, Hertz, PositiveVolts, Ratio

_MOST_BITS = 16
_SHORTEST_POLL = 1e-3  # s, for which flags can be scored


def _claim_the_flags(outline: Outline, poll: int) -> None:
    if outline.poll:
        raise InputError("expected one block that detects spikes")
    if outline.slots > 1:
        raise InputError("expected this block ahead of the multiplexer, or behind the converter")
    outline.poll = poll


@dataclass(kw_only=True)
class ComparatorStage(Stage):
    """A comparator and a latch for each channel. One DAC sets the threshold of them all."""

    cells: ClassVar[Mapping[str, str]] = {"cell": "comparator", "dac": "dac"}

    cell: str
    threshold: Code  # the DAC's code
    step: PositiveVolts  # of the DAC
    bits: Count = 7  # of the DAC
    dac: str = ""  # its measured step, nonlinearity and power replace `step` and `power`
    poll: Count = 16  # samples between two readings of the latches

    def __post_init__(self) -> None:
        if self.bits > _MOST_BITS:
            raise InputError(f"bits: expected 1 to {_MOST_BITS}, got {self.bits}")
        if self.threshold.bit_length() > self.bits:
            top = 2**self.bits - 1
            raise InputError(f"threshold: expected a code from 0 to {top}, got {self.threshold}")

    def outline(self, outline: Outline) -> None:
        expect_analog(outline)
        _claim_the_flags(outline, self.poll)
        if self.poll < 0.999 * _SHORTEST_POLL * outline.rate:
            raise InputError("poll: expected the samples of a millisecond or more")
        outline.has_flags = True
        outline.bit_rate += outline.channels * outline.rate / self.poll

    def connect(self, name: str, wire: Wire) -> None:
        setup, self._wire, self._polls = wire.setup, wire, Backlog()
        self._sign, self._normals = wire.polarity, Normals(generator(setup.seed, "comparators"))
        self._noise = wire.number(f"{self.cell}.noise_vrms") * setup.noisy
        spread = generator(setup.seed, "comparator offsets").standard_normal((setup.channels, 1))
        self._offsets = wire.number(f"{self.cell}.offset_sigma_v") * spread * setup.mismatched
        self._powered = np.arange(setup.channels)[:, None] < (wire.powered or setup.channels)
        count = wire.outline.channels
        wire.draw(f"{count} × {self.title or name}", f"{self.cell}.power_w", count)
        #: Each code's threshold, in volts.
        self.levels = np.arange(2**self.bits) + setup.inl(self.dac, 2**self.bits)
        self.levels *= abs(wire.number(f"{self.dac}.lsb_v", self.step))
        if wire.knows(self.dac):
            wire.draw("threshold DAC", f"{self.dac}.power_w")

    def given_power(self, wire: Wire) -> float:
        return 0.0 if wire.knows(self.dac) else self.power

    def process(self, samples: Real) -> Real:
        if self._wire.on_flags or self._wire.frames_flags:
            flags = (self.peaks(samples) > self.levels[self.threshold]) & self._powered
            if self._wire.frames_flags:
                self._wire.flags.add(flags)
            elif self._wire.on_flags:
                self._wire.on_flags(flags)
        return samples

    def peaks(self, samples: Real) -> Real:
        """The highest threshold that sets each latch between two polls, of shape (channels, polls).

        The threshold lies above the output's rest, so the circuit's own sign counts here.
        """
        outputs = self._polls.whole_groups(samples, self.poll)
        levels = self._normals.fill(np.empty(outputs.shape[1:] + outputs.shape[:1]))
        levels *= self._noise
        (np.add if self._sign > 0 else np.subtract)(levels, outputs.transpose(1, 2, 0), out=levels)
        return levels.max(axis=1).T + self._offsets


@dataclass(kw_only=True)
class DetectorStage(Stage):
    """Software that band-passes each channel, and flags what falls below −`threshold` × σ."""

    threshold: Ratio = 4.5
    band: tuple[Hertz, Hertz] = (300.0, 5000.0)

    def outline(self, outline: Outline) -> None:
        if not self.band[0] < self.band[1] < outline.rate / 2:
            raise InputError(f"band: expected [low, high], below {outline.rate / 2:g} Hz")
        _claim_the_flags(outline, self._poll(outline))

    def connect(self, name: str, wire: Wire) -> None:
        outline, self._wire = wire.outline, wire
        self._detector = SpikeDetector(outline.rate, self._poll(outline), self.band, self.threshold)
        wire.flagged_rows = wire.rows

    def process(self, samples: Real) -> Real:
        if self._wire.on_flags:
            self._wire.on_flags(self._detector.process(samples))
        return samples

    def _poll(self, outline: Outline) -> int:
        return int(np.ceil(_SHORTEST_POLL * outline.rate - 1e-9))
