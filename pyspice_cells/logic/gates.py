"""Static CMOS gates: blocks for `Cell.place`, with the inputs `a` and `b` and the output `y`."""

from dataclasses import dataclass

from pyspice_cells.cell import Cell
from pyspice_cells.technology import Technology
from pyspice_cells.transistor import Mos, in_parallel


@dataclass(frozen=True)
class Gate:
    """The size of every NMOS, and of every PMOS, in a gate."""

    n: Mos
    p: Mos

    def times(self, copies: int) -> "Gate":
        return Gate(in_parallel(self.n, copies), in_parallel(self.p, copies))


def smallest_gate(tech: Technology, drive: float = 1.0, flavour: str = "") -> Gate:
    """Minimum length, `drive` times the minimum width, and a PMOS twice as wide."""
    limits = tech.flavour(flavour)
    width, length = drive * limits.min_width, limits.min_length
    return Gate(Mos(width, length, flavour=flavour), Mos(2 * width, length, flavour=flavour))


def inverter(tech: Technology, size: Gate) -> Cell:
    cell = Cell("inverter", tech, "a y vdd vss")
    cell.nmos("mn", size.n, d="y", g="a", s="vss", role="free")
    cell.pmos("mp", size.p, d="y", g="a", s="vdd", role="free")
    return cell


def nand(tech: Technology, size: Gate) -> Cell:
    """`a` is the faster input: its NMOS is next to the output."""
    cell = Cell("nand", tech, "a b y vdd vss")
    cell.nmos("mn1", size.n, d="y", g="a", s="stack", role="free")
    cell.nmos("mn2", size.n, d="stack", g="b", s="vss", role="free")
    cell.pmos("mp1", size.p, d="y", g="a", s="vdd", role="free")
    cell.pmos("mp2", size.p, d="y", g="b", s="vdd", role="free")
    return cell


def and_gate(tech: Technology, size: Gate) -> Cell:
    cell = Cell("and", tech, "a b y vdd vss")
    cell.place("nand", nand(tech, size), y="y_n")
    cell.place("invert", inverter(tech, size), a="y_n")
    return cell


def nor(tech: Technology, size: Gate) -> Cell:
    """`a` is the faster input: its PMOS is next to the output."""
    cell = Cell("nor", tech, "a b y vdd vss")
    cell.nmos("mn1", size.n, d="y", g="a", s="vss", role="free")
    cell.nmos("mn2", size.n, d="y", g="b", s="vss", role="free")
    cell.pmos("mp1", size.p, d="y", g="a", s="stack", role="free")
    cell.pmos("mp2", size.p, d="stack", g="b", s="vdd", role="free")
    return cell


def transmission_gate(tech: Technology, size: Gate) -> Cell:
    """Conducts while `on` is high and its complement `on_n` is low."""
    cell = Cell("transmission_gate", tech, "a y on on_n vdd vss")
    cell.nmos("mn", size.n, d="y", g="on", s="a", role="switch")
    cell.pmos("mp", size.p, d="y", g="on_n", s="a", role="switch")
    return cell


def multiplexer(tech: Technology, size: Gate) -> Cell:
    """Passes `a` while `on` is high, and `b` while its complement `on_n` is."""
    cell = Cell("multiplexer", tech, "a b y on on_n vdd vss")
    cell.place("pass1", transmission_gate(tech, size))
    cell.place("pass2", transmission_gate(tech, size), a="b", on="on_n", on_n="on")
    return cell


def xor(tech: Technology, size: Gate) -> Cell:
    """Takes each input's complement too. It passes `b` or `b_n` on, and restores nothing."""
    cell = Cell("xor", tech, "a a_n b b_n y vdd vss")
    cell.place("", multiplexer(tech, size), a="b_n", on="a", on_n="a_n")
    return cell


def set_reset_latch(tech: Technology, size: Gate) -> Cell:
    """Two NAND gates. A low on `set_n` raises `q`, and a low on `reset_n` raises `q_n`."""
    cell = Cell("set_reset_latch", tech, "set_n reset_n q q_n vdd vss")
    cell.place("nand_a", nand(tech, size), a="set_n", b="q_n", y="q")
    cell.place("nand_b", nand(tech, size), a="reset_n", b="q", y="q_n")
    return cell
