"""Yin's preamplifier: capacitive feedback round a folded-cascode OTA, and a source follower."""

from dataclasses import dataclass
from typing import ClassVar, Literal

from pyspice_cells.cell import Cell
from pyspice_cells.otas.single_ended import FoldedCascodeOta
from pyspice_cells.pseudoresistors.trimmed import TrimmedBias
from pyspice_cells.technology import Technology
from pyspice_cells.transistor import Mos
from pyspice_cells.units import Farads, PositiveVolts


@dataclass(frozen=True)
class FoldedCascodePreamplifier:
    """A non-inverting amplifier of gain `1 + c_in / c_feedback`; `in_b` is the reference electrode.

    There are two high-pass corners: `m_input` with `c_in`, and `m_feedback` with `c_feedback`.
    The higher one is the amplifier's. For one corner frequency, the first is noisier than the
    second by the root of the gain.
    """

    kind: ClassVar[str] = "amplifier"

    ota: FoldedCascodeOta
    trim: TrimmedBias  # gate bias of the pseudoresistors
    c_in: Farads  # at each input
    c_feedback: Farads
    c_load: Farads  # on the OTA's output; it sets the upper corner
    m_input: Mos  # pseudoresistor that biases the OTA's non-inverting input
    m_feedback: Mos  # pseudoresistor across c_feedback
    m_follower: Mos  # PMOS source follower, in its own well
    m_source: Mos  # the follower's current source, on the OTA's bias
    level: PositiveVolts  # where the OTA's inputs and output rest
    feedback: Literal["trimmed", "diode"] = "trimmed"  # m_feedback's gate: on `trim`, or as diodes
    c_well: Farads = 6.8e-12  # on the well of the diodes, if there are any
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
        cell.pmos("m_input", self.m_input, d="plus", g="gate", s="ref", b="ref", role="switch")
        self._draw_feedback_resistor(cell)
        cell.pmos("m_follower", self.m_follower, d="vss", g="x", s="out", b="out")
        cell.pmos("m_source", self.m_source, d="out", g="bias", s="vdd")
        cell.reference_voltage("ref", self.level)
        cell.seed("plus minus drive", self.level)
        return cell

    def _draw_feedback_resistor(self, cell: Cell) -> None:
        size = self.m_feedback
        if self.feedback == "trimmed":
            cell.pmos("m_feedback", size, d="x", g="gate", s="minus", b="ref", role="switch")
            return
        for side, end in (("a", "minus"), ("b", "x")):
            cell.pmos(f"m_feedback_{side}", size, d=end, g=end, s="well", b="well", role="switch")
        # Grounds the shared well for signals, so that the pair adds nothing to c_feedback.
        cell.capacitor("c_well", self.c_well, "well", "vss")
        cell.seed("well", self.level)
