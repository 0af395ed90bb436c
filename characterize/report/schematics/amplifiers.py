"""Drawings of the cross-coupled OTAs, alone and in their capacitive feedback."""

from collections.abc import Callable
from typing import Any

from characterize.report.schematics.pseudoresistors import draw_diodes
from characterize.report.schematics.sheet import DOWN, LEFT, RIGHT, UP, Pen
from pyspice_cells.amplifiers.capacitive_feedback import ComplementaryAmplifier, PmosInputAmplifier
from pyspice_cells.otas.cross_coupled import ComplementaryOta, MillerOpamp, PmosInputOta

#: The net on each side's gate. Feedback crosses them.
_OPEN_LOOP, _CLOSED_LOOP = {"a": "in_a", "b": "in_b"}, {"a": "gate_b", "b": "gate_a"}
_PAIR, _OUTPUT = -6.5, -10.5  # columns of side a
_TOP = 10  # the supply, above a stage's own rail


def _stage(pen: Pen, names: str, node: str, rail: str, gates: dict[str, str]) -> None:
    """A pair under its tail at (0, 7.5), on its loads and the output devices that mirror them."""
    pair, diode, crossed, output = names.split()
    for half, side, _ in pen.halves():
        half.transistor(pair + side, _PAIR, 5.8, gate=LEFT, source=UP)
        half.wire((0, 7.5), (_PAIR, 7.5), (_PAIR, 6.8))
        half.wire((_PAIR - 1.4, 5.8), (_PAIR - 1, 5.8))
        half.port(gates[side], _PAIR - 1.4, 5.8, LEFT)
        half.wire((_PAIR, 4.8), (_PAIR, 2.3))
        half.name(f"{node}_{side}", _PAIR, 3.9, LEFT)
        half.transistor(diode + side, _PAIR, 1.3, gate=LEFT, source=DOWN)
        half.wire((_PAIR, 3), (_PAIR - 1.5, 3), (_PAIR - 1.5, 1.3))
        half.transistor(crossed + side, -1.7, 1.3, gate=RIGHT, source=DOWN)
        half.wire((_PAIR, 3), (-1.7, 3), (-1.7, 2.3))
        half.wire((-0.7, 1.3), (-0.5, 1.3), (0.5, 3), (1.7, 3))
        half.transistor(output + side, _OUTPUT, 1.3, gate=RIGHT, source=DOWN)
        half.wire((_OUTPUT + 1, 1.3), (_PAIR - 1, 1.3))
        half.wire((_OUTPUT, 0.3), (_OUTPUT, 0), (0, 0))
        for x in (_PAIR, -1.7):
            half.wire((x, 0.3), (x, 0))
    pen.rail(rail, 0, 0)


def _reference(pen: Pen, diode: str, port: str, rails: str) -> None:
    """A bias diode on the rail at the origin, with its reference current below it."""
    near, far = rails.split()
    pen.rail(near, 0, 0)
    pen.transistor(diode, 0, -1, gate=RIGHT, source=UP)
    pen.wire((0, -2), (0, -3))
    pen.wire((0, -2.4), (1.3, -2.4), (1.3, -1))
    pen.wire((1, -1), (1.8, -1))
    pen.name(port, 1.8, -1, RIGHT)
    pen.part(f"i_{port}", 0, -4, towards=DOWN if near == "vdd" else UP, text=LEFT)
    pen.rail(far, 0, -5)


def _source(pen: Pen, name: str, x: float, bias: str, rail: str = "") -> None:
    """A tail device, from the height of the supply down to the pair."""
    pen.transistor(name, x, _TOP - 1.2, gate=LEFT, source=UP)
    pen.name(bias, x - 1, _TOP - 1.2, LEFT)
    pen.wire((x, _TOP - 2.2), (x, 7.5))
    pen.wire((x, _TOP - 0.2), (x, _TOP))
    if rail:
        pen.rail(rail, x, _TOP)


def _pmos_input_core(pen: Pen, gates: dict[str, str]) -> None:
    _stage(pen, "m1 m2 m3 m4", "x", "vss", gates)
    _source(pen, "m6", 0, "bias_tail", "vdd")
    for half, side, _ in pen.halves():
        half.transistor(f"m5{side}", _OUTPUT, _TOP - 1.2, gate=RIGHT, source=UP)
        half.wire((_OUTPUT, _TOP - 0.2), (_OUTPUT, _TOP), (0, _TOP))
        half.wire((_OUTPUT, _TOP - 2.2), (_OUTPUT, 2.3))


def _output(pen: Pen, net: str, y: float) -> None:
    pen.wire((_OUTPUT, y), (_OUTPUT - 1, y))
    pen.port(net, _OUTPUT - 1, y, LEFT)


def _sensor(pen: Pen, bias: str, drain: str) -> None:
    """The common-mode feedback's two pairs and its diode, between rails at 0 and 9."""
    pen.heading("Common-mode feedback (cmfb)", 0, 10.6)
    pen = pen.inside("cmfb")
    for half, side, _ in pen.halves():
        half.transistor(f"m4{side}", -4, 7.8, gate=RIGHT, source=UP)
        half.wire((-4, 8.8), (-4, 9), (0, 9))
        half.wire((-3, 7.8), (0, 7.8))
        half.wire((-4, 6.8), (-4, 6.3))
        half.wire((-6.4, 6), (-6.4, 6.3), (-1.6, 6.3), (-1.6, 6))
        half.transistor(f"m1{side}", -6.4, 5, gate=LEFT, source=UP)
        half.name(f"out_{side}", -7.4, 5, LEFT)
        half.transistor(f"m2{side}", -1.6, 5, gate=RIGHT, source=UP)
        half.wire((-0.6, 5), (0, 5))
        half.wire((-1.6, 4), (-1.6, 3.3), (0, 3.3))
        if drain == "vss":
            half.rail("vss", -6.4, 4)
    pen.rail("vdd", 0, 9)
    pen.name(bias, 0, 7.8, UP)
    pen.wire((0, 5), (0, 5.5))
    pen.name("vcm", 0, 5.5, UP)
    pen.transistor("m6", 0, 0.9, gate=LEFT, source=DOWN)
    pen.wire((0, 3.3), (0, 1.9))
    pen.wire((-1.3, 2.3), (-1.3, 0.9), (-1, 0.9))
    pen.rail("vss", 0, -0.1)


def _sinking_feedback(pen: Pen) -> None:
    _sensor(pen, "bias_load", "vss")
    for half, side, _ in pen.inside("cmfb").halves():
        half.transistor(f"m3{side}", -4.6, 0.9, gate=RIGHT, source=DOWN)
        half.wire((-3.6, 0.9), (-3.2, 0.9), (-3.2, 2.3), (0, 2.3))
        half.wire((-4.6, 1.9), (-4.6, 2.5), (-5.2, 2.5))
        half.name(f"out_{side}", -5.2, 2.5, LEFT)
        half.rail("vss", -4.6, -0.1)


def _steering_feedback(pen: Pen) -> None:
    _sensor(pen, "bias_p", "control")
    pen.inside("cmfb").transistor("m3", -6.4, 0.9, gate=RIGHT, source=DOWN)
    pen.wire((-5.4, 0.9), (-1.3, 0.9))
    pen.wire((-1.3, 2.3), (0, 2.3))
    pen.wire((-6.4, 4), (-6.4, 1.9))
    pen.wire((-6.4, 2.8), (6.4, 2.8), (6.4, 4))
    pen.name("control", -6.4, 2.8, LEFT)
    pen.rail("vss", -6.4, -0.1)


def _loop(pen: Pen, builder: PmosInputAmplifier | ComplementaryAmplifier, shunt: str) -> None:
    """The OTA as a triangle, with a capacitor named `shunt` from each output to ground."""
    pen.heading("Closed loop", 0, 8.8)
    pen.outline((-1.6, 2), (2.4, 0), (-1.6, -2))
    pen.caption("OTA", -0.2, 0)
    for half, side, other in pen.halves(stacked=True):
        half.caption("−" if side == "a" else "+", -1.3, 1)
        half.caption("+" if side == "a" else "−", 0.8, 1.3)
        half.port(f"in_{other}", -6, 1, LEFT)
        half.part(f"c_in_{other}", -5, 1, towards=RIGHT, text=UP)
        half.wire((-4, 1), (-1.6, 1))
        half.name(f"gate_{side}", -2.5, 1, DOWN)
        half.wire((0.4, 1), (7.5, 1))
        half.port(f"out_{side}", 7.5, 1, RIGHT)
        half.part(f"c_fb_{side}", 0, 2.7, towards=RIGHT, text=UP)
        for way in (-1, 1):
            half.wire((3.4 * way, 1), (3.4 * way, 5.7), (3 * way, 5.7))
            half.wire((3.4 * way, 2.7), (way, 2.7))
        draw_diodes(half.at(0, 5.7).mirrored().inside(f"pseudo_{side}"), builder.pseudo)
        half.part(f"{shunt}_{side}", 5.4, 2.7, towards=RIGHT, text=UP)
        half.wire((3.4, 2.7), (4.4, 2.7))
        half.wire((6.4, 2.7), (7, 2.7))
        half.rail("vss", 7, 2.7)


def _pmos_input(pen: Pen, builder: PmosInputOta) -> None:
    pen.heading("OTA", 0, _TOP + 1.6)
    _pmos_input_core(pen, _CLOSED_LOOP if isinstance(builder, PmosInputAmplifier) else _OPEN_LOOP)
    for half, side, _ in pen.halves():
        half.name("bias_load", _OUTPUT + 1, _TOP - 1.2, RIGHT)
        _output(half, f"out_{side}", 5)
    _sinking_feedback(pen.at(-3.5, -13))
    pen.heading("Bias", 12.5, -6.4)
    _reference(pen.at(9.5, -8), "mb6", "bias_tail", "vdd vss")
    _reference(pen.at(16, -8), "mb5", "bias_load", "vdd vss")
    if isinstance(builder, PmosInputAmplifier):
        loop = pen.at(21, 2.8)
        _loop(loop, builder, "c_common")
        loop.part("c_load", 5.4, 0, towards=DOWN, text=RIGHT)


def _op_amp(pen: Pen, _: MillerOpamp) -> None:
    _pmos_input_core(pen, _OPEN_LOOP)
    _reference(pen.at(-17, _TOP), "mb6", "bias_tail", "vdd vss")
    pen.name("mirror", _OUTPUT + 1, _TOP - 1.2, RIGHT)
    pen.wire((-_OUTPUT - 1, _TOP - 1.2), (-_OUTPUT - 1.5, _TOP - 1.2))
    pen.wire((-_OUTPUT - 1.3, _TOP - 1.2), (-_OUTPUT - 1.3, 7.3), (-_OUTPUT, 7.3))
    pen.name("mirror", -_OUTPUT - 1.5, _TOP - 1.2, LEFT)
    _output(pen, "out", 6.5)
    pen.part("c_miller", _OUTPUT + 1, 3, towards=LEFT, text=UP)
    pen.wire((_OUTPUT + 2, 3), (_PAIR - 1.5, 3))


def _tracking_reference(pen: Pen) -> None:
    for name, y, source, rail in (("mp", 1.8, UP, "vdd"), ("mn", -1.8, DOWN, "vss")):
        pen.transistor(name, 0, y, gate=RIGHT, source=source)
        pen.rail(rail, 0, y * 2.8 / 1.8)
        pen.wire((1, y), (1.3, y), (1.3, 0))
    pen.wire((0, 0.8), (0, -0.8))
    pen.wire((0, 0), (1.8, 0))
    pen.name("vcm", 1.8, 0, RIGHT)


def _complementary(pen: Pen, builder: ComplementaryOta) -> None:
    gates = _CLOSED_LOOP if isinstance(builder, ComplementaryAmplifier) else _OPEN_LOOP
    top = 22
    pen.heading("OTA", 0, top + 1.6)
    upper = pen.at(0, top, upside_down=True)
    _stage(upper, "m1 m2 m3 m4", "x", "vdd", gates)
    _source(upper, "m9", -4, "control", "vss")
    _source(upper, "m10", 4, "bias_n", "vss")
    _stage(pen, "m5 m6 m7 m8", "y", "vss", gates)
    _source(pen, "m11", 0, "bias_p", "vdd")
    for half, side, _ in pen.halves():
        half.wire((_OUTPUT, 2.3), (_OUTPUT, top - 2.3))
        _output(half, f"out_{side}", top / 2)
    _reference(pen.at(-16.5, 19), "mb11", "bias_p", "vdd vss")
    _reference(pen.at(-16.5, 3, upside_down=True), "mb10", "bias_n", "vss vdd")
    if builder.reference:
        _tracking_reference(pen.at(-22.5, 11).inside("reference"))
    _steering_feedback(pen.at(22, 13))
    if isinstance(builder, ComplementaryAmplifier):
        _loop(pen.at(21.5, 2.5), builder, "c_load")


DRAWINGS: dict[type, Callable[[Pen, Any], None]] = {
    PmosInputOta: _pmos_input,
    PmosInputAmplifier: _pmos_input,
    MillerOpamp: _op_amp,
    ComplementaryOta: _complementary,
    ComplementaryAmplifier: _complementary,
}
