"""What is extracted for the implant, and its model from the electrodes to the reader."""

import math
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from characterize.chain.blocks import (
    Backscatter,
    Electrode,
    Frame,
    Link,
    Load,
    Miller,
    prbs7,
    to_bits,
    to_words,
)
from characterize.chain.blocks.filters import AnalogFilter
from characterize.chain.blocks.framing import Hold
from characterize.chain.blocks.noise import ColouredNoise, folded, summed, white
from characterize.chain.blocks.radio import from_dbm
from characterize.chain.extraction import Extraction, Lookup
from characterize.chain.extractor import Extractor, series, smooth_lookup
from characterize.chain.recorder import Consumer, Pickup, Plan, Recorder, Setup, Surroundings
from characterize.chain.streams import Density, generator
from characterize.chain.systems.links import Path, with_loss
from characterize.chain.systems.muller2015.servo import RATE, WORD_BITS, Servo
from characterize.chain.transfer import Transfer
from characterize.spice.results import Real

AMPLIFIER = "chopper-amplifier"
CHANNELS = 64
#: Each 16-bit word is one bit of the sync pattern and a 15-bit sample.
FRAME = Frame("".join(f"{bit}{'.' * WORD_BITS}" for bit in prbs7(CHANNELS)))
BIT_RATE = len(FRAME) * RATE
_MISMATCH_SAMPLES = 6  # each takes a periodic steady state
_ALIASES_UP_TO = 32e3  # Hz; the boxcar leaves nothing of the noise beyond
_TEST_TONE = 0.25e-3 * np.sin(2 * np.pi * 100 * np.arange(300) / RATE)
_TEST_SETTLING = 100  # samples
_ELECTRODE = Electrode(2e3, 160e-9, 300e6, offset=0.2)


@dataclass(frozen=True, kw_only=True)
class Settings(Surroundings):
    #: 10 kΩ at 100 Hz, and hundreds of megohms and of millivolts at DC.
    electrode: Electrode = _ELECTRODE
    pole: Literal[1, 2, 4, 8] = 1  # Hz, of the servo's high-pass response
    calibrate: bool = True  # equalise the channels' gains at start-up
    link: Path = field(default_factory=Path)
    #: Assumed: the reader's noise, which its own carrier sets, and the loss of partial modulation.
    reader_noise_dbm_per_hz: float = -120.0
    modulation_loss_db: float = 10.0


def extract(extractor: Extractor) -> None:
    _extract_amplifier(extractor)
    tuning = extractor.measure("vco", ("gain_hz_per_v", "power_w", "driver_noise_vrms"))
    for ring in ("a", "b"):
        curve = smooth_lookup(*series(tuning.curves["tuning"], f"out_{ring}"))
        extractor.keep("vco", f"ring_{ring}_hz", curve, "against the differential input")
    for cell, key in (("doubler", "pin_w"), ("ldo", "efficiency"), ("rectifier", "efficiency")):
        with extractor.beside_the_signal_path():
            extractor.measure(cell, [key])
    extractor.quote("dac.unit_sigma", 0.05, "the matching of its MIM capacitors")
    extractor.quote("transmitter.power_w", 2.4e-6, "Table III, with the encoder")
    extractor.quote("clock.power_w", 10.6e-6, "Table III")
    extractor.quote("link.transmit_power_w", 13e-3, "Table II")
    extractor.quote("link.gain_db", -16.5, "Table II; the text has −15.5 dB")


def _extract_amplifier(extractor: Extractor) -> None:
    metrics = (
        "gain_db", "f_high_hz", "zin_ohm", "power_w", "noise_vrms", "thd_percent", "offset_sigma_v",
    )  # fmt: skip
    found = extractor.measure(AMPLIFIER, metrics)
    extractor.mismatch(AMPLIFIER, ("gain_db", "cmrr_db"), _MISMATCH_SAMPLES)
    noise = Lookup.from_arrays(*series(found.curves["noise"], "chopped"))
    extractor.keep(AMPLIFIER, "noise_v_rthz", noise, "input-referred, choppers running")
    extractor.keep_static_curve(AMPLIFIER, found.curves["transfer"])
    values = extractor.designs[AMPLIFIER].values()
    step = 2 * values["supply"] * values["dac.c_unit"] / values["c_in"]
    dc = 1 / (2 * values["bench.chop_frequency"] * values["c_in"])
    for key, value, note in (
        ("dac_step_v", step, "2 · supply · dac.c_unit / c_in"),
        ("dac_units", values["dac.units"], ""),
        ("zin_dc_ohm", dc, "1 / (2 · chop_frequency · c_in), once the servo has locked"),
    ):
        extractor.keep(AMPLIFIER, key, value, note, origin="design")


def forward_path(extraction: Extraction) -> Transfer:
    """The amplifier and its filter, relative to the gain in band."""
    return Transfer.low_pass(1.0, extraction.number(f"{AMPLIFIER}.f_high_hz"))


def boxcar(extraction: Extraction, oversampling: int) -> AnalogFilter:
    """The forward path's mean over each sample, which is what a counted oscillator converts."""
    return AnalogFilter(
        forward_path(extraction),
        RATE * oversampling,
        shape=lambda f: np.sinc(f / RATE),
        keep_every=oversampling,
    )


def reader_snr(extraction: Extraction, settings: Settings) -> float:
    """A chip's energy over the noise density. The wave passes the path twice."""
    gain = 10 ** (extraction.number("link.gain_db") / 10) * settings.link.gain
    returned = extraction.number("link.transmit_power_w") * gain**2
    noise = from_dbm(settings.reader_noise_dbm_per_hz + settings.modulation_loss_db)
    return returned / (2 * BIT_RATE * noise)


class Implant(Recorder[Settings]):
    """With `locked=False` the servos start at mid-scale, and have to acquire the offsets."""

    def __init__(self, setup: Setup[Settings], *, locked: bool = True) -> None:
        super().__init__(setup)
        extraction, channels, number = setup.extraction, setup.channels, self._number
        load = Load(1 / number("zin_ohm"), dc_conductance=1 / number("zin_dc_ohm"))
        self._pickup = Pickup(setup, load, RATE)
        self._boxcar = boxcar(extraction, setup.oversampling)
        self._gain = 10 ** (number("gain_db") / 20)
        self._lsb = RATE / (self._gain * abs(extraction.number("vco.gain_hz_per_v")))
        spread = generator(setup.seed, "spread").standard_normal((channels, 3)) * setup.mismatched
        self._offsets = number("offset_sigma_v") * spread[:, :1]
        self._leaks = (
            10 ** (-extraction.number(f"{AMPLIFIER}.cmrr_db", np.inf) / 20) * spread[:, 1:2]
        )
        self._gains = 1 + number("gain_sigma") * spread[:, 2]
        self.servo, self._is_waiting = self._new_servo(), locked
        sources = [self._averaged(self._pickup.noise_density), *self._circuit_noise().values()]
        self._noise = ColouredNoise(summed(sources), RATE, channels, generator(setup.seed, "noise"))
        calibrating = setup.settings.calibrate and setup.mismatched
        self.corrections = 1 / self._measured_gains() if calibrating else np.ones(channels)
        radio = Backscatter(reader_snr(extraction, setup.settings), seed=setup.seed)
        self.link: Link = Link(FRAME, radio, Miller())
        self._hold = Hold(np.full(channels, 2 ** (WORD_BITS - 1)))
        self.clipping = {"oscillator ADC": self.servo.adc_clipping, "DAC": self.servo.dac_clipping}

    @staticmethod
    def plan_for(settings: Settings) -> Plan:
        return Plan(
            rate=RATE, channels=CHANNELS, bit_rate=BIT_RATE, noise_band=(1.0, 500.0),
            tone_hz=40.0, tone_vpp=1e-3,
        )  # fmt: skip

    def process(self, samples: Real) -> Real:
        volts, common = self._pickup.process(samples)
        means = self._boxcar.process(volts + self._leaks * common) + self._offsets
        if self._is_waiting and means.shape[1]:
            self.servo.lock(means[:, 0])
            self._is_waiting = False
        words = np.full((means.shape[1], CHANNELS), 2 ** (WORD_BITS - 1))
        words[:, : len(means)] += self.servo.process(self._with_noise(means)).T
        payload, received = self.link.process(to_bits(words, WORD_BITS))
        arrived = self._hold.process(to_words(payload, WORD_BITS).T[: len(means)], received)
        return (arrived - 2 ** (WORD_BITS - 1)) * (self._lsb * self.corrections[:, None])

    def noise_sources(self) -> dict[str, Density]:
        pole = self.setup.settings.pole

        def outside_the_servo(density: Density) -> Density:
            return lambda f: density(f) * f**2 / (f**2 + pole**2)

        def differenced(rms: float) -> Density:
            return lambda f: white(rms, RATE)(f) * 2 * np.sin(np.pi * f / RATE) ** 2

        sources = {"electrodes": self._averaged(self._pickup.electrodes.noise_density)}
        sources |= self._circuit_noise()
        sources["ΔΣ DAC"] = differenced(self.servo.modulator_noise)
        sources["counters"] = differenced(self._lsb * math.sqrt(4 / 12))  # two, each read twice
        return {block: outside_the_servo(density) for block, density in sources.items()}

    def consumers(self) -> list[Consumer]:
        loads = [
            self.consumer("64 amplifiers", f"{AMPLIFIER}.power_w", CHANNELS),
            self.consumer("64 oscillator ADCs", "vco.power_w", CHANNELS),
            self.consumer("transmitter and encoder", "transmitter.power_w"),
            self.consumer("clock recovery", "clock.power_w"),
        ]
        regulated = with_loss(self.setup.extraction, loads, "ldo")
        doubler = self.consumer("doubler, with its load", "doubler.pin_w")
        return with_loss(self.setup.extraction, [*regulated, doubler], "rectifier")

    def _number(self, key: str) -> float:
        return self.setup.extraction.number(f"{AMPLIFIER}.{key}")

    def _new_servo(self) -> Servo:
        setup, extraction = self.setup, self.setup.extraction
        shape = (setup.channels, round(self._number("dac_units")))
        mismatch = generator(setup.seed, "dac").standard_normal(shape) * setup.mismatched
        units = self._number("dac_step_v") * (1 + extraction.number("dac.unit_sigma") * mismatch)
        levels = np.hstack([np.zeros((shape[0], 1)), np.cumsum(units, axis=1)])
        a, b = (extraction.lookup(f"vco.ring_{ring}_hz") for ring in "ab")
        return Servo(
            levels=levels - levels[:, -1:] / 2,
            gains=self._gains,
            curve=extraction.lookup(f"{AMPLIFIER}.static_curve_v"),
            rings=(a, b) if a.y[-1] > b.y[-1] else (b, a),
            lsb=self._lsb,
            pole=setup.settings.pole,
            filter_corner=self._number("f_high_hz"),
            rng=generator(setup.seed, "phases"),
        )

    def _averaged(self, density: Density) -> Density:
        """Through the filter and the ADC's boxcar, and folded."""
        path = forward_path(self.setup.extraction)
        return folded(
            lambda f: density(f) * abs(path(f) * np.sinc(f / RATE)) ** 2, RATE, _ALIASES_UP_TO
        )

    def _circuit_noise(self) -> dict[str, Density]:
        extraction = self.setup.extraction
        amplifier = extraction.lookup(f"{AMPLIFIER}.noise_v_rthz")
        return {
            "amplifier": self._averaged(lambda f: amplifier.on_log_axes(f) ** 2),
            "oscillators' driver": white(
                extraction.number("vco.driver_noise_vrms") / self._gain, RATE
            ),
        }

    def _with_noise(self, volts: Real) -> Real:
        return volts + self._noise.take(volts.shape[1]) if self.setup.noisy else volts

    def _measured_gains(self) -> Real:
        """One tone on all inputs, over their own offsets, against a nominal channel's answer."""
        servo, offsets = self._new_servo(), self._offsets + self._pickup.offsets
        servo.lock(offsets[:, 0])
        codes = servo.process(self._with_noise(offsets + _TEST_TONE))[:, _TEST_SETTLING:]
        measured, sent = (abs(np.fft.rfft(x)) for x in (codes, _TEST_TONE[_TEST_SETTLING:]))
        line = int(np.argmax(sent))
        delay = np.exp(-2j * np.pi * line / codes.shape[1])
        servo_gain = abs(
            (1 - delay) / (1 - math.exp(-2 * np.pi * self.setup.settings.pole / RATE) * delay)
        )
        gains = measured[:, line] * self._lsb / (sent[line] * servo_gain)
        return np.where(gains > 0.1, gains, 1.0)  # a saturated channel cannot be calibrated
