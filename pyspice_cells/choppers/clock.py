"""Two clock phases that are never high together."""

from dataclasses import dataclass
from itertools import pairwise
from typing import ClassVar

from pyspice_cells.cell import Cell
from pyspice_cells.logic.gates import Gate, inverter, nand
from pyspice_cells.technology import Technology
from pyspice_cells.units import Count


@dataclass(frozen=True)
class NonOverlappingClock:
    """Cross-coupled NAND gates with a delay line each. `phi1` follows `clk`; `phi2` opposes it.

    A phase may rise only after the other's complement has risen at its port, so a heavy load
    lengthens the wait and does not close the gap. Sizes are in metres.

    >>> from characterize import load_design
    >>> load_design("muller2015/clock-generator").build().ports
    ('clk', 'phi1', 'phi2', 'phi1_n', 'phi2_n', 'vdd', 'vss')
    """

    kind: ClassVar[str] = "clock_generator"

    gate: Gate  # the NAND gates and the input inverter
    delay: Gate  # the delay lines' inverters: long devices make the gap
    driver: Gate  # the output inverters
    delay_pairs: Count = 1  # pairs of inverters in each delay line

    def build(self, tech: Technology) -> Cell:
        cell = Cell("clock_generator", tech, "clk phi1 phi2 phi1_n phi2_n vdd vss")
        cell.place("invert", inverter(tech, self.gate), a="clk", y="clk_n")
        for side, wanted, phase, other in (
            ("a", "clk", "phi1", "phi2"),
            ("b", "clk_n", "phi2", "phi1"),
        ):
            taps = [f"{phase}_tap{index}" for index in range(2 * self.delay_pairs + 1)]
            cell.place(f"nand_{side}", nand(tech, self.gate), a=wanted, b=f"{other}_n", y=taps[0])
            for index, (before, after) in enumerate(pairwise(taps), 1):
                cell.place(f"delay{index}_{side}", inverter(tech, self.delay), a=before, y=after)
            driver = inverter(tech, self.driver)
            cell.place(f"driver_{side}", driver, a=taps[-1], y=phase)
            cell.place(f"complement_{side}", driver, a=phase, y=f"{phase}_n")
        return cell
