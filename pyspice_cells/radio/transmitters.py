"""Two ways to send bits: by shifting an oscillator's frequency, and by loading the antenna."""

from dataclasses import dataclass
from typing import ClassVar

from pyspice_cells.cell import SIDES, Cell
from pyspice_cells.logic.gates import Gate, inverter, nor, xor
from pyspice_cells.logic.sequential import flip_flop, toggle
from pyspice_cells.technology import Technology
from pyspice_cells.transistor import Mos
from pyspice_cells.units import Amperes, Farads, Henries, Ohms


@dataclass(frozen=True)
class FskOscillator:
    """Complementary cross-coupled pairs on an LC tank, with two transistors as its varactor.

    A low on `data` inverts their channels, which lowers the frequency. Values are in metres,
    henries, ohms, farads and amperes.

    >>> from pyspice_cells import load_technology
    >>> size = Mos(1e-6, 1e-6)
    >>> oscillator = FskOscillator(*[size] * 5, 1e-4, 54e-9, 15, 2e-12, Gate(size, size))
    >>> oscillator.build(load_technology("ptm180")).ports
    ('out_a', 'out_b', 'data', 'bias', 'vdd', 'vss')
    """

    kind: ClassVar[str] = "fsk_oscillator"

    m1: Mos  # cross-coupled NMOS
    m2: Mos  # cross-coupled PMOS
    m3: Mos  # tail
    m4: Mos  # bias diode
    m_varactor: Mos
    i_bias: Amperes
    l_tank: Henries
    r_tank: Ohms  # the inductor's series loss
    c_tank: Farads
    logic: Gate  # the two inverters that drive the varactor

    def build(self, tech: Technology) -> Cell:
        cell = Cell("fsk_oscillator", tech, "out_a out_b data bias vdd vss")
        for side, other in SIDES:
            out, gate = f"out_{side}", f"out_{other}"
            cell.nmos(f"m1{side}", self.m1, d=out, g=gate, s="tail")
            cell.pmos(f"m2{side}", self.m2, d=out, g=gate, s="vdd")
            cell.nmos(f"m_varactor_{side}", self.m_varactor, d="key", g=out, s="key", role="switch")
        cell.nmos("m3", self.m3, d="tail", g="bias", s="vss")
        cell.nmos("m4", self.m4, d="bias", g="bias", s="vss")
        cell.inductor("l_tank", self.l_tank, "out_a", "loss")
        cell.resistor("r_tank", self.r_tank, "loss", "out_b", on_chip=False)
        cell.capacitor("c_tank", self.c_tank, "out_a", "out_b")
        cell.place("invert", inverter(tech, self.logic), a="data", y="data_n")
        cell.place("restore", inverter(tech, self.logic), a="data_n", y="key")
        cell.reference_current("bias", self.i_bias)
        return cell


@dataclass(frozen=True)
class BackscatterModulator:
    """A Miller encoder, and switches that load the antenna while its output `code` is low.

    `data` changes as `clk` rises. The code changes in the middle of a 1, and between two 0s.
    Each end of the antenna has `r_match` ohms to ground: the rectifier closes the loop.

    >>> from pyspice_cells import load_technology
    >>> gate = Gate(Mos(2e-7, 1e-7), Mos(4e-7, 1e-7))
    >>> BackscatterModulator(Mos(2e-5, 65e-9), 700, gate).build(load_technology("ptm65")).ports
    ('in_a', 'in_b', 'data', 'clk', 'code', 'vdd', 'vss')
    """

    kind: ClassVar[str] = "backscatter_modulator"

    m_switch: Mos
    r_match: Ohms
    logic: Gate

    def build(self, tech: Technology) -> Cell:
        cell = Cell("backscatter_modulator", tech, "in_a in_b data clk code vdd vss")
        cell.place("encoder", self._encoder(tech))
        cell.place("driver", inverter(tech, self.logic.times(4)), a="code", y="matched")
        for side, _ in SIDES:
            x = f"x_{side}"
            cell.resistor(f"r_match_{side}", self.r_match, f"in_{side}", x)
            cell.nmos(f"m_switch_{side}", self.m_switch, d=x, g="matched", s="vss", role="switch")
        return cell

    def _encoder(self, tech: Technology) -> Cell:
        """One toggle for each edge of the clock; the code changes with either."""
        cell, size = Cell("miller_encoder", tech, "data clk code vdd vss"), self.logic
        falling = {"clk": "clk_n", "clk_n": "clk"}
        cell.place("invert", inverter(tech, size.times(2)), a="clk", y="clk_n")
        cell.place("hold", flip_flop(tech, size), d="data", q="last", q_n="last_n", **falling)
        cell.place("zeros", nor(tech, size), a="data", b="last", y="zeros")
        cell.place("zeros_n", inverter(tech, size), a="zeros", y="zeros_n")
        flip = toggle(tech, size)
        cell.place("between", flip, t="zeros", t_n="zeros_n", q="edge", q_n="edge_n", **falling)
        cell.place("middle", flip, t="last", t_n="last_n", q="mid", q_n="mid_n")
        cell.place(
            "either", xor(tech, size), a="edge", a_n="edge_n", b="mid", b_n="mid_n", y="code_n"
        )
        cell.place("restore", inverter(tech, size.times(2)), a="code_n", y="code")
        return cell
