"""Yin's preamplifier: capacitive feedback round a folded-cascode OTA, and a source follower."""

from dataclasses import dataclass
from typing import ClassVar

from pyspice_cells.cell import Cell
from pyspice_cells.otas.single_ended import FoldedCascodeOta
from pyspice_cells.pseudoresistors.floating import FloatingPseudoresistor
from pyspice_cells.pseudoresistors.trimmed import TrimmedBias
from pyspice_cells.technology import Technology
from pyspice_cells.transistor import Mos
from pyspice_cells.units import Farads, PositiveVolts


@dataclass(frozen=True)
class FoldedCascodePreamplifier:
    """A non-inverting amplifier of gain `1 + c_in / c_feedback`; `in_b` is the reference electrode.

    There are two high-pass corners: `m_input` with `c_in`, and `feedback` with `c_feedback`. The
    higher one is the amplifier's. For one corner frequency, the first is noisier than the second by
    the root of the gain. Values are in metres, ohms, farads, amperes and volts.

    >>> from characterize import load_design
    >>> load_design("yin2013/preamplifier").build().ports
    ('in_a', 'in_b', 'out', 'ref', 'bias', 'trim', 'replica', 'vdd', 'vss')
    """

    kind: ClassVar[str] = "amplifier"

    ota: FoldedCascodeOta
    trim: TrimmedBias  # gate bias of the pseudoresistors
    c_in: Farads  # at each input
    c_feedback: Farads
    c_load: Farads  # on the OTA's output; it sets the upper corner
    c_well: Farads  # grounds the diodes' well for signals, so that they add nothing to c_feedback
    m_input: Mos  # pseudoresistor that biases the OTA's non-inverting input
    m_diode: Mos  # two diodes back to back, which close the loop at DC
    m_follower: Mos  # PMOS source follower, in its own well
    m_source: Mos  # the follower's current source, on the OTA's bias
    level: PositiveVolts  # where the OTA's inputs and output rest
    feedback: FloatingPseudoresistor | None = None  # across c_feedback, beside the diodes
    m_start: Mos | None = None  # a diode beside m_input, which charges c_in at power-on
    differential: bool = True  # if not, the one input is `in`, and the other capacitor is grounded

    def build(self, tech: Technology) -> Cell:
        signal, reference = ("in_a", "in_b") if self.differential else ("in", "vss")
        inputs = "in_a in_b" if self.differential else "in"
        cell = Cell("preamplifier", tech, f"{inputs} out ref bias trim replica vdd vss")
        cell.place("ota", self.ota.build(tech), in_a="plus", in_b="minus", out="drive")
        cell.place("trim", self.trim.build(tech), base="ref")
        cell.probe("vloop", "drive", "x")
        cell.capacitor("c_in_a", self.c_in, signal, "plus")
        cell.capacitor("c_in_b", self.c_in, reference, "minus")
        cell.capacitor("c_feedback", self.c_feedback, "x", "minus")
        # Its twin balances the two dividers; without it the common-mode gain is one.
        cell.capacitor("c_balance", self.c_feedback, "plus", "vss")
        cell.capacitor("c_load", self.c_load, "x", "vss")
        self._draw_bias_paths(cell)
        cell.pmos("m_follower", self.m_follower, d="vss", g="x", s="out", b="out")
        cell.pmos("m_source", self.m_source, d="out", g="bias", s="vdd")
        cell.reference_voltage("ref", self.level)
        cell.seed("plus minus drive well", self.level)
        return cell

    def _draw_bias_paths(self, cell: Cell) -> None:
        cell.pmos("m_input", self.m_input, d="plus", g="gate", s="ref", b="ref", role="switch")
        if self.m_start:
            cell.pmos("m_start", self.m_start, d="plus", g="plus", s="ref", b="ref", role="switch")
        for side, end in (("a", "minus"), ("b", "x")):
            cell.pmos(
                f"m_diode_{side}", self.m_diode, d=end, g=end, s="well", b="well", role="switch"
            )
        cell.capacitor("c_well", self.c_well, "well", "vss")
        if self.feedback:
            resistor = self.feedback.build(cell.tech)
            cell.place("feedback", resistor, still="minus", swing="x", base="ref")
