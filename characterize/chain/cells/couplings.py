"""The paths by which ripple, phase noise, a converter's errors and a carrier reach the signal."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from characterize.chain.cells.keeping import Keeper
from characterize.chain.extraction import Lookup
from characterize.periodic import oscillation, phase_noise
from characterize.spice.errors import SimulationError
from characterize.spice.simulator import simulator
from characterize.testbenches.amplifiers.amplifier.fixture import outputs, small_signal_deck
from characterize.testbenches.common.switched import OUTPUT
from characterize.testbenches.switching.vco.phase import first_ring
from pyspice_cells.element import MAIN_VALUE
from pyspice_cells.variation import sampled

_RIPPLE_SWEEP = (1.0, 1e9, 5)  # Hz, up to twice a carrier, and points a decade
_SAMPLES = 8
_RING_OFFSETS, _CARRIER_OFFSETS = np.geomspace(0.1, 1e5, 13), np.geomspace(1e3, 1e7, 9)
#: At the testbench's tighter ones, ngspice cannot restart a tank from a given state.
_TANK_OPTIONS = {"reltol": 1e-4, "chgtol": 1e-16}
_SWINGS = 0.1  # of the supply
_LARGEST_SHARE = 127 / 128  # the middle of the bisection's last step


def keep_supply_gain(cell: Keeper) -> None:
    """Of an amplifier. A differential one passes ripple only through its mismatch."""
    dut, powers = cell.dut, []
    for sample in range(_SAMPLES):
        deck = small_signal_deck(replace(dut, cell=sampled(dut.cell, 0, sample, "mismatch")))
        driven = deck.with_values({"vin": {"acmag": 0.0}, "vdd": {"acmag": 1.0}})
        waves = simulator().ac(driven, *_RIPPLE_SWEEP, outputs(dut))
        powers.append(abs(waves.between(*outputs(dut))) ** 2)
    through = np.sqrt(np.mean(powers, axis=0)) / 10 ** (cell.found.metrics["gain_db"] / 20)
    note = f"from the supply to the output, over the gain in band; rms of {_SAMPLES} samples"
    cell.keep("supply_gain", Lookup.from_arrays(waves.axis, through), note)


def keep_regulator(cell: Keeper) -> None:
    frequency, rejection = cell.series("psrr")
    through = Lookup.from_arrays(frequency, 10 ** (-rejection / 20))
    cell.keep("supply_gain", through, "from its input to its output")


def keep_rectifier(cell: Keeper) -> None:
    hertz = 2 * cell.design.settings.frequency
    cell.keep("ripple_hz", hertz, "twice the carrier, for a full-wave rectifier", origin="design")


def keep_converter(cell: Keeper) -> None:
    cell.keep(
        "inl_curve_lsb", Lookup.from_arrays(*cell.series("inl")), "in steps, against the code"
    )


def keep_dac(cell: Keeper) -> None:
    """A switched one gives a charge, which its testbench reads across a load of its own."""
    keep_converter(cell)
    settings = cell.design.settings
    if settings.reading == "level":
        return
    parts = cell.dut.cell.elements.values()
    own = [p.values[MAIN_VALUE["c"]] for p in parts if p.letter == "c" and OUTPUT[0] in p.nodes]
    if own:
        farads = settings.c_load + sum(own) * (not settings.virtual_ground)
        cell.keep("step_c", abs(cell.found.metrics["lsb_v"]) * farads, "lsb_v, as a charge")


def keep_sequencer(cell: Keeper) -> None:
    share = cell.found.metrics["width_s"] * cell.design.settings.clock_frequency
    cell.keep("duty", share, "of a slot, for which its channel is selected")


def keep_power_path(cell: Keeper) -> None:
    seconds = cell.found.metrics["output_resistance_ohm"] * cell.design.settings.reservoir
    cell.keep("tau_s", seconds, "of the reservoir, with output_resistance_ohm")


def keep_modulator(cell: Keeper) -> None:
    settings = cell.design.settings
    watts = settings.amplitude**2 / (8 * settings.resistance)
    cell.keep("available_w", watts, "from the antenna, at those swings", origin="design")


def keep_clock(cell: Keeper) -> None:
    cell.keep("amplitude_v", cell.design.settings.amplitude, "of the carrier", origin="design")


def keep_demodulator(cell: Keeper) -> None:
    found = cell.found.metrics
    share = min(found["least_depth"] / cell.design.settings.depth, _LARGEST_SHARE)
    note = "of a pole that passes least_depth of a step after delay_s"
    cell.keep("tau_s", found["delay_s"] / -math.log1p(-share), note)


def keep_ring_noise(cell: Keeper) -> None:
    """Of the transistors that switch. The driver's is counted apart, and its bias is common."""
    dut = cell.dut
    with _or_a_warning(cell):
        orbit = oscillation(first_ring(dut), "out_a")
        shares = phase_noise(orbit, "out_a", _RING_OFFSETS).shares
        gates = {name: dut.cell.elements[name].nodes[1] for name in dut.cell.transistors}
        own = [
            share
            for name, share in shares.items()
            if gates.get(name, "0") != "0"
            and np.ptp(orbit.waves[gates[name]]) > _SWINGS * dut.supply
        ]
        density = _RING_OFFSETS * np.sqrt(sum(own, np.zeros(len(_RING_OFFSETS))))
        note = "of one ring's frequency, from its own transistors, by PNOISE"
        cell.keep("frequency_noise_hz_rthz", Lookup.from_arrays(_RING_OFFSETS, density), note)


def keep_carrier_noise(cell: Keeper) -> None:
    with _or_a_warning(cell):
        deck = cell.design.testbench.bias(cell.dut)
        orbit = oscillation(replace(deck, options={**deck.options, **_TANK_OPTIONS}), OUTPUT)
        offsets = _CARRIER_OFFSETS[_CARRIER_OFFSETS * orbit.period < 0.5]
        density = offsets * np.sqrt(phase_noise(orbit, OUTPUT, offsets).output)
        cell.keep("frequency_noise_hz_rthz", Lookup.from_arrays(offsets, density), "by PNOISE")


@contextmanager
def _or_a_warning(cell: Keeper) -> Iterator[None]:
    try:
        yield
    except SimulationError as error:
        cell.warnings.append(f"its phase noise is left out: {error.message}")
