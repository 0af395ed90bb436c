"""What is extracted for the multiplexed front end, and its model."""

import math
from dataclasses import dataclass, replace

import numpy as np

from characterize.chain.blocks import Electrode, Load, Multiplexer, SarConverter
from characterize.chain.blocks.converter import capacitor_levels
from characterize.chain.blocks.filters import AnalogFilter
from characterize.chain.blocks.noise import ColouredNoise, folded, white
from characterize.chain.extraction import Lookup
from characterize.chain.extractor import Extractor, series
from characterize.chain.recorder import Consumer, Pickup, Plan, Recorder, Setup, Surroundings
from characterize.chain.streams import Codes, Density, Flags, generator
from characterize.chain.systems.uehlin2020.delta import (
    BITS,
    TEMPLATE_TAPS,
    TOP,
    Conversions,
    Decoder,
    DeltaLoop,
)
from characterize.chain.transfer import Transfer
from characterize.spice.errors import SimulationError
from characterize.spice.results import Real
from pyspice_cells.errors import InputError
from pyspice_cells.units import Ratio

FRONT_END = "front-end"
CHANNELS, RATE = 64, 2e3
_UNITS = 2 ** (BITS - 1)  # capacitors on each side of a converter
_RAMP_ROWS, _RAMP_SAMPLES = 32, 512
_MISMATCH_SAMPLES = 3
_WINDOW_LOBES = 8  # of the integrator's sinc, over which the electrode's noise is folded
_ELECTRODE = Electrode(7.5e3, 820e-12, 5e9, offset=0.1)


@dataclass(frozen=True, kw_only=True)
class Settings(Surroundings):
    electrode: Electrode = _ELECTRODE  # the paper's Pt-Ir microwire
    threshold: Ratio = 0.55  # in DAC steps: a larger residue moves the DAC
    calibrate: bool = True  # decode with measured DAC weights
    cds: bool = False  # subtract a dummy channel: correlated double sampling
    templates: bool = True  # cancel differential artifacts
    lms_step: Ratio = 0.05
    cms: bool = True  # suppress the common mode during artifacts

    def __post_init__(self) -> None:
        if self.lms_step > 1:
            raise InputError(f"lms_step: expected at most 1, got {self.lms_step:g}")


def extract(extractor: Extractor) -> None:
    design = extractor.designs[FRONT_END]
    values = design.values()
    if (values["bench.sample_rate"], values["bench.channels"]) != (RATE, CHANNELS):
        raise InputError(f"{design.name}: this system runs {CHANNELS} channels at {RATE:g} S/s")
    if "short" not in design.build().ports:
        raise InputError(f"{design.name}: this system needs common-mode suppression's switches")
    metrics = (
        "gain_db", "zin_ohm", "power_w", "window_s", "noise_vrms", "gain_cms_db",
        "noise_cms_vrms", "crosstalk_db", "compression_percent", "offset_sigma_v",
        "cm_gain_change_percent",
    )  # fmt: skip
    found = extractor.measure(FRONT_END, metrics)
    extractor.mismatch(FRONT_END, ["cmrr_db"], _MISMATCH_SAMPLES)
    for mode in ("normal", "suppressing"):
        gain = Lookup.from_arrays(*series(found.curves["common_mode"], mode))
        extractor.keep(FRONT_END, f"{mode}_gain", gain, "relative, against a common-mode step")
    extractor.keep_static_curve(FRONT_END, found.curves["transfer"])
    noise = Lookup.from_arrays(*series(found.curves["noise"], "normal"))
    extractor.keep(FRONT_END, "noise_v_rthz", noise, "input-referred, one channel")
    step = values["supply"] * values["c_dac"] / _UNITS / values["c_in"]
    extractor.keep(FRONT_END, "dac_step_v", step, "supply · c_dac / (128 · c_in)", origin="design")
    matching = design.technology.matching
    for key, total in (("dac_unit_sigma", "c_dac"), ("adc_unit_sigma", "c_hold")):
        area = values[total] / _UNITS / matching.capacitance_density
        note = f"the technology's matching, for {total} / 128"
        extractor.keep(
            FRONT_END, key, matching.capacitance / math.sqrt(2 * area), note, origin="design"
        )
    extractor.measure("comparator", ("noise_vrms", "offset_sigma_v", "energy_j"))
    reference = extractor.designs["comparator"].conditions.supply
    extractor.keep("comparator", "reference_v", reference, "its supply", origin="design")


class FrontEnd(Recorder[Settings]):
    """The dummy channel of correlated double sampling rides along as one more row."""

    def __init__(self, setup: Setup[Settings]) -> None:
        super().__init__(setup)
        settings, number, seed = setup.settings, self._number, setup.seed
        self._load = Load(1 / number("zin_ohm"))
        self._pickup = Pickup(setup, self._load, RATE)
        self._sampler = AnalogFilter(
            Transfer(direct=1.0), RATE * setup.oversampling, keep_every=setup.oversampling
        )
        self._multiplexer = Multiplexer(CHANNELS, memory=10 ** (number("crosstalk_db") / 20))
        self.gain, self.dac_step = 10 ** (number("gain_db") / 20), number("dac_step_v")
        offset, leak = generator(seed, "spread").standard_normal(2) * setup.mismatched
        self._offset = offset * number("offset_sigma_v")
        self._leak = leak * 10 ** (-setup.extraction.number(f"{FRONT_END}.cmrr_db", np.inf) / 20)
        self.loop, self._done = self.new_loop(), 0
        self.adc_step = self._new_adc().step / self.gain
        self.nominal = Decoder((np.arange(TOP + 1) - TOP / 2) * self.dac_step, self.adc_step)
        rows = setup.channels + settings.cds
        self._noises = {
            name: ColouredNoise(density, RATE, count, generator(seed, name))
            for name, density, count in (
                ("own", self._white, rows),
                ("shared", self._flicker, 1),
                ("electrodes", self._integrated(self._pickup.noise_density), setup.channels),
            )
        }
        self._rng = generator(seed, "suppression")
        self.decoder = self.calibrated() if settings.calibrate else self.nominal
        self.clipping, self.slope_overload = {"DAC": self.loop.clipping}, self.loop.overload

    @staticmethod
    def plan_for(settings: Settings) -> Plan:
        # The receiver keeps its own copy of the accumulators, so only the ADC's codes are sent.
        return Plan(
            rate=RATE, channels=CHANNELS, bit_rate=(CHANNELS + settings.cds) * BITS * RATE,
            noise_band=(1.0, 1e3), tone_hz=10.0, tone_vpp=10e-3,
        )  # fmt: skip

    def process(self, samples: Real) -> Real:
        volts = self.decoder(self.convert(samples))
        return volts[:-1] - volts[-1] if self.setup.settings.cds else volts

    def convert(self, samples: Real) -> Conversions:
        setup = self.setup
        volts, common = self._pickup.process(samples)
        both = self._sampler.process(np.vstack([volts, common]))
        volts, common, count = both[:-1], both[-1], both.shape[1]
        volts = self._multiplexer.demultiplex(self._multiplexer.process(volts), setup.channels)
        taps = self._cue(count)
        suppressing = (taps >= 0) & setup.settings.cms
        volts = volts + self._leak * common * ~suppressing
        if setup.noisy and not setup.on_bench:
            volts += self._noises["electrodes"].take(count)
        if setup.settings.cds:
            volts = np.vstack([volts, np.zeros(count)])
        if setup.noisy:
            volts += self._circuit_noise(suppressing)
        templates = taps if setup.settings.templates else None
        return self.loop.process(volts + self._offset, self._gains(common, suppressing), templates)

    def artifact_alone(self, count: int) -> Real:
        """The first channel's differential artifact, as it reaches the amplifier."""
        pickup = Pickup(replace(self.setup, channels=1), self._load, RATE)
        volts, _ = pickup.process(np.zeros((1, count + round(RATE))))
        return (volts - pickup.offsets)[0, :count]

    def new_loop(self) -> DeltaLoop:
        """On the same die, with fresh state."""
        setup, adc = self.setup, self._new_adc()
        sigma = self._number("dac_unit_sigma") * setup.mismatched
        units = capacitor_levels(BITS, sigma, generator(setup.seed, "dac"))
        return DeltaLoop(
            levels=(units - units[-1] / 2) * self.dac_step,
            curve=setup.extraction.lookup(f"{FRONT_END}.static_curve_v"),
            adc=adc,
            codes_per_step=self.dac_step * self.gain / adc.step,
            threshold=setup.settings.threshold,
            lms_step=setup.settings.lms_step,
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

    def noise_sources(self) -> dict[str, Density]:
        times = 2 if self.setup.settings.cds else 1
        comparator = self.setup.extraction.number("comparator.noise_vrms") / self.gain
        sources = {
            "electrodes": self._integrated(self._pickup.electrodes.noise_density),
            "front end, white": lambda f: times * self._white(f),
            "comparator": white(math.sqrt(times) * comparator, RATE),
            "quantisation": white(self.adc_step * math.sqrt(times / 12), RATE),
        }
        return (
            sources if self.setup.settings.cds else sources | {"front end, flicker": self._flicker}
        )

    def consumers(self) -> list[Consumer]:
        return [
            self.consumer("front end", f"{FRONT_END}.power_w", CHANNELS),
            self.consumer("comparator", "comparator.energy_j", self.plan.bit_rate),
        ]

    def _number(self, key: str) -> float:
        return self.setup.extraction.number(f"{FRONT_END}.{key}")

    def _new_adc(self) -> SarConverter:
        setup, number = self.setup, self.setup.extraction.number
        draw = generator(setup.seed, "comparator").standard_normal() * setup.mismatched
        return SarConverter(
            BITS,
            number("comparator.reference_v"),
            unit_sigma=self._number("adc_unit_sigma") * setup.mismatched,
            noise=number("comparator.noise_vrms") * setup.noisy,
            offset=number("comparator.offset_sigma_v") * draw,
            seed=setup.seed,
        )

    def _white(self, frequency: Real) -> Real:
        """The spectrum's floor, which is new in every slot."""
        floor = min(self.setup.extraction.lookup(f"{FRONT_END}.noise_v_rthz").y)
        return np.full_like(frequency, floor**2)

    def _flicker(self, frequency: Real) -> Real:
        """The rest is slow against a scan, so the channels of the one amplifier share it."""
        total = self.setup.extraction.lookup(f"{FRONT_END}.noise_v_rthz")
        return np.maximum(total.on_log_axes(frequency) ** 2 - self._white(frequency), 0)

    def _integrated(self, density: Density) -> Density:
        """The short window filters little, so a source's noise folds in about 64 times."""
        window = self._number("window_s")
        return folded(lambda f: density(f) * np.sinc(f * window) ** 2, RATE, _WINDOW_LOBES / window)

    def _circuit_noise(self, suppressing: Flags) -> Real:
        count = len(suppressing)
        noise = self._noises["own"].take(count) + self._noises["shared"].take(count)
        # Suppression samples kT/C onto the input capacitors, afresh each time.
        shape = (np.count_nonzero(suppressing), len(noise))
        noise[:, suppressing] = self._number("noise_cms_vrms") * self._rng.standard_normal(shape).T
        return noise

    def _cue(self, count: int) -> Codes:
        """For each of the next samples, its place in an artifact, or −1."""
        stimulation, start = self.setup.settings.stimulation, self._done
        self._done += count
        if self.setup.on_bench or not (stimulation.differential or stimulation.common_mode):
            return np.full(count, -1)
        since = stimulation.since_pulse(np.arange(start, start + count), RATE)
        return np.where(since < min(stimulation.window(RATE), TEMPLATE_TAPS), since, -1)

    def _gains(self, common: Real, suppressing: Flags) -> Real:
        normal, suppressed = (
            self.setup.extraction.lookup(f"{FRONT_END}.{mode}_gain")(common)
            for mode in ("normal", "suppressing")
        )
        at_rest = 10 ** (self._number("gain_cms_db") / 20) / self.gain
        return np.where(suppressing, at_rest * suppressed, normal)
