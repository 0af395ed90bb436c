"""The counter that turns an oscillator into a converter."""

from dataclasses import dataclass
from typing import ClassVar

from pyspice_cells.cell import Cell
from pyspice_cells.converters.register import check_bits, data_ports
from pyspice_cells.logic.gates import Gate, inverter
from pyspice_cells.logic.sequential import divider, flip_flop
from pyspice_cells.technology import Technology
from pyspice_cells.units import Count


@dataclass(frozen=True)
class RippleCounter:
    """Counts the rises of `clk`, and wraps. A register takes the count as `sample` rises.

    It has no reset: the difference of two counts is the code. Its operating point is seeded at the
    last count, so that the first rise tries every carry. Sizes are in metres.

    >>> from pyspice_cells import Mos, load_technology
    >>> gate = Gate(Mos(2e-7, 1e-7), Mos(4e-7, 1e-7))
    >>> RippleCounter(3, gate).build(load_technology("ptm65")).ports
    ('clk', 'sample', 'd0', 'd1', 'd2', 'vdd', 'vss')
    """

    kind: ClassVar[str] = "counter"

    bits: Count
    logic: Gate

    def __post_init__(self) -> None:
        check_bits(self.bits)

    def build(self, tech: Technology) -> Cell:
        cell = Cell("ripple_counter", tech, f"clk sample {data_ports(self.bits)} vdd vss")
        for line in ("clk", "sample"):
            cell.place(f"invert_{line}", inverter(tech, self.logic), a=line, y=f"{line}_n")
        half, register = divider(tech, self.logic, 2), flip_flop(tech, self.logic)
        rises, falls = "clk", "clk_n"
        for bit in range(self.bits):
            q, q_n = f"q{bit}", f"q{bit}_n"
            cell.place(f"bit{bit}", half, clk=rises, clk_n=falls, q=q, q_n=q_n)
            cell.place(
                f"hold{bit}", register, d=q, clk="sample", clk_n="sample_n", q=f"d{bit}",
                q_n=f"d{bit}_n",
            )  # fmt: skip
            cell.seed(f"{q} bit{bit}.stage0.second.held", of_supply=1)
            cell.seed(q_n)
            rises, falls = q_n, q  # a carry, as this bit falls
        return cell
