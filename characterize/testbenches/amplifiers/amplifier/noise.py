"""Input-referred noise, its contributors, NEF and PEF."""

import math

import numpy as np

from characterize.measure.edges import rising_crossings
from characterize.measure.noise import band_power, noise_efficiency
from characterize.measure.response import decibels
from characterize.spice.results import NoiseSpectrum, Real
from characterize.spice.simulator import simulator
from characterize.testbenches.amplifiers.amplifier import bias
from characterize.testbenches.amplifiers.amplifier.fixture import (
    AmplifierDut,
    outputs,
    small_signal_deck,
)
from characterize.testbenches.amplifiers.amplifier.response import FREQUENCY, response
from characterize.testbenches.common.devices import matched_groups
from characterize.testbenches.results import Axis, Curve, Row, Table

METRICS = {
    "noise_vrms": "Input-referred noise",
    "noise_from_hz": "Noise is integrated from",
    "noise_to_hz": "Noise is integrated to",
    "nef": "Noise efficiency factor",
    "pef": "Power efficiency factor",
}
_LEAST_SHARE = 0.001
_CURVES_SHOWN = 3
_FLICKER = ("1overf", "flicker")  # as the models name it


def noise_band(dut: AmplifierDut) -> tuple[float, float]:
    if dut.settings.noise_band:
        return dut.settings.noise_band
    found = dut.once(response)
    return found.band.f_low or dut.settings.f_min, found.f_high


def measure(dut: AmplifierDut) -> dict[str, float]:
    current = dut.once(bias.measure)["current_a"]
    low, high = noise_band(dut)
    spectrum = _spectrum(dut, low, high, shares=False)
    noise = math.sqrt(band_power(spectrum.frequency, spectrum.input, low, high))
    cell = dut.cell
    dut.warn(*cell.tech.noise_warnings({cell.elements[name].model for name in cell.transistors}))
    if dut.detail:
        _add_detail(dut, low, high)
    found = {"noise_vrms": noise, "noise_from_hz": low, "noise_to_hz": high}
    if current > 0:
        nef = noise_efficiency(noise, current, high - low, dut.temperature)
        found |= {"nef": nef, "pef": nef**2 * dut.supply}
    return found


def measure_corner(dut: AmplifierDut) -> dict[str, float]:
    """The highest frequency at which flicker noise gives way to the rest."""
    settings = dut.settings
    spectrum = _spectrum(dut, settings.f_min, settings.f_max, shares=True)
    parts = (each.get(name, 0.0) for each in spectrum.shares.values() for name in _FLICKER)
    flicker = np.zeros_like(spectrum.output) + sum(parts)
    excess = decibels(flicker) - decibels(spectrum.output - flicker)
    crossings = rising_crossings(np.log(spectrum.frequency), -excess, 0.0)
    return {"noise_corner_hz": math.exp(crossings[-1])} if len(crossings) else {}


def _spectrum(dut: AmplifierDut, low: float, high: float, *, shares: bool) -> NoiseSpectrum:
    per_decade = dut.settings.per_decade
    beyond = high * 10 ** (1.5 / per_decade)  # the sweep does not land on its end
    deck = dut.once(small_signal_deck)
    return simulator().noise(deck, outputs(dut), "vin", low, beyond, per_decade, shares=shares)


def _add_detail(dut: AmplifierDut, low: float, high: float) -> None:
    spectrum = _spectrum(dut, min(low / 10, 0.1), high * 100, shares=True)
    frequency, referred = spectrum.frequency, spectrum.input / spectrum.output
    groups = matched_groups(dut.cell)
    grouped = {name for names in groups.values() for name in names}
    for name in spectrum.shares.keys() - grouped:
        groups[dut.cell.elements[name].label if name in dut.cell.elements else name] = [name]

    def density(names: list[str], mechanism: str) -> Real:
        parts = (spectrum.shares.get(name, {}).get(mechanism, 0.0) for name in names)
        return sum(parts, np.zeros_like(frequency)) * referred

    def power(names: list[str], mechanism: str) -> float:
        return band_power(frequency, density(names, mechanism), low, high)

    powers = {group: power(names, "total") for group, names in sorted(groups.items())}
    total = sum(powers.values())
    ranked = sorted(powers, key=powers.__getitem__, reverse=True)
    rows: list[Row] = [
        {
            "device": group,
            "noise_vrms": math.sqrt(powers[group]),
            "share_percent": 100 * powers[group] / total,
            "of_which_flicker_percent": round(
                100 * power(groups[group], "1overf") / powers[group], 1
            ),
        }
        for group in ranked
        if powers[group] > _LEAST_SHARE * total
    ]
    dut.tables["noise"] = Table("Noise contributors, input-referred", rows)
    series = {"total": np.sqrt(spectrum.input)}
    series |= {group: np.sqrt(density(groups[group], "total")) for group in ranked[:_CURVES_SHOWN]}
    y = Axis("Noise density", "V/√Hz", log=True)
    dut.curves["noise"] = Curve("Input-referred noise", FREQUENCY, y, frequency, series)
