"""Watkins's three-stage amplifier, which passes spikes and rejects field potentials."""

from dataclasses import dataclass
from typing import ClassVar

from pyspice_cells.cell import Cell
from pyspice_cells.otas.single_ended import TwoStageOpAmp, WideRangeOta
from pyspice_cells.technology import Technology
from pyspice_cells.transistor import Mos
from pyspice_cells.units import Amperes, Farads, Ohms, PositiveVolts


@dataclass(frozen=True)
class SpikeAmplifier:
    """A capacitive-feedback stage with a tunable corner, a Gm-C high-pass, and a resistive stage.

    The gain is `c_in / c_feedback × (1 + r_feedback / r_ground)`, less what the corners take.
    Values are in metres, ohms, farads, amperes and volts.

    >>> from characterize import load_design
    >>> load_design("watkins2006/amplifier").build().ports
    ('in_a', 'in_b', 'out', 'ref', 'tune', 'bias1', 'bias_high_pass', 'bias2', 'vdd', 'vss')
    """

    kind: ClassVar[str] = "amplifier"

    stage1: WideRangeOta
    c_in: Farads  # at each input
    c_feedback: Farads
    c_load: Farads  # on the first stage's output; it sets that stage's upper corner
    m_feedback: Mos  # NMOS in weak inversion across each c_feedback
    m_tune: Mos  # diode whose gate voltage m_feedback shares
    tune_current: Amperes  # in m_tune; the first stage's lower corner is in proportion to it
    high_pass: WideRangeOta  # its corner is gm / (2π·c_high_pass)
    c_high_pass: Farads
    stage2: TwoStageOpAmp
    r_feedback: Ohms
    r_ground: Ohms
    level: PositiveVolts  # where every stage's inputs and output rest

    def build(self, tech: Technology) -> Cell:
        ports = "in_a in_b out ref tune bias1 bias_high_pass bias2 vdd vss"
        cell = Cell("spike_amplifier", tech, ports)
        self._draw_first_stage(cell)
        cell.capacitor("c_high_pass", self.c_high_pass, "first", "filtered")
        cell.place(
            "high_pass", self.high_pass.build(tech),
            in_a="ref", in_b="filtered", out="filtered", bias="bias_high_pass",
        )  # fmt: skip
        cell.place("stage2", self.stage2.build(tech), in_a="filtered", in_b="sense", bias="bias2")
        cell.resistor("r_feedback", self.r_feedback, "out", "tap")
        cell.resistor("r_ground", self.r_ground, "tap", "ref")
        cell.probe("vloop2", "tap", "sense")
        cell.reference_voltage("ref", self.level)
        cell.seed("plus minus drive filtered out", self.level)
        return cell

    def _draw_first_stage(self, cell: Cell) -> None:
        ota = self.stage1.build(cell.tech)
        cell.place("stage1", ota, in_a="plus", in_b="minus", out="drive", bias="bias1")
        cell.probe("vloop1", "drive", "first")
        cell.capacitor("c_load", self.c_load, "first", "vss")
        for side, gate, far in (("a", "plus", "ref"), ("b", "minus", "first")):
            cell.capacitor(f"c_in_{side}", self.c_in, f"in_{side}", gate)
            cell.capacitor(f"c_feedback_{side}", self.c_feedback, gate, far)
            cell.nmos(f"m_feedback_{side}", self.m_feedback, d=far, g="tune", s=gate, role="switch")
        cell.nmos("m_tune", self.m_tune, d="tune", g="tune", s="ref")
        cell.reference_current("tune", self.tune_current)
