"""A hundred broadband channels, sent whole over an FSK radio from a battery-powered implant."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from characterize.chain import signals
from characterize.chain.amplifier_fit import extract_amplifier
from characterize.chain.blocks import (
    AmplifierModel,
    Electrode,
    Frame,
    Fsk,
    Link,
    Manchester,
    SarConverter,
    SpikeDetector,
    to_bits,
    to_words,
)
from characterize.chain.blocks.filters import DigitalFilter
from characterize.chain.blocks.framing import Hold
from characterize.chain.blocks.noise import white
from characterize.chain.blocks.radio import from_dbm
from characterize.chain.extraction import Extraction
from characterize.chain.extractor import Extractor
from characterize.chain.recorder import Consumer, Pickup, Plan, Recorder, Setup, Surroundings
from characterize.chain.recordings import Recording
from characterize.chain.streams import Backlog, Density
from characterize.chain.system import TIME, Findings, System, Trial
from characterize.chain.systems.links import Path, error_rates, visible
from characterize.chain.systems.scoring import SpikeScore
from characterize.spice.results import Real
from characterize.study.design.published import Figure
from characterize.testbenches.results import Axis, Curve, Row, Table
from pyspice_cells.units import BOLTZMANN, Ratio

AMPLIFIER = "preamplifier"
CHANNELS, RATE, BITS = 100, 20e3, 12
#: The samples alone fill 24 Mb/s. One sync word a millisecond needs a clock 0.1 % faster.
SCANS = 20
FRAME = Frame(f"{0xFAF320:024b}" + "." * (SCANS * CHANNELS * BITS))
CHIP_RATE = 2 * len(FRAME) * RATE / SCANS
_BANDS = {"LFP": (10.0, 300.0), "spikes": (300.0, 5000.0)}
_LFP_FILTER = (0.1, 300.0)
_EXCERPT = 4000  # samples

_QUOTED = {
    "adc.range_v": (3.0, "the bought converters run from the 3 V supply"),
    "adc.power_w": (9.6e-3, "two converters at 4.8 mW"),
    "controller.power_w": (10e-3, "Table I"),
    "transmitter.power_w": (50e-3, "Table I"),
    "rest.power_w": (15e-3, "Table I's 90.6 mW, less the parts that it lists"),
    "link.received_dbm": (-60.0, "at a few metres"),
    "receiver.sensitivity_dbm": (-77.7, "for an error rate of 1e-8"),
    "receiver.noise_figure_db": (0.9, "of its first amplifier"),
    "battery.charge_c": (0.2 * 3600, "200 mAh"),
    "electrode.area_m2": (1e-9, "the smallest tip, 1e-5 cm²"),
    "electrode.safe_charge_density": (0.2, "20 µC/cm², in C/m²"),
}
_ELECTRODE = Electrode(400e3, 1e-9, 5e9)


@dataclass(frozen=True, kw_only=True)
class Settings(Surroundings):
    #: Assumed, to give the 9 to 10 µV that the paper reports of its microelectrodes.
    electrode: Electrode = _ELECTRODE
    link: Path = field(default_factory=Path)
    threshold: Ratio = 4.5  # of the spike detector, in σ


def extract(extractor: Extractor) -> None:
    extract_amplifier(extractor, AMPLIFIER)
    values = extractor.designs[AMPLIFIER].values()
    extractor.keep(AMPLIFIER, "supply_v", values["supply"], origin="design")
    if "c_in" in values:
        extractor.keep(AMPLIFIER, "c_in_f", values["c_in"], origin="design")
    with extractor.beside_the_signal_path():
        extractor.measure("rectifier", ("link_efficiency", "iout_a"))
    for name, (value, note) in _QUOTED.items():
        extractor.quote(name, value, note)


def receiver(extraction: Extraction, dbm: float, seed: int = 0) -> Fsk:
    """Its noise is what the published sensitivity implies."""
    above = 10 ** ((dbm - extraction.number("receiver.sensitivity_dbm")) / 10)
    return Fsk(Fsk.snr_for(1e-8) * above, seed=seed)


class Implant(Recorder[Settings]):
    """Two groups of fifty take turns on the line, each through its own converter."""

    def __init__(self, setup: Setup[Settings]) -> None:
        super().__init__(setup)
        extraction = setup.extraction
        model = AmplifierModel.from_extraction(extraction, AMPLIFIER)
        self._pickup = Pickup(setup, model.load, RATE)
        self._amplifiers = self._pickup.amplifiers(model)
        self._adc = SarConverter(BITS, extraction.number("adc.range_v") / 2)
        dbm = extraction.number("link.received_dbm") - setup.settings.link.loss_db
        self.link: Link = Link(FRAME, receiver(extraction, dbm, setup.seed), Manchester())
        self._scans, self._hold = Backlog(), Hold(np.full(setup.channels, 2 ** (BITS - 1)))
        self.clipping = {"amplifier": self._amplifiers.clipping, "converter": self._adc.clipping}

    @staticmethod
    def plan_for(settings: Settings) -> Plan:
        return Plan(
            rate=RATE, channels=CHANNELS, bit_rate=CHIP_RATE, noise_band=(1.0, 10e3),
            tone_hz=1013.0, tone_vpp=1e-3, period=2.0, signal_band=_BANDS["spikes"], bands=_BANDS,
        )  # fmt: skip

    def process(self, samples: Real) -> Real:
        channels = self.setup.channels
        codes = self._adc.process(self._amplifiers.process(*self._pickup.process(samples)))
        whole = self._scans.whole_groups(codes, SCANS).reshape(channels, -1)
        every = np.full((CHANNELS, whole.shape[1]), 2 ** (BITS - 1), np.uint16)
        every[:channels] = whole
        in_turn = every.reshape(2, CHANNELS // 2, -1).T.reshape(-1, SCANS * CHANNELS)
        payload, received = self.link.process(to_bits(in_turn, BITS))
        arrived = to_words(payload, BITS).reshape(-1, CHANNELS // 2, 2).T.reshape(CHANNELS, -1)
        held = self._hold.process(arrived[:channels], np.repeat(received, SCANS))
        return self._adc.to_volts(held) / self._amplifiers.model.gain

    def noise_sources(self) -> dict[str, Density]:
        model = self._amplifiers.model
        quantisation = white(self._adc.step / model.gain / math.sqrt(12), RATE)
        return self._pickup.noise_through(model) | {"quantisation": quantisation}

    def consumers(self) -> list[Consumer]:
        return [
            self.consumer("100 preamplifiers", f"{AMPLIFIER}.power_w", CHANNELS),
            self.consumer("two converters", "adc.power_w"),
            self.consumer("controller", "controller.power_w"),
            self.consumer("transmitter", "transmitter.power_w"),
            self.consumer("clock, encoder and the rest", "rest.power_w"),
        ]


class Software:
    """What the host does with the samples: it finds spikes, and filters out the field potential."""

    def __init__(self, recorder: Recorder[Any], recording: Recording) -> None:
        self._detector = SpikeDetector(
            RATE, SCANS, _BANDS["spikes"], recorder.setup.settings.threshold
        )
        self._score = SpikeScore(recording.spikes, SCANS / RATE)
        self._excerpt, self._label = Backlog(), recording.labels[0]

    def add(self, given: Real, recorded: Real) -> None:
        self._score.add(self._detector.process(recorded))
        if len(self._excerpt) < _EXCERPT:
            self._excerpt.add(recorded[:1].copy())

    def report(self, findings: Findings) -> None:
        self._score.report(findings)
        first = self._excerpt.take(_EXCERPT)
        bands = {"spikes, 300 Hz to 5 kHz": _BANDS["spikes"], "LFP, 0.1 to 300 Hz": _LFP_FILTER}
        findings.curves["spikes_and_lfp"] = Curve(
            f"Spikes and field potential, filtered from {self._label}", TIME, Axis("Signal", "V"),
            np.arange(first.shape[1]) / RATE,
            {name: DigitalFilter(band, RATE).process(first)[0] for name, band in bands.items()},
        )  # fmt: skip


def study(trial: Trial[Settings], _: Callable[[Plan], Recording], findings: Findings) -> None:
    _radio(trial, findings)
    _battery(trial.extraction, findings)
    if f"{AMPLIFIER}.c_in_f" in trial.extraction.values:
        _safety(trial.extraction, findings)


def _radio(trial: Trial[Settings], findings: Findings) -> None:
    extraction = trial.extraction
    levels = np.arange(-92.0, -76.0)
    series = error_rates([receiver(extraction, dbm, trial.seed) for dbm in levels], Manchester)
    noise = BOLTZMANN * 290 * 10 ** (extraction.number("receiver.noise_figure_db") / 10)
    ideal = [Fsk(from_dbm(dbm) / (CHIP_RATE * noise)).error_rate for dbm in levels]
    series["an ideal receiver behind the same first amplifier"] = visible(np.array(ideal))
    findings.curves["errors"] = Curve(
        "Non-coherent FSK at 48 Mb/s", Axis("Received power, relative to 1 mW", "dB"),
        Axis("Bit error rate", log=True), levels, series,
    )  # fmt: skip


def _battery(extraction: Extraction, findings: Findings) -> None:
    """The regulator is linear, so the battery gives the load's own current."""
    number = extraction.number
    amperes = findings.metrics["power_w"] / number(f"{AMPLIFIER}.supply_v")
    findings.add(
        "battery_hours", "Battery life, in hours", number("battery.charge_c") / amperes / 3600
    )
    if "rectifier.link_efficiency" in extraction.values:
        hours = number("battery.charge_c") / number("rectifier.iout_a") / 3600
        findings.add("charging_hours", "Time to charge, in hours", hours)
        findings.add(
            "charging_efficiency", "Charging efficiency", number("rectifier.link_efficiency")
        )


def _safety(extraction: Extraction, findings: Findings) -> None:
    """In the worst failure, the input capacitor gives the tissue its charge at the full supply."""
    number = extraction.number
    charge = number(f"{AMPLIFIER}.supply_v") * number(f"{AMPLIFIER}.c_in_f")
    limit = number("electrode.safe_charge_density") * number("electrode.area_m2")
    title = "Worst charge density, of the safe 20 µC/cm²"
    findings.add("charge_density_percent", title, 100 * charge / limit)
    row: Row = {"worst_charge_c": charge, "safe_charge_c": limit, "safe": charge < limit}
    findings.tables["safety"] = Table("Charge through the smallest electrode tip", [row])
    if charge >= limit:
        findings.warnings.append("a failed input could pass more charge than is safe for tissue")


_POWER_NOTE = (
    "All but the preamplifiers is the paper's own figure. Its 6 mW chip also holds multiplexers "
    "and buffers, which ours leaves out."
)
SYSTEM = System(
    name="yin2013",
    title="Yin 2013: 100-channel broadband wireless implant",
    paper="Yin et al., IEEE TBioCAS 7(2), 2013",
    cells=(AMPLIFIER, "rectifier"),
    settings=Settings(),
    extract=extract,
    recorder=Implant,
    signal=signals.spikes,
    seconds=2.0,
    monitor=Software,
    study=study,
    published={
        "noise_vrms": Figure(2.83e-6, "sized", note="Ours includes the converter and aliasing."),
        "power_w": Figure(90.6e-3, "sized", note=_POWER_NOTE),
        "battery_hours": Figure(6.6, "sized", note="It follows from the power."),
        "bit_rate_bps": Figure(48e6, "predicted", "1%", note="Our sync word adds 0.1 %."),
        "charging_efficiency": Figure(0.578, "sized"),
        "charge_density_percent": Figure(15, "predicted"),
    },
)
