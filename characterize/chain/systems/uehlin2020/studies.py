"""The front end's own measurements: the loop, its linearity, its noise, and artifacts."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from characterize.chain import probes, signals
from characterize.chain.recorder import Plan
from characterize.chain.recordings import Recording
from characterize.chain.signals import Stimulation
from characterize.chain.spectra import Tone, thinned
from characterize.chain.system import FREQUENCY, TIME, Findings, System, Trial
from characterize.chain.systems.uehlin2020.delta import TOP
from characterize.chain.systems.uehlin2020.recorder import (
    CHANNELS,
    FRONT_END,
    RATE,
    FrontEnd,
    Settings,
    extract,
)
from characterize.spice.results import Real
from characterize.study.design.published import Figure
from characterize.testbenches.results import Axis, Curve

_VOLTS = Axis("At the input", "V")
_THD_FREQUENCIES = np.array([2.0, 4, 8, 16, 32, 64, 128, 256])
_THD_PEAKS = np.geomspace(0.2e-3, 90e-3, CHANNELS)
_ARTIFACT = Stimulation(differential=54e-3)
_TRAINING = 8.0  # s
_COMMON_MODE_ARTIFACT = Stimulation(common_mode=0.3)


def study(trial: Trial[Settings], _: Callable[[Plan], Recording], findings: Findings) -> None:
    if power := findings.metrics.get("power_w"):
        findings.add("channel_power_w", "Power per channel", power / CHANNELS)
    plain = trial.undisturbed().changed(cds=False)
    _reconstruction(plain, findings)
    _linearity(plain, findings)
    _double_sampling(plain, findings)
    _thd_level(plain, findings)
    _templates(plain, findings)
    _common_mode(plain, findings)


def _reconstruction(trial: Trial[Settings], findings: Findings) -> None:
    front_end = FrontEnd(trial.setup(1, on_bench=True))
    codes = front_end.convert(signals.tones(0.5, RATE, 1, [2.0], 35e-3 * math.sqrt(2)).to_array())
    levels, decoded = front_end.decoder.dac_levels[codes.dac[0]], front_end.decoder(codes)[0]
    findings.add("range_vpp", "Input range", np.ptp(front_end.loop.levels))
    near_peak = slice(190, 310)
    findings.curves["reconstruction"] = Curve(
        "The crest of a 35 mVrms tone: the ADC fills in the DAC's steps", TIME,
        _VOLTS, (np.arange(len(levels)) / RATE)[near_peak],
        {"DAC": levels[near_peak], "DAC and ADC": decoded[near_peak]},
    )  # fmt: skip


def _linearity(trial: Trial[Settings], findings: Findings) -> None:
    """On another ramp than the calibration's. Means of eight samples take out the quantisation."""
    decoder = FrontEnd(trial.changed(calibrate=True).setup(1)).decoder
    front_end = FrontEnd(trial.setup(1, noisy=False))
    ramp = front_end.ramp(0.95)
    codes, x = front_end.new_loop().process(ramp), ramp.reshape(-1, 8).mean(axis=1)
    errors = {}
    for when, decode in (("before", front_end.nominal), ("after", decoder)):
        error = decode(codes).reshape(-1, 8).mean(axis=1) - x
        errors[when] = (error - np.polyval(np.polyfit(x, error, 1), x)) / front_end.adc_step
        findings.add(
            f"inl_{when}_lsb", f"INL {when} calibration, in ADC steps", abs(errors[when]).max()
        )
    findings.curves["inl"] = Curve(
        "Integral nonlinearity, before and after the DAC is calibrated", Axis("Input", "V"),
        Axis("INL in ADC steps"), x, errors,
    )  # fmt: skip


def _double_sampling(trial: Trial[Settings], findings: Findings) -> None:
    series = {}
    for name, cds in (("single", False), ("correlated double", True)):
        spectra, _ = probes.noise_spectra(trial.changed(cds=cds))
        frequency, density = thinned(spectra.frequency, spectra.densities[1], 60)
        series[f"{name} sampling"] = np.sqrt(density)
    noise = spectra.output_rms(trial.plan.noise_band)
    findings.add("noise_cds_vrms", "Noise with correlated double sampling", noise)
    findings.curves["cds"] = Curve(
        "Correlated double sampling trades flicker noise for white", FREQUENCY, probes.DENSITY,
        frequency, series,
    )  # fmt: skip


def _thd_level(trial: Trial[Settings], findings: Findings) -> None:
    """Each channel carries one amplitude, so one pass a frequency finds the level."""
    levels = []
    for hertz in _THD_FREQUENCIES:
        front_end = FrontEnd(trial.setup(CHANNELS, on_bench=True, noisy=False))
        samples = front_end.record_all(signals.tones(2.25, RATE, CHANNELS, [hertz], _THD_PEAKS))
        thd = Tone.from_samples(samples[:, -round(2 * RATE) :], RATE, hertz).thd_percent
        levels.append(_level_at_one_percent(thd) / math.sqrt(2))
    slope = front_end.dac_step * RATE / (2 * np.pi * _THD_FREQUENCIES)
    limit = np.minimum(slope, front_end.dac_step * TOP / 2) / math.sqrt(2)
    findings.curves["thd_level"] = Curve(
        "The input that gives 1 % THD", FREQUENCY, Axis("Input", "Vrms", log=True),
        _THD_FREQUENCIES,
        {"simulated": np.array(levels), "one DAC step a sample, or its range": limit},
    )  # fmt: skip


def _level_at_one_percent(thd: Real) -> float:
    """The highest crossing, as quantisation can lift the THD of the smallest tones."""
    clean = np.flatnonzero(thd[:-1] < 1)
    if not len(clean):
        return math.nan
    pair = slice(clean[-1], clean[-1] + 2)
    return float(np.exp(np.interp(0, np.log(thd[pair] + 1e-9), np.log(_THD_PEAKS[pair]))))


def _templates(trial: Trial[Settings], findings: Findings) -> None:
    """The residue is the artifact at the inputs, less what the template took off."""
    stimulated = trial.changed(stimulation=_ARTIFACT, templates=True)
    tone = signals.tones(_TRAINING, RATE, 1, [5.0], 5e-3).to_array()
    front_end = FrontEnd(stimulated.setup(1))
    codes = front_end.convert(tone)
    instants = np.arange(codes.dac.shape[1])
    artifact = front_end.artifact_alone(len(instants))
    cancelled = front_end.loop.levels[codes.dac] - front_end.loop.levels[codes.dac - codes.template]
    cued = _ARTIFACT.since_pulse(instants, RATE) < _ARTIFACT.window(RATE)
    left = np.where(cued, artifact - cancelled[0], 0.0)
    second = round(RATE)
    suppression = 20 * math.log10(abs(artifact).max() / abs(left[-second:]).max())
    title = "Suppression of a ±54 mV artifact, peak to worst residue"
    findings.add("artifact_suppression_db", title, suppression)
    period = round(RATE / _ARTIFACT.frequency)
    peaks = abs(left[: len(left) // period * period]).reshape(-1, period).max(axis=1)
    findings.curves["training"] = Curve(
        "The template learns a ±54 mV artifact", Axis("Pulse"),
        Axis("Worst residue", "V", log=True), np.arange(1.0, len(peaks) + 1), {"residue": peaks},
    )  # fmt: skip
    shown = slice(-second // 5, None)
    findings.curves["artifact"] = Curve(
        "A 10 mVpp, 5 Hz tone under the artifact, after training", TIME, _VOLTS,
        instants[shown] / RATE,
        {
            "at the electrodes": (tone[0, : len(instants)] + artifact)[shown],
            "decoded": _centred(front_end.decoder(codes)[0, shown]),
        },
    )  # fmt: skip


def _common_mode(trial: Trial[Settings], findings: Findings) -> None:
    """The error that a common-mode artifact leaves in a tone, over the samples that it lasts."""
    tone = signals.tones(1.0, RATE, 1, [5.0], 5e-3)
    undisturbed = FrontEnd(trial.setup(1, noisy=False)).record_all(tone)[0]
    artifact = _COMMON_MODE_ARTIFACT
    cued = artifact.since_pulse(np.arange(tone.samples), RATE) < artifact.window(RATE)
    for key, cms in (("without", False), ("with", True)):
        # Electrode mismatch makes a differential artifact, which is the templates' business.
        even = replace(trial.settings.electrode, mismatch=0.0)
        stimulated = trial.changed(stimulation=artifact, cms=cms, templates=False, electrode=even)
        error = FrontEnd(stimulated.setup(1)).record_all(tone)[0] - undisturbed
        title = f"Error under a ±0.3 V common-mode artifact, {key} suppression"
        findings.add(f"cm_error_{key}_vrms", title, np.sqrt(np.mean(error[cued] ** 2)))
    normal, suppressing = (
        trial.extraction.lookup(f"{FRONT_END}.{mode}_gain").arrays
        for mode in ("normal", "suppressing")
    )
    findings.curves["common_mode"] = Curve(
        "Gain under a common-mode artifact", Axis("Common-mode step", "V"), Axis("Relative gain"),
        normal[0], {"without suppression": normal[1], "with suppression": suppressing[1]},
    )  # fmt: skip


def _centred(samples: Real) -> Real:
    return samples - samples.mean()


_NOISE_NOTE = (
    "The front end alone is above the paper's figure, for the cause on its datasheet. The ADC's "
    "steps add as much again: the paper's 14 bits over 110 mV would alone give 1.9 µV."
)
_ARTIFACT_NOTE = "Half a DAC step allows 46.7 dB; the DAC's mismatch and the LMS take the rest."
SYSTEM = System(
    name="uehlin2020",
    title="Uehlin 2020: 64 channels through one delta-encoded front end",
    paper="Uehlin et al., IEEE TBioCAS, 2020",
    cells=(FRONT_END, "comparator"),
    settings=Settings(),
    extract=extract,
    recorder=FrontEnd,
    signal=signals.ecog,
    seconds=10.0,
    study=study,
    published={
        "noise_vrms": Figure(1.66e-6, "sized", "30%", note=_NOISE_NOTE),
        "channel_power_w": Figure(2.98e-6, "sized", "30%", note="Ours has no logic and no DAC."),
        "range_vpp": Figure(110e-3, "predicted"),
        "inl_after_lsb": Figure(2.9, "predicted", relation="at most"),
        "artifact_suppression_db": Figure(46, "predicted", 3, note=_ARTIFACT_NOTE),
    },
)
