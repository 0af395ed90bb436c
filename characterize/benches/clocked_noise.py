"""What the benches of clocked amplifiers report alike: noise shares, NEF, CMRR and PSRR."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from characterize.benches.devices import matched_groups
from characterize.benches.findings import Row, Table
from characterize.benches.rig import Rig
from characterize.benches.switched import DIFFERENTIAL
from characterize.measure.noise import noise_efficiency
from pyspice_cells.variation import sampled

DIES = 8
REJECTION_METRICS = {
    "cmrr_db": f"CMRR under mismatch (rms of {DIES} dies, or this sample's)",
    "psrr_db": f"PSRR under mismatch (rms of {DIES} dies, or this sample's)",
}
#: The sources whose gains `rejection` compares, the signal's first.
REJECTED: tuple[Mapping[str, float], ...] = (DIFFERENTIAL, {"vin_common": 1.0}, {"vdd": 1.0})

_LEAST_SHARE = 0.005
_TRUSTED_ERROR = 0.03


def rejection(rig: Rig[Any], gains: Callable[[Rig[Any]], list[complex]]) -> dict[str, float]:
    """`gains` gives a die's gain from each of `REJECTED`. A matched cell rejects perfectly."""
    dies = [rig]
    if not rig.mismatched:
        cells = (sampled(rig.cell, 0, die, "mismatch") for die in range(DIES))
        dies = [replace(rig, cell=cell, detail=False) for cell in cells]
    found = np.abs([gains(die) for die in dies])
    leaks = np.mean((found[:, 1:] / found[:, :1]) ** 2, axis=0)
    pairs = zip(REJECTION_METRICS, leaks, strict=True)
    return {key: -10 * math.log10(leak) for key, leak in pairs if leak > 0}


def efficiency(rig: Rig[Any], noise: float, power: float, bandwidth: float) -> dict[str, float]:
    if power <= 0:
        return {}
    nef = noise_efficiency(noise, power / rig.supply, bandwidth, rig.temperature)
    return {"nef": nef, "pef": nef**2 * rig.supply}


def noise_warnings(rig: Rig[Any], error: float) -> list[str]:
    cell = rig.cell
    warnings = cell.tech.noise_warnings({cell.elements[name].model for name in cell.transistors})
    if error > _TRUSTED_ERROR:
        warnings = [*warnings, f"the noise has a numerical error of about {error:.0%}"]
    return warnings


def contributors(rig: Rig[Any], title: str, variances: Mapping[str, float]) -> Table:
    """Input-referred variances by element, ranked. The two halves of a pair share a row."""
    rows = {name: pair for pair, names in matched_groups(rig.cell).items() for name in names}
    totals: dict[str, float] = {}
    for name, variance in variances.items():
        label = rig.cell.elements[name].label if name in rig.cell.elements else name
        row = rows.get(name) or label.removesuffix("_a").removesuffix("_b")
        totals[row] = totals.get(row, 0.0) + variance
    whole = sum(totals.values())
    ranked: list[Row] = [
        {"device": row, "noise_vrms": math.sqrt(variance), "share_percent": 100 * variance / whole}
        for row, variance in sorted(totals.items(), key=lambda each: -each[1])
        if variance > _LEAST_SHARE * whole
    ]
    return Table(title, ranked)
