"""Many channels through one delta-encoded front end, after Uehlin et al."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from characterize.chain.blocks.converter import SarConverter, capacitor_levels
from characterize.chain.blocks.delta import (
    BITS,
    TEMPLATE_TAPS,
    TOP,
    Conversions,
    Decoder,
    DeltaLoop,
)
from characterize.chain.blocks.electrode import Load
from characterize.chain.blocks.filters import AnalogFilter
from characterize.chain.blocks.multiplexer import Multiplexer
from characterize.chain.blocks.noise import ColouredNoise, folded, white
from characterize.chain.extraction import Extraction
from characterize.chain.stages.feedback import Reference, dac_step
from characterize.chain.stages.stage import Copy, Stage, expect_first
from characterize.chain.stages.wire import Outline, Ripple, Wire
from characterize.chain.streams import Backlog, Codes, Density, Flags, generator
from characterize.chain.transfer import Transfer
from characterize.spice.errors import SimulationError
from characterize.spice.results import Real
from characterize.study.design.model import Design
from pyspice_cells.errors import InputError
from pyspice_cells.units import Ratio, engineering

_RAMP_ROWS, _RAMP_SAMPLES = 32, 512
_WINDOW_LOBES = 8  # of the integrator's sinc, over which the electrode's noise is folded


@dataclass(kw_only=True)
class DeltaStage(Stage):
    """A multiplexer, a charge sampler, a DAC and an ADC of 8 bits, and the receiver's decoder.

    The dummy channel of correlated double sampling rides along as one more row.
    """

    cells: ClassVar[Mapping[str, str]] = {
        "sampler": "charge_sampler", "comparator": "comparator", "adc": "adc", "dac": "dac",
    }  # fmt: skip
    is_front_end: ClassVar[bool] = True

    sampler: str
    comparator: str
    #: Cells that give the converters' step, nonlinearity and energy, and the ADC's noise.
    adc: str = ""
    dac: str = ""
    threshold: Ratio = 0.55  # in DAC steps: a larger residue moves the DAC
    calibrate: bool = True  # decode with measured DAC weights
    cds: bool = False  # subtract a dummy channel: correlated double sampling
    templates: bool = True  # cancel differential artifacts
    lms_step: Ratio = 0.05
    cms: bool = True  # suppress the common mode during artifacts

    def __post_init__(self) -> None:
        if self.lms_step > 1:
            raise InputError(f"lms_step: expected at most 1, got {self.lms_step:g}")

    def copies(self) -> list[Copy]:
        return [Copy(self.adc, "comparator", self.comparator)]

    def outline(self, outline: Outline) -> None:
        expect_first(outline)
        # The receiver keeps its own copy of the accumulators, so only the ADC's codes are sent.
        outline.is_digital, outline.bit_rate = True, self._bit_rate(outline)

    def check(self, designs: Mapping[str, Design], outline: Outline) -> None:
        design, form = designs[self.sampler], (outline.rate, outline.channels)
        if (design.settings.sample_rate, design.settings.channels) != form:
            raise InputError(
                f"{design.name}: expected its testbench at this system's {outline.channels} "
                f"channels and {outline.rate:g} S/s"
            )
        if "short" not in design.build().ports:
            raise InputError(f"{design.name}: this block needs common-mode suppression's switches")

    def load(self, extraction: Extraction) -> Load:
        return Load(1 / extraction.number(f"{self.sampler}.zin_ohm"))

    def connect(self, name: str, wire: Wire) -> None:
        setup, outline, number = wire.setup, wire.outline, self._number
        self.setup, self._rate, seed = setup, outline.rate, setup.seed
        self._common = wire.common = Backlog()
        fine = setup.oversampling
        self._sampling, self._common_sampling = (
            AnalogFilter(Transfer(direct=1.0), self._rate * fine, keep_every=fine) for _ in range(2)
        )
        wire.crosstalk = 10 ** (number("crosstalk_db") / 20)
        self._multiplexer = Multiplexer(outline.channels, memory=wire.crosstalk)
        self.gain = 10 ** (number("gain_db") / 20)
        self.dac_step = dac_step(wire, self.sampler, self.dac)
        self._check_settling(wire)
        #: The DAC's code for no charge. One with a sign bit has such a code.
        self._zero = TOP / 2
        if f"{self.dac}.step_c" in setup.extraction.values:
            self._zero = -wire.number(f"{self.dac}.zero_code_v") / wire.number(f"{self.dac}.lsb_v")
        offset, leak = generator(seed, "spread").standard_normal(2) * setup.mismatched
        self._offset = offset * number("offset_sigma_v")
        self._leak = leak * 10 ** (-wire.number(f"{self.sampler}.cmrr_db", np.inf) / 20)
        self.loop, self._done = self.new_loop(), 0
        self.adc_step = self._new_adc().step / self.gain
        self.nominal = Decoder((np.arange(TOP + 1) - self._zero) * self.dac_step, self.adc_step)
        self._noises = {
            name: ColouredNoise(density, self._rate, count, generator(seed, name))
            for name, density, count in (
                ("own", self._white, setup.channels + self.cds),
                ("shared", self._flicker, 1),
                ("electrodes", self._integrated(wire.pickup.noise_density), setup.channels),
            )
        }
        self._rng, self._edges = generator(seed, "suppression"), generator(seed, "jitter")
        lines = wire.ripple_of(self.sampler)
        self._ripple = Ripple(lines, self._rate, setup.channels, generator(seed, "ripple"))
        self._reference = Reference(wire, self.sampler, lambda _: 1.0)
        wire.ripple = self._reference.beside(lines)
        self.decoder = self.calibrated() if self.calibrate else self.nominal
        wire.clipping["DAC"], wire.slope_overload = self.loop.clipping, self.loop.overload
        wire.noise = self._noise_sources(wire.pickup.electrodes.noise_density)
        wire.unsampled = {}
        wire.draw("front end", f"{self.sampler}.power_w", outline.channels)
        conversions = self._bit_rate(outline) / BITS
        if wire.knows(self.adc):
            wire.draw("ADC", f"{self.adc}.energy_j", conversions)
        else:
            wire.draw("comparator", f"{self.comparator}.energy_j", BITS * conversions)
        if wire.knows(self.dac):
            wire.draw("DAC", f"{self.dac}.energy_j", conversions)

    def process(self, samples: Real) -> Real:
        volts = self.decoder(self.convert(samples))
        return volts[:-1] - volts[-1] if self.cds else volts

    def convert(self, samples: Real) -> Conversions:
        """From the voltages at the inputs to the codes."""
        setup = self.setup
        volts = self._sampling.process(samples)
        common = self._common_sampling.process(self._common.take(samples.shape[1])[None])[0]
        count = len(common)
        volts = self._multiplexer.demultiplex(self._multiplexer.process(volts), setup.channels)
        taps = self._cue(count)
        suppressing = (taps >= 0) & self.cms
        volts = self._ripple.added(volts + (self._leak * common * ~suppressing + self._offset))
        if setup.noisy and not setup.on_bench:
            self._noises["electrodes"].add_to(volts)
        if self.cds:
            volts = np.vstack([volts, np.full(count, self._offset)])
        if setup.noisy:
            self._add_circuit_noise(volts, suppressing)
        templates = taps if self.templates else None
        gains = self._gains(common, suppressing)
        if setup.jitter:  # each of the window's two edges has its own
            spread = math.sqrt(2) * setup.jitter / self._number("window_s")
            gains *= 1 + spread * self._edges.standard_normal(count)
        return self.loop.process(volts, gains, templates, self._reference.take(count))

    def new_loop(self) -> DeltaLoop:
        """On the same die, with fresh state."""
        setup, adc = self.setup, self._new_adc()
        sigma = self._number("dac_unit_sigma") * setup.mismatched
        units = capacitor_levels(BITS, sigma, generator(setup.seed, "dac")) + setup.inl(
            self.dac, TOP + 1
        )
        return DeltaLoop(
            levels=(units - np.interp(self._zero, range(TOP + 1), units)) * self.dac_step,
            curve=setup.extraction.lookup(f"{self.sampler}.static_curve_v"),
            adc=adc,
            codes_per_step=self.dac_step * self.gain / adc.step,
            threshold=self.threshold,
            lms_step=self.lms_step,
        )

    def ramp(self, share: float) -> Real:
        """A slow ramp over this share of the range, cut into rows that are converted at once."""
        reach = share * self.dac_step * TOP / 2
        return np.linspace(-reach, reach, _RAMP_ROWS * _RAMP_SAMPLES).reshape(_RAMP_ROWS, -1)

    def calibrated(self) -> Decoder:
        ramp = self.ramp(0.99)
        noise = generator(self.setup.seed, "calibration").standard_normal(ramp.shape)
        noise *= self._number("noise_vrms") * self.setup.noisy
        decoder = Decoder.fitted(ramp, self.new_loop().process(ramp + noise))
        if not decoder.adc_step > 0:
            raise SimulationError("unmeasurable", "the ADC is saturated, so no DAC weight shows")
        return decoder

    def _check_settling(self, wire: Wire) -> None:
        slot = 1 / (wire.outline.rate * wire.outline.channels)
        needed, reset = wire.number(f"{self.dac}.settling_s", 0.0), slot - self._number("window_s")
        if needed > reset:
            wire.warnings.append(
                f"{self.dac} takes {engineering(needed, 's', 3)} to settle, and the reset lasts "
                f"{engineering(reset, 's', 3)}; the samples are modelled as if it had settled"
            )

    def _noise_sources(self, electrodes: Density) -> dict[str, Density]:
        times = 2 if self.cds else 1
        comparator = self._adc_noise() / self.gain
        sources = {
            "electrodes": self._integrated(electrodes),
            "front end, white": lambda f: times * self._white(f),
            "ADC" if self.setup.extraction.has_cell(self.adc) else "comparator": white(
                math.sqrt(times) * comparator, self._rate
            ),
            "quantisation": white(self.adc_step * math.sqrt(times / 12), self._rate),
        }
        return sources if self.cds else sources | {"front end, flicker": self._flicker}

    def _bit_rate(self, outline: Outline) -> float:
        return (outline.channels + self.cds) * BITS * outline.rate

    def _number(self, key: str) -> float:
        return self.setup.extraction.number(f"{self.sampler}.{key}")

    def _new_adc(self) -> SarConverter:
        setup, number = self.setup, self.setup.extraction.number
        draw = generator(setup.seed, "comparator").standard_normal() * setup.mismatched
        return SarConverter(
            BITS,
            number(f"{self.adc}.lsb_v", 0.0) * 2 ** (BITS - 1)
            or number(f"{self.comparator}.reference_v"),
            unit_sigma=self._number("adc_unit_sigma") * setup.mismatched,
            noise=self._adc_noise() * setup.noisy,
            offset=number(f"{self.comparator}.offset_sigma_v") * draw,
            seed=setup.seed,
            inl=setup.inl(self.adc, TOP + 1),
        )

    def _adc_noise(self) -> float:
        number = self.setup.extraction.number
        return number(f"{self.adc}.noise_vrms", number(f"{self.comparator}.noise_vrms"))

    def _white(self, frequency: Real) -> Real:
        """The spectrum's floor, which is new in every slot."""
        floor = min(self.setup.extraction.lookup(f"{self.sampler}.noise_v_rthz").y)
        return np.full_like(frequency, floor**2)

    def _flicker(self, frequency: Real) -> Real:
        """The rest is slow against a scan, so the channels of the one amplifier share it."""
        total = self.setup.extraction.lookup(f"{self.sampler}.noise_v_rthz")
        return np.maximum(total.on_log_axes(frequency) ** 2 - self._white(frequency), 0)

    def _integrated(self, density: Density) -> Density:
        """The short window filters little, so a source's noise folds in about 64 times."""
        window = self._number("window_s")
        return folded(
            lambda f: density(f) * np.sinc(f * window) ** 2, self._rate, _WINDOW_LOBES / window
        )

    def _add_circuit_noise(self, volts: Real, suppressing: Flags) -> None:
        # Suppression samples kT/C onto the input capacitors, afresh each time.
        sampled = volts[:, suppressing]
        sampled += self._number("noise_cms_vrms") * self._rng.standard_normal(sampled.shape[::-1]).T
        self._noises["own"].add_to(volts)
        volts += self._noises["shared"].take(len(suppressing))
        volts[:, suppressing] = sampled

    def _cue(self, count: int) -> Codes:
        """For each of the next samples, its place in an artifact, or −1."""
        stimulation, start = self.setup.stimulation, self._done
        self._done += count
        if self.setup.on_bench or not (stimulation.differential or stimulation.common_mode):
            return np.full(count, -1)
        since = stimulation.since_pulse(np.arange(start, start + count), self._rate)
        return np.where(since < min(stimulation.window(self._rate), TEMPLATE_TAPS), since, -1)

    def _gains(self, common: Real, suppressing: Flags) -> Real:
        normal, suppressed = (
            self.setup.extraction.lookup(f"{self.sampler}.{mode}_gain")(common)
            for mode in ("normal", "suppressing")
        )
        at_rest = 10 ** (self._number("gain_cms_db") / 20) / self.gain
        return np.where(suppressing, at_rest * suppressed, normal)
