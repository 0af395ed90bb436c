"""With one channel selected: its resistance, the others' leakage, and isolation from them."""

import math

import numpy as np

from characterize.spice.simulator import simulator
from characterize.testbenches.results import Axis, Curve
from characterize.testbenches.switching.serializer.fixture import (
    Fixture,
    impedance_deck,
    isolation_deck,
    off_inputs,
    selected_deck,
)
from pyspice_cells.cell import SIDES

_LEVELS = 41
_PASSES, _LEAKS = 0.5, 0.25  # the least gain of a channel that is on, and the most of one off
_SPECTRUM = (1.0, 1e6, 8)


def check(dut: Fixture) -> None:
    """The output follows the channel that is selected, and no other."""
    hertz, ports = dut.settings.signal_frequency, ("in_a", *off_inputs(dut))
    for chosen, other in SIDES:
        selects = {f"v_sel_{chosen}": {"dc": dut.supply}, f"v_sel_{other}": {"dc": 0.0}}
        deck = selected_deck(dut).with_values(selects)
        for port in ports:
            driven = deck.with_values({f"v_{port}": {"acmag": 1.0}})
            gain = abs(simulator().ac(driven, hertz, hertz, 1, ["out"])["out"][0])
            if gain < _PASSES if port == f"in_{chosen}" else gain > _LEAKS:
                share = f"{gain:.0%} of {port} reaches the output"
                dut.fail("dead", f"with channel {chosen} selected, {share}")


def measure_resistance(dut: Fixture) -> dict[str, float]:
    ohms, farads = dut.once(output_model)
    levels = np.linspace(0, dut.supply, _LEVELS)
    everywhere = np.array([_output_model_at(dut, level)[0] for level in levels])
    if dut.detail:
        dut.curves["resistance"] = Curve(
            "On-resistance against signal level",
            Axis("Signal level", "V"),
            Axis("Resistance", "Ω", log=True),
            levels,
            {"resistance": everywhere},
        )
    return {
        "resistance_ohm": ohms,
        "resistance_max_ohm": max(ohms, everywhere.max()),
        "capacitance_f": farads,
        "tau_s": ohms * farads,
    }


def measure_offset(dut: Fixture) -> dict[str, float]:
    point = simulator().operating_point(selected_deck(dut), ("out", "in_a"))
    return {"offset_v": point["out"] - point["in_a"]}


def measure_isolation(dut: Fixture) -> dict[str, float]:
    deck, hertz = isolation_deck(dut), dut.settings.signal_frequency
    if dut.detail:
        waves = simulator().ac(deck, *_SPECTRUM, ["out"])
        dut.curves["isolation"] = Curve(
            "Isolation from all the channels that are off",
            Axis("Frequency", "Hz", log=True),
            Axis("Isolation", "dB"),
            waves.axis,
            {"isolation": -20 * np.log10(np.abs(waves["out"]))},
        )
    leak = simulator().ac(deck, hertz, hertz, 1, ["out"])["out"][0]
    return {"isolation_db": -20 * math.log10(abs(leak))}


def output_model(dut: Fixture) -> tuple[float, float]:
    """The resistance and the capacitance, load included, that the output presents."""
    return _output_model_at(dut, None)


def _output_model_at(dut: Fixture, level: float | None) -> tuple[float, float]:
    deck, hertz = impedance_deck(dut), dut.settings.signal_frequency
    if level is not None:
        deck = deck.with_values({f"v_{port}": {"dc": level} for port in ("in_a", *off_inputs(dut))})
    admittance = 1 / simulator().ac(deck, hertz, hertz, 1, ["out"])["out"][0]
    return 1 / admittance.real, admittance.imag / (2 * math.pi * hertz)
