"""Offset, its drift, CMRR and PSRR, which a perfectly matched circuit would not have.

A Monte Carlo sample is measured as it is. Otherwise each device is moved in turn, and the
effects add in power: the result is the rms over all mismatch samples, to first order.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from characterize.circuit.deck import Deck
from characterize.measure.response import at_frequency, decibels
from characterize.spice.results import Complex, Real, Waves
from characterize.spice.simulator import simulator
from characterize.testbenches.amplifiers.amplifier.fixture import (
    AmplifierDut,
    outputs,
    small_signal_deck,
)
from characterize.testbenches.amplifiers.amplifier.response import FREQUENCY, response
from characterize.testbenches.results import Axis, Curve, Row, Table
from pyspice_cells.cell import Cell, Deviation
from pyspice_cells.variation import deviated, mismatch_deviations

METRICS = {
    "offset_v": "Input-referred offset (rms, or this sample's)",
    "cmrr_db": "CMRR at the mains frequency, under mismatch",
    "psrr_db": "PSRR at the mains frequency, under mismatch",
}
DRIFT_METRICS = {"offset_drift_v_per_k": "Offset drift (rms, or this sample's)"}
REJECTION_METRICS = {"psrr_vss_db": "PSRR of vss at the mains frequency, under mismatch"}
_STEP = 0.25  # σ: small enough to be linear, and far above the solver's tolerance
_LEAST_SHARE = 0.01
_WARMING = 5.0  # K each way
_PER_DECADE = 5
_REJECTED = {"vcommon": "CMRR", "vdd": "PSRR, vdd", "vss": "PSRR, vss"}

#: What a cell's deck gives that mismatch moves.
_Errors = Callable[[Deck], NDArray[Any]]


def measure(dut: AmplifierDut) -> dict[str, float]:
    mains = dut.settings.mains_frequency

    def errors(deck: Deck) -> Complex:
        leaks = (_leak(dut, deck, driven, mains, mains)[0] for driven in ("vcommon", "vdd"))
        return np.array([_offset(dut, deck), *leaks])

    own = errors(dut.once(small_signal_deck))
    found = own.copy()
    found[0] -= _zero(dut, partial(_offset, dut))
    powers = _contributions(dut, errors, own)
    if dut.detail and not dut.mismatched:
        for column, (key, name) in enumerate((("offset", "Offset"), ("cmrr", "CMRR"))):
            variances = {source: float(power[column]) for source, power in powers.items()}
            dut.tables[key] = Table(f"{name} contributors", _ranked(variances, key))
    rms = _rms(found, powers)
    figures = {"offset_v": float(found[0].real if dut.mismatched else rms[0])}
    for key, leak in zip(("cmrr_db", "psrr_db"), rms[1:], strict=True):
        if leak > 0 and not (key == "cmrr_db" and "in" in dut.cell.ports):
            figures[key] = -20 * math.log10(leak)
    return figures


def measure_drift(dut: AmplifierDut) -> dict[str, float]:
    def drift(deck: Deck) -> Real:
        cold, hot = (
            _offset(dut, replace(deck, temperature=dut.temperature + kelvin))
            for kelvin in (-_WARMING, _WARMING)
        )
        return np.array((hot - cold) / (2 * _WARMING))

    own = drift(dut.once(small_signal_deck))
    found = own - _zero(dut, drift)
    rms = _rms(found, _contributions(dut, drift, own))
    return {"offset_drift_v_per_k": float(found if dut.mismatched else rms)}


def measure_rejection(dut: AmplifierDut) -> dict[str, float]:
    """With detail, all three rejections against frequency."""
    settings, deck = dut.settings, dut.once(small_signal_deck)

    def leaks(driven: str, low: float, high: float) -> Real:
        errors = partial(_leak, dut, driven=driven, low=low, high=high)
        own = errors(deck)
        return _rms(own, _contributions(dut, errors, own))

    if dut.detail:
        sources = [each for each in _REJECTED if each != "vcommon" or "in" not in dut.cell.ports]
        swept = {_REJECTED[each]: leaks(each, settings.f_min, settings.f_max) for each in sources}
        if series := {name: -decibels(leak) for name, leak in swept.items() if leak.all()}:
            hertz = _driven(dut, deck, "vdd", settings.f_min, settings.f_max).axis
            y = Axis("Rejection", "dB")
            dut.curves["rejection"] = Curve("Rejection", FREQUENCY, y, hertz, series)
    (leak,) = leaks("vss", settings.mains_frequency, settings.mains_frequency)
    return {"psrr_vss_db": -20 * math.log10(leak)} if leak > 0 else {}


def _deck(dut: AmplifierDut, cell: Cell) -> Deck:
    return small_signal_deck(replace(dut, cell=cell))


def _offset(dut: AmplifierDut, deck: Deck) -> float:
    plus, minus = outputs(dut)
    point = simulator().operating_point(deck, (plus, minus))
    # In open loop the servo puts the output's error across the inputs.
    gain = 1.0 if dut.settings.open_loop else 10 ** (dut.once(response).band.gain_db / 20)
    return (point[plus] - point[minus]) / gain


def _zero(dut: AmplifierDut, error: Callable[[Deck], Any]) -> Any:
    """A single output has no zero of its own, so the matched circuit's level stands for it."""
    if outputs(dut)[0] != "out" or dut.settings.open_loop:
        return 0.0
    return error(_deck(dut, dut.matched or dut.cell))


def _driven(dut: AmplifierDut, deck: Deck, driven: str, low: float, high: float) -> Waves:
    stimulus = deck.with_values({"vin": {"acmag": 0.0}, driven: {"acmag": 1.0}})
    return simulator().ac(stimulus, low, high, _PER_DECADE, outputs(dut))


def _leak(dut: AmplifierDut, deck: Deck, driven: str, low: float, high: float) -> Complex:
    """The gain from this source, over the signal's gain at each frequency."""
    waves, nominal = _driven(dut, deck, driven, low, high), dut.once(response)
    gain = np.abs(nominal.gain)
    return waves.between(*outputs(dut)) / [
        at_frequency(nominal.frequency, gain, hertz) for hertz in waves.axis
    ]


def _contributions(dut: AmplifierDut, errors: _Errors, own: NDArray[Any]) -> dict[str, Real]:
    """The variance that each deviation gives to each error. A sample has its own already."""

    def slope(deviation: Deviation) -> NDArray[Any]:
        moved = deviated(dut.cell, [deviation], {deviation.name: _STEP})
        return (errors(_deck(dut, moved)) - own) / _STEP

    deviations = () if dut.mismatched else mismatch_deviations(dut.cell)
    return {each.name: np.abs(slope(each)) ** 2 for each in deviations}


def _rms(own: NDArray[Any], powers: dict[str, Real]) -> Real:
    return np.sqrt(np.abs(own) ** 2 + sum(powers.values()))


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
