"""The frame and its line code, the radio that carries them, and the commands that come back."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Literal

import numpy as np

from characterize.chain.blocks import polled_frame
from characterize.chain.blocks.framing import Frame, Hold, to_bits, to_words
from characterize.chain.blocks.line_codes import LineCode, Manchester, Miller, prbs7
from characterize.chain.blocks.radio import (
    Ask,
    Backscatter,
    Fsk,
    HystereticAsk,
    Link,
    Radio,
    from_dbm,
)
from characterize.chain.stages.stage import Stage
from characterize.chain.stages.wire import Outline, Setup, Wire
from characterize.chain.streams import Backlog, Codes, Density
from characterize.spice.errors import SimulationError
from pyspice_cells.errors import InputError
from pyspice_cells.units import BOLTZMANN, Code, Count, Ratio, Watts

_SYNC_WORD = f"{0xFAF320:024b}"
_MOST_FRAME_BITS = 1_000_000
_MOST_DECIBELS = 200
_USUAL_LOSS = 10.0  # dB


@dataclass(kw_only=True)
class CoderStage(Stage):
    """`sync-word` leads `scans` scans with 24 bits, and `sync-bits` leads each word with one.

    `polled` holds 16 samples of one channel and every comparator's flag, in words with parity.
    """

    takes_codes: ClassVar[bool] = True

    frame: Literal["sync-word", "sync-bits", "polled"] = "sync-word"
    scans: Count = 1
    code: Literal["none", "manchester", "miller"] = "none"
    counts: Literal["bits", "chips"] = "bits"  # what the bit rate counts

    def outline(self, outline: Outline) -> None:
        if not outline.bits or outline.coder:
            raise InputError(
                "expected one coder, right behind an adc or a servo and before the link"
            )
        if self.frame == "polled" or outline.has_flags:
            form = (self.frame, outline.words, outline.poll * outline.has_flags)
            fits = outline.bits <= polled_frame.DATA_BITS and outline.channels <= polled_frame.FLAGS
            if form != ("polled", 1, polled_frame.SAMPLES) or not fits:
                raise InputError(
                    f'comparators\' flags travel in frame = "polled", which holds up to '
                    f"{polled_frame.FLAGS} of them, polled every {polled_frame.SAMPLES} samples, "
                    f"and one adc channel of up to {polled_frame.DATA_BITS} bits"
                )
        if self.scans * outline.words * outline.bits > _MOST_FRAME_BITS:
            raise InputError(f"scans: expected a frame of up to {_MOST_FRAME_BITS:,} bits")
        outline.coder = self
        outline.bit_rate = self.chip_rate(outline) / (self.chips if self.counts == "bits" else 1)

    @property
    def chips(self) -> int:
        """In one bit."""
        return 1 if self.code == "none" else 2

    @property
    def samples(self) -> int:
        """Of each channel, in one frame."""
        return polled_frame.SAMPLES if self.frame == "polled" else self.scans

    def chip_rate(self, outline: Outline) -> float:
        return self.chips * len(self.layout(outline)) * outline.rate / self.samples

    def layout(self, outline: Outline) -> Frame:
        word, words = "." * outline.bits, self.scans * outline.words
        if self.frame == "sync-bits":
            return Frame("".join(f"{bit}{word}" for bit in prbs7(words)))
        return polled_frame.FRAME if self.frame == "polled" else Frame(_SYNC_WORD + word * words)

    def density(self, outline: Outline) -> Density:
        """Of its chips, as ±1, for random bits."""
        code, rate = self.line_code(), self.chip_rate(outline) / self.chips
        return lambda f: (code.spectrum(f / rate) if code else 2 * np.sinc(f / rate) ** 2) / rate

    def line_code(self) -> LineCode | None:
        return {"none": None, "manchester": Manchester(), "miller": Miller()}[self.code]


@dataclass(kw_only=True)
class LinkStage(Stage):
    """A radio with white noise. A lost sample repeats the last good one."""

    cells: ClassVar[Mapping[str, str]] = {
        "oscillator": "fsk_oscillator", "modulator": "backscatter_modulator",
    }  # fmt: skip
    takes_codes: ClassVar[bool] = True

    modulation: Literal["fsk", "backscatter"] = "fsk"
    loss_db: float = 0.0  # more loss on the path, one way
    #: FSK: what arrives, and the sensitivity for an error rate of 1e-8 or else the noise figure.
    received_dbm: float | None = None
    sensitivity_dbm: float | None = None
    noise_figure_db: float = 10.0
    oscillator: str = ""  # a cell that gives the carrier's phase noise
    #: Backscatter: the reader's carrier, the path's gain one way, and the reader's noise.
    transmit_power: Watts | None = None
    gain_db: float = 0.0
    reader_noise_dbm_per_hz: float = -120.0
    #: Left out, or below 0 beside a modulator, it is that cell's, or else 10 dB.
    modulation_loss_db: float | None = None
    modulator: str = ""  # a cell that gives that loss, the carrier's swing, and `power`

    def __post_init__(self) -> None:
        needed = "received_dbm" if self.modulation == "fsk" else "transmit_power"
        if getattr(self, needed) is None:
            raise InputError(f"the key {needed!r} is missing")
        if self.modulator and self.modulation != "backscatter":
            raise InputError('modulator: expected it with modulation = "backscatter"')
        for key, value in vars(self).items():
            if "_db" in key and abs(value or 0) > _MOST_DECIBELS:
                raise InputError(f"{key}: expected −200 to 200, got {value:g}")

    def outline(self, outline: Outline) -> None:
        if not outline.bits or outline.is_sent:
            raise InputError("expected one link, right behind an adc, a servo or their coder")
        if not outline.coder:
            CoderStage().outline(outline)
        outline.is_sent = True

    def given_power(self, wire: Wire) -> float:
        return 0.0 if wire.knows(self.modulator) else self.power

    @property
    def available_power(self) -> float:
        """At the implant's antenna, from the reader's carrier."""
        return (self.transmit_power or 0.0) * 10 ** ((self.gain_db - self.loss_db) / 10)

    def radio(self, **keys: Any) -> Radio:
        """A fresh one, once the block is connected, with other values for some of its keys."""
        return replace(self, **keys)._radio(self.chip_rate, self._wire.setup)

    def _radio(self, chip_rate: float, setup: Setup) -> Radio:
        seed = setup.seed
        if self.transmit_power and self.modulation == "backscatter":
            returned = self.transmit_power * 10 ** (2 * (self.gain_db - self.loss_db) / 10)
            loss = self.modulation_loss_db
            if loss is None or (self.modulator and loss < 0):
                loss = setup.extraction.number(f"{self.modulator}.modulation_loss_db", _USUAL_LOSS)
            noise = from_dbm(self.reader_noise_dbm_per_hz + loss)
            return Backscatter(returned / (chip_rate * noise), seed=seed)
        dbm = (self.received_dbm or 0.0) - self.loss_db
        snr = from_dbm(dbm - self.noise_figure_db) / (chip_rate * BOLTZMANN * 290)
        if self.sensitivity_dbm is not None:
            snr = Fsk.snr_for(1e-8) * 10 ** ((dbm - self.sensitivity_dbm) / 10)
        if (name := f"{self.oscillator}.frequency_noise_hz_rthz") not in setup.extraction.values:
            return Fsk(snr, seed=seed)
        # The frequency's noise is taken as white, at its level where one chip sees it most.
        density = float(setup.extraction.lookup(name).on_log_axes(np.array(chip_rate / 2))) ** 2
        index = 2 * abs(setup.extraction.number(f"{self.oscillator}.deviation_hz")) / chip_rate
        return Fsk(snr, seed=seed, wander=2 * math.pi**2 * density / chip_rate, index=index)

    def connect(self, name: str, wire: Wire) -> None:
        outline, self._wire, self._scans = wire.outline, wire, Backlog()
        self._coder: CoderStage = outline.coder or CoderStage()
        self._bits, self._words = outline.bits, outline.words
        self.chip_rate = self._coder.chip_rate(outline)
        radio = self.radio()
        if wire.knows(self.modulator):
            wire.draw(self.title or name, f"{self.modulator}.power_w")
            if not wire.has_clock(self._swing(wire)):
                wire.warnings.append("the carrier is too weak to give a clock, so nothing is sent")
                radio = Backscatter(0.0, seed=wire.setup.seed)
        self._link = wire.link = Link(self._coder.layout(outline), radio, self._coder.line_code())
        self._hold = Hold(np.full(len(wire.rows), 2 ** (outline.bits - 1)))
        wire.frames_flags = outline.has_flags

    def _swing(self, wire: Wire) -> float:
        """Across the chip, in the modulator's weaker state."""
        least = min(wire.number(f"{self.modulator}.swing_{state}_v") for state in ("low", "high"))
        return least * math.sqrt(
            self.available_power / wire.number(f"{self.modulator}.available_w")
        )

    def process(self, samples: Codes) -> Codes:
        scans = self._scans.whole_groups(samples, self._coder.samples)
        if self._coder.frame == "polled":
            return self._polled(scans[0])
        channels, frames, count = scans.shape
        if self._link.delivers(frames):
            return self._hold.process(scans.reshape(channels, -1), np.ones(frames * count, bool))
        words = np.full((frames, count, self._words), 2 ** (self._bits - 1), np.uint16)
        words[:, :, :channels] = scans.transpose(1, 2, 0)
        sent = to_bits(words.reshape(frames, count * self._words), self._bits)
        payload, received = self._link.process(sent)
        arrived = to_words(payload, self._bits).reshape(-1, self._words).T[:channels]
        return self._hold.process(arrived, np.repeat(received, count))

    def _polled(self, codes: Codes) -> Codes:
        wire = self._wire
        flags = wire.flags.take(len(codes))
        payload = polled_frame.pack(codes, flags.T)
        arrived, good, heard = polled_frame.unpack(*self._link.process(payload))
        if wire.on_flags:
            wire.on_flags(heard.T[: len(flags)])
        return self._hold.process(arrived.reshape(1, -1), good.ravel())


@dataclass(kw_only=True)
class CommandStage(Stage):
    """The command that configures the chip, as ASK on the power carrier. It must get through."""

    cells: ClassVar[Mapping[str, str]] = {"demodulator": "demodulator"}
    takes_codes: ClassVar[bool] = True

    demodulator: str = ""  # a cell, in place of a matched filter
    snr_db: float = 40.0  # the carrier's energy in a bit, over the noise density
    depth: Ratio = 0.2
    threshold: Code = 0
    channel: Count = 1
    powered: Count = polled_frame.FLAGS

    def __post_init__(self) -> None:
        if self.depth > 1:
            raise InputError(f"depth: expected at most 1, got {self.depth:g}")
        if abs(self.snr_db) > _MOST_DECIBELS:
            raise InputError(f"snr_db: expected −200 to 200, got {self.snr_db:g}")

    def connect(self, name: str, wire: Wire) -> None:
        powered = np.arange(polled_frame.FLAGS) < self.powered
        wanted = polled_frame.Configuration(self.threshold, self.channel - 1, powered)
        radio = self._radio(wire)
        wire.figures["command_error_rate"] = radio.error_rate
        if wire.knows(self.demodulator):
            wire.draw(self.demodulator, f"{self.demodulator}.power_w")
        if not wire.has_clock(
            (1 - self.depth) * wire.number(f"{wire.setup.clock}.amplitude_v", 0.0)
        ):
            raise SimulationError(
                "unconfigured", f"at a depth of {self.depth:g}, a command's zeros stop the clock"
            )
        heard = polled_frame.configure(wanted, radio)
        if heard is None or heard[:2] != wanted[:2] or (heard.powered != powered).any():
            raise SimulationError(
                "unconfigured",
                f"no command got through, at a bit error rate of {radio.error_rate:.2g}",
            )

    def _radio(self, wire: Wire) -> Radio:
        snr, seed = 10 ** (self.snr_db / 10), wire.setup.seed
        if f"{self.demodulator}.least_depth" not in wire.setup.extraction.values:
            return Ask(snr, self.depth, seed=seed)
        least, tau, rate = (
            wire.number(f"{self.demodulator}.{key}")
            for key in ("least_depth", "tau_s", "bit_rate_bps")
        )
        # A pole passes as much noise as a mean over twice its time constant.
        looks = max(1 / (2 * tau * rate), 1.0)
        return HystereticAsk(snr, self.depth, least_depth=least, looks=looks, seed=seed)
