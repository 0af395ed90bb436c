"""The implant's own measurements: servo, calibration, link, and the paper's figures."""

import math

import numpy as np

from characterize.chain import signals
from characterize.chain.blocks import Miller
from characterize.chain.measuring import probes
from characterize.chain.spectra import Tone
from characterize.chain.stages import LinkStage, ServoStage
from characterize.chain.systems.links import error_rates, prbs_errors
from characterize.chain.systems.rejection import REJECTION, supply_rejection
from characterize.chain.trial import FREQUENCY, TIME, Findings, Trial
from characterize.testbenches.results import Axis, Curve, Row, Table

METRICS = (
    "offset_range_v", "gain_spread_before_percent", "gain_spread_after_percent",
    "gain_sigma_percent", "conversion_efficiency", "link_margin_db", "prbs_errors",
    "reader_power_w", "psrr_db",
)  # fmt: skip
_OFFSETS = (45e-3, 10e-3, -25e-3)
_PRBS_BITS = 6_000_000


def study(trial: Trial, findings: Findings) -> None:
    link = trial.recorder(1, mismatched=False).stage(LinkStage)
    _poles(trial, findings)
    _acquisition(trial, findings)
    _calibration(trial, findings)
    findings.add("psrr_db", REJECTION, supply_rejection(trial, trial.plan.channels, dies=1))
    _power_link(trial, link, findings)
    _data_link(link, findings)


def _poles(trial: Trial, findings: Findings) -> None:
    responses = {
        f"{pole} Hz": probes.response(trial.with_block(ServoStage, pole=pole))
        for pole in (1, 2, 4, 8)
    }
    findings.curves["poles"] = Curve(
        "The servo's four high-pass poles, and the ADC's sinc", FREQUENCY, Axis("Gain", "dB"),
        responses["1 Hz"][0], {name: gain for name, (_, gain) in responses.items()},
    )  # fmt: skip


def _acquisition(trial: Trial, findings: Findings) -> None:
    implant = trial.recorder(len(_OFFSETS), on_bench=True, mismatched=False).stage(ServoStage)
    reach = implant.dac_step * trial.extraction.number(f"{implant.amplifier}.dac_units") / 2
    findings.add("offset_range_v", "Offset that the DAC cancels, either way", reach)
    steps, inputs = 120, np.repeat(np.array(_OFFSETS)[:, None], 50, axis=1)
    cancelled = np.zeros((len(_OFFSETS), steps))
    for step in range(steps):
        cancelled[:, step] = implant.servo.word * implant.servo.dac_step - reach
        implant.servo.process(inputs)
    findings.curves["acquisition"] = Curve(
        "The servo acquires an electrode's offset from a cold start", TIME,
        Axis("Cancelled by the DAC", "V"), np.arange(steps) * inputs.shape[1] / trial.plan.rate,
        {f"{1e3 * volts:g} mV": row for volts, row in zip(_OFFSETS, cancelled, strict=True)},
    )  # fmt: skip


def _calibration(trial: Trial, findings: Findings) -> None:
    """With a tone of another frequency and level than the one that calibrates."""
    channels, rate = trial.plan.channels, trial.plan.rate
    recorder = trial.with_block(ServoStage, calibrate=True).undisturbed().recorder(channels)
    samples = recorder.record_all(signals.tones(1.0, rate, channels, [40.0], 0.1e-3))
    after = np.sqrt(Tone.from_samples(samples[:, 500:], rate, 40.0).signal)
    if not after.any():
        return
    gains = {"before": after / recorder.stage(ServoStage).corrections, "after": after}
    for when, gain in gains.items():
        spread = 100 * np.ptp(gain) / gain.mean()
        findings.add(f"gain_spread_{when}_percent", f"Range of gains {when} calibration", spread)
    sigma = 100 * np.std(gains["before"], ddof=1) / gains["before"].mean()
    findings.add("gain_sigma_percent", "σ of the gains before calibration", sigma)
    findings.curves["calibration"] = Curve(
        "Gain calibration", Axis("Channel"), Axis("Gain, relative to the mean"),
        np.arange(1.0, channels + 1), {when: gain / gain.mean() for when, gain in gains.items()},
    )  # fmt: skip


def _power_link(trial: Trial, link: LinkStage, findings: Findings) -> None:
    if "power_w" not in findings.metrics or not link.transmit_power:
        return
    number, needed = trial.extraction.number, findings.metrics["power_w"]
    gain_db = link.gain_db - link.loss_db
    available, path = link.available_power, trial.system.supply.path
    # The match passes only this share: in the matched state, its switch takes the rest.
    share = number(f"{path}.link_efficiency", 1.0) / number(f"{path}.efficiency", 1.0)
    margin = 10 * math.log10(available * share / needed)
    cells = (trial.system.supply.regulator, trial.system.supply.rectifier)
    efficiency = math.prod(number(f"{cell}.efficiency") for cell in cells if cell)
    findings.add("conversion_efficiency", "Efficiency of the rectifier and the LDO", efficiency)
    findings.add("link_margin_db", "Power at the antenna, over what is needed", margin)
    least = link.transmit_power * 10 ** (-margin / 10)
    findings.add("reader_power_w", "Least power of the reader", least)
    rows: list[Row] = [
        {"stage": "the reader transmits", "power_w": link.transmit_power},
        {"stage": f"available at the implant, after {-gain_db:g} dB", "power_w": available},
        {"stage": "passed by the match", "power_w": available * share},
        {"stage": "needed at the rectifier", "power_w": needed},
        {"stage": "delivered to the circuits", "power_w": needed * efficiency},
    ]
    findings.tables["link_budget"] = Table("Power link", rows)
    if margin < 0:
        findings.warnings.append(
            f"the link delivers {-margin:.1f} dB less power than the implant needs; "
            "the samples are modelled as if it were powered"
        )


def _data_link(link: LinkStage, findings: Findings) -> None:
    errors = prbs_errors(link.radio(), Miller(), _PRBS_BITS)
    findings.add("prbs_errors", "Errors in 6 Mb of PRBS-7", errors)
    at_rest = 10 * math.log10(link.radio(loss_db=0.0).snr)
    losses = np.round((at_rest - np.arange(13.0, 1.0, -1.0)) / 2, 1)
    radios = [link.radio(loss_db=loss) for loss in losses]
    findings.curves["errors"] = Curve(
        "Miller-coded backscatter of PRBS-7", Axis("Path loss beyond the paper's, one way", "dB"),
        Axis("Bit error rate", log=True), losses, error_rates(radios, Miller),
    )  # fmt: skip
