"""A rectifier and the regulator behind it, as one cell."""

from dataclasses import dataclass
from typing import ClassVar

from pyspice_cells.cell import Cell
from pyspice_cells.rectifiers.timed import DualModeRectifier
from pyspice_cells.regulators.low_dropout import LowDropoutRegulator
from pyspice_cells.technology import Technology


@dataclass(frozen=True)
class PowerPath:
    """The rectifier charges `out`, from which the regulator makes `regulated`.

    The antenna, both capacitors and the load are the testbench's. Values are in SI units.

    >>> from characterize import load_design
    >>> load_design("muller2015/power-path").build().instances["regulator"].ports["out"]
    'regulated'
    """

    kind: ClassVar[str] = "power_path"

    rectifier: DualModeRectifier
    regulator: LowDropoutRegulator

    def build(self, tech: Technology) -> Cell:
        cell = Cell("power_path", tech, "in_a in_b out regulated clk mode ref bias vdd vss")
        inner = {port: f"rectifier.{port}" for port in ("gate_a", "tune_on", "tune_off")}
        cell.place("rectifier", self.rectifier.build(tech), **inner)
        cell.place("regulator", self.regulator.build(tech), out="regulated")
        return cell
