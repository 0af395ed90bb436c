"""The chip's own measurements: spike detection against the threshold, and both links."""

from collections.abc import Callable

import numpy as np

from characterize.chain import signals
from characterize.chain.recorder import Plan
from characterize.chain.recordings import Recording
from characterize.chain.system import Findings, System, Trial
from characterize.chain.systems.links import error_rates
from characterize.chain.systems.scoring import SpikeScore
from characterize.chain.systems.watkins2006.protocol import CHANNELS, COMMAND, SAMPLES
from characterize.chain.systems.watkins2006.recorder import (
    RATE,
    Chip,
    Settings,
    extract,
    receiver,
)
from characterize.spice.results import Real
from characterize.study.design.published import Figure
from characterize.testbenches.results import Axis, Curve
from pyspice_cells.errors import InputError

_POLL = SAMPLES / RATE
_CODES = np.arange(49, dtype=np.float64)


class Host:
    """Scores the flags that arrive over the radio."""

    def __init__(self, chip: Chip, recording: Recording) -> None:
        if (channel := chip.setup.settings.channel) > recording.channels:
            raise InputError(f"--set channel={channel}: {recording.name} has {recording.channels}")
        self._score = SpikeScore(recording.spikes, _POLL)
        chip.on_flags = self._score.add

    def add(self, given: Real, recorded: Real) -> None:
        """The samples say nothing of the flags."""

    def report(self, findings: Findings) -> None:
        self._score.report(findings)


def study(trial: Trial[Settings], _: Callable[[Plan], Recording], findings: Findings) -> None:
    _detection(trial, findings)
    _links(trial, findings)
    if chip := findings.metrics.get("power_w"):
        coil = chip / trial.extraction.number("rectifier.efficiency")
        findings.add("coil_power_w", "Power from the coil, with the rectifier's loss", coil)


def _detection(trial: Trial[Settings], findings: Findings) -> None:
    """On synthetic spikes whatever the input, as only they come with the truth."""
    number, spikes = trial.extraction.number, signals.spikes(1.0, RATE, CHANNELS, seed=trial.seed)
    step = number("threshold.step_v") / 10 ** (number("amplifier.gain_db") / 20)
    findings.add("threshold_v", "Threshold, at the electrodes", trial.settings.threshold * step)
    hits, alarms = {}, {}
    for name, mismatched in (("with the channels' offsets", True), ("without them", False)):
        chip = Chip(trial.setup(CHANNELS, mismatched=mismatched))
        peaks = np.hstack([chip.peaks(chip.amplified(block)) for block in spikes.blocks()])
        scores = [SpikeScore(spikes.spikes, _POLL) for _ in _CODES]
        for code, score in zip(_CODES, scores, strict=True):
            score.add(peaks > code * number("threshold.step_v"))
        hits[name] = np.array([100 * score.hits.share for score in scores])
        alarms[name] = np.array([score.false_alarm_rate or np.nan for score in scores])
    # One threshold serves all channels, so their offsets cost more than their noise does.
    matched = SpikeScore(spikes.spikes, _POLL)
    matched.add(peaks > trial.settings.threshold * number("threshold.step_v"))
    without = "if no channel had an offset"
    findings.add("matched_hit_percent", f"Spikes found, {without}", 100 * matched.hits.share)
    findings.add(
        "matched_false_alarm_rate_hz", f"False alarms, {without}", matched.false_alarm_rate
    )
    findings.add("offset_sigma_v", "σ of the amplifiers' offsets", number("amplifier.offset_v"))
    x = Axis("Threshold, at the electrodes", "V")
    findings.curves["hits"] = Curve(
        "Spikes of 60 to 350 µVpp that are found", x, Axis("Found", "%"), _CODES * step, hits
    )
    findings.curves["false_alarms"] = Curve(
        "False alarms", x, Axis("For each channel", "Hz", log=True), _CODES * step, alarms
    )


def _links(trial: Trial[Settings], findings: Findings) -> None:
    seconds = len(COMMAND) / trial.extraction.number("command.rate_bps")
    findings.add("command_time_s", "Time to send one command", seconds)
    levels = np.arange(-114.0, -101.0) + round(trial.settings.noise_figure_db)
    radios = [receiver(trial.settings, dbm, trial.seed) for dbm in levels]
    findings.curves["errors"] = Curve(
        "Non-coherent FSK at 330 kb/s", Axis("Received power, relative to 1 mW", "dB"),
        Axis("Bit error rate", log=True), levels, error_rates(radios),
    )  # fmt: skip


_NOISE_NOTE = "The paper states no band. Ours leaves out what lies beyond the amplifier's corners."
_POWER_NOTE = "Behind the rectifier. The transmitter's share is inferred from the paper's 3 mA."
SYSTEM = System(
    name="watkins2006",
    title="Watkins 2006: 88-channel wireless spike detector",
    paper="Watkins et al., IEEE ISCAS, 2006",
    cells=("amplifier", "comparator", "rectifier", "regulator"),
    settings=Settings(),
    extract=extract,
    recorder=Chip,
    signal=signals.spikes,
    seconds=2.0,
    monitor=Host,
    study=study,
    published={
        "noise_vrms": Figure(5.1e-6, "sized", note=_NOISE_NOTE),
        "f_low_hz": Figure(1.1e3, "sized"),
        "f_high_hz": Figure(5e3, "sized"),
        "power_w": Figure(13.5e-3, "sized", note=_POWER_NOTE),
        "bit_rate_bps": Figure(330e3, "predicted", "1%"),
    },
)
