"""DACs: a resistor ladder, and two capacitor arrays that feed an amplifier's summing nodes."""

from dataclasses import dataclass
from typing import ClassVar

from pyspice_cells.cell import SIDES, Cell
from pyspice_cells.converters.register import check_bits, data_ports
from pyspice_cells.errors import InputError
from pyspice_cells.logic.gates import Gate, inverter, multiplexer, nand, nor
from pyspice_cells.otas.single_ended import TwoStageOpAmp
from pyspice_cells.technology import Technology
from pyspice_cells.transistor import Mos
from pyspice_cells.units import Count, Farads, Ohms, PositiveVolts

MOST_UNITS = 63


@dataclass(frozen=True)
class LadderDac:
    """An R-2R ladder that draws binary currents from an op-amp's virtual ground.

    The output is `reference × (1 + r_feedback / r × code / 2^bits)`, in volts and ohms.

    >>> from pyspice_cells import load_technology
    >>> size = Mos(1e-6, 1e-6)
    >>> op_amp = TwoStageOpAmp(*[size] * 6, c_miller=1e-12, bias_current=1e-6)
    >>> dac = LadderDac(2, 6e5, 3e5, 1.2, size, Gate(size, size), op_amp)
    >>> dac.build(load_technology("ptm180")).ports
    ('d0', 'd1', 'out', 'ref', 'bias', 'vdd', 'vss')
    """

    kind: ClassVar[str] = "dac"

    bits: Count
    r: Ohms  # the ladder's unit; each leg is two of them
    r_feedback: Ohms
    reference: PositiveVolts  # the output at code 0
    m_switch: Mos  # steers a leg to the virtual ground, or to the reference
    logic: Gate
    op_amp: TwoStageOpAmp
    c_feedback: Farads | None = None  # across r_feedback, against the switches' capacitance

    def __post_init__(self) -> None:
        check_bits(self.bits)

    def build(self, tech: Technology) -> Cell:
        cell = Cell("ladder_dac", tech, f"{data_ports(self.bits)} out ref bias vdd vss")
        taps = [*(f"tap{bit}" for bit in range(self.bits - 1)), "vss"]
        leg = self._leg(tech)
        for bit, tap in enumerate(taps):
            cell.place(f"leg{bit}", leg, d=f"d{bit}", tap=tap)
            if bit:
                cell.resistor(f"r{bit}", self.r, tap, taps[bit - 1])
        cell.resistor("r_end1", self.r, taps[0], "end")
        cell.resistor("r_end2", self.r, "end", "ref")
        cell.place("op_amp", self.op_amp.build(tech), in_a="ref", in_b="sum")
        cell.resistor("r_feedback", self.r_feedback, "out", "sum")
        if self.c_feedback:
            cell.capacitor("c_feedback", self.c_feedback, "out", "sum")
        cell.reference_voltage("ref", self.reference)
        cell.seed("out sum", self.reference)
        return cell

    def _leg(self, tech: Technology) -> Cell:
        cell = Cell("ladder_leg", tech, "d tap sum ref vdd vss")
        cell.place("invert", inverter(tech, self.logic), a="d", y="d_n")
        cell.resistor("r1", self.r, "tap", "middle")
        cell.resistor("r2", self.r, "middle", "steer")
        cell.nmos("m_one", self.m_switch, d="sum", g="d", s="steer", role="switch")
        cell.nmos("m_zero", self.m_switch, d="ref", g="d_n", s="steer", role="switch")
        return cell


@dataclass(frozen=True)
class MonotonicDac:
    """A differential capacitor DAC in offset binary, which returns to zero while `clk` is low.

    The top bit picks the side whose plates fall by the supply. The largest plate rises on the
    other side instead, which halves the common mode's range. A step is `c_unit` × supply coulombs.

    >>> from pyspice_cells import load_technology
    >>> gate = Gate(Mos(1e-6, 1e-6), Mos(2e-6, 1e-6))
    >>> MonotonicDac(3, 10e-15, gate).build(load_technology("ptm180")).ports
    ('d0', 'd1', 'd2', 'clk', 'out_a', 'out_b', 'vdd', 'vss')
    """

    kind: ClassVar[str] = "dac"

    bits: Count  # the sign included
    c_unit: Farads
    logic: Gate  # the gates, which drive the plates

    def __post_init__(self) -> None:
        check_bits(self.bits)

    def build(self, tech: Technology) -> Cell:
        cell = Cell("monotonic_dac", tech, f"{data_ports(self.bits)} clk out_a out_b vdd vss")
        invert, both = inverter(tech, self.logic), nand(tech, self.logic)
        sign = self.bits - 1
        for bit in range(self.bits):
            cell.place(f"invert{bit}", invert, a=f"d{bit}", y=f"d_n{bit}")
        # Side a falls for the lower half of the codes, by the complement of the other bits.
        for (side, other), one, zero in zip(SIDES, ("d_n", "d"), ("d", "d_n"), strict=True):
            on, on_n = f"on_{side}", f"on_n_{side}"
            cell.place(f"select_{side}", both, a="clk", b=f"{one}{sign}", y=on_n)
            cell.place(f"enable_{side}", invert, a=on_n, y=on)
            for bit in range(sign):
                plate, farads = f"plate{bit}{side}", 2**bit * self.c_unit
                if bit < sign - 1:
                    cell.place(f"driver{bit}{side}", both, a=on, b=f"{one}{bit}", y=plate)
                    cell.capacitor(f"c{bit}{side}", farads, f"out_{side}", plate)
                else:
                    rising = nor(tech, self.logic)
                    cell.place(f"driver{bit}{side}", rising, a=on_n, b=f"{zero}{bit}", y=plate)
                    cell.capacitor(f"c{bit}{side}", farads, f"out_{other}", plate)
        # One more unit in the lower half, so that the two middle codes differ.
        cell.capacitor("c_dummy_a", self.c_unit, "out_a", "on_n_a")
        cell.capacitor("c_dummy_b", self.c_unit, "out_b", "vdd")
        return cell


@dataclass(frozen=True)
class ChoppedDac:
    """A thermometer-coded capacitor DAC whose every unit swings at each edge of `clk`.

    A unit has a capacitor of `c_unit` farads on each output. Their plates move in opposite ways,
    and the unit's line picks which of them follows the clock.

    >>> from pyspice_cells import load_technology
    >>> gate = Gate(Mos(2e-7, 1e-7), Mos(4e-7, 1e-7))
    >>> ChoppedDac(3, 41e-15, gate, gate).build(load_technology("ptm65")).ports
    ('d0', 'd1', 'd2', 'clk', 'out_a', 'out_b', 'vdd', 'vss')
    """

    kind: ClassVar[str] = "dac"

    units: Count
    c_unit: Farads
    logic: Gate  # in each unit
    buffer: Gate  # the two inverters that make the clock's phases

    def __post_init__(self) -> None:
        if not 2 <= self.units <= MOST_UNITS:
            raise InputError(f"units: expected 2 to {MOST_UNITS}, got {self.units}")

    def build(self, tech: Technology) -> Cell:
        cell = Cell("chopped_dac", tech, f"{data_ports(self.units)} clk out_a out_b vdd vss")
        cell.place("invert", inverter(tech, self.buffer), a="clk", y="chop_n")
        cell.place("restore", inverter(tech, self.buffer), a="chop_n", y="chop")
        unit = Cell("dac_unit", tech, "d chop chop_n out_a out_b vdd vss")
        unit.place("invert", inverter(tech, self.logic), a="d", y="d_n")
        pick = multiplexer(tech, self.logic)
        unit.place("pick", pick, a="chop", b="chop_n", on="d", on_n="d_n", y="plate_a")
        unit.place("oppose", inverter(tech, self.logic), a="plate_a", y="plate_b")
        for side, _ in SIDES:
            unit.capacitor(f"c_{side}", self.c_unit, f"out_{side}", f"plate_{side}")
        for line in range(self.units):
            cell.place(f"unit{line}", unit, d=f"d{line}")
        return cell
