"""Drawings of the chopper and the strong-arm latches."""

from collections.abc import Callable
from typing import Any

from characterize.report.schematics.sheet import DOWN, LEFT, RIGHT, UP, Pen
from pyspice_cells.choppers.chopper import Chopper
from pyspice_cells.comparators.strong_arm import RetimedStrongArm, StrongArm


def _chopper(pen: Pen, builder: Chopper) -> None:
    pen.sheet.state = "with phi1 high"
    pitch, end = (6.2 if builder.m2 else 3), (10.5 if builder.dummies else 4.5)
    inner, outer = pitch / 2, 3 * pitch / 2
    for (half, side, _), sign in zip(pen.halves(stacked=True), (1, -1), strict=True):
        for path, phase, y in (("straight", "phi1", outer), ("crossed", "phi2", inner)):
            _switch(pen.at(0, sign * y), builder, path, side, phase, end - 0.6)
            for way in (-1, 1):
                half.wire((way * (end - 0.6), y), (way * end, y))
        half.wire((-end, inner), (-end, outer), (-end - 1.5, outer))
        half.port(f"in_{side}", -end - 1.5, outer, LEFT)
        half.wire((end, outer), (end + 4.5, outer))
        half.port(f"out_{side}", end + 4.5, outer, RIGHT)
        half.wire((end, inner), (end + 3, -inner), (end + 3, -outer))


def _switch(pen: Pen, builder: Chopper, path: str, side: str, phase: str, end: float) -> None:
    """From (−end, 0) to (end, 0)."""
    branches = [(pen.at(0, 0.5 if builder.m2 else 0), "m1", phase, f"{phase}_n")]
    if builder.m2:
        branches.append((pen.at(0, -0.5, upside_down=True), "m2", f"{phase}_n", phase))
        for x in (-end, end):
            pen.wire((x, 0.5), (x, -0.5))
    for branch, stem, gate, opposite in branches:
        devices = [(side, 0.0, gate)]
        if builder.dummies:
            devices += [(f"dummy_in_{side}", -6.5, opposite), (f"dummy_out_{side}", 5.5, opposite)]
        for suffix, x, clock in devices:
            branch.transistor(f"{stem}_{path}_{suffix}", x, 0, gate=UP, source=LEFT, text=(1, 1))
            branch.name(clock, x, 1, LEFT)
        for way in (-1, 1):
            branch.wire((way, 0), (way * end, 0))


def _latch(pen: Pen, clock: str, rail: str) -> None:
    """Everything above the tail, which is at the origin."""
    pen.sheet.state = "in reset"
    for half, side, other in pen.halves():
        half.transistor(f"m1{side}", -3, 1.5, gate=LEFT, source=DOWN)
        half.wire((0, 0), (-3, 0), (-3, 0.5))
        half.wire((-4.6, 1.5), (-4, 1.5))
        half.port(f"in_{side}", -4.6, 1.5, LEFT)
        half.wire((-3, 2.5), (-3, 3.8))
        half.transistor(f"m2{side}", -3, 4.8, gate=RIGHT, source=DOWN)
        half.transistor(f"m3{side}", -3, 9.2, gate=RIGHT, source=UP)
        half.wire((-3, 5.8), (-3, 8.2))
        half.wire((-2, 4.8), (-1.6, 4.8), (-1.6, 9.2), (-2, 9.2))
        half.wire((-1.6, 7.6), (-0.6, 7.6), (0.6, 6.6), (3, 6.6))
        half.transistor(f"m4{side}", -8.4, 9.2, gate=LEFT, source=UP)
        half.transistor(f"m5{side}", -12, 9.2, gate=RIGHT, source=UP)
        half.wire((-11, 9.2), (-9.4, 9.2))
        half.name(clock, -10.2, 9.2, UP)
        half.wire((-8.4, 8.2), (-8.4, 6.6))
        half.wire((-9.2, 6.6), (-3, 6.6))
        half.port(f"out_{other}", -9.2, 6.6, LEFT)
        half.wire((-12, 8.2), (-12, 3.1), (-3, 3.1))
        half.wire((-12, 10.2), (-12, 10.6), (0, 10.6))
        for x in (-8.4, -3):
            half.wire((x, 10.2), (x, 10.6))
    pen.rail(rail, 0, 10.6)


def _clocked(pen: Pen, name: str, x: float, y: float, clock: str) -> None:
    pen.transistor(name, x, y, gate=LEFT, source=DOWN)
    pen.wire((x - 1.6, y), (x - 1, y))
    pen.port(clock, x - 1.6, y, LEFT)


def _strong_arm(pen: Pen, builder: StrongArm) -> None:
    is_nmos = builder.pair == "nmos"
    clock, foot, head = ("clk", "vss", "vdd") if is_nmos else ("clk_n", "vdd", "vss")
    pen = pen.at(0, 0, upside_down=not is_nmos)
    _latch(pen, clock, head)
    pen.wire((0, 0), (0, -0.5))
    _clocked(pen, "m6", 0, -1.5, clock)
    pen.rail(foot, 0, -2.5)


def _retimed(pen: Pen, _: RetimedStrongArm) -> None:
    _latch(pen, "clk", "vdd")
    pen.wire((0, 0), (0, -0.8))
    _clocked(pen, "m7", -3, -2.2, "phase")
    pen.transistor("m8", 3, -2.2, gate=RIGHT, source=DOWN)
    pen.wire((-3, -1.2), (-3, -0.8), (3, -0.8), (3, -1.2))
    pen.wire((-3, -3.2), (-3, -3.6), (3, -3.6), (3, -3.2))
    pen.wire((0, -3.6), (0, -4))
    _clocked(pen, "m6", 0, -5, "clk")
    pen.rail("vss", 0, -6)
    pen.transistor("m9", -9.5, 0.6, gate=RIGHT, source=UP)
    pen.rail("vdd", -9.5, 1.6)
    pen.name("clk", -8.5, 0.6, RIGHT)
    pen.wire((-9.5, -0.4), (-9.5, -0.8), (-3, -0.8))
    pen.name("tail", -6, -0.8, UP)
    keeper = pen.inside("keeper")
    for name, y, source, rail in (("mp", -0.7, UP, "vdd"), ("mn", -3.7, DOWN, "vss")):
        keeper.transistor(name, 9.5, y, gate=RIGHT, source=source)
        pen.rail(rail, 9.5, y + source[1])
    pen.wire((9.5, -1.7), (9.5, -2.7))
    pen.wire((4, -2.2), (9.5, -2.2))
    pen.name("keep", 5, -2.2, UP)
    pen.wire((10.5, -0.7), (11, -0.7), (11, -3.7), (10.5, -3.7))
    pen.wire((11, -2.2), (11.6, -2.2))
    pen.name("tail", 11.6, -2.2, RIGHT)


DRAWINGS: dict[type, Callable[[Pen, Any], None]] = {
    Chopper: _chopper,
    StrongArm: _strong_arm,
    RetimedStrongArm: _retimed,
}
