"""The implant's own measurements: servo, calibration, link, and the paper's figures."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from characterize.chain import probes, signals
from characterize.chain.blocks import Backscatter, Miller
from characterize.chain.recorder import Plan
from characterize.chain.recordings import Recording
from characterize.chain.spectra import Tone
from characterize.chain.system import FREQUENCY, TIME, Findings, System, Trial
from characterize.chain.systems.links import Path, error_rates, prbs_errors
from characterize.chain.systems.muller2015.recorder import (
    AMPLIFIER,
    CHANNELS,
    Implant,
    Settings,
    extract,
    reader_snr,
)
from characterize.chain.systems.muller2015.servo import RATE
from characterize.study.design.published import Figure
from characterize.testbenches.results import Axis, Curve, Row, Table

_OFFSETS = (45e-3, 10e-3, -25e-3)
_PRBS_BITS = 6_000_000


def study(trial: Trial[Settings], _: Callable[[Plan], Recording], findings: Findings) -> None:
    _poles(trial, findings)
    _acquisition(trial, findings)
    _calibration(trial, findings)
    _power_link(trial, findings)
    _data_link(trial, findings)


def _poles(trial: Trial[Settings], findings: Findings) -> None:
    responses = {f"{pole} Hz": probes.response(trial.changed(pole=pole)) for pole in (1, 2, 4, 8)}
    findings.curves["poles"] = Curve(
        "The servo's four high-pass poles, and the ADC's sinc", FREQUENCY, Axis("Gain", "dB"),
        responses["1 Hz"][0], {name: gain for name, (_, gain) in responses.items()},
    )  # fmt: skip


def _acquisition(trial: Trial[Settings], findings: Findings) -> None:
    number = trial.extraction.number
    reach = number(f"{AMPLIFIER}.dac_step_v") * number(f"{AMPLIFIER}.dac_units") / 2
    findings.add("offset_range_v", "Offset that the DAC cancels, either way", reach)
    implant = Implant(trial.setup(len(_OFFSETS), on_bench=True, mismatched=False), locked=False)
    steps, inputs = 120, np.repeat(np.array(_OFFSETS)[:, None], 50, axis=1)
    cancelled = np.zeros((len(_OFFSETS), steps))
    for step in range(steps):
        cancelled[:, step] = implant.servo.word * implant.servo.dac_step - reach
        implant.servo.process(inputs)
    findings.curves["acquisition"] = Curve(
        "The servo acquires an electrode's offset from a cold start", TIME,
        Axis("Cancelled by the DAC", "V"), np.arange(steps) * inputs.shape[1] / RATE,
        {f"{1e3 * volts:g} mV": row for volts, row in zip(_OFFSETS, cancelled, strict=True)},
    )  # fmt: skip


def _calibration(trial: Trial[Settings], findings: Findings) -> None:
    """With a tone of another frequency and level than the one that calibrates."""
    implant = Implant(trial.changed(calibrate=True).undisturbed().setup(CHANNELS))
    samples = implant.record_all(signals.tones(1.0, RATE, CHANNELS, [40.0], 0.1e-3))
    after = np.sqrt(Tone.from_samples(samples[:, 500:], RATE, 40.0).signal)
    if not after.any():
        return
    gains = {"before": after / implant.corrections, "after": after}
    for when, gain in gains.items():
        spread = 100 * np.ptp(gain) / gain.mean()
        findings.add(f"gain_spread_{when}_percent", f"Range of gains {when} calibration", spread)
    sigma = 100 * np.std(gains["before"], ddof=1) / gains["before"].mean()
    findings.add("gain_sigma_percent", "σ of the gains before calibration", sigma)
    findings.curves["calibration"] = Curve(
        "Gain calibration", Axis("Channel"), Axis("Gain, relative to the mean"),
        np.arange(1.0, CHANNELS + 1), {when: gain / gain.mean() for when, gain in gains.items()},
    )  # fmt: skip


def _power_link(trial: Trial[Settings], findings: Findings) -> None:
    if "power_w" not in findings.metrics:
        return
    number, needed = trial.extraction.number, findings.metrics["power_w"]
    gain_db = number("link.gain_db") - trial.settings.link.loss_db
    available = number("link.transmit_power_w") * 10 ** (gain_db / 10)
    margin = 10 * math.log10(available / needed)
    efficiency = number("ldo.efficiency") * number("rectifier.efficiency")
    findings.add("conversion_efficiency", "Efficiency of the rectifier and the LDO", efficiency)
    findings.add("link_margin_db", "Power at the antenna, over what is needed", margin)
    rows: list[Row] = [
        {"stage": "the reader transmits", "power_w": number("link.transmit_power_w")},
        {"stage": f"available at the implant, after {-gain_db:g} dB", "power_w": available},
        {"stage": "needed at the rectifier", "power_w": needed},
        {"stage": "delivered to the circuits", "power_w": needed * efficiency},
    ]
    findings.tables["link_budget"] = Table("Power link", rows)
    if margin < 0:
        findings.warnings.append(
            f"the link delivers {-margin:.1f} dB less power than the implant needs; "
            "the samples are modelled as if it were powered"
        )


def _data_link(trial: Trial[Settings], findings: Findings) -> None:
    def radio(settings: Settings) -> Backscatter:
        return Backscatter(reader_snr(trial.extraction, settings), seed=trial.seed)

    errors = prbs_errors(radio(trial.settings), Miller(), _PRBS_BITS)
    findings.add("prbs_errors", "Errors in 6 Mb of PRBS-7", errors)
    at_rest = 10 * math.log10(radio(replace(trial.settings, link=Path())).snr)
    losses = np.round((at_rest - np.arange(13.0, 1.0, -1.0)) / 2, 1)
    radios = [radio(replace(trial.settings, link=Path(loss))) for loss in losses]
    findings.curves["errors"] = Curve(
        "Miller-coded backscatter of PRBS-7", Axis("Path loss beyond the paper's, one way", "dB"),
        Axis("Bit error rate", log=True), losses, error_rates(radios, Miller),
    )  # fmt: skip


_SPREAD_NOTE = (
    "The paper does not say whether its 15 % is a range or a σ; `gain_sigma_percent` is our σ. It "
    "rests on assumed Pelgrom coefficients, and on the small devices of our last two stages."
)
SYSTEM = System(
    name="muller2015",
    title="Muller 2015: 64-channel wireless ECoG implant",
    paper="Muller et al., IEEE JSSC 50(1), 2015",
    cells=(AMPLIFIER, "vco", "rectifier", "ldo", "doubler"),
    settings=Settings(),
    extract=extract,
    recorder=Implant,
    signal=signals.ecog,
    seconds=10.0,
    study=study,
    published={
        "noise_vrms": Figure(1.2e-6, "sized", note="The amplifier sets it; see its datasheet."),
        "power_w": Figure(225e-6, "sized", note="Ours has no counters and no servo logic."),
        "conversion_efficiency": Figure(0.70, "sized"),
        "bit_rate_bps": Figure(1e6, "predicted", "5%", note="64 × 16 bits × 1 kS/s is 1.024 Mb/s."),
        "thd_percent": Figure(0.4, "predicted", relation="at most"),
        "offset_range_v": Figure(49.3e-3, "predicted", "5%"),
        "gain_spread_before_percent": Figure(15, "predicted", note=_SPREAD_NOTE),
    },
)
