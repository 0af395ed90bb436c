"""With one channel selected: its resistance, the others' leakage, and isolation from them."""

import math

import numpy as np

from characterize.benches.findings import Axis, Curve
from characterize.benches.serializer.fixture import (
    Fixture,
    impedance_deck,
    isolation_deck,
    off_inputs,
    selected_deck,
)
from characterize.spice.simulator import simulator

_LEVELS = 41
_SPECTRUM = (1.0, 1e6, 8)


def measure_resistance(rig: Fixture) -> dict[str, float]:
    ohms, farads = rig.once(output_model)
    levels = np.linspace(0, rig.supply, _LEVELS)
    everywhere = np.array([_output_model_at(rig, level)[0] for level in levels])
    if rig.detail:
        rig.curves["resistance"] = Curve(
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


def measure_offset(rig: Fixture) -> dict[str, float]:
    point = simulator().operating_point(selected_deck(rig), ("out", "in_a"))
    return {"offset_v": point["out"] - point["in_a"]}


def measure_isolation(rig: Fixture) -> dict[str, float]:
    deck, hertz = isolation_deck(rig), rig.settings.signal_frequency
    if rig.detail:
        waves = simulator().ac(deck, *_SPECTRUM, ["out"])
        rig.curves["isolation"] = Curve(
            "Isolation from all the channels that are off",
            Axis("Frequency", "Hz", log=True),
            Axis("Isolation", "dB"),
            waves.axis,
            {"isolation": -20 * np.log10(np.abs(waves["out"]))},
        )
    leak = simulator().ac(deck, hertz, hertz, 1, ["out"])["out"][0]
    return {"isolation_db": -20 * math.log10(abs(leak))}


def output_model(rig: Fixture) -> tuple[float, float]:
    """The resistance and the capacitance, load included, that the output presents."""
    return _output_model_at(rig, None)


def _output_model_at(rig: Fixture, level: float | None) -> tuple[float, float]:
    deck, hertz = impedance_deck(rig), rig.settings.signal_frequency
    if level is not None:
        deck = deck.with_values({f"v_{port}": {"dc": level} for port in ("in_a", *off_inputs(rig))})
    admittance = 1 / simulator().ac(deck, hertz, hertz, 1, ["out"])["out"][0]
    return 1 / admittance.real, admittance.imag / (2 * math.pi * hertz)
