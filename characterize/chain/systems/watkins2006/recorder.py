"""What is extracted for the chip, and its model from the electrodes to the receiver."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from characterize.chain.amplifier_fit import extract_amplifier
from characterize.chain.blocks import AmplifierModel, Ask, Electrode, Fsk, Link, SarConverter
from characterize.chain.blocks.framing import Hold
from characterize.chain.blocks.noise import white
from characterize.chain.blocks.radio import from_dbm
from characterize.chain.extraction import Extraction
from characterize.chain.extractor import Extractor
from characterize.chain.recorder import Consumer, Pickup, Plan, Recorder, Setup, Surroundings
from characterize.chain.streams import Backlog, Density, Flags, generator
from characterize.chain.systems.links import Path, with_loss
from characterize.chain.systems.watkins2006 import protocol
from characterize.chain.systems.watkins2006.protocol import CHANNELS, FRAME, SAMPLES, Configuration
from characterize.spice.errors import SimulationError
from characterize.spice.results import Real
from pyspice_cells.errors import InputError
from pyspice_cells.units import BOLTZMANN, Code, Count, Ratio

RATE, ADC_BITS, THRESHOLD_CODES = 15e3, 9, 128
BIT_RATE = len(FRAME) * RATE / SAMPLES
_BAND = (1.1e3, 5e3)

_QUOTED = {
    "threshold.step_v": (4.8e-3, "of the 7-bit DAC"),
    "threshold.power_w": (6.58e-6 * 3.3, "6.58 µA"),
    "adc.step_v": (2.4e-3, ""),
    "adc.dnl_lsb": (0.6, "Table I; taken as 2 σ of the step at mid-scale"),
    "adc.power_w": (45.7e-6, ""),
    "rest.power_w": (5.6e-3, "inferred: Table I's load of 3 mA at 3.3 V, less the parts listed"),
    "link.received_dbm": (-86.0, "at 13 cm"),
    "command.rate_bps": (6.5e3, "Table I"),
}
_ELECTRODE = Electrode(400e3, 1e-9, 5e9)


@dataclass(frozen=True, kw_only=True)
class Settings(Surroundings):
    electrode: Electrode = _ELECTRODE  # assumed, for a Utah array
    threshold: Code = 10  # the DAC's code, one for all channels
    channel: Count = 1  # the one that is digitised
    powered: Count = CHANNELS  # the first so many amplifiers are on
    link: Path = field(default_factory=Path)
    #: Assumed: the paper has no receiver yet, and does not describe the command's modulation.
    noise_figure_db: float = 10.0
    command_snr_db: float = 40.0
    command_depth: Ratio = 0.2

    def __post_init__(self) -> None:
        if self.threshold >= THRESHOLD_CODES:
            raise InputError(f"threshold: expected a code from 0 to 127, got {self.threshold}")
        if not self.channel <= self.powered <= CHANNELS:
            raise InputError(f"expected channel ≤ powered ≤ {CHANNELS}")
        if self.command_depth > 1:
            raise InputError(f"command_depth: expected at most 1, got {self.command_depth:g}")


def extract(extractor: Extractor) -> None:
    extract_amplifier(extractor, "amplifier")
    extractor.measure("comparator", ("noise_vrms", "offset_sigma_v", "power_w"))
    for cell in ("regulator", "rectifier"):
        with extractor.beside_the_signal_path():
            extractor.measure(cell, ["efficiency"])
    for name, (value, note) in _QUOTED.items():
        extractor.quote(name, value, note)


def receiver(settings: Settings, dbm: float, seed: int = 0) -> Fsk:
    noise = BOLTZMANN * 290 * 10 ** (settings.noise_figure_db / 10)
    return Fsk(from_dbm(dbm) / (BIT_RATE * noise), seed=seed)


def received_dbm(extraction: Extraction, settings: Settings) -> float:
    return extraction.number("link.received_dbm") - settings.link.loss_db


class Chip(Recorder[Settings]):
    """One channel's samples are its output. All channels' spike flags go to `on_flags`."""

    def __init__(self, setup: Setup[Settings]) -> None:
        super().__init__(setup)
        settings, number, channels = setup.settings, setup.extraction.number, setup.channels
        self._configuration = self._configured()
        self.decoded = [self._configuration.channel]
        model = AmplifierModel.from_extraction(setup.extraction, "amplifier")
        self._pickup = Pickup(setup, model.load, RATE)
        self._amplifiers = self._pickup.amplifiers(model)
        self._rng = generator(setup.seed, "comparators")
        spread = generator(setup.seed, "comparator offsets").standard_normal((channels, 1))
        self._offsets = number("comparator.offset_sigma_v") * spread * setup.mismatched
        self._adc = SarConverter(
            ADC_BITS,
            number("adc.step_v") * 2 ** (ADC_BITS - 1),
            unit_sigma=number("adc.dnl_lsb") / 2 / math.sqrt(2**ADC_BITS) * setup.mismatched,
            seed=setup.seed,
        )
        radio = receiver(settings, received_dbm(setup.extraction, settings), setup.seed)
        self.link: Link = Link(FRAME, radio)
        self._polls, self._hold = Backlog(), Hold(np.array([2 ** (ADC_BITS - 1)]))
        self.on_flags: Callable[[Flags], None] | None = None
        self.clipping = {"amplifier": self._amplifiers.clipping, "converter": self._adc.clipping}

    @staticmethod
    def plan_for(settings: Settings) -> Plan:
        return Plan(
            rate=RATE, channels=CHANNELS, bit_rate=BIT_RATE, noise_band=_BAND, tone_hz=2213.0,
            tone_vpp=0.5e-3, period=0.4, signal_band=_BAND, bands={"spikes": _BAND},
        )  # fmt: skip

    def process(self, samples: Real) -> Real:
        configuration, channels = self._configuration, self.setup.channels
        outputs = self.amplified(samples)
        threshold = configuration.threshold * self.setup.extraction.number("threshold.step_v")
        latched = np.zeros((outputs.shape[1], CHANNELS), bool)
        latched[:, :channels] = (self.peaks(outputs) > threshold).T
        codes = self._adc.process(outputs[configuration.channel].ravel()).reshape(-1, SAMPLES)
        sent = protocol.pack(codes, latched & configuration.powered)
        arrived, good, flags = protocol.unpack(*self.link.process(sent))
        if self.on_flags:
            self.on_flags(flags.T[:channels])
        held = self._hold.process(arrived.reshape(1, -1), good.ravel())
        return self._adc.to_volts(held) / self._amplifiers.model.gain

    def amplified(self, samples: Real) -> Real:
        """The amplifiers' outputs, of shape (channels, polls, 16 clocks)."""
        outputs = self._amplifiers.process(*self._pickup.process(samples))
        return self._polls.whole_groups(outputs, SAMPLES)

    def peaks(self, outputs: Real) -> Real:
        """The highest threshold that sets each latch between two polls.

        The threshold lies above the output's rest, so the circuit's own sign counts here.
        """
        noise = self._rng.standard_normal(outputs.shape[1:] + outputs.shape[:1]).transpose(2, 0, 1)
        noise *= self.setup.extraction.number("comparator.noise_vrms") * self.setup.noisy
        sign = self.setup.extraction.number("amplifier.polarity")
        return (noise + sign * outputs).max(axis=2) + self._offsets

    def noise_sources(self) -> dict[str, Density]:
        model = self._amplifiers.model
        quantisation = white(self._adc.step / model.gain / math.sqrt(12), RATE)
        return self._pickup.noise_through(model) | {"quantisation": quantisation}

    def consumers(self) -> list[Consumer]:
        powered = self.setup.settings.powered
        loads = [
            self.consumer(f"{powered} amplifiers", "amplifier.power_w", powered),
            self.consumer(f"{CHANNELS} comparators", "comparator.power_w", CHANNELS),
            self.consumer("threshold DAC", "threshold.power_w"),
            self.consumer("converter", "adc.power_w"),
            self.consumer("transmitter and logic", "rest.power_w"),
        ]
        return with_loss(self.setup.extraction, loads, "regulator")

    def _configured(self) -> Configuration:
        """A test with few channels connected digitises the last of them."""
        settings = self.setup.settings
        channel = min(settings.channel, self.setup.channels) - 1
        wanted = Configuration(settings.threshold, channel, np.arange(CHANNELS) < settings.powered)
        radio = Ask(
            10 ** (settings.command_snr_db / 10), settings.command_depth, seed=self.setup.seed
        )
        heard = protocol.configure(wanted, radio)
        if heard is None or heard.channel != channel:
            raise SimulationError(
                "unconfigured",
                f"no command got through, at a bit error rate of {radio.error_rate:.2g}",
            )
        return heard
