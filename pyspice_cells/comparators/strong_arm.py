"""The strong-arm latch: conventional, and retimed to a faster clock."""

from dataclasses import dataclass
from typing import ClassVar

from pyspice_cells.cell import SIDES, Cell
from pyspice_cells.logic.gates import Gate, inverter
from pyspice_cells.technology import Technology
from pyspice_cells.transistor import Mos, Polarity, Transistor


@dataclass(frozen=True)
class StrongArm:
    """A dynamic latch that draws no static current.

    With an NMOS pair, both outputs rest high and the rise of `clk` starts a decision. With a PMOS
    pair all is upside down: the outputs rest low, and the fall of `clk_n` starts it. Sizes are in
    metres.

    >>> from characterize import load_design
    >>> load_design("uehlin2020/comparator").build().ports
    ('in_a', 'in_b', 'out_a', 'out_b', 'clk_n', 'vdd', 'vss')
    """

    kind: ClassVar[str] = "comparator"

    m1: Mos  # input pair
    m2: Mos  # cross-coupled pair on the input pair's drains
    m3: Mos  # cross-coupled pair on the rail; it regenerates
    m4: Mos  # resets the outputs
    m5: Mos  # resets the input pair's drains
    m6: Mos  # clocked tail
    pair: Polarity = "nmos"  # the input pair's type

    def build(self, tech: Technology) -> Cell:
        clock, rail = ("clk", "vss") if self.pair == "nmos" else ("clk_n", "vdd")
        cell = Cell("strong_arm", tech, f"in_a in_b out_a out_b {clock} vdd vss")
        _draw_latch(cell, self, self.pair, clock)
        cell.transistor("m6", ("tail", clock, rail, rail), Transistor(self.pair, self.m6, "switch"))
        return cell


@dataclass(frozen=True)
class RetimedStrongArm:
    """A strong-arm that `clk` arms, and that the next rise of the faster `phase` fires.

    `clk` must rise while `phase` is low. The decision holds until `clk` falls, and then both
    outputs return high. Sizes are in metres.

    >>> from characterize import load_design
    >>> load_design("muller2015/comparator").build().ports
    ('in_a', 'in_b', 'out_a', 'out_b', 'clk', 'phase', 'vdd', 'vss')
    """

    kind: ClassVar[str] = "comparator"

    m1: Mos  # input pair
    m2: Mos  # cross-coupled NMOS
    m3: Mos  # cross-coupled PMOS
    m4: Mos  # resets the outputs
    m5: Mos  # resets the input pair's drains
    m6: Mos  # tail switch on `clk`
    m7: Mos  # tail switch on `phase`, in series with m6
    m8: Mos  # keeper: bridges m7 once the tail has fallen
    m9: Mos  # pre-charges the tail, so that the keeper's inverter draws no crowbar current
    keeper: Gate  # the inverter from the tail to m8's gate

    def build(self, tech: Technology) -> Cell:
        cell = Cell("retimed_strong_arm", tech, "in_a in_b out_a out_b clk phase vdd vss")
        _draw_latch(cell, self, "nmos", "clk")
        cell.nmos("m6", self.m6, d="foot", g="clk", s="vss", role="switch")
        cell.nmos("m7", self.m7, d="tail", g="phase", s="foot", role="switch")
        cell.nmos("m8", self.m8, d="tail", g="keep", s="foot", role="switch")
        cell.pmos("m9", self.m9, d="tail", g="clk", s="vdd", role="switch")
        cell.place("keeper", inverter(tech, self.keeper), a="tail", y="keep")
        return cell


def _draw_latch(
    cell: Cell, sizes: StrongArm | RetimedStrongArm, pair: Polarity, clock: str
) -> None:
    """Everything above the node `tail`."""
    load: Polarity = "pmos" if pair == "nmos" else "nmos"
    body, rail = ("vss", "vdd") if pair == "nmos" else ("vdd", "vss")
    for side, other in SIDES:
        x, out, opposite = f"x_{side}", f"out_{other}", f"out_{side}"
        for name, nodes, device in (
            ("m1", (x, f"in_{side}", "tail", body), Transistor(pair, sizes.m1, "free")),
            ("m2", (out, opposite, x, body), Transistor(pair, sizes.m2, "free")),
            ("m3", (out, opposite, rail, rail), Transistor(load, sizes.m3, "free")),
            ("m4", (out, clock, rail, rail), Transistor(load, sizes.m4, "switch")),
            ("m5", (x, clock, rail, rail), Transistor(load, sizes.m5, "switch")),
        ):
            cell.transistor(f"{name}{side}", nodes, device)
