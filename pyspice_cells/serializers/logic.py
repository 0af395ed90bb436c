"""The counter and the decoder that close a serializer's switches one after another."""

from dataclasses import dataclass
from itertools import pairwise
from typing import ClassVar

from pyspice_cells.cell import Cell
from pyspice_cells.errors import InputError
from pyspice_cells.logic.gates import Gate, and_gate, inverter, nand, xor
from pyspice_cells.logic.sequential import flip_flop
from pyspice_cells.technology import Technology
from pyspice_cells.units import Count

MOST_BITS = 6


@dataclass(frozen=True)
class SerializerLogic:
    """A synchronous binary counter, and a decoder whose lines are high only while `clk` is low.

    The counter steps as `clk` rises, or goes to the last channel if `reset` is high then. Sizes
    are in metres.

    >>> from pyspice_cells import Mos, load_technology
    >>> gate = Gate(Mos(1e-6, 1e-6), Mos(2e-6, 1e-6))
    >>> SerializerLogic(2, gate, gray=True).build(load_technology("ptm180")).ports
    ('clk', 'reset', 'sel0', 'sel1', 'sel2', 'sel3', 'vdd', 'vss')
    """

    kind: ClassVar[str] = "sequencer"

    bits: Count  # of the counter, for 2^bits channels
    logic: Gate
    gray: bool = False  # decode a Gray code, of which one line changes at a time

    def __post_init__(self) -> None:
        if not 2 <= self.bits <= MOST_BITS:
            raise InputError(f"bits: expected 2 to {MOST_BITS}, got {self.bits}")

    def build(self, tech: Technology) -> Cell:
        selects = [f"sel{channel}" for channel in range(2**self.bits)]
        cell = Cell("serializer_logic", tech, f"clk reset {' '.join(selects)} vdd vss")
        # The counter's clock comes three inverters later than the one that blanks the decoder.
        for before, after in pairwise(("clk", "shown", "blank", "step_n", "step")):
            cell.place(after, inverter(tech, self.logic.times(2)), a=before, y=after)
        cell.place("run", inverter(tech, self.logic), a="reset", y="run")
        lines = self._count(cell)
        half = self.bits // 2
        lower = self._cross(cell, "low", ["shown"], self._decode(cell, lines[:half]))
        upper = self._decode(cell, lines[half:])
        for channel, select in enumerate(selects):
            high, low = divmod(channel ^ (channel >> 1) * self.gray, len(lower))
            gate = and_gate(tech, self.logic)
            cell.place(f"select{channel}", gate, a=lower[low], b=upper[high], y=select)
        return cell

    def _count(self, cell: Cell) -> list[str]:
        """Draws the counter, and returns the lines to decode. Each has a complement, `_n`."""
        tech, size, lines = cell.tech, self.logic, []
        for bit in range(self.bits):
            q, carry, stay = f"q{bit}", f"carry{bit}" if bit > 1 else "q0", f"stay{bit}"
            if bit > 1:
                lower = f"carry{bit - 1}" if bit > 2 else "q0"
                cell.place(f"{carry}_n", nand(tech, size), a=f"q{bit - 1}", b=lower, y=f"{carry}_n")
                cell.place(carry, inverter(tech, size), a=f"{carry}_n", y=carry)
            if bit:  # the complement of the next state
                cell.place(
                    stay, xor(tech, size), a=carry, a_n=f"{carry}_n", b=f"{q}_n", b_n=q, y=stay
                )
            cell.place(
                f"next{bit}", nand(tech, size), a=stay if bit else q, b="run", y=f"next{bit}"
            )
            cell.place(
                f"bit{bit}", flip_flop(tech, size), d=f"next{bit}", clk="step", clk_n="step_n",
                q=q, q_n=f"{q}_n",
            )  # fmt: skip
            lines.append(q)
        for bit in range(self.bits - 1) if self.gray else ():
            q, above, g = f"q{bit}", f"q{bit + 1}", f"gray{bit}"
            cell.place(g, xor(tech, size), a=above, a_n=f"{above}_n", b=q, b_n=f"{q}_n", y=g)
            cell.place(f"{g}_n", inverter(tech, size), a=g, y=f"{g}_n")
            lines[bit] = g
        return lines

    def _decode(self, cell: Cell, lines: list[str]) -> list[str]:
        """One node for each value of these lines."""
        found = [f"{lines[0]}_n", lines[0]]
        for line in lines[1:]:
            found = self._cross(cell, f"upto_{line}_", found, [f"{line}_n", line])
        return found

    def _cross(self, cell: Cell, stem: str, lower: list[str], upper: list[str]) -> list[str]:
        pairs = [(low, high) for high in upper for low in lower]
        nodes = [f"{stem}{index}" for index in range(len(pairs))]
        for node, (low, high) in zip(nodes, pairs, strict=True):
            cell.place(node, and_gate(cell.tech, self.logic), a=low, b=high, y=node)
        return nodes
