"""The main pass: a recording goes through a recorder, and is compared with what comes out."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from characterize.chain.blocks.filters import FAITHFUL_BAND
from characterize.chain.measuring.monitors import HIGH_GAMMA, Envelopes, Waveforms
from characterize.chain.measuring.probes import DENSITY
from characterize.chain.measuring.scoring import SpikeScore
from characterize.chain.recorder import Recorder
from characterize.chain.recordings.recording import Recording
from characterize.chain.spectra import Band, Spectra, thinned
from characterize.chain.stages import AdcStage
from characterize.chain.stages.wire import Wire
from characterize.chain.streams import Backlog, ahead
from characterize.chain.system import Plan
from characterize.chain.trial import FREQUENCY, TIME, Findings, Trial
from characterize.spice.results import Real
from characterize.testbenches.results import Axis, Curve, Row, Table
from pyspice_cells.errors import InputError
from pyspice_cells.units import engineering

_MOST_OVERSAMPLING = 8
_FEWEST_SAMPLES = 128
_EXCERPT = 1000  # samples
_NOTCH = 3.0  # Hz, to each side of the mains


def fitted_to(plan: Plan, recording: Recording) -> Recording:
    """The channels that fit, at a multiple of the recorder's rate that keeps what would alias."""
    notes = list(recording.notes)
    if recording.channels > plan.channels:
        notes.append(
            f"{recording.name}: the recorder has {plan.channels} channels, and takes the first of "
            f"these {recording.channels}; --channels chooses others"
        )
    factor = math.ceil(recording.rate / plan.rate - 1e-9)
    if factor > _MOST_OVERSAMPLING:
        factor = _MOST_OVERSAMPLING
        edge = engineering(FAITHFUL_BAND * factor * plan.rate, "Hz")
        notes.append(f"{recording.name}: what lies above {edge} is filtered out, and cannot alias")
    if FAITHFUL_BAND * recording.rate < plan.signal_band[1]:
        notes.append(
            f"{recording.name}: at {engineering(recording.rate, 'S/s')} it cannot fill the band up "
            f"to {engineering(plan.signal_band[1], 'Hz')}, over which the correlation is taken"
        )
    if recording.seconds * plan.rate < _FEWEST_SAMPLES:
        raise InputError(
            f"{recording.name}: expected at least {_FEWEST_SAMPLES / plan.rate:.3g} s, "
            f"got {recording.seconds:.3g} s"
        )
    fitted = recording.pick(list(range(min(recording.channels, plan.channels))))
    return fitted.resampled(factor * plan.rate).with_notes(notes)


def connected(trial: Trial) -> tuple[Recorder, Recording]:
    """The trial's input, fitted to its plan, and a recorder for it."""
    recording = fitted_to(trial.plan, trial.source.for_system(trial.file))
    oversampling = round(recording.rate / trial.plan.rate)
    for block in trial.system.blocks.values():
        if isinstance(block, AdcStage) and (block.channel or 0) > recording.channels:
            raise InputError(f"channel={block.channel}: {recording.name} has {recording.channels}")
    return trial.recorder(recording.channels, oversampling=oversampling), recording


def measure_playback(trial: Trial, findings: Findings) -> None:
    play(trial, *connected(trial), findings)


def play(
    trial: Trial,
    recorder: Recorder,
    recording: Recording,
    findings: Findings,
    sinks: Sequence[Callable[[Real], None]] = (),
) -> None:
    """`sinks` are given the decoded samples."""
    plan, wire = trial.plan, recorder.wire
    findings.warnings += recording.notes
    samples = recording.samples // recorder.setup.oversampling
    spectra = Spectra(plan.rate, 2 ** int(math.log2(min(2.1 * plan.rate, samples / 2, 8192))))
    monitors, excerpt = _monitors(trial, recording, wire.rows), Backlog()
    score = None
    if poll := wire.outline.poll:
        truth = recording.pick(wire.flagged_rows or list(range(recording.channels))).spikes
        score = SpikeScore(truth, poll / plan.rate, samples // poll)
        wire.on_flags = score.add
    for given, recorded in ahead(recorder.record(recording)):
        for each in (spectra, *monitors):
            each.add(given, recorded)
        if len(excerpt) < 2 * _EXCERPT:
            excerpt.add(np.array([given[0], recorded[0]]))
        for sink in sinks:
            sink(recorded)
    _correlations(trial, spectra, recording, findings)
    _curves(plan, spectra, excerpt.take(2 * _EXCERPT), recording.labels[wire.rows[0]], findings)
    _losses(wire, findings)
    if score:
        score.report(findings)
    for monitor in monitors:
        monitor.report(findings)


def _monitors(trial: Trial, recording: Recording, rows: list[int]) -> list[Envelopes | Waveforms]:
    plan, system = trial.plan, trial.system
    bands = list(plan.bands.values()) if system.measure.envelopes else []
    if system.signal.kind == "ecog" and HIGH_GAMMA[1] < plan.rate / 2:
        bands.append(HIGH_GAMMA)
    monitors: list[Envelopes | Waveforms] = [Envelopes(plan, bands, _mains_notch(trial))]
    if recording.spikes:
        monitors.append(Waveforms(plan, recording.spikes, rows, recording.channels))
    return monitors


def _mains_notch(trial: Trial) -> Band:
    mains = trial.system.mains.frequency
    return mains - _NOTCH, mains + _NOTCH


def _correlations(trial: Trial, spectra: Spectra, recording: Recording, findings: Findings) -> None:
    plan, notch = trial.plan, _mains_notch(trial)
    limits = " to ".join(engineering(edge, "Hz") for edge in plan.signal_band)
    overall = spectra.correlation(plan.signal_band, notch)
    findings.add("correlation", f"Correlation with an ideal recorder, {limits}", overall)
    if overall is None:
        findings.warnings.append(f"{recording.name}: it is flat, so there is no correlation")
    rows: list[Row] = [
        {
            "band": name,
            "from_hz": band[0],
            "to_hz": band[1],
            "correlation": spectra.correlation(band, notch),
        }
        for name, band in plan.bands.items()
    ]
    findings.tables["bands"] = Table("Correlation with an ideal recorder, by band", rows)


def _curves(plan: Plan, spectra: Spectra, start: Real, label: str, findings: Findings) -> None:
    shown = start[:, -_EXCERPT:]
    time = np.arange(start.shape[1])[-_EXCERPT:] / plan.rate
    centred = shown - shown.mean(axis=1, keepdims=True)
    findings.curves["waveform"] = Curve(
        f"Input and decoded output of {label}, without their means", TIME, Axis("Signal", "V"),
        time, {"input": centred[0], "decoded": centred[1]},
    )  # fmt: skip
    frequency, densities = thinned(spectra.frequency, spectra.densities)
    shown = np.sqrt(np.where(densities > densities[1].min() / 30, densities, np.nan))
    findings.curves["spectrum"] = Curve(
        "Input and decoded output, mean over channels", FREQUENCY, DENSITY, frequency,
        {"input": shown[0], "decoded": shown[1]},
    )  # fmt: skip


def _losses(wire: Wire, findings: Findings) -> None:
    """What the ranges and the link took from the signal."""
    for block, tally in wire.clipping.items():
        if tally.events:
            findings.warnings.append(
                f"the {block} clipped in {_percent(tally.share)} of the samples"
            )
    clipped = max((tally.share for tally in wire.clipping.values()), default=0)
    findings.add("clipped_percent", "Samples clipped, in the worst block", 100 * clipped)
    if overload := wire.slope_overload:
        findings.add("slope_overload_percent", "Samples in slope overload", 100 * overload.share)
        if overload.events:
            findings.warnings.append(
                f"slope overload in {_percent(overload.share)} of the samples: "
                "the input moved faster than the DAC can follow"
            )
    link = wire.link
    findings.add("bit_error_rate", "Bit error rate, counted", link.bit_error_rate if link else 0)
    if link:
        findings.add(
            "expected_bit_error_rate", "Bit error rate in theory", link.expected_error_rate
        )
        findings.add("lost_frames_percent", "Frames lost", 100 * link.lost_frames.share)
        if link.lost_frames.events:
            findings.warnings.append(
                f"the link lost {_percent(link.lost_frames.share)} of the frames; "
                "their samples repeat the last good ones"
            )


def _percent(share: float) -> str:
    return f"{100 * share:.3g} %"
