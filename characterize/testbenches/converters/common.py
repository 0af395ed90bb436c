"""What the ADC's and the DAC's testbenches share: data lines and linearity."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any, Literal

import numpy as np

from characterize.measure.converters import Codes, Linearity
from characterize.spice.results import Real
from characterize.testbenches.dut import Dut
from characterize.testbenches.results import Axis, Curve
from pyspice_cells.variation import sampled

MISMATCH_METRICS = {
    "mismatch_inl_lsb": "Largest INL under mismatch (median of the samples, or this sample's)",
    "mismatch_dnl_lsb": "Largest DNL under mismatch (median of the samples, or this sample's)",
}
#: Samples and cycles of the sine that is put through a converter's measured transfer curve.
SINE_SAMPLES, SINE_CYCLES = 2**17, 1021

Coding = Literal["binary", "twos-complement"]


def numbered(stem: str, count: int) -> tuple[str, ...]:
    return tuple(f"{stem}{line}" for line in range(count))


def bus(dut: Dut[Any], stem: str = "d") -> list[str]:
    """The cell's ports `d0`, `d1` and so on."""
    return [port for port in numbered(stem, len(dut.cell.ports)) if port in dut.cell.ports]


def recoded(codes: Codes, bits: int, coding: str) -> Codes:
    """Between offset binary and the coding on the wires, either way."""
    return codes ^ (1 << bits - 1) if coding == "twos-complement" else codes


def linearity_metrics(dut: Dut[Any], found: Linearity, first_code: int) -> dict[str, float]:
    if dut.detail:
        codes = first_code + np.arange(len(found.inl), dtype=float)
        axes = Axis("Code"), Axis("Error, in steps")
        dut.curves["inl"] = Curve("Integral nonlinearity", *axes, codes, {"INL": found.inl})
        dut.curves["dnl"] = Curve(
            "Differential nonlinearity", *axes, codes[:-1], {"DNL": found.dnl}
        )
    return {"lsb_v": found.lsb, "inl_lsb": _worst(found.inl), "dnl_lsb": _worst(found.dnl)}


def under_mismatch(dut: Dut[Any], work: Callable[[Dut[Any]], Linearity]) -> dict[str, float]:
    """The typical die: a matched cell's linearity says little of one."""
    samples: Iterable[Dut[Any]] = [dut]
    if not dut.mismatched:
        cells = (sampled(dut.cell, 0, each, "mismatch") for each in range(dut.settings.samples))
        samples = (replace(dut, cell=cell, detail=False, mismatched=True) for cell in cells)
    worst = []
    for sample in samples:
        found = work(sample)
        worst.append((_worst(found.inl), _worst(found.dnl)))
        for cause, status in list(sample.failures.items()):
            dut.fail(status, cause if sample is dut else f"under mismatch, {cause}")
    return dict(zip(MISMATCH_METRICS, np.median(worst, axis=0), strict=True))


def _worst(errors: Real) -> float:
    return float(np.abs(errors).max())
