"""The chip's own measurements: spike detection against the threshold, and both links."""

import numpy as np

from characterize.chain import signals
from characterize.chain.blocks.polled_frame import COMMAND
from characterize.chain.measuring.scoring import SpikeScore
from characterize.chain.stages import ComparatorStage, LinkStage
from characterize.chain.systems.links import error_rates
from characterize.chain.trial import Findings, Trial
from characterize.spice.results import Real
from characterize.testbenches.results import Axis, Curve

METRICS = (
    "threshold_v", "matched_hit_percent", "matched_false_alarm_rate_hz", "offset_sigma_v",
    "command_time_s", "coil_power_w",
)  # fmt: skip
_CODES = range(49)


def study(trial: Trial, findings: Findings) -> None:
    _detection(trial, findings)
    _links(trial, findings)
    if chip := findings.metrics.get("power_w"):
        coil = chip / trial.extraction.number("rectifier.efficiency")
        findings.add("coil_power_w", "Power from the coil, with the rectifier's loss", coil)


def _detection(trial: Trial, findings: Findings) -> None:
    """On synthetic spikes whatever the input, as only they come with the truth."""
    number, rate, channels = trial.extraction.number, trial.plan.rate, trial.plan.channels
    spikes = signals.spikes(1.0, rate, channels, seed=trial.source.seed)
    latches = trial.recorder(1).stage(ComparatorStage)
    levels = latches.levels / 10 ** (number("amplifier.gain_db") / 20)
    findings.add("threshold_v", "Threshold, at the electrodes", levels[latches.threshold])

    def scored(peaks: Real, code: int) -> SpikeScore:
        score = SpikeScore(spikes.spikes, latches.poll / rate, peaks.shape[1])
        score.add(peaks > latches.levels[code])
        return score

    hits, alarms = {}, {}
    for name, mismatched in (("with the channels' offsets", True), ("without them", False)):
        recorder = trial.recorder(channels, mismatched=mismatched)
        stage = recorder.stage(ComparatorStage)
        peaks = np.hstack([stage.peaks(recorder.process(each, stage)) for each in spikes.blocks()])
        scores = [scored(peaks, code) for code in _CODES]
        hits[name] = np.array([100 * score.hits.share for score in scores])
        alarms[name] = np.array([score.false_alarm_rate or np.nan for score in scores])
    # One threshold serves all channels, so their offsets cost more than their noise does.
    matched = scored(peaks, latches.threshold)
    without = "if no channel had an offset"
    findings.add("matched_hit_percent", f"Spikes found, {without}", 100 * matched.hits.share)
    findings.add(
        "matched_false_alarm_rate_hz", f"False alarms, {without}", matched.false_alarm_rate
    )
    findings.add("offset_sigma_v", "σ of the amplifiers' offsets", number("amplifier.offset_v"))
    x = Axis("Threshold, at the electrodes", "V")
    findings.curves["hits"] = Curve(
        "Spikes of 60 to 350 µVpp that are found",
        x,
        Axis("Found", "%"),
        levels[: len(_CODES)],
        hits,
    )
    findings.curves["false_alarms"] = Curve(
        "False alarms", x, Axis("For each channel", "Hz", log=True), levels[: len(_CODES)], alarms
    )


def _links(trial: Trial, findings: Findings) -> None:
    seconds = len(COMMAND) / trial.extraction.number("command.rate_bps")
    findings.add("command_time_s", "Time to send one command", seconds)
    link = trial.recorder(1).stage(LinkStage)
    levels = np.arange(-114.0, -101.0) + round(link.noise_figure_db)
    radios = [link.radio(received_dbm=dbm, loss_db=0.0) for dbm in levels]
    findings.curves["errors"] = Curve(
        "Non-coherent FSK at 330 kb/s", Axis("Received power, relative to 1 mW", "dB"),
        Axis("Bit error rate", log=True), levels, error_rates(radios),
    )  # fmt: skip
