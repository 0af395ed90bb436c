"""Both arrays side by side, and the bands in which the paper compares two recorders."""

from characterize.chain.measuring import probes
from characterize.chain.measuring.playback import measure_playback
from characterize.chain.trial import Findings, Trial

_ARRAYS = (4, 64)
_OF_EACH = ("noise_vrms", "correlation", "power_w", "crosstalk_db")
_BANDS = ("beta", "low_gamma", "high_gamma")
_COLUMNS = {"correlation": "Correlation", "envelope_correlation": "Correlation of envelopes"}

METRICS = (
    *(f"array{size}_{key}" for size in _ARRAYS for key in _OF_EACH),
    *(f"{band}_{column}" for band in _BANDS for column in _COLUMNS),
)


def study(trial: Trial, findings: Findings) -> None:
    other, beside = trial.changed(array=64 if trial.plan.channels == 4 else 4), Findings()
    for measure in (
        measure_playback, probes.measure_noise, probes.measure_response, probes.measure_budgets
    ):  # fmt: skip
        measure(other, beside)
    size = other.plan.channels
    findings.warnings += [
        f"{size} channels: {w}" for w in beside.warnings if w not in findings.warnings
    ]
    both = {trial.plan.channels: findings, size: beside}
    for array, found in sorted(both.items()):
        for key in _OF_EACH:
            title = f"{found.metric_titles.get(key)} ({array} channels)"
            findings.add(f"array{array}_{key}", title, found.metrics.get(key))
    for key, row in zip(_BANDS, both[4].tables["bands"].rows, strict=False):
        for column, what in _COLUMNS.items():
            value, title = row.get(column), f"{what}, {row['band']} (4 channels)"
            findings.add(f"{key}_{column}", title, value if isinstance(value, float) else None)
    findings.adopt(beside, f"array{size}", f"{size} channels")
