"""Uehlin's multiplexed front end, which integrates each channel onto a capacitor."""

from dataclasses import dataclass
from typing import ClassVar

from pyspice_cells.cell import SIDES, Cell, between
from pyspice_cells.choppers.chopper import Chopper
from pyspice_cells.errors import InputError
from pyspice_cells.logic.gates import Gate, transmission_gate
from pyspice_cells.otas.cascoded_current_reuse import CascodedCurrentReuseOta
from pyspice_cells.technology import Technology
from pyspice_cells.transistor import Mos
from pyspice_cells.units import Code, Count, Farads, PositiveVolts

_CLOCKS = "select select_n select_other select_other_n az1 az2 short short_n reset sample"
_CHOPPING = "phi1 phi1_n phi2 phi2_n demod1 demod2 blank"


@dataclass(frozen=True)
class WindowChoppers:
    """They turn the OTA round partway through each window, which cancels its slow noise."""

    before: Gate  # ahead of the input capacitors: behind them, it would sample their kT/C
    after: Mos  # NMOS switches at the OTA's outputs, and those that blank them

    def draw(self, cell: Cell, rail: str) -> None:
        before = Chopper(self.before.n, self.before.p).build(cell.tech)
        cell.place("chopper_in", before, vdd=rail, **between("bus", "plate"))
        after = Chopper(self.after).build(cell.tech)
        cell.place("chopper_out", after, phi1="demod1", phi2="demod2", **between("drive", "load"))
        for side, _ in SIDES:
            drive = f"drive_{side}"
            cell.nmos(f"m_blank_{side}", self.after, d=drive, g="blank", s="vcm", role="switch")


@dataclass(frozen=True)
class ChargeSamplingFrontEnd:
    """Multiplexer, input capacitors, auto-zero and suppression switches, OTA and sampler.

    Two channels, `in` and `other`, have ports. The rest are there as their open switches. Values
    are in metres, ohms, farads, amperes and volts.

    >>> from characterize import load_design
    >>> load_design("uehlin2020/front-end").build().ports[:6]
    ('in_a', 'in_b', 'other_a', 'other_b', 'out_a', 'out_b')
    """

    kind: ClassVar[str] = "charge_sampler"

    ota: CascodedCurrentReuseOta
    mux: Gate  # each channel's switches, and the one that shorts the input capacitors
    m_zero: Mos  # auto-zero switches, at both plates of the input capacitors
    m_reset: Mos  # auto-zero switches at the OTA's outputs
    m_sample: Mos
    pseudoresistor: Mos  # PMOS that biases each of the OTA's inputs
    c_in: Farads
    c_dac: Farads  # the feedback DAC, at rest
    c_load: Farads  # the part of C_L ahead of the sampling switch
    c_hold: Farads  # the ADC's array, which is the rest of C_L
    idle_channels: Code = 62
    #: With several, a second rank of switches picks a group, and the others' do not load the bus.
    mux_groups: Count = 1
    choppers: WindowChoppers | None = None
    switch_supply: PositiveVolts | None = None  # of the switches' clocks and wells, if not `vdd`

    def __post_init__(self) -> None:
        channels = self.idle_channels + 2
        if channels % self.mux_groups or channels < 2 * self.mux_groups:
            raise InputError(
                f"expected mux_groups to divide the {channels} channels into groups of two or "
                f"more, got {self.mux_groups}"
            )

    def build(self, tech: Technology) -> Cell:
        signals = "in_a in_b other_a other_b out_a out_b"
        clocks = f"{_CLOCKS} {_CHOPPING}" if self.choppers else _CLOCKS
        rail, rails = ("v_switch", "v_switch vdd") if self.switch_supply else ("vdd", "vdd")
        cell = Cell("front_end", tech, f"{signals} {clocks} vcm v_high v_low bias {rails} vss")
        plates, drives = ("plate", "drive") if self.choppers else ("bus", "load")
        for side, _ in SIDES:
            plate, gate, load = f"{plates}_{side}", f"gate_{side}", f"load_{side}"
            self._multiplex(cell, side, rail)
            cell.nmos(f"m_az1{side}", self.m_zero, d=plate, g="az1", s="vcm", role="switch")
            cell.capacitor(f"c_in_{side}", self.c_in, plate, gate)
            cell.capacitor(f"c_dac_{side}", self.c_dac, gate, "vss")
            cell.nmos(f"m_az2{side}", self.m_zero, d=gate, g="az2", s="vcm", role="switch")
            # A diode in the direction that the switch's junction leaks, so it cannot saturate.
            cell.pmos(
                f"m_pseudo_{side}", self.pseudoresistor,
                d=gate, g=gate, s="vcm", b="vcm", role="switch",
            )  # fmt: skip
            cell.capacitor(f"c_load_{side}", self.c_load, load, "vss")
            cell.nmos(f"m_reset_{side}", self.m_reset, d=load, g="reset", s="vcm", role="switch")
            out = f"out_{side}"
            cell.nmos(f"m_sample_{side}", self.m_sample, d=out, g="sample", s=load, role="switch")
            cell.capacitor(f"c_hold_{side}", self.c_hold, out, "vss")
        # Shorted and left floating, the capacitors pass on their difference and keep their mean.
        wires = {"a": f"{plates}_a", "y": f"{plates}_b", "on": "short", "on_n": "short_n"}
        cell.place("short", transmission_gate(tech, self.mux), vdd=rail, **wires)
        cell.place("ota", self.ota.build(tech), **between("gate", drives))
        if self.choppers:
            self.choppers.draw(cell, rail)
        if self.switch_supply:
            cell.reference_voltage(rail, self.switch_supply)
        cell.seed("gate_a gate_b out_a out_b", of_supply=0.5)
        return cell

    def _multiplex(self, cell: Cell, side: str, rail: str) -> None:
        """Both channels with ports are in one group, whose switch stays closed."""
        bus = f"bus_{side}"
        group = f"group_{side}" if self.mux_groups > 1 else bus
        idle = (self.idle_channels + 2) // self.mux_groups - 2
        for name, count, a, y, on, on_n in (
            ("in", 1, f"in_{side}", group, "select", "select_n"),
            ("other", 1, f"other_{side}", group, "select_other", "select_other_n"),
            ("idle", idle, "vcm", group, "vss", rail),
            ("group", int(group != bus), group, bus, rail, "vss"),
            ("idle_groups", self.mux_groups - 1, "vcm", bus, "vss", rail),
        ):
            if count:
                switches = transmission_gate(cell.tech, self.mux.times(count))
                cell.place(f"mux_{name}_{side}", switches, a=a, y=y, on=on, on_n=on_n, vdd=rail)
