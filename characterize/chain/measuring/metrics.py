"""Every system's metrics, grouped by the pass that gives them."""

from collections.abc import Callable, Collection
from typing import NamedTuple

from characterize.chain.measuring import probes
from characterize.chain.measuring.playback import measure_playback
from characterize.chain.systems import studies_of
from characterize.chain.trial import Findings, Trial

HEADLINES = ("noise_vrms", "correlation", "power_w", "bit_rate_bps", "bit_error_rate")


class Pass(NamedTuple):
    run: Callable[[Trial, Findings], None]
    titles: dict[str, str]


PLAYBACK = Pass(
    measure_playback,
    {
        "correlation": "Correlation with an ideal recorder",
        "bit_error_rate": "Bit error rate, counted",
        "clipped_percent": "Samples clipped, in the worst block",
        "slope_overload_percent": "Samples in slope overload",
        "expected_bit_error_rate": "Bit error rate in theory",
        "lost_frames_percent": "Frames lost",
        "high_gamma_error_percent": "Error of high-γ power",
        "high_gamma_bias_db": "Bias of high-γ power",
        "spike_rate_hz": "Detections, per channel",
        "spike_hit_percent": "Spikes found",
        "false_alarm_rate_hz": "False alarms, per channel",
        "spike_waveform_error_percent": "Error of the spikes' waveforms",
    },
)
PROBES = (
    Pass(
        probes.measure_noise,
        {
            "noise_vrms": "Noise, without electrodes",
            "noise_with_electrodes_vrms": "Noise, with the electrodes' own",
        },
    ),
    Pass(
        probes.measure_response,
        {"f_low_hz": "Lower −3 dB corner", "f_high_hz": "Upper −3 dB corner"},
    ),
    Pass(
        probes.measure_tone,
        {"sndr_db": "SNDR of a tone", "thd_percent": "THD of a tone", "sfdr_db": "SFDR of a tone"},
    ),
    Pass(
        probes.measure_budgets,
        {
            "power_w": "Power",
            "bit_rate_bps": "Bit rate",
            "crosstalk_db": "Crosstalk between channels",
            "ripple_vrms": "Supply ripple, referred to the input",
            "ripple_alias_hz": "Where the ripple's strongest sine falls",
            **probes.CARRIER_TITLES,
        },
    ),
)


def titles() -> dict[str, str]:
    """The headlines come first."""
    every = {key: title for each in (PLAYBACK, *PROBES) for key, title in each.titles.items()}
    return {key: every[key] for key in HEADLINES} | every


def measure(trial: Trial, metrics: Collection[str]) -> Findings:
    """Run the passes that these need. A paper's own studies build on all the others."""
    studies, findings = studies_of(trial.file.header.studies), Findings()
    wants_all = bool(studies) and not set(metrics) <= titles().keys()
    for each in (PLAYBACK, *PROBES):
        if wants_all or not each.titles.keys().isdisjoint(metrics):
            each.run(trial, findings)
    if studies and wants_all:
        studies.study(trial, findings)
    return findings
