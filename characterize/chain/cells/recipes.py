"""What is extracted from each kind of cell."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from characterize.chain.blocks.delta import BITS
from characterize.chain.cells.amplifier_fit import keep_amplifier
from characterize.chain.cells.couplings import (
    keep_carrier_noise,
    keep_clock,
    keep_converter,
    keep_dac,
    keep_demodulator,
    keep_modulator,
    keep_power_path,
    keep_rectifier,
    keep_regulator,
    keep_ring_noise,
    keep_sequencer,
)
from characterize.chain.cells.keeping import Keeper, smooth_lookup
from characterize.chain.extraction import Lookup
from pyspice_cells.element import MAIN_VALUE

_UNITS = 2 ** (BITS - 1)  # capacitors on each side of the delta loop's converters


@dataclass(frozen=True)
class Recipe:
    #: Kept as numbers, where they apply. Only their analyses are run.
    metrics: tuple[str, ...]
    #: Keeps the curves, and what follows from the design's values.
    more: Callable[[Keeper], None] | None = None
    #: What mismatch samples measure, and how many are drawn.
    spread: tuple[str, ...] = ()
    samples: int = 0
    #: `more` simulates nothing, and the metrics take every default analysis. So the cell's own
    #: default run serves, which `run` or the report may have cached.
    by_default_run: bool = False


def _keep_reference(cell: Keeper) -> None:
    """What turns a feedback DAC's charge, and its supply's ripple, into volts at the input."""
    cell.keep("supply_v", cell.design.conditions.supply, origin="design")
    if part := cell.dut.cell.elements.get("c_in_a"):
        cell.keep("c_in_f", part.values[MAIN_VALUE["c"]], "on this die", origin="design")


def _chopper_amplifier(cell: Keeper) -> None:
    _keep_reference(cell)
    noise = Lookup.from_arrays(*cell.series("noise", "chopped"))
    cell.keep("noise_v_rthz", noise, "input-referred, choppers running")
    cell.keep_static_curve()
    values = cell.design.values()
    if {"dac.c_unit", "dac.units", "c_in"} <= values.keys():
        step = 2 * values["supply"] * values["dac.c_unit"] / values["c_in"]
        dc = 1 / (2 * values["bench.chop_frequency"] * values["c_in"])
        for key, value, note in (
            ("dac_step_v", step, "2 · supply · dac.c_unit / c_in"),
            ("dac_units", values["dac.units"], ""),
            ("zin_dc_ohm", dc, "1 / (2 · chop_frequency · c_in), once the servo has locked"),
        ):
            cell.keep(key, value, note, origin="design")


def _charge_sampler(cell: Keeper) -> None:
    _keep_reference(cell)
    for mode in ("normal", "suppressing"):
        gain = Lookup.from_arrays(*cell.series("common_mode", mode))
        cell.keep(f"{mode}_gain", gain, "relative, against a common-mode step")
    cell.keep_static_curve()
    noise = Lookup.from_arrays(*cell.series("noise", "normal"))
    cell.keep("noise_v_rthz", noise, "input-referred, one channel")
    values, matching = cell.design.values(), cell.design.technology.matching
    if not {"c_dac", "c_in", "c_hold"} <= values.keys():
        return
    step = values["supply"] * values["c_dac"] / _UNITS / values["c_in"]
    cell.keep("dac_step_v", step, "supply · c_dac / (128 · c_in)", origin="design")
    for key, total in (("dac_unit_sigma", "c_dac"), ("adc_unit_sigma", "c_hold")):
        area = values[total] / _UNITS / matching.capacitance_density
        note = f"the technology's matching, for {total} / 128"
        cell.keep(key, matching.capacitance / math.sqrt(2 * area), note, origin="design")


def _comparator(cell: Keeper) -> None:
    cell.keep("reference_v", cell.design.conditions.supply, "its supply", origin="design")


def _vco(cell: Keeper) -> None:
    for ring in ("a", "b"):
        if f"out_{ring}" in cell.found.curves["tuning"].series:
            curve = smooth_lookup(*cell.series("tuning", f"out_{ring}"))
            cell.keep(f"ring_{ring}_hz", curve, "against the differential input")
    if "ring_b_hz" in cell.values:
        keep_ring_noise(cell)


_RECIPES = {
    "amplifier": Recipe(
        ("gain_db", "f_low_hz", "f_high_hz", "noise_vrms", "zin_ohm", "power_w", "offset_v",
         "cmrr_db"),
        keep_amplifier, ("gain_db",), 16,
    ),
    "chopper_amplifier": Recipe(
        ("gain_db", "f_high_hz", "zin_ohm", "power_w", "noise_vrms", "thd_percent",
         "offset_sigma_v"),
        _chopper_amplifier, ("gain_db", "cmrr_db", "psrr_db"), 6,  # each takes a steady state
    ),
    "charge_sampler": Recipe(
        ("gain_db", "zin_ohm", "power_w", "window_s", "noise_vrms", "gain_cms_db", "noise_cms_vrms",
         "crosstalk_db", "compression_percent", "offset_sigma_v", "cm_gain_change_percent"),
        _charge_sampler, ("cmrr_db", "psrr_db"), 3,
    ),
    "serializer": Recipe(("tau_s", "isolation_db", "pedestal_v", "power_w")),
    "comparator": Recipe(("noise_vrms", "offset_sigma_v", "energy_j", "power_w"), _comparator),
    "vco": Recipe(("gain_hz_per_v", "power_w", "driver_noise_vrms"), _vco),
    "rectifier": Recipe(("efficiency", "link_efficiency", "iout_a", "ripple_vpp"), keep_rectifier),
    "regulator": Recipe(("efficiency", "psrr_db"), keep_regulator),
    "power_path": Recipe(
        ("vout_v", "efficiency", "link_efficiency", "output_resistance_ohm", "backscatter_step_a"),
        keep_power_path,
    ),
    "adc": Recipe(
        ("lsb_v", "inl_lsb", "noise_vrms", "energy_j"), keep_converter, by_default_run=True
    ),
    "dac": Recipe(
        ("lsb_v", "zero_code_v", "inl_lsb", "settling_s", "energy_j", "power_w"), keep_dac,
        by_default_run=True,
    ),
    "counter": Recipe(("leakage_w", "energy_j"), by_default_run=True),
    "sequencer": Recipe(("width_s", "power_w"), keep_sequencer),
    "fsk_oscillator": Recipe(("carrier_hz", "deviation_hz", "power_w"), keep_carrier_noise),
    "backscatter_modulator": Recipe(
        ("modulation_loss_db", "swing_low_v", "swing_high_v", "energy_j", "power_w"), keep_modulator
    ),
    "clock_recovery": Recipe(("clock_hz", "jitter_s", "least_amplitude_v", "power_w"), keep_clock),
    "demodulator": Recipe(("least_depth", "delay_s", "bit_rate_bps", "power_w"), keep_demodulator),
    "doubler": Recipe(("pin_w",)),
}  # fmt: skip


def recipe_for(kind: str) -> Recipe:
    """Any other kind of cell can be a load on the supply."""
    return _RECIPES.get(kind, Recipe(("power_w",)))
