"""Drawings of pseudoresistors."""

from collections.abc import Callable
from typing import Any

from characterize.report.schematics.sheet import DOWN, LEFT, RIGHT, UP, Pen
from pyspice_cells.pseudoresistors.trimmed import TrimmedPseudoresistor
from pyspice_cells.pseudoresistors.two_transistor import Pseudoresistor, TunedPseudoresistor


def draw_diodes(pen: Pen, builder: Pseudoresistor) -> None:
    """From `a` at (−3, 0) to `b` at (3, 0), with the text above."""
    for half, side, _ in pen.halves():
        if side == "b" and builder.style == "harrison":
            half = pen.at(3, 0)
        half.transistor(f"m1{side}", -1.5, 0, gate=DOWN, source=LEFT, body=True)
        half.wire((-3, 0), (-2.5, 0))
        half.wire((-1.5, 0.5), (-2.6, 0.5), (-2.6, 0))
        half.wire((-0.5, 0), (0, 0))
        half.wire((-1.5, -1), (-0.4, -1), (-0.4, 0))


def _diode_connected(pen: Pen, builder: Pseudoresistor) -> None:
    draw_diodes(pen, builder)
    for half, side, _ in pen.halves():
        half.wire((-4, 0), (-3, 0))
        half.port(side, -4, 0, LEFT)


def _tuned(pen: Pen, _: TunedPseudoresistor) -> None:
    for half, side, _other in pen.halves():
        half.transistor(f"m1{side}", -2, 0, gate=DOWN, source=RIGHT, body=True)
        half.wire((-4, 0), (-3, 0))
        half.port(side, -4, 0, LEFT)
    pen.wire((-1, 0), (1, 0))
    pen.wire((-2, 0.5), (2, 0.5))
    pen.wire((0, 0.5), (0, 0))
    pen.wire((-2, -1), (2, -1))
    pen.wire((0, -1), (0, -1.8))
    pen.port("tune", 0, -1.8, DOWN)


def _trimmed(pen: Pen, _: TrimmedPseudoresistor) -> None:
    trim = pen.inside("trim")
    for port, x, foot in (("replica", -6, 2), ("trim", 0, 7)):
        pen.rail("vdd", x, 11)
        pen.part(f"i_{port}", x, 10, towards=DOWN, text=LEFT)
        pen.wire((x, 9), (x, foot))
        pen.name(port, x, 8.3, LEFT)
        pen.rail("vss", x, 0)
    trim.transistor("m_mirror_a", -6, 1, gate=RIGHT, source=DOWN)
    trim.transistor("m_mirror_b", 0, 1, gate=LEFT, source=DOWN)
    pen.wire((-5, 1), (-1, 1))
    pen.wire((-6, 2.5), (-4.5, 2.5), (-4.5, 1))
    trim.transistor("m_replica", 0, 6, gate=RIGHT, source=UP, body=True)
    pen.wire((-0.5, 6), (-0.5, 7.3), (0, 7.3))
    pen.wire((0, 5), (0, 2))
    pen.wire((0, 4.5), (1.5, 4.5), (1.5, 6))
    pen.wire((1, 6), (5, 6))
    pen.name("gate", 3.2, 6, UP)
    trim.part("r_trim", 3, 8.3, towards=RIGHT, text=UP)
    pen.wire((0, 8.3), (2, 8.3))
    pen.transistor("m1", 6, 6, gate=LEFT, source=UP, body=True)
    pen.wire((6.5, 6), (6.5, 7.3), (6, 7.3))
    pen.wire((4, 8.3), (8.5, 8.3))
    pen.wire((6, 8.3), (6, 7))
    pen.wire((6, 5), (6, 3.7), (8.5, 3.7))
    pen.port("a", 8.5, 8.3, RIGHT)
    pen.port("b", 8.5, 3.7, RIGHT)


DRAWINGS: dict[type, Callable[[Pen, Any], None]] = {
    Pseudoresistor: _diode_connected,
    TunedPseudoresistor: _tuned,
    TrimmedPseudoresistor: _trimmed,
}
