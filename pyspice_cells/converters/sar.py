"""Successive-approximation ADCs: monotonic and self-timed, and conventional and clocked."""

from dataclasses import dataclass
from itertools import pairwise
from typing import ClassVar

from pyspice_cells.cell import SIDES, Cell
from pyspice_cells.comparators.preamplified import PreamplifiedLatch
from pyspice_cells.comparators.strong_arm import StrongArm
from pyspice_cells.converters.register import check_bits, data_ports, draw_register, turn
from pyspice_cells.errors import InputError
from pyspice_cells.logic.gates import Gate, and_gate, inverter, nand, transmission_gate
from pyspice_cells.technology import Technology
from pyspice_cells.transistor import Mos
from pyspice_cells.units import Count, Farads, Ratio


@dataclass(frozen=True)
class MonotonicSarAdc:
    """A differential ADC that samples on its top plates, and times its own decisions.

    Each decision but the last grounds a bottom plate on the higher side, so `bits` take an array
    of `bits − 1`. The supply is the reference. It tracks while `sample` is high. Sizes are in
    metres, and capacitances in farads.

    >>> from pyspice_cells import load_technology
    >>> size = Mos(1e-6, 1e-7)
    >>> gate, latch = Gate(size, size), StrongArm(*[size] * 6, pair="pmos")
    >>> adc = MonotonicSarAdc(3, 7.7e-15, size, 1e-13, latch, gate, size, gate, gate)
    >>> adc.build(load_technology("ptm65")).ports
    ('in_a', 'in_b', 'sample', 'd0', 'd1', 'd2', 'vdd', 'vss')
    """

    kind: ClassVar[str] = "adc"

    bits: Count
    c_unit: Farads
    m_sample: Mos  # the sampling switches
    c_boost: Farads  # lifts their gates towards twice the supply
    comparator: StrongArm  # with a PMOS pair, as the common mode falls to ground
    logic: Gate
    keeper: Mos  # holds a domino node high; weak
    delay: Gate  # a slow AND gate, which lets the array settle before each decision
    driver: Gate  # of the smallest plates; it doubles with each bit from the fourth

    def __post_init__(self) -> None:
        _check(self.bits, self.comparator)

    def build(self, tech: Technology) -> Cell:
        cell = Cell("monotonic_sar_adc", tech, f"in_a in_b sample {data_ports(self.bits)} vdd vss")
        cell.place("convert", inverter(tech, self.logic.times(4)), a="sample", y="convert")
        cell.place("boost", self._booster(tech), on_n="convert", y="track")
        for (side, _), flag in zip(SIDES, ("d", "zero"), strict=True):
            top = f"top_{side}"
            cell.nmos(
                f"m_sample_{side}", self.m_sample, d=top, g="track", s=f"in_{side}", role="switch"
            )
            cell.capacitor(f"c_dummy_{side}", self.c_unit, top, "vss")
            for bit in range(1, self.bits):
                plate, units = f"plate{bit}{side}", 2 ** (bit - 1)
                driver = inverter(tech, self.driver.times(max(units // 4, 1)))
                cell.place(f"driver{bit}{side}", driver, a=f"{flag}{bit}", y=plate)
                cell.capacitor(f"c{bit}{side}", units * self.c_unit, top, plate)
        _draw_search(cell, self, "top_a", "top_b", "settled", "_latch")
        # The register's load depends on the bits so far, and would be a bare latch's offset.
        for pulse in ("above", "below"):
            for before, after in pairwise((f"{pulse}_latch", f"{pulse}_n", pulse)):
                cell.place(after, inverter(tech, self.logic), a=before, y=after)
        cell.place("wait", and_gate(tech, self.delay), a="idle", b="convert", y="settled")
        return cell

    def _booster(self, tech: Technology) -> Cell:
        cell, logic = Cell("clock_booster", tech, "on_n y vdd vss"), self.logic
        cell.place("lift", inverter(tech, logic.times(2)), a="on_n", y="bottom")
        cell.capacitor("c_boost", self.c_boost, "top", "bottom")
        cell.pmos("m_charge", logic.p, d="top", g="y", s="vdd", b="top", role="switch")
        cell.pmos("m_pass", logic.p, d="y", g="on_n", s="top", b="top", role="switch")
        cell.nmos("m_off", logic.times(2).n, d="y", g="on_n", s="vss", role="switch")
        return cell


@dataclass(frozen=True)
class ChargeRedistributionAdc:
    """A single-ended ADC that samples on its bottom plates, and converts 0 V to its reference.

    It tracks while `sample` is high. Each rise of `clk` then decides a bit. Sizes are in metres,
    and capacitances in farads.

    >>> from pyspice_cells import load_technology
    >>> size = Mos(1e-6, 1e-6)
    >>> gate, latch = Gate(size, size), StrongArm(*[size] * 6, pair="pmos")
    >>> comparator = PreamplifiedLatch(size, size, size, 2e5, 1e-6, latch)
    >>> sizes = size, gate, size, gate, comparator, gate, size, gate
    >>> adc = ChargeRedistributionAdc(2, 1e-13, 0.75, *sizes)
    >>> adc.build(load_technology("ptm180")).ports
    ('in', 'sample', 'clk', 'd0', 'd1', 'ref', 'common', 'bias', 'vdd', 'vss')
    """

    kind: ClassVar[str] = "adc"

    bits: Count
    c_unit: Farads
    reference: Ratio  # over the supply
    m_top: Mos  # holds the top plate at `common` while tracking
    bus: Gate  # joins the input to the plates that are not at the reference
    m_ground: Mos  # grounds them; weaker than the top bit's switch, or the top plate dips below 0 V
    switch: Gate  # the same for every plate: a stronger one would pull the others below ground
    comparator: PreamplifiedLatch  # its latch has a PMOS pair
    logic: Gate
    keeper: Mos  # holds a domino node high; weak
    delay: Gate  # a slow inverter: the top bit is tried before the bus is grounded
    common: Ratio = 0.45  # the comparator's level, over the supply; above half the reference

    def __post_init__(self) -> None:
        _check(self.bits, self.comparator.latch)

    def build(self, tech: Technology) -> Cell:
        ports = f"in sample clk {data_ports(self.bits)} ref common bias vdd vss"
        cell, buffer = Cell("charge_redistribution_adc", tech, ports), self.logic.times(4)
        cell.nmos("m_top", self.m_top, d="top", g="sample", s="common", role="switch")
        # The bus moves after the top switch has opened, whose charge is then the same at any input.
        cell.place("convert", inverter(tech, buffer), a="sample", y="convert")
        cell.place("track", inverter(tech, self.delay), a="convert", y="track")
        cell.place("hold", inverter(tech, buffer), a="track", y="hold")
        bus = transmission_gate(tech, self.bus)
        cell.place("input", bus, a="in", y="bus", on="track", on_n="hold")
        cell.nmos("m_ground", self.m_ground, d="bus", g="hold", s="vss", role="switch")
        cell.capacitor("c_dummy", self.c_unit, "top", "bus")
        switch = self._plate_switch(tech)
        for bit in range(self.bits):
            plate = f"plate{bit}"
            cell.place(
                f"switch{bit}", switch, turn=turn(bit, self.bits), keep=f"zero_n{bit}", plate=plate
            )
            cell.capacitor(f"c{bit}", 2**bit * self.c_unit, "top", plate)
        cell.place("strobe", and_gate(tech, self.logic), a="clk", b="convert", y="strobe")
        _draw_search(cell, self, "common", "top", "strobe")
        cell.reference_voltage("ref", of_supply=self.reference)
        cell.reference_voltage("common", of_supply=self.common)
        return cell

    def _plate_switch(self, tech: Technology) -> Cell:
        """At the reference from its turn on, unless the trial was too high."""
        cell = Cell("plate_switch", tech, "turn keep plate bus ref vdd vss")
        size = self.switch
        cell.place("low", nand(tech, self.logic), a="keep", b="turn", y="low")
        cell.place("high", inverter(tech, self.logic), a="low", y="high")
        cell.place("bus", transmission_gate(tech, size), a="bus", y="plate", on="low", on_n="high")
        cell.pmos("m_ref", size.p, d="plate", g="low", s="ref", role="switch")
        return cell


def _check(bits: int, latch: StrongArm) -> None:
    check_bits(bits)
    if latch.pair != "pmos":
        raise InputError('expected a latch with pair = "pmos", whose outputs rest low')


def _draw_search(
    cell: Cell, adc: MonotonicSarAdc | ChargeRedistributionAdc, plus: str, minus: str, strobe: str,
    suffix: str = "",
) -> None:  # fmt: skip
    """A bit is 1 if `plus` is above `minus` when `strobe` rises. The outputs take `suffix`."""
    tech = cell.tech
    cell.place("fire", nand(tech, adc.logic.times(2)), a=strobe, b="busy", y="fire_n")
    cell.place(
        "comparator", adc.comparator.build(tech), in_a=plus, in_b=minus, out_a=f"above{suffix}",
        out_b=f"below{suffix}", clk_n="fire_n",
    )  # fmt: skip
    draw_register(cell, adc.bits, adc.logic, adc.keeper)
