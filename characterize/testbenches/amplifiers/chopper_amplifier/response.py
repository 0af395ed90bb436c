"""Gain, bandwidth, input impedance, offset, power and linearity, with the choppers running."""

import math

import numpy as np
from numpy.polynomial import Polynomial

from characterize.circuit.deck import Deck
from characterize.measure.edges import area
from characterize.measure.linearity import static_thd
from characterize.measure.response import band, decibels
from characterize.periodic import input_impedance, offset_sigma, periodic_gain
from characterize.spice.errors import SimulationError
from characterize.spice.results import Real
from characterize.spice.simulator import simulator
from characterize.testbenches.amplifiers.chopper_amplifier.stimulus import (
    STEPS,
    ChoppedDut,
    clocked_deck,
    orbit,
)
from characterize.testbenches.common import clocked_noise
from characterize.testbenches.common.collapse import check_clocked_gain, check_gain
from characterize.testbenches.common.switched import DIFFERENTIAL, OUTPUT, staircase
from characterize.testbenches.results import Axis, Curve
from pyspice_cells.variation import mismatch_deviations

FREQUENCY = Axis("Frequency", "Hz", log=True)
#: Where the stopped-clock response is taken: above any high-pass corner, and past the last pole.
STOPPED_SWEEP = (1e3, 1e9, 40)

_ABOUT_CORNER = np.array([0.2, 0.35, 0.5, 0.7, 0.85, 1, 1.2, 1.5, 2.2, 4])
_FAR_ABOVE_CHOPPING = 100  # times its frequency: a corner there is the stopped circuit's
_THD_LEVELS = np.cos(np.linspace(np.pi, 0, 6))  # of the amplitude; they fix five harmonics
_OUTER_LEVELS = np.array([2.0, 4, 6, 9, 12, 16])
_UNCLOCKED = {"cin_f", "zin_formula_ohm", "f_broadband_hz", "area_m2"}
_TREAD = 1.5  # periods at each level: half to settle, and one to average the ripple away


def check(dut: ChoppedDut) -> None:
    """The choppers are tried by every measurement but those that stop the clocks."""
    check_gain(dut, _stopped_gain_db)
    if not dut.wanted <= _UNCLOCKED:
        dut.check_stress(dut.once(orbit).waves)
        dut.once(gain)


def _stopped_gain_db(dut: ChoppedDut) -> float:
    hertz = dut.settings.chop_frequency
    waves = simulator().ac(clocked_deck(dut), hertz, hertz, 1, OUTPUT)
    return float(decibels(waves.between(*OUTPUT))[0])


def gain(dut: ChoppedDut) -> float:
    """Signed, at the signal's frequency."""
    hertz = [dut.settings.signal_frequency]
    value = complex(periodic_gain(dut.once(orbit), DIFFERENTIAL, OUTPUT, hertz).value[0])
    if value == 0:
        raise SimulationError("dead", "the input does not reach the output")
    check_clocked_gain(dut, abs(value), dut.once(_stopped_gain_db))
    return math.copysign(abs(value), value.real)


def steady(dut: ChoppedDut) -> dict[str, float]:
    settings, state = dut.settings, dut.once(orbit)
    waves = state.waves
    impedance = input_impedance(state, DIFFERENTIAL, [settings.signal_frequency]).value[0]
    found = {
        "gain_db": 20 * math.log10(abs(dut.once(gain))),
        "zin_ohm": abs(impedance),
        "offset_v": state.mean(OUTPUT) / dut.once(gain),
        "ripple_vpp": np.ptp(waves.between(*OUTPUT)),
        "power_w": dut.supply * (-state.mean("i(vdd)") - dut.reference_current()),
    }
    if settings.input_offset:
        amperes = (state.mean("i(vin_b)") - state.mean("i(vin_a)")) / 2
        found["zin_dc_ohm"] = settings.input_offset / amperes
    return found


def switched_capacitance(dut: ChoppedDut) -> dict[str, float]:
    """Each electrode's capacitance is recharged by the differential input twice a period."""
    hertz, probes = dut.settings.chop_frequency, ("i(vin_a)", "i(vin_b)")
    waves = simulator().ac(clocked_deck(dut), hertz, hertz, 1, probes)
    farads = abs(waves.between(*probes)[0].imag) / (2 * math.pi * hertz)
    return {"cin_f": farads, "zin_formula_ohm": 1 / (2 * hertz * farads)}


def _stopped_corner(deck: Deck) -> float | None:
    waves = simulator().ac(deck, *STOPPED_SWEEP, OUTPUT)
    return band(waves.axis, waves.between(*OUTPUT)).f_high


def filtered(dut: ChoppedDut) -> dict[str, float]:
    settings = dut.settings
    # A periodic sweep's cost grows with its top frequency, so the stopped clocks say where to look.
    near = _stopped_corner(clocked_deck(dut))
    if near is None or near > _FAR_ABOVE_CHOPPING * settings.chop_frequency:
        return {"f_high_hz": near} if near else {}
    low = min(settings.band[0], near / 100)
    frequency = np.concatenate([np.geomspace(low, near / 10, 5), near * _ABOUT_CORNER])
    response = periodic_gain(dut.once(orbit), DIFFERENTIAL, OUTPUT, frequency).value
    if dut.detail:
        series = {"chopped": decibels(response)}
        dut.curves["gain"] = Curve("Gain", FREQUENCY, Axis("Gain", "dB"), frequency, series)
    corner = band(frequency, response).f_high
    return {"f_high_hz": corner} if corner else {}


def unfiltered_deck(dut: ChoppedDut) -> Deck:
    deck = clocked_deck(dut)
    return deck.with_values({"v_filter": {"dc": 0.0}}) if "filter" in dut.cell.ports else deck


def broadband(dut: ChoppedDut) -> dict[str, float]:
    """The chopped signal's own path, so the clocks are stopped."""
    corner = _stopped_corner(unfiltered_deck(dut))
    return {"f_broadband_hz": corner} if corner else {}


def stepped_deck(dut: ChoppedDut, levels: Real) -> Deck:
    """A tread at zero, then one for each level."""
    period = dut.settings.period
    return clocked_deck(dut, staircase([0.0, *levels], _TREAD * period, period / STEPS))


def tread_windows(dut: ChoppedDut, count: int) -> list[tuple[float, float]]:
    period = dut.settings.period
    return [((n * _TREAD - 1) * period, n * _TREAD * period) for n in range(2, count + 2)]


def linearity(dut: ChoppedDut) -> dict[str, float]:
    """From the static curve, as the band lies far below every pole."""
    settings = dut.settings
    outer = _OUTER_LEVELS if dut.detail else _OUTER_LEVELS[:0]
    levels = settings.amplitude * np.concatenate([_THD_LEVELS, outer, -outer])
    windows = tread_windows(dut, len(levels))
    deck = stepped_deck(dut, levels)
    waves = simulator().transient(deck, windows[-1][1], settings.period / STEPS, OUTPUT)
    output = waves.between(*OUTPUT)
    means = np.array([area(waves.axis, output, *each) for each in windows]) / settings.period
    if dut.detail:
        order, axes = levels.argsort(), (Axis("Differential input", "V"), Axis("Mean output", "V"))
        series = {"output": means[order]}
        dut.curves["transfer"] = Curve("Transfer curve", *axes, levels[order], series)
    inner = len(_THD_LEVELS)
    curve = Polynomial.fit(levels[:inner], means[:inner], inner - 1)
    return {"thd_percent": 100 * static_thd(curve, settings.amplitude)}


def offset_spread(dut: ChoppedDut) -> dict[str, float]:
    spread = offset_sigma(dut.once(orbit), OUTPUT, mismatch_deviations(dut.cell))
    return {"offset_sigma_v": spread.output_sigma / abs(dut.once(gain))}


def rejection(dut: ChoppedDut) -> dict[str, float]:
    def gains(sample: ChoppedDut) -> list[complex]:
        state, hertz = sample.once(orbit), [sample.settings.rejection_frequency]
        sources = clocked_noise.REJECTED
        return [periodic_gain(state, source, OUTPUT, hertz).value[0] for source in sources]

    return clocked_noise.rejection(dut, gains)
