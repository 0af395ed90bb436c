"""The power account of a cell that turns the supply into another DC voltage."""

from typing import Any

from characterize.circuit.deck import Deck
from characterize.measure.power import Window
from characterize.spice.results import Waves
from characterize.testbenches.dut import Dut
from characterize.testbenches.power.losses import dissipation, loss_probes
from characterize.testbenches.power.power_balance import balanced_power
from pyspice_cells.element import Element

_ACCOUNTED = "mdrvclk"  # the letters of the elements whose loss is known, or is none


def _input_sources(dut: Dut[Any], deck: Deck) -> list[Element]:
    """The supply, and the voltage sources on the cell's other ports: clocks and references."""
    names = {"vdd", *(f"v_{port}" for port in dut.cell.ports)}
    return [part for part in deck.elements if part.name in names]


def power_probes(dut: Dut[Any], deck: Deck) -> list[str]:
    parts = [*dut.cell.elements.values(), *_input_sources(dut, deck)]
    return list(dict.fromkeys([*dut.cell.ports, *loss_probes(parts, deck.cards)]))


def input_power(dut: Dut[Any], deck: Deck, waves: Waves, window: Window) -> float:
    return -sum(dissipation(_input_sources(dut, deck), waves, window).values())


def supplied_power(dut: Dut[Any], deck: Deck) -> str:
    """`input_power` at each instant, as an expression for a script."""
    return " ".join(f"- v({part.nodes[0]}) * i({part.name})" for part in _input_sources(dut, deck))


def power_account(
    dut: Dut[Any], deck: Deck, waves: Waves, window: Window, power_out: float
) -> dict[str, float]:
    """`POWER_METRICS`. What the bias references burn is a loss of the cell's."""
    parts, power_in = dut.cell.elements, input_power(dut, deck, waves, window)
    if unknown := [part.label for part in parts.values() if part.letter not in _ACCOUNTED]:
        dut.warn(f"the power balance is not checked: the loss in {unknown[0]} is unknown")
        found = {"pin_w": power_in, "pout_w": power_out}
        return found | ({"efficiency": power_out / power_in} if power_in > power_out else {})
    watts = dissipation(parts.values(), waves, window)
    losses = {parts[name].label: watts[name] for name in watts}
    references = {f"i_{port}": amperes for port, amperes in dut.cell.reference_currents.items()}
    for part in deck.elements:
        if part.name in references:
            losses[part.name] = abs(references[part.name]) * window.mean(waves.between(*part.nodes))
    with dut.attempt():
        return balanced_power(dut, power_in, power_out, losses)
    return {}
