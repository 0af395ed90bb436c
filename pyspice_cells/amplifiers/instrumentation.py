"""The two-op-amp instrumentation amplifier, alone and behind a recording amplifier."""

from dataclasses import dataclass
from typing import ClassVar

from pyspice_cells.amplifiers.capacitive_feedback import PmosInputAmplifier
from pyspice_cells.cell import SIDES, Cell
from pyspice_cells.otas.cross_coupled import MillerOpamp
from pyspice_cells.technology import Technology
from pyspice_cells.units import Ohms


@dataclass(frozen=True, kw_only=True)
class InstrumentationAmplifier(MillerOpamp):
    """Differential gain 1 + 2·r2/r1, common-mode gain 1 (Karimi's Fig. 5b).

    Values are in metres, ohms, farads and amperes.

    >>> from characterize import load_design
    >>> load_design("karimi2017/inamp").build().ports
    ('in_a', 'in_b', 'out_a', 'out_b', 'bias_a', 'bias_b', 'vdd', 'vss')
    """

    r1: Ohms  # between the two inverting inputs
    r2: Ohms  # from each output back to its inverting input

    def build(self, tech: Technology) -> Cell:
        cell = Cell("inamp", tech, "in_a in_b out_a out_b bias_a bias_b vdd vss")
        opamp = super().build(tech)
        for side, _ in SIDES:
            sense, drive, out = (f"{node}_{side}" for node in ("sense", "drive", "out"))
            wires = {"in_a": f"in_{side}", "in_b": sense, "bias_tail": f"bias_{side}"}
            cell.place(f"opamp_{side}", opamp, out=drive, **wires)
            cell.probe(f"vloop_{side}", drive, out)
            cell.resistor(f"r2_{side}", self.r2, out, sense)
        cell.resistor("r1", self.r1, "sense_a", "sense_b")
        cell.seed("out_a out_b", of_supply=0.4)
        return cell


@dataclass(frozen=True, kw_only=True)
class RecordingChannel:
    """A PMOS-input amplifier, DC-coupled to the instrumentation amplifier.

    Values are in metres, ohms, farads and amperes.

    >>> from characterize import load_design
    >>> " ".join(load_design("karimi2017/channel").build().ports)
    'in_a in_b out_a out_b bias_tail bias_load bias_a bias_b vcm vdd vss'
    """

    kind: ClassVar[str] = "amplifier"

    amplifier: PmosInputAmplifier
    inamp: InstrumentationAmplifier

    def build(self, tech: Technology) -> Cell:
        references = "bias_tail bias_load bias_a bias_b vcm"
        cell = Cell("channel", tech, f"in_a in_b out_a out_b {references} vdd vss")
        cell.place("amplifier", self.amplifier.build(tech), out_a="mid_a", out_b="mid_b")
        cell.place("inamp", self.inamp.build(tech), in_a="mid_a", in_b="mid_b")
        return cell
