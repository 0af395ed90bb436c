"""A chopper between two electrodes and a capacitive load: what its switches add to a signal."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from characterize.circuit.deck import PRECISE, Deck
from characterize.spice.errors import SimulationError
from characterize.spice.results import Waves
from characterize.spice.simulator import simulator
from characterize.testbenches.common.devices import terminal_nodes
from characterize.testbenches.common.meters import with_meters
from characterize.testbenches.common.switched import (
    DIFFERENTIAL,
    ELECTRODE_METERS,
    OUTPUT,
    SWITCHED,
    FaradsOrZero,
    check_chopping,
    chopping_phases,
    common_mode,
    electrode_charge,
    electrodes,
)
from characterize.testbenches.dut import Dut
from characterize.testbenches.interface import Measurement, Testbench
from characterize.testbenches.results import Axis, Curve
from pyspice_cells.element import capacitor, controlled, source
from pyspice_cells.units import Farads, Hertz, Ohms, Seconds, Volts
from pyspice_cells.variation import deviated, mismatch_deviations

_PROBE_VOLTS = 1e-3
_LEAST_GAIN = 0.8  # one switch of the four that is stuck leaves three quarters at most
_STEPS = 100  # at least, in a period
_LEVELS = 45  # common modes in the resistance's curve
_SETTLING = 10  # time constants of the load that must fit in a quarter period
#: The charges here are far below ngspice's default tolerance of 10 fC.
_OPTIONS = {**SWITCHED, "reltol": 1e-5, "chgtol": 1e-16}


@dataclass(frozen=True)
class ChopperSettings:
    chop_frequency: Hertz = 8e3
    common_mode: Volts | None = None  # half the supply if not given
    source_resistance: Ohms = 10e3  # of each electrode
    load: Farads = 1e-12  # from each output to ground
    stray: FaradsOrZero = 0.0  # from `phi1` to `out_a` alone: a layout's imbalance
    dead_time: Seconds = 40e-9
    edge: Seconds = 10e-9

    def __post_init__(self) -> None:
        check_chopping(self.chop_frequency, self.dead_time, self.edge)


ChopperDut = Dut[ChopperSettings]


class Residue(NamedTuple):
    """One period's means."""

    offset: float  # V, of the output chopped back down
    current: float  # A, differential, from the electrodes
    waves: Waves


def _held_deck(dut: ChopperDut) -> Deck:
    """`phi1` held high. Only `in_a` is lifted, so `out_a` reads a closed switch and `out_b` an
    open one."""
    return dut.deck(
        *chopping_phases(dut, dut.supply),
        source("v_level", "in_b", "0", common_mode(dut)),
        source("v_probe", "in_a", "in_b", _PROBE_VOLTS),
        source("v_on", "out_a", "in_b"),
        source("v_off", "out_b", "in_b"),
        options={**PRECISE, "abstol": 1e-13},
    )


def _clocked_deck(dut: ChopperDut, signal: float = 0.0) -> Deck:
    settings = dut.settings
    parts = [
        *chopping_phases(dut, dut.supply),
        *electrodes(signal, common_mode(dut), settings.source_resistance),
        *(capacitor(f"c_{port}", port, "0", settings.load) for port in OUTPUT),
        # `area` is the output's integral, in units of a period.
        controlled("g_area", "0", "area", OUTPUT, 1e-12 * settings.chop_frequency),
        capacitor("c_area", "area", "0", 1e-12),
    ]
    if settings.stray:
        parts.append(capacitor("c_stray", "phi1", "out_a", settings.stray))
    return with_meters(dut.deck(*parts, options=_OPTIONS, initial={"area": 0.0}), *DIFFERENTIAL)


def _residue(dut: ChopperDut, signal: float = 0.0) -> Residue:
    """From the middle of one dead time to the same point a period later."""
    settings = dut.settings
    period = 1 / settings.chop_frequency
    series = settings.source_resistance + dut.once(_resistance)["resistance_ohm"]
    if _SETTLING * series * settings.load > period / 4:
        raise SimulationError(
            "unsettled", f"the load does not settle through {series:.3g} Ω in a quarter period"
        )
    probes = [*terminal_nodes(dut.cell), *OUTPUT, *ELECTRODE_METERS, "area"]
    waves = simulator().transient(_clocked_deck(dut, signal), 1.3 * period, period / _STEPS, probes)
    times = np.array([0.25, 0.75, 1.25]) * period
    crossed, straight = np.diff(np.interp(times, waves.axis, waves["area"]))
    charge = np.interp(times, waves.axis, electrode_charge(waves))
    return Residue(straight - crossed, (charge[2] - charge[0]) / period, waves)


def _driven(dut: ChopperDut) -> Residue:
    return _residue(dut, _PROBE_VOLTS)


def _check(dut: ChopperDut) -> None:
    """Chopped back down, the output is the input."""
    rest = dut.once(_residue)
    dut.check_stress(rest.waves)
    gain = (dut.once(_driven).offset - rest.offset) / _PROBE_VOLTS
    if gain < _LEAST_GAIN:
        dut.fail("dead", f"chopped back down, the output is {gain:.2f} times the input")


def _resistance(dut: ChopperDut) -> dict[str, float]:
    deck = _held_deck(dut)
    point = simulator().operating_point(deck, ["i(v_on)", "i(v_off)"])
    resting = deck.with_values({"v_probe": {"dc": 0.0}})
    leak = simulator().operating_point(resting, ["i(v_on)", "i(v_off)"])
    on, off = (point[probe] - leak[probe] for probe in ("i(v_on)", "i(v_off)"))
    if on <= 0:
        raise SimulationError("dead", "no current passes from in_a to out_a during phi1")
    sweep = simulator().dc(deck, "v_level", 0, dut.supply, _LEVELS, ["i(v_on)"])
    ohms = _PROBE_VOLTS / np.abs(sweep["i(v_on)"])
    if dut.detail:
        axes = Axis("Common mode", "V"), Axis("On-resistance", "Ω", log=True)
        dut.curves["resistance"] = Curve("One switch's resistance", *axes, sweep.axis, {"on": ohms})
    return {
        "resistance_ohm": _PROBE_VOLTS / on,
        "resistance_max_ohm": ohms.max(),
        "leakage_a": abs(off) + abs(leak["i(v_off)"]),
    }


def _spikes(dut: ChopperDut) -> dict[str, float]:
    settings = dut.settings
    rest, driven = dut.once(_residue), dut.once(_driven)
    waves, opened = rest.waves, 0.25 / settings.chop_frequency
    if dut.detail:
        near = np.abs(waves.axis - opened) < 3 * settings.dead_time
        series = {port: waves[port][near] - common_mode(dut) for port in OUTPUT}
        axes = Axis("Time from the middle of the dead time", "s"), Axis("Spike", "V")
        dut.curves["spike"] = Curve("A chopping edge", *axes, waves.axis[near] - opened, series)
    # Side b, as the bench's own stray capacitance is on side a.
    step = np.interp(opened, waves.axis, waves["out_b"]) - waves["out_b"][0]
    return {
        "charge_injection_c": step * settings.load,
        "offset_v": rest.offset,
        "input_current_a": rest.current,
        "zin_ohm": _PROBE_VOLTS / (driven.current - rest.current),
    }


def _spread(dut: ChopperDut) -> dict[str, float]:
    """Moves one transistor parameter at a time, by its σ."""
    deviations, rest = mismatch_deviations(dut.cell), dut.once(_residue)
    moved = [
        _residue(replace(dut, cell=deviated(dut.cell, [each], {each.name: 1.0}), detail=False))
        for each in deviations
    ]
    return {
        "offset_sigma_v": math.hypot(*(each.offset - rest.offset for each in moved)),
        "input_current_sigma_a": math.hypot(*(each.current - rest.current for each in moved)),
    }


def _resistance_script(dut: ChopperDut) -> str:
    return _held_deck(dut).script(
        ["op", f"let resistance_ohm = {_PROBE_VOLTS} / i(v_on)", "print resistance_ohm"]
    )


def _spike_script(dut: ChopperDut) -> str:
    period = 1 / dut.settings.chop_frequency
    return _clocked_deck(dut).script(
        [
            f"tran {period / _STEPS:g} {1.3 * period:g} 0 {period / _STEPS:g}",
            f"meas tran held find v(out_b) at={period / 4:.9g}",
            f"let charge_injection_c = (held - v(out_b)[0]) * {dut.settings.load:g}",
            "print charge_injection_c",
        ]
    )


_SIGNALS = ("in_a", "in_b", "out_a", "out_b", "phi1", "phi2")

TESTBENCH = Testbench(
    ports=((*_SIGNALS, "vdd", "vss"), (*_SIGNALS, "phi1_n", "phi2_n", "vdd", "vss")),
    settings=ChopperSettings,
    measurements=(
        Measurement(
            {
                "resistance_ohm": "On-resistance of one switch",
                "resistance_max_ohm": "Largest on-resistance between the rails",
                "leakage_a": "Leakage into an output",
            },
            _resistance,
        ),
        Measurement(
            {
                "charge_injection_c": "Charge left on an output",
                "offset_v": "Residual offset",
                "input_current_a": "Differential input current",
                "zin_ohm": "Differential input resistance",
            },
            _spikes,
        ),
        Measurement(
            {
                "offset_sigma_v": "Residual offset's σ from mismatch",
                "input_current_sigma_a": "Input current's σ from mismatch",
            },
            _spread,
            slow=True,
        ),
    ),
    bias=_held_deck,
    scripts={"resistance": _resistance_script, "spike": _spike_script},
    check=_check,
)
