"""What the benches of clocked amplifiers report alike: noise shares, NEF, CMRR and PSRR."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from characterize.measure.noise import noise_efficiency
from characterize.testbenches.common.devices import matched_groups
from characterize.testbenches.common.switched import DIFFERENTIAL
from characterize.testbenches.dut import Dut
from characterize.testbenches.results import Row, Table
from pyspice_cells.variation import sampled

SAMPLES = 8
REJECTION_METRICS = {
    "cmrr_db": f"CMRR under mismatch (rms of {SAMPLES} samples, or this sample's)",
    "psrr_db": f"PSRR under mismatch (rms of {SAMPLES} samples, or this sample's)",
}
#: The sources whose gains `rejection` compares, the signal's first.
REJECTED: tuple[Mapping[str, float], ...] = (DIFFERENTIAL, {"vin_common": 1.0}, {"vdd": 1.0})

_LEAST_SHARE = 0.005
_TRUSTED_ERROR = 0.03


def rejection(dut: Dut[Any], gains: Callable[[Dut[Any]], list[complex]]) -> dict[str, float]:
    """`gains` gives a sample's gain from each of `REJECTED`. A matched cell rejects perfectly."""
    samples = [dut]
    if not dut.mismatched:
        cells = (sampled(dut.cell, 0, sample, "mismatch") for sample in range(SAMPLES))
        samples = [replace(dut, cell=cell, detail=False) for cell in cells]
    found = np.abs([gains(sample) for sample in samples])
    leaks = np.mean((found[:, 1:] / found[:, :1]) ** 2, axis=0)
    pairs = zip(REJECTION_METRICS, leaks, strict=True)
    return {key: -10 * math.log10(leak) for key, leak in pairs if leak > 0}


def efficiency(dut: Dut[Any], noise: float, power: float, bandwidth: float) -> dict[str, float]:
    if power <= 0:
        return {}
    nef = noise_efficiency(noise, power / dut.supply, bandwidth, dut.temperature)
    return {"nef": nef, "pef": nef**2 * dut.supply}


def noise_warnings(dut: Dut[Any], error: float) -> list[str]:
    cell = dut.cell
    warnings = cell.tech.noise_warnings({cell.elements[name].model for name in cell.transistors})
    if error > _TRUSTED_ERROR:
        warnings = [*warnings, f"the noise has a numerical error of about {error:.0%}"]
    return warnings


def contributors(dut: Dut[Any], title: str, variances: Mapping[str, float]) -> Table:
    """Input-referred variances by element, ranked. The two halves of a pair share a row."""
    rows = {name: pair for pair, names in matched_groups(dut.cell).items() for name in names}
    totals: dict[str, float] = {}
    for name, variance in variances.items():
        label = dut.cell.elements[name].label if name in dut.cell.elements else name
        row = rows.get(name) or label.removesuffix("_a").removesuffix("_b")
        totals[row] = totals.get(row, 0.0) + variance
    whole = sum(totals.values())
    ranked: list[Row] = [
        {"device": row, "noise_vrms": math.sqrt(variance), "share_percent": 100 * variance / whole}
        for row, variance in sorted(totals.items(), key=lambda each: -each[1])
        if variance > _LEAST_SHARE * whole
    ]
    return Table(title, ranked)
