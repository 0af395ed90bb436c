"""Offset, CMRR and PSRR, which a perfectly matched circuit would not have.

A Monte Carlo sample is measured as it is. Otherwise each device is moved in turn, and the
effects add in power: the result is the rms over all mismatch samples, to first order.
"""

import math
from dataclasses import replace

import numpy as np

from characterize.measure.response import at_frequency
from characterize.spice.results import Complex
from characterize.spice.simulator import simulator
from characterize.testbenches.amplifiers.amplifier.fixture import (
    AmplifierDut,
    outputs,
    small_signal_deck,
)
from characterize.testbenches.amplifiers.amplifier.response import response
from characterize.testbenches.results import Row, Table
from pyspice_cells.cell import Cell
from pyspice_cells.variation import deviated, mismatch_deviations

METRICS = {
    "offset_v": "Input-referred offset (rms, or this sample's)",
    "cmrr_db": "CMRR at the mains frequency, under mismatch",
    "psrr_db": "PSRR at the mains frequency, under mismatch",
}
_STEP = 0.25  # σ: small enough to be linear, and far above the solver's tolerance
_LEAST_SHARE = 0.01


def measure(dut: AmplifierDut) -> dict[str, float]:
    errors = _errors(dut, dut.cell)
    if outputs(dut)[0] == "out" and not dut.settings.open_loop:
        # A single output has no zero of its own, so the matched circuit's level stands for it.
        errors[0] -= (_errors(dut, dut.matched) if dut.matched else errors)[0]
    if dut.mismatched:
        offset, leaks = float(errors[0].real), np.abs(errors[1:])
    else:
        powers = _contributions(dut)
        rms = np.sqrt(np.abs(errors) ** 2 + sum(powers.values()))
        offset, leaks = float(rms[0]), rms[1:]
    found = {"offset_v": offset}
    for key, leak in zip(("cmrr_db", "psrr_db"), leaks, strict=True):
        if leak > 0 and not (key == "cmrr_db" and "in" in dut.cell.ports):
            found[key] = -20 * math.log10(leak)
    return found


def _errors(dut: AmplifierDut, cell: Cell) -> Complex:
    """Referred to the input: the offset, and the gains from the common mode and the supply."""
    deck = small_signal_deck(replace(dut, cell=cell))
    nominal, mains, (plus, minus) = dut.once(response), dut.settings.mains_frequency, outputs(dut)
    point = simulator().operating_point(deck, (plus, minus))
    # In open loop the servo puts the output's error across the inputs.
    gain = 1.0 if dut.settings.open_loop else 10 ** (nominal.band.gain_db / 20)
    errors = [complex((point[plus] - point[minus]) / gain)]
    for driven in ("vcommon", "vdd"):
        stimulus = deck.with_values({"vin": {"acmag": 0.0}, driven: {"acmag": 1.0}})
        leak = simulator().ac(stimulus, mains, mains, 1, (plus, minus)).between(plus, minus)[0]
        errors.append(leak / at_frequency(nominal.frequency, np.abs(nominal.gain), mains))
    return np.array(errors)


def _contributions(dut: AmplifierDut) -> dict[str, np.ndarray]:
    """The variance that each deviation gives to each of the three errors."""
    base = _errors(dut, dut.cell)
    powers = {
        each.name: np.abs(_errors(dut, deviated(dut.cell, [each], {each.name: _STEP})) - base) ** 2
        / _STEP**2
        for each in mismatch_deviations(dut.cell)
    }
    if dut.detail:
        for column, (key, name) in enumerate((("offset", "Offset"), ("cmrr", "CMRR"))):
            variances = {source: float(power[column]) for source, power in powers.items()}
            dut.tables[key] = Table(f"{name} contributors", _ranked(variances, key))
    return powers


def _ranked(variances: dict[str, float], key: str) -> list[Row]:
    total = sum(variances.values())
    rows: list[Row] = []
    # Rounded, so that the two halves of a pair keep their order.
    for source in sorted(variances, key=lambda s: (-float(f"{variances[s]:.2e}"), s)):
        if (variance := variances[source]) > _LEAST_SHARE * total:
            alone = (
                {"offset_v": math.sqrt(variance)}
                if key == "offset"
                else {"cmrr_alone_db": -10 * math.log10(variance)}
            )
            rows.append({"source": source, **alone, "share_percent": 100 * variance / total})
    return rows
