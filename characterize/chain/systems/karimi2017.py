"""Two amplifier arrays, each serialized onto one wire that a bought converter digitises."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from characterize.chain import probes, signals
from characterize.chain.amplifier_fit import extract_amplifier
from characterize.chain.blocks import Amplifier, AmplifierModel, Multiplexer, SarConverter
from characterize.chain.blocks.filters import DigitalFilter, HeldFilter
from characterize.chain.blocks.noise import white
from characterize.chain.extractor import Extractor
from characterize.chain.playback import mains_notch, play, recorder_for
from characterize.chain.recorder import (
    ECOG_BANDS,
    Consumer,
    Pickup,
    Plan,
    Recorder,
    Setup,
    Surroundings,
)
from characterize.chain.recordings import Recording
from characterize.chain.spectra import Pearson
from characterize.chain.streams import Backlog, Density
from characterize.chain.system import Findings, System, Trial
from characterize.spice.results import Real
from characterize.study.design.published import Figure
from pyspice_cells.errors import InputError
from pyspice_cells.units import Hertz, PositiveVolts

#: Each array's amplifier and serializer, by its number of channels.
_CELLS = {4: ("amplifier2", "serializer"), 64: ("amplifier1", "pass-gate-serializer")}
_NOISE_BANDS = {4: (2.0, 175.0), 64: (12.0, 190.0)}
_ADC_BITS = 12
_ENVELOPE_SECONDS = 0.1


@dataclass(frozen=True, kw_only=True)
class Settings(Surroundings):
    #: The array whose samples are the output. The other is measured beside it.
    array: Literal[4, 64] = 4
    clock4: Hertz = 2e3  # not published; a faster one leaves the InAmp less time to settle
    clock64: Hertz = 64e3
    input_range: PositiveVolts = 2e-3  # of the converter, peak, referred to the electrodes

    def __post_init__(self) -> None:
        if not all(400 <= rate <= 20e3 for rate in (self.clock4 / 4, self.clock64 / 64)):
            raise InputError("expected clocks that give each channel 400 to 20000 samples a second")


def extract(extractor: Extractor) -> None:
    for cell in ("amplifier2", "inamp", "amplifier1"):
        extract_amplifier(extractor, cell)
    for _, serializer in _CELLS.values():
        extractor.measure(serializer, ("tau_s", "isolation_db", "pedestal_v", "power_w"))
    extractor.quote("adc.bits", _ADC_BITS, "of the bought converter, a Biopac MP150")


class ArrayRecorder(Recorder[Settings]):
    """Amplifiers, serializer, the InAmp of the small array, converter and demultiplexer."""

    def __init__(self, setup: Setup[Settings]) -> None:
        super().__init__(setup)
        extraction, slots = setup.extraction, self.plan.channels
        self._cell, self._serializer = _CELLS[slots]
        model = AmplifierModel.from_extraction(extraction, self._cell)
        self._pickup = Pickup(setup, model.load, self.plan.rate)
        self._amplifiers = self._pickup.amplifiers(model)
        self._multiplexer = self._new_multiplexer(
            extraction.number(f"{self._serializer}.pedestal_v")
        )
        self._inamp = None
        if slots == 4:
            self._inamp = Amplifier(
                AmplifierModel.from_extraction(extraction, "inamp"), self.plan.rate * slots, 1,
                seed=setup.seed, noisy=setup.noisy, mismatched=setup.mismatched, held=True,
            )  # fmt: skip
            self.clipping["InAmp"] = self._inamp.clipping
        own, *others = self._one_channel_alone()
        self._gain, self.crosstalk = model.gain * own, max(map(abs, others)) / own
        bits = round(extraction.number("adc.bits"))
        self._adc = SarConverter(bits, setup.settings.input_range * self._gain)
        self.plan = replace(self.plan, bit_rate=bits * slots * self.plan.rate)
        self.clipping |= {"amplifier": self._amplifiers.clipping, "converter": self._adc.clipping}

    @staticmethod
    def plan_for(settings: Settings) -> Plan:
        clock = settings.clock4 if settings.array == 4 else settings.clock64
        return Plan(
            rate=clock / settings.array, channels=settings.array, bit_rate=_ADC_BITS * clock,
            noise_band=_NOISE_BANDS[settings.array], tone_hz=47.0, tone_vpp=0.2e-3,
        )  # fmt: skip

    def process(self, samples: Real) -> Real:
        serial = self._multiplexer.process(self._amplifiers.process(*self._pickup.process(samples)))
        if self._inamp:
            serial = self._inamp.process(serial)
        volts = self._adc.to_volts(self._adc.process(serial)) / self._gain
        return self._multiplexer.demultiplex(volts, self.setup.channels)

    def noise_sources(self) -> dict[str, Density]:
        rate, sources = self.plan.rate, self._pickup.noise_through(self._amplifiers.model)
        if self._inamp:
            model, scale = self._inamp.model, (self._inamp.model.gain / self._gain) ** 2
            sources["InAmp"] = model.sampled(lambda f: scale * model.noise_density(f), rate)
        return sources | {"quantisation": white(self._adc.step / self._gain / math.sqrt(12), rate)}

    def consumers(self) -> list[Consumer]:
        slots = self.plan.channels
        blocks = {f"{slots} amplifiers": (self._cell, slots), "serializer": (self._serializer, 1)}
        blocks |= {"InAmp": ("inamp", 1)} if self._inamp else {}
        return [self.consumer(block, f"{cell}.power_w", n) for block, (cell, n) in blocks.items()]

    def _new_multiplexer(self, pedestal: float) -> Multiplexer:
        number, slots = self.setup.extraction.number, self.plan.channels
        return Multiplexer(
            slots,
            memory=math.exp(-1 / (self.plan.rate * slots * number(f"{self._serializer}.tau_s"))),
            leak=10 ** (-number(f"{self._serializer}.isolation_db") / 20) / (slots - 1),
            pedestal=pedestal,
        )

    def _one_channel_alone(self) -> Real:
        """What each slot reads once the first channel alone has stood at 1 V for a few scans."""
        slots = self.plan.channels
        serial = self._new_multiplexer(0.0).process(np.ones((1, 16)))
        if self._inamp:
            serial = HeldFilter(self._inamp.model.response, self.plan.rate * slots).process(serial)
        return serial[0, -slots:]


class Envelopes:
    """The correlation of each band's power over time, which is what a decoder of movement uses."""

    def __init__(self, recorder: Recorder[Any], _: Recording) -> None:
        rate, notch = recorder.plan.rate, mains_notch(recorder.setup.settings)
        self._window = round(_ENVELOPE_SECONDS * rate)
        in_band = notch[0] > 0 and notch[1] < rate / 2
        self._notch = DigitalFilter(notch, rate, 4, stop=True) if in_band else None
        self._bands = [(DigitalFilter(b, rate), Backlog(), Pearson()) for b in ECOG_BANDS.values()]

    def add(self, given: Real, recorded: Real) -> None:
        both = np.vstack([given, recorded])
        both = self._notch.process(both) if self._notch else both
        for band, waiting, correlation in self._bands:
            power = waiting.whole_groups(band.process(both) ** 2, self._window).mean(axis=2)
            correlation.add(*np.split(power, 2))

    def report(self, findings: Findings) -> None:
        for row, (_, _, correlation) in zip(
            findings.tables["bands"].rows, self._bands, strict=True
        ):
            row["envelope_correlation"] = correlation.value


def study(trial: Trial[Settings], source: Callable[[Plan], Recording], findings: Findings) -> None:
    other = trial.changed(array=64 if trial.settings.array == 4 else 4)
    beside, recording = Findings(), source(other.plan)
    play(other, recorder_for(other, recording), recording, beside)
    probes.measure_noise(other, beside)
    probes.measure_response(other, beside)
    probes.measure_power(other, beside)
    findings.warnings += [f"{other.plan.channels} channels: {each}" for each in beside.warnings]
    both = {trial.plan.channels: (trial, findings), other.plan.channels: (other, beside)}
    for size, (each, found) in sorted(both.items()):
        leak = 20 * math.log10(max(ArrayRecorder(each.setup(1)).crosstalk, 1e-15))
        name = f"{size} channels"
        for key in ("noise_vrms", "correlation", "power_w"):
            title = f"{found.metric_titles.get(key)} ({name})"
            findings.add(f"array{size}_{key}", title, found.metrics.get(key))
        findings.add(f"array{size}_crosstalk_db", f"Crosstalk into the next slot ({name})", leak)
    for key, row in zip(
        ("beta", "low_gamma", "high_gamma"), both[4][1].tables["bands"].rows, strict=True
    ):
        for column, what in (
            ("correlation", "Correlation"),
            ("envelope_correlation", "Correlation of envelopes"),
        ):
            value = row[column]
            title = f"{what}, {row['band']} (4 channels)"
            findings.add(f"{key}_{column}", title, value if isinstance(value, float) else None)
    findings.adopt(beside, f"array{other.plan.channels}", f"{other.plan.channels} channels")


_BANDS_NOTE = (
    "The paper compares two real recorders on a sleeping patient, with the noise of both and "
    "unshielded cables; ours is against a noiseless one, on a synthetic signal."
)
SYSTEM = System(
    name="karimi2017",
    title="Karimi-Bidhendi 2017: ECoG amplifier arrays of 4 and 64 channels",
    paper="Karimi-Bidhendi et al., IEEE TBioCAS 11(5), 2017",
    cells=("amplifier2", "serializer", "inamp", "amplifier1", "pass-gate-serializer"),
    settings=Settings(),
    extract=extract,
    recorder=ArrayRecorder,
    signal=signals.ecog,
    seconds=30.0,
    monitor=Envelopes,
    study=study,
    published={
        "array4_noise_vrms": Figure(2.3e-6, "fitted"),
        "array64_noise_vrms": Figure(2.19e-6, "fitted"),
        "beta_correlation": Figure(0.99, "predicted", 0.05),
        "low_gamma_correlation": Figure(0.94, "predicted", 0.05, note=_BANDS_NOTE),
        "high_gamma_correlation": Figure(0.72, "predicted", 0.05, note=_BANDS_NOTE),
        "beta_envelope_correlation": Figure(0.99, "predicted", 0.05),
        "low_gamma_envelope_correlation": Figure(0.99, "predicted", 0.05),
        "high_gamma_envelope_correlation": Figure(0.89, "predicted", 0.05, note=_BANDS_NOTE),
    },
)
