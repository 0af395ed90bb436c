"""Inverters whose speed a bias current sets. Each function draws a block for `Cell.place`."""

from pyspice_cells.cell import Cell
from pyspice_cells.logic.gates import Gate, inverter
from pyspice_cells.technology import Technology


def starved_inverter(tech: Technology, size: Gate, starve: Gate) -> Cell:
    """`bias_n` limits the output's fall, and `bias_p` its rise."""
    cell = Cell("starved_inverter", tech, "a y bias_n bias_p vdd vss")
    cell.pmos("mp_starve", starve.p, d="head", g="bias_p", s="vdd", role="free")
    cell.pmos("mp", size.p, d="y", g="a", s="head", role="free")
    cell.nmos("mn", size.n, d="y", g="a", s="foot", role="free")
    cell.nmos("mn_starve", starve.n, d="foot", g="bias_n", s="vss", role="free")
    return cell


def starved_bias(tech: Technology, starve: Gate) -> Cell:
    """Mirrors the NMOS current that `bias_n` sets into the `bias_p` that matches it."""
    cell = Cell("starved_bias", tech, "bias_n bias_p vdd vss")
    cell.nmos("mn", starve.n, d="bias_p", g="bias_n", s="vss", role="free")
    cell.pmos("mp", starve.p, d="bias_p", g="bias_p", s="vdd", role="free")
    return cell


def starved_delay(tech: Technology, size: Gate, starve: Gate, farads: float = 0.0) -> Cell:
    """Not inverting: a starved inverter ramps `farads`, and a plain one squares the edge.

    `bias_n` sets the delay of a rising edge, and `bias_p` that of a falling one.
    """
    cell = Cell("starved_delay", tech, "a y bias_n bias_p vdd vss")
    cell.place("slow", starved_inverter(tech, size, starve), y="ramp")
    if farads:
        cell.capacitor("c_ramp", farads, "ramp", "vss")
    cell.place("square", inverter(tech, size), a="ramp")
    return cell
