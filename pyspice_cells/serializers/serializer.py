"""The switches of a time multiplexer: pass gates, or T-networks of them."""

from dataclasses import dataclass
from typing import ClassVar, Literal

from pyspice_cells.cell import SIDES, Cell
from pyspice_cells.errors import InputError
from pyspice_cells.logic.gates import Gate, inverter, transmission_gate
from pyspice_cells.technology import Technology
from pyspice_cells.units import Count, Farads, Volts


@dataclass(frozen=True)
class Serializer:
    """One polarity of a differential multiplexer. The counter and decoder are not drawn.

    Channels `a` and `b` have select pins. The others are one block of parallel switches, held off,
    on the input `in_idle`: they load the output and leak into it as the real ones do. Values are in
    metres, farads and volts.

    >>> from characterize import load_design
    >>> load_design("karimi2017/serializer").build().ports
    ('in_a', 'in_b', 'in_idle', 'out', 'sel_a', 'sel_b', 'ref', 'vdd', 'vss')
    """

    kind: ClassVar[str] = "serializer"

    channels: Count
    network: Literal["pass-gate", "t"]
    series: Gate  # each pass gate in the signal's path
    driver: Gate  # makes the complement of a select line
    shunt: Gate | None = None  # ties a T's middle to `ref` while it is off; `series` if not given
    v_ref: Volts | None = None  # best at the signal's common mode; half the supply if not given
    c_stray: Farads | None = None  # of the wiring, from each input straight to the output

    def __post_init__(self) -> None:
        if self.channels < 2:
            raise InputError(f"channels: expected 2 or more, got {self.channels}")

    def build(self, tech: Technology) -> Cell:
        idle = self.channels - 2
        inputs = "in_a in_b" + " in_idle" * (idle > 0)
        cell = Cell("serializer", tech, f"{inputs} out sel_a sel_b {self._rails}")
        for side, _ in SIDES:
            cell.place(f"switch_{side}", self._switch(tech, 1), a=f"in_{side}", sel=f"sel_{side}")
        if idle:
            cell.place("idle", self._switch(tech, idle), a="in_idle", sel="vss")
        if self.network == "t":
            cell.reference_voltage("ref", self.v_ref or 0.0, of_supply=0.5 * (self.v_ref is None))
        return cell

    @property
    def _rails(self) -> str:
        return "ref vdd vss" if self.network == "t" else "vdd vss"

    def _switch(self, tech: Technology, copies: int) -> Cell:
        cell = Cell("switch", tech, f"a out sel {self._rails}")
        series = transmission_gate(tech, self.series.times(copies))
        cell.place("driver", inverter(tech, self.driver.times(copies)), a="sel", y="sel_n")
        if self.c_stray:
            cell.capacitor("c_stray", copies * self.c_stray, "a", "out", on_chip=False)
        if self.network == "pass-gate":
            cell.place("series", series, y="out", on="sel", on_n="sel_n")
            return cell
        shunt = transmission_gate(tech, (self.shunt or self.series).times(copies))
        cell.place("series1", series, y="middle", on="sel", on_n="sel_n")
        cell.place("series2", series, a="middle", y="out", on="sel", on_n="sel_n")
        cell.place("shunt", shunt, a="ref", y="middle", on="sel_n", on_n="sel")
        return cell
