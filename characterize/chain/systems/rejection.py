"""A whole front end's PSRR, as on a bench: with its inputs grounded, and a sine on its supply."""

import math
from dataclasses import replace

import numpy as np

from characterize.chain import signals
from characterize.chain.spectra import Tone
from characterize.chain.trial import Trial

REJECTION = "PSRR at 60 Hz with the inputs grounded, the DAC included"
_HERTZ, _SECONDS = 60.0, 1.0
_SHARE = 0.1  # of the supply, peak: what passes must stand out from the noise


def supply_rejection(trial: Trial, channels: int, dies: int) -> float | None:
    """Of the rms leak over all channels and dies. None for an extraction without the supply."""
    number, cell = trial.extraction.number, trial.system.in_path[0]
    if not (peak := _SHARE * number(f"{cell}.supply_v", 0.0)):
        return None
    bare = dict.fromkeys(("supply.regulator", "supply.rectifier", "supply.path"), "")
    driven = trial.changed(**bare, **{"supply.ripple": 2 * peak, "supply.ripple_frequency": _HERTZ})
    rate, powers = trial.plan.rate, []
    grounded = signals.steady(1.25 * _SECONDS, rate, np.zeros(channels))
    for die in range(dies):
        recorder = replace(driven, seed=trial.seed + die).recorder(channels, on_bench=True)
        samples = recorder.record_all(grounded)[:, -round(_SECONDS * rate) :]
        powers.append(Tone.from_samples(samples, rate, _HERTZ).signal)
    leak = float(np.mean(powers)) / (peak**2 / 2)
    return -10 * math.log10(leak) if leak else None
