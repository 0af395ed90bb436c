"""Drawings of the rectifiers that need no control circuit."""

from collections.abc import Callable
from typing import Any

from characterize.report.schematics.sheet import DOWN, LEFT, RIGHT, UP, Pen
from pyspice_cells.rectifiers.self_driven import BodyBiasedRectifier, CrossCoupledRectifier


def _frame(pen: Pen, leg: float, top: float, feed: float) -> None:
    """The rails and the ports of a bridge whose side `a` stands at x = `leg`."""
    pen.sheet.state = "with the output charged and no input"
    for half, side, _ in pen.halves():
        half.wire((0, 0), (leg, 0), (leg, 0.5))
        half.wire((leg, feed), (leg - 3.5, feed))
        half.port(f"in_{side}", leg - 3.5, feed, LEFT)
        half.wire((0, top), (leg, top))
    pen.rail("vss", 0, 0)
    pen.wire((0, top), (0, top + 0.8))
    pen.port("out", 0, top + 0.8, UP)


def _cross_coupled(pen: Pen, _: CrossCoupledRectifier) -> None:
    _frame(pen, -3, 8, 3.5)
    for half, side, _other in pen.halves():
        half.transistor(f"m1{side}", -3, 6.5, gate=RIGHT, source=UP, body=True)
        half.wire((-3.5, 6.5), (-3.5, 8), (-3, 8), (-3, 7.5))
        half.transistor(f"m2{side}", -3, 1.5, gate=RIGHT, source=DOWN)
        half.wire((-3, 2.5), (-3, 5.5))
        half.wire((-2, 1.5), (-1.6, 1.5), (-1.6, 6.5), (-2, 6.5))
        half.wire((-1.6, 4.5), (-0.6, 4.5), (0.6, 3.5), (3, 3.5))


def _body_biased(pen: Pen, _: BodyBiasedRectifier) -> None:
    leg, top = -2.5, 12
    _frame(pen, leg, top, 3.4)
    for half, side, _other in pen.halves():
        half.transistor(f"m2{side}", leg, 1.5, gate=RIGHT, source=UP, text=LEFT)
        half.wire((leg + 1, 1.5), (leg + 1.4, 1.5), (leg + 1.4, 0))
        half.transistor(f"m1{side}", leg, 8.2, gate=RIGHT, source=DOWN, body=True, text=(-1, 1))
        half.wire((leg, 2.5), (leg, 7.2))
        half.wire((leg, 9.2), (leg, top))
        half.wire((leg + 1, 8.2), (leg + 1.4, 8.2), (leg + 1.4, top))
        _well_switch(half, side, leg, top)


def _well_switch(pen: Pen, side: str, leg: float, top: float) -> None:
    x = leg - 7
    pen.transistor(f"m3{side}", x, 6.2, gate=LEFT, source=DOWN, body=True)
    pen.transistor(f"m4{side}", x, 10.2, gate=LEFT, source=UP, body=True)
    pen.name("out", x - 1, 6.2, LEFT)
    pen.name(f"in_{side}", x - 1, 10.2, LEFT)
    pen.wire((x, 7.2), (x, 9.2))
    pen.wire((x + 0.5, 6.2), (x + 0.5, 10.2))
    pen.wire((x, 8.2), (x + 0.5, 8.2), (leg - 0.5, 8.2))
    pen.name(f"well_{side}", x, 8.2, LEFT)
    pen.wire((x, 11.2), (x, top), (leg, top))
    pen.wire((x, 5.2), (x, 4.5), (leg, 4.5))


DRAWINGS: dict[type, Callable[[Pen, Any], None]] = {
    CrossCoupledRectifier: _cross_coupled,
    BodyBiasedRectifier: _body_biased,
}
