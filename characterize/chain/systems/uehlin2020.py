"""The front end's own measurements: the loop, its linearity, its noise, and artifacts."""

import math
from typing import Any

import numpy as np

from characterize.chain import signals
from characterize.chain.blocks.delta import TOP, Conversions
from characterize.chain.measuring import probes
from characterize.chain.spectra import Tone, thinned
from characterize.chain.stages import DeltaStage
from characterize.chain.systems.rejection import REJECTION, supply_rejection
from characterize.chain.trial import FREQUENCY, TIME, Findings, Trial
from characterize.spice.results import Real
from characterize.testbenches.results import Axis, Curve

METRICS = (
    "channel_power_w", "range_vpp", "inl_before_lsb", "inl_after_lsb", "noise_cds_vrms",
    "artifact_suppression_db", "cm_error_without_vrms", "cm_error_with_vrms", "psrr_db",
)  # fmt: skip
_VOLTS = Axis("At the input", "V")
_THD_FREQUENCIES = np.array([2.0, 4, 8, 16, 32, 64, 128, 256])
_THD_PEAKS = (0.2e-3, 90e-3)
_ARTIFACT = {"stimulation.differential": 54e-3}
_DIES = 32  # all channels share one amplifier, and so one offset
_TRAINING = 8.0  # s
_COMMON_MODE_ARTIFACT = {"stimulation.common_mode": 0.3}


def study(trial: Trial, findings: Findings) -> None:
    if power := findings.metrics.get("power_w"):
        findings.add("channel_power_w", "Power per channel", power / trial.plan.channels)
    plain = trial.undisturbed().with_block(DeltaStage, cds=False)
    _reconstruction(plain, findings)
    _linearity(plain, findings)
    _double_sampling(plain, findings)
    _thd_level(plain, findings)
    _templates(plain, findings)
    _common_mode(plain, findings)
    uncalibrated = plain.with_block(DeltaStage, calibrate=False)
    findings.add("psrr_db", REJECTION, supply_rejection(uncalibrated, 1, dies=_DIES))


def _converted(trial: Trial, samples: Real, **options: Any) -> tuple[DeltaStage, Conversions]:
    recorder = trial.recorder(1, **options)
    front_end = recorder.stage(DeltaStage)
    return front_end, front_end.convert(recorder.picked_up(samples))


def _reconstruction(trial: Trial, findings: Findings) -> None:
    rate = trial.plan.rate
    tone = signals.tones(0.5, rate, 1, [2.0], 35e-3 * math.sqrt(2)).to_array()
    front_end, codes = _converted(trial, tone, on_bench=True)
    levels, decoded = front_end.decoder.dac_levels[codes.dac[0]], front_end.decoder(codes)[0]
    findings.add("range_vpp", "Input range", np.ptp(front_end.loop.levels))
    near_peak = slice(190, 310)
    findings.curves["reconstruction"] = Curve(
        "The crest of a 35 mVrms tone: the ADC fills in the DAC's steps", TIME,
        _VOLTS, (np.arange(len(levels)) / rate)[near_peak],
        {"DAC": levels[near_peak], "DAC and ADC": decoded[near_peak]},
    )  # fmt: skip


def _linearity(trial: Trial, findings: Findings) -> None:
    """On another ramp than the calibration's. Means of eight samples take out the quantisation."""
    decoder = trial.with_block(DeltaStage, calibrate=True).recorder(1).stage(DeltaStage).decoder
    front_end = trial.recorder(1, noisy=False).stage(DeltaStage)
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


def _double_sampling(trial: Trial, findings: Findings) -> None:
    series = {}
    for name, cds in (("single", False), ("correlated double", True)):
        spectra, _ = probes.noise_spectra(trial.with_block(DeltaStage, cds=cds))
        frequency, density = thinned(spectra.frequency, spectra.densities[1], 60)
        series[f"{name} sampling"] = np.sqrt(density)
    noise = spectra.output_rms(trial.plan.noise_band)
    findings.add("noise_cds_vrms", "Noise with correlated double sampling", noise)
    findings.curves["cds"] = Curve(
        "Correlated double sampling trades flicker noise for white", FREQUENCY, probes.DENSITY,
        frequency, series,
    )  # fmt: skip


def _thd_level(trial: Trial, findings: Findings) -> None:
    """Each channel carries one amplitude, so one pass a frequency finds the level."""
    rate = trial.plan.rate
    levels, channels = [], trial.plan.channels
    peaks = np.geomspace(*_THD_PEAKS, channels)
    for hertz in _THD_FREQUENCIES:
        recorder = trial.recorder(channels, on_bench=True, noisy=False)
        samples = recorder.record_all(signals.tones(2.25, rate, channels, [hertz], peaks))
        thd = Tone.from_samples(samples[:, -round(2 * rate) :], rate, hertz).thd_percent
        levels.append(_level_at_one_percent(thd, peaks) / math.sqrt(2))
    front_end = recorder.stage(DeltaStage)
    slope = front_end.dac_step * rate / (2 * np.pi * _THD_FREQUENCIES)
    limit = np.minimum(slope, front_end.dac_step * TOP / 2) / math.sqrt(2)
    findings.curves["thd_level"] = Curve(
        "The input that gives 1 % THD", FREQUENCY, Axis("Input", "Vrms", log=True),
        _THD_FREQUENCIES,
        {"simulated": np.array(levels), "one DAC step a sample, or its range": limit},
    )  # fmt: skip


def _level_at_one_percent(thd: Real, peaks: Real) -> float:
    """The highest crossing, as quantisation can lift the THD of the smallest tones."""
    clean = np.flatnonzero(thd[:-1] < 1)
    if not len(clean):
        return math.nan
    pair = slice(clean[-1], clean[-1] + 2)
    return float(np.exp(np.interp(0, np.log(thd[pair] + 1e-9), np.log(peaks[pair]))))


def _templates(trial: Trial, findings: Findings) -> None:
    """The residue is the artifact at the inputs, less what the template took off."""
    rate = trial.plan.rate
    stimulated = trial.changed(**_ARTIFACT).with_block(DeltaStage, templates=True)
    pulses = stimulated.system.stimulation
    tone = signals.tones(_TRAINING, rate, 1, [5.0], 5e-3).to_array()
    front_end, codes = _converted(stimulated, tone)
    instants = np.arange(codes.dac.shape[1])
    pickup = stimulated.recorder(1).wire.pickup
    volts, _ = pickup.process(np.zeros((1, 2 * len(instants))))
    artifact = (volts - pickup.offsets)[0, : len(instants)]
    cancelled = front_end.loop.levels[codes.dac] - front_end.loop.levels[codes.dac - codes.template]
    cued = pulses.since_pulse(instants, rate) < pulses.window(rate)
    left = np.where(cued, artifact - cancelled[0], 0.0)
    second = round(rate)
    suppression = 20 * math.log10(abs(artifact).max() / abs(left[-second:]).max())
    title = "Suppression of a ±54 mV artifact, peak to worst residue"
    findings.add("artifact_suppression_db", title, suppression)
    period = round(rate / pulses.frequency)
    peaks = abs(left[: len(left) // period * period]).reshape(-1, period).max(axis=1)
    findings.curves["training"] = Curve(
        "The template learns a ±54 mV artifact", Axis("Pulse"),
        Axis("Worst residue", "V", log=True), np.arange(1.0, len(peaks) + 1), {"residue": peaks},
    )  # fmt: skip
    shown = slice(-second // 5, None)
    findings.curves["artifact"] = Curve(
        "A 10 mVpp, 5 Hz tone under the artifact, after training", TIME, _VOLTS,
        instants[shown] / rate,
        {
            "at the electrodes": (tone[0, : len(instants)] + artifact)[shown],
            "decoded": _centred(front_end.decoder(codes)[0, shown]),
        },
    )  # fmt: skip


def _common_mode(trial: Trial, findings: Findings) -> None:
    """The error that a common-mode artifact leaves in a tone, over the samples that it lasts."""
    rate = trial.plan.rate
    tone = signals.tones(1.0, rate, 1, [5.0], 5e-3)
    undisturbed = trial.recorder(1, noisy=False).record_all(tone)[0]
    # Electrode mismatch makes a differential artifact, which is the templates' business.
    even = trial.changed(**_COMMON_MODE_ARTIFACT, **{"electrode.mismatch": 0.0})
    artifact = even.system.stimulation
    cued = artifact.since_pulse(np.arange(tone.samples), rate) < artifact.window(rate)
    for key, cms in (("without", False), ("with", True)):
        recorder = even.with_block(DeltaStage, cms=cms, templates=False).recorder(1)
        error = recorder.record_all(tone)[0] - undisturbed
        title = f"Error under a ±0.3 V common-mode artifact, {key} suppression"
        findings.add(f"cm_error_{key}_vrms", title, np.sqrt(np.mean(error[cued] ** 2)))
    normal, suppressing = (
        trial.extraction.lookup(f"{recorder.stage(DeltaStage).sampler}.{mode}_gain").arrays
        for mode in ("normal", "suppressing")
    )
    findings.curves["common_mode"] = Curve(
        "Gain under a common-mode artifact", Axis("Common-mode step", "V"), Axis("Relative gain"),
        normal[0], {"without suppression": normal[1], "with suppression": suppressing[1]},
    )  # fmt: skip


def _centred(samples: Real) -> Real:
    return samples - samples.mean()
