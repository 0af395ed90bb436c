"""A chopped amplifier in a servo with a ΔΣ DAC, read by an oscillator ADC, after Muller et al."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np

from characterize.chain.blocks.electrode import Load, Share
from characterize.chain.blocks.filters import AnalogFilter
from characterize.chain.blocks.noise import ColouredNoise, folded, summed, white
from characterize.chain.blocks.servo import WORD_BITS, Servo
from characterize.chain.extraction import Extraction
from characterize.chain.stages.feedback import Reference, dac_step
from characterize.chain.stages.stage import Stage, expect_first
from characterize.chain.stages.wire import BACKSCATTER, Consumer, Line, Outline, Ripple, Wire
from characterize.chain.streams import Backlog, Codes, Density, generator
from characterize.chain.transfer import Transfer
from characterize.spice.results import Real
from characterize.study.design.model import Design
from pyspice_cells.errors import InputError

_MIDDLE = 2 ** (WORD_BITS - 1)
_IMAGES = 32  # of the rate; the boxcar leaves nothing of the noise beyond
_DATA_IMAGES = 2048  # but the regulator rejects least at the bit rate
_TEST_TONE = 0.25e-3 * np.sin(2 * np.pi * np.arange(300) / 10)
_TEST_SETTLING = 100  # samples


@dataclass(kw_only=True)
class ServoStage(Stage):
    """A whole front end for each channel. It gives codes of 15 bits."""

    cells: ClassVar[Mapping[str, str]] = {
        "amplifier": "chopper_amplifier",
        "oscillator": "vco",
        "dac": "dac",
        "counter": "counter",
    }
    is_front_end: ClassVar[bool] = True

    amplifier: str
    oscillator: str
    dac: str = ""  # a cell that gives the DAC's step, its nonlinearity and its power
    counter: str = ""  # a cell that gives the power of counting each ring's cycles
    pole: Literal[1, 2, 4, 8] = 1  # Hz, of the high-pass response
    calibrate: bool = True  # equalise the channels' gains at start-up
    unit_sigma: Share = 0.0  # of the DAC's capacitors

    def outline(self, outline: Outline) -> None:
        expect_first(outline)
        outline.is_digital, outline.bits, outline.words = True, WORD_BITS, outline.channels
        outline.bit_rate += WORD_BITS * outline.channels * outline.rate

    def check(self, designs: Mapping[str, Design], outline: Outline) -> None:
        if self.counter and f"d{WORD_BITS - 1}" not in designs[self.counter].build().ports:
            raise InputError(f"{designs[self.counter].name}: expected {WORD_BITS} bits or more")

    def load(self, extraction: Extraction) -> Load:
        in_band, at_dc = (extraction.number(f"{self.amplifier}.{k}_ohm") for k in ("zin", "zin_dc"))
        return Load(1 / in_band, dc_conductance=1 / at_dc)

    def connect(self, name: str, wire: Wire) -> None:
        setup, number = wire.setup, self._number
        self._wire, self._rate, channels = wire, wire.outline.rate, setup.channels
        self._common = wire.common = Backlog()
        self._path = Transfer.low_pass(1.0, number("f_high_hz"))
        self._boxcar = AnalogFilter(
            self._path, self._rate * setup.oversampling, keep_every=setup.oversampling,
            shape=lambda f: np.sinc(f / self._rate),
        )  # fmt: skip
        self._gain = 10 ** (number("gain_db") / 20)
        self._lsb = self._rate / (self._gain * abs(wire.number(f"{self.oscillator}.gain_hz_per_v")))
        spread = generator(setup.seed, "spread").standard_normal((channels, 3)) * setup.mismatched
        self._offsets = number("offset_sigma_v") * spread[:, :1]
        self._leaks = 10 ** (-number("cmrr_db", np.inf) / 20) * spread[:, 1:2]
        self._gains = 1 + number("gain_sigma") * spread[:, 2]
        self.dac_step = dac_step(wire, self.amplifier, self.dac)
        self.servo, self._is_waiting = self._new_servo(), True
        sources = [self._averaged(wire.pickup.noise_density), *self._circuit_noise().values()]
        if through_amplifier := wire.backscatter_of(self.amplifier):
            sources.append(self._averaged(through_amplifier, _DATA_IMAGES))
        rng = generator(setup.seed, "noise")
        self._noise = ColouredNoise(summed(sources), self._rate, channels, rng)
        self._connect_supply()
        self._edges, self._last_edge = generator(setup.seed, "jitter"), 0.0
        calibrating = self.calibrate and setup.mismatched
        self.corrections = 1 / self._measured_gains() if calibrating else np.ones(channels)
        wire.decode = lambda codes: (codes - _MIDDLE) * (self._lsb * self.corrections[:, None])
        wire.clipping |= {"oscillator ADC": self.servo.adc_clipping, "DAC": self.servo.dac_clipping}
        wire.noise, wire.unsampled, count = self._noise_sources(), {}, wire.outline.channels
        wire.draw(f"{count} × amplifier", f"{self.amplifier}.power_w", count)
        wire.draw(f"{count} × oscillator ADC", f"{self.oscillator}.power_w", count)
        if wire.knows(self.dac):
            wire.draw(f"{count} × DAC", f"{self.dac}.power_w", count)
        if wire.knows(self.counter):
            self._draw_counters(count)

    def process(self, samples: Real) -> Codes:
        volts = samples + self._leaks * self._common.take(samples.shape[1])
        means = self._ripple.added(self._boxcar.process(volts) + self._offsets)
        if self._is_waiting and means.shape[1]:
            self.servo.lock(means[:, 0])
            self._is_waiting = False
        count = means.shape[1]
        references, windows = self._reference.take(count), self._windows(count)
        return self.servo.process(self._with_noise(means), references, windows) + _MIDDLE

    def _draw_counters(self, channels: int) -> None:
        """At the rings' rest: a signal slows one as much as it speeds the other."""
        wire, rings = self._wire, (f"{self.oscillator}.ring_{ring}_hz" for ring in "ab")
        hertz = sum(float(wire.setup.extraction.lookup(ring)(0.0)) for ring in rings)
        leakage, energy = (wire.number(f"{self.counter}.{k}") for k in ("leakage_w", "energy_j"))
        watts = channels * (2 * leakage + hertz * energy)
        wire.consumers.append(Consumer(f"{2 * channels} × counter", watts, "simulated"))

    def _connect_supply(self) -> None:
        def passed(hertz: float) -> float:
            return float(abs(self._path(hertz) * np.sinc(hertz / self._rate).round(14)))

        wire, setup = self._wire, self._wire.setup
        lines = [Line(f, peak * passed(f)) for f, peak in wire.ripple_of(self.amplifier)]
        self._ripple = Ripple(lines, self._rate, setup.channels, generator(setup.seed, "ripple"))
        noise = setup.backscatter and self._averaged(setup.backscatter, _DATA_IMAGES)
        self._reference = Reference(wire, self.amplifier, passed, noise)
        wire.ripple = self._reference.beside(lines)

    def _windows(self, count: int) -> Real:
        """One edge of the clock ends a sample and starts the next."""
        late = self._wire.setup.jitter * self._edges.standard_normal(count)
        edges = np.append(self._last_edge, late)
        self._last_edge = edges[-1]
        return 1 + np.diff(edges) * self._rate

    def _number(self, key: str, if_absent: float | None = None) -> float:
        return self._wire.number(f"{self.amplifier}.{key}", if_absent)

    def _noise_sources(self) -> dict[str, Density]:
        rate, pole = self._rate, self.pole

        def outside_the_servo(density: Density) -> Density:
            return lambda f: density(f) * f**2 / (f**2 + pole**2)

        def differenced(f: Real, rms: float) -> Real:
            return white(rms, rate)(f) * 2 * np.sin(np.pi * f / rate) ** 2

        sources = {"electrodes": self._averaged(self._wire.pickup.electrodes.noise_density)}
        sources |= self._circuit_noise()
        sources["ΔΣ DAC"] = lambda f: differenced(f, self.servo.modulator_noise)
        sources["counters"] = lambda f: differenced(f, self._lsb / math.sqrt(3))  # two, read twice
        supply = self._wire.setup.backscatter
        if supply and (through_amplifier := self._wire.backscatter_of(self.amplifier)):
            sources[BACKSCATTER] = self._averaged(
                lambda f: through_amplifier(f) + self._reference.gain**2 * supply(f), _DATA_IMAGES
            )
        return {block: outside_the_servo(density) for block, density in sources.items()}

    def _new_servo(self) -> Servo:
        setup, extraction = self._wire.setup, self._wire.setup.extraction
        shape = (setup.channels, round(self._number("dac_units")))
        mismatch = generator(setup.seed, "dac").standard_normal(shape) * setup.mismatched
        units = self.dac_step * (1 + self.unit_sigma * mismatch)
        levels = np.hstack([np.zeros((shape[0], 1)), np.cumsum(units, axis=1)])
        levels += self.dac_step * setup.inl(self.dac, levels.shape[1])
        a, b = (extraction.lookup(f"{self.oscillator}.ring_{ring}_hz") for ring in "ab")
        return Servo(
            levels=levels - levels[:, -1:] / 2,
            gains=self._gains,
            curve=extraction.lookup(f"{self.amplifier}.static_curve_v"),
            rings=(a, b) if a.y[-1] > b.y[-1] else (b, a),
            lsb=self._lsb,
            rate=self._rate,
            pole=self.pole,
            filter_corner=self._number("f_high_hz"),
            rng=generator(setup.seed, "phases"),
        )

    def _averaged(self, density: Density, images: int = _IMAGES) -> Density:
        """Through the filter and the ADC's boxcar, and folded."""
        path, rate = self._path, self._rate
        return folded(
            lambda f: density(f) * abs(path(f) * np.sinc(f / rate)) ** 2, rate, images * rate
        )

    def _circuit_noise(self) -> dict[str, Density]:
        extraction = self._wire.setup.extraction
        amplifier = extraction.lookup(f"{self.amplifier}.noise_v_rthz")
        driver = self._wire.number(f"{self.oscillator}.driver_noise_vrms", 0.0)
        sources = {
            "amplifier": self._averaged(lambda f: amplifier.on_log_axes(f) ** 2),
            "oscillators' driver": white(driver / self._gain, self._rate),
        }
        if (name := f"{self.oscillator}.frequency_noise_hz_rthz") in extraction.values:
            ring, rate = extraction.lookup(name).on_log_axes, self._rate
            sources["oscillators' phase noise"] = folded(
                lambda f: 2 * (ring(f) * np.sinc(f / rate) * self._lsb / rate) ** 2,
                rate, _IMAGES * rate,
            )  # fmt: skip
        return sources

    def _with_noise(self, volts: Real) -> Real:
        return volts + self._noise.take(volts.shape[1]) if self._wire.setup.noisy else volts

    def _measured_gains(self) -> Real:
        """One tone on all inputs, over their own offsets, against a nominal channel's answer."""
        servo, offsets = self._new_servo(), self._offsets + self._wire.pickup.offsets
        servo.lock(offsets[:, 0])
        codes = servo.process(self._with_noise(offsets + _TEST_TONE))[:, _TEST_SETTLING:]
        measured, sent = (abs(np.fft.rfft(x)) for x in (codes, _TEST_TONE[_TEST_SETTLING:]))
        line = int(np.argmax(sent))
        delay = np.exp(-2j * np.pi * line / codes.shape[1])
        servo_gain = abs((1 - delay) / (1 - math.exp(-2 * np.pi * self.pole / self._rate) * delay))
        gains = measured[:, line] * self._lsb / (sent[line] * servo_gain)
        return np.where(gains > 0.1, gains, 1.0)  # a saturated channel cannot be calibrated
