"""Uehlin's multiplexed front end, which integrates each channel onto a capacitor."""

from dataclasses import dataclass, replace
from typing import ClassVar

from pyspice_cells.cell import SIDES, Cell
from pyspice_cells.logic.gates import Gate, transmission_gate
from pyspice_cells.otas.cascoded_current_reuse import CascodedCurrentReuseOta
from pyspice_cells.technology import Technology
from pyspice_cells.transistor import Mos
from pyspice_cells.units import Code, Farads

_CLOCKS = "select select_n select_other select_other_n az1 az2 short short_n reset sample"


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

    def build(self, tech: Technology) -> Cell:
        signals = "in_a in_b other_a other_b out_a out_b"
        cell = Cell("front_end", tech, f"{signals} {_CLOCKS} vcm v_high v_low bias vdd vss")
        switch = transmission_gate(tech, self.mux)
        for side, _ in SIDES:
            bus, gate, load = f"bus_{side}", f"gate_{side}", f"load_{side}"
            for channel, clock in (("in", "select"), ("other", "select_other")):
                wires = {"a": f"{channel}_{side}", "on": clock, "on_n": f"{clock}_n"}
                cell.place(f"mux_{channel}_{side}", switch, y=bus, **wires)
            if self.idle_channels:
                idle = transmission_gate(tech, self._idle_switches())
                cell.place(f"mux_idle_{side}", idle, a="vcm", y=bus, on="vss", on_n="vdd")
            cell.nmos(f"m_az1{side}", self.m_zero, d=bus, g="az1", s="vcm", role="switch")
            cell.capacitor(f"c_in_{side}", self.c_in, bus, gate)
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
        cell.place("short", switch, a="bus_a", y="bus_b", on="short", on_n="short_n")
        ota = self.ota.build(tech)
        cell.place("ota", ota, in_a="gate_a", in_b="gate_b", out_a="load_a", out_b="load_b")
        cell.seed("gate_a gate_b out_a out_b", of_supply=0.5)
        return cell

    def _idle_switches(self) -> Gate:
        n, p = (replace(each, m=each.m * self.idle_channels) for each in (self.mux.n, self.mux.p))
        return Gate(n, p)
