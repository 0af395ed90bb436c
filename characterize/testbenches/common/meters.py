"""Counts the charge that sources deliver, without the error of integrating sampled spikes."""

from dataclasses import replace
from typing import Any

import numpy as np

from characterize.circuit.deck import Deck
from characterize.spice.results import Real, Waves
from characterize.testbenches.dut import Dut
from pyspice_cells.element import Element, bare_float, capacitor

#: A meter's node holds the charge delivered so far, over this capacitance.
_FARADS = 1e-9


def meter_node(source: str) -> str:
    return f"tb_charge_{source}"


def with_meters(deck: Deck, *sources: str) -> Deck:
    """For a transient. ngspice's integrator treats a meter and the cell alike, so none is lost."""
    for name in sources:
        node = meter_node(name)
        deck = deck.with_elements(
            Element(f"f_{node}", (node, "0"), {"gain": 1.0}, name),
            capacitor(f"c_{node}", node, "0", _FARADS),
        )
    return replace(deck, initial={**deck.initial, **{meter_node(name): 0.0 for name in sources}})


def delivered(waves: Waves, source: str) -> Real:
    """The coulombs that have left the source's plus terminal. Needs the probe `meter_node`."""
    return waves[meter_node(source)] * _FARADS


def mean_supply_current(dut: Dut[Any], waves: Waves, start: float, stop: float) -> float:
    """From the meter on `vdd`, without the bias references."""
    before, after = np.interp((start, stop), waves.axis, delivered(waves, "vdd"))
    return (after - before) / (stop - start) - dut.reference_current()


def power_commands(dut: Dut[Any], start: float, stop: float) -> list[str]:
    """The same for plain ngspice, as `power_w`, after a transient that ends at `stop`."""
    return [
        f"let charge = v({meter_node('vdd')}) * {bare_float(_FARADS)}",
        f"meas tran before find charge at={bare_float(start)}",
        f"let amperes = (charge[length(charge) - 1] - before) / {bare_float(stop - start)}",
        f"let power_w = (amperes - {bare_float(dut.reference_current())}) * {dut.supply:g}",
    ]
