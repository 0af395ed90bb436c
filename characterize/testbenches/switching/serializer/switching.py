"""From one channel to the next: charge injection, settling and power."""

from dataclasses import replace

import numpy as np

from characterize.circuit.deck import Deck
from characterize.measure.edges import stays_above_from
from characterize.spice.errors import SimulationError
from characterize.spice.simulator import simulator
from characterize.testbenches.common.devices import terminal_nodes
from characterize.testbenches.common.meters import mean_supply_current, meter_node, with_meters
from characterize.testbenches.common.switched import common_mode
from characterize.testbenches.results import Axis, Curve
from characterize.testbenches.switching.serializer.fixture import (
    GAP_EDGES,
    TRANSIENT,
    Fixture,
    selected_deck,
)
from characterize.testbenches.switching.serializer.static import output_model
from pyspice_cells.element import Element, piecewise, source
from pyspice_cells.units import engineering

_STEPS = 400
#: Time constants watched beyond those that a single pole needs.
_MARGIN = 8


def handover_deck(dut: Fixture, step: float) -> Deck:
    """Channel `a` opens in the second edge time. After the gap, `b` closes, `step` higher."""
    edge, high = dut.settings.edge, dut.supply
    opens = piecewise((edge, high), (2 * edge, 0.0))
    closes = piecewise((closing_time(dut) - edge / 2, 0.0), (closing_time(dut) + edge / 2, high))
    deck = selected_deck(
        dut,
        *_two_levels(dut, step),
        source("v_sel_a", "sel_a", "0", high, wave=opens),
        source("v_sel_b", "sel_b", "0", wave=closes),
    )
    return with_meters(replace(deck, options=TRANSIENT), "vdd")


def closing_time(dut: Fixture) -> float:
    return (1.5 + GAP_EDGES) * dut.settings.edge


def pedestal_time(dut: Fixture) -> float:
    """Late in the gap."""
    return closing_time(dut) - dut.settings.edge


def measure_injection(dut: Fixture) -> dict[str, float]:
    stop = pedestal_time(dut)
    out = simulator().transient(handover_deck(dut, 0.0), stop, stop / _STEPS, ["out"])["out"]
    pedestal = out[-1] - out[0]
    return {"pedestal_v": pedestal, "charge_injection_c": pedestal * _held_capacitance(dut)}


def measure_settling(dut: Fixture) -> dict[str, float]:
    settings, closed = dut.settings, closing_time(dut)
    deck = handover_deck(dut, settings.step)
    afterwards = selected_deck(
        dut,
        *_two_levels(dut, settings.step),
        source("v_sel_a", "sel_a", "0", 0.0),
        source("v_sel_b", "sel_b", "0", dut.supply),
    )
    final = simulator().operating_point(afterwards, ["out"])["out"]
    ohms, farads = dut.once(output_model)
    stop = closed + 2 * settings.edge + ohms * farads * (_MARGIN - np.log(settings.accuracy))
    waves = simulator().transient(deck, stop, stop / _STEPS, ["out"])
    error = np.abs(waves["out"] - final) / settings.step
    settled = stays_above_from(waves.axis, -error, -settings.accuracy)
    if settled is None:
        raise SimulationError(
            "unsettled", f"the output has not settled after {engineering(stop - closed, 's')}"
        )
    if settled - closed > 1 / settings.clock_frequency - GAP_EDGES * settings.edge:
        dut.warn("the output does not settle within a channel's slot")
    if dut.detail:
        dut.curves["settling"] = Curve(
            "From one channel to the next, which is selected at time zero",
            Axis("Time", "s"),
            Axis("Output, from the common mode", "V"),
            waves.axis - closed,
            {"output": waves["out"] - common_mode(dut)},
        )
    return {"settling_s": max(settled - closed, 0.0)}


def measure_power(dut: Fixture) -> dict[str, float]:
    """One slot, in which one channel opens and one closes."""
    slot, probes = 1 / dut.settings.clock_frequency, [meter_node("vdd"), *terminal_nodes(dut.cell)]
    waves = simulator().transient(handover_deck(dut, 0.0), slot, slot / _STEPS, probes)
    dut.check_stress(waves)
    return {"power_w": dut.supply * mean_supply_current(dut, waves, 0.0, slot)}


def _two_levels(dut: Fixture, step: float) -> list[Element]:
    return [
        source(f"v_{port}", port, "0", common_mode(dut) + share * step)
        for port, share in (("in_a", -0.5), ("in_b", 0.5))
    ]


def _held_capacitance(dut: Fixture) -> float:
    """On the output while every switch is open."""
    deck = selected_deck(
        dut,
        source("v_sel_a", "sel_a", "0", 0.0),
        source("v_tb_hold", "out", "0", common_mode(dut), ac=1.0),
    )
    hertz = 1 / pedestal_time(dut)
    current = simulator().ac(deck, hertz, hertz, 1, ["i(v_tb_hold)"])["i(v_tb_hold)"][0]
    return -current.imag / (2 * np.pi * hertz)
