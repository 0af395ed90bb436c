"""XSPICE's A elements, analogue and digital."""

import re

from characterize.circuit.flattening.line import Line
from pyspice_cells.errors import InputError, unknown

_TOKEN = re.compile(r"[\[\]~]|%[a-z]*|[^\s\[\]~%(),]+")
_PORTS = ("%v", "%vd", "%i", "%id", "%vnam", "%g", "%gd", "%h", "%hd", "%d", "%real", "%int")
_FORM = "PORTS MODEL, such as [a ~b] %vd(p n) amp"


def code_model(line: Line) -> None:
    tokens = _TOKEN.findall(" ".join(line.words))
    line.words = []
    if len(tokens) < 2 or not re.fullmatch(r"(\[\])*", re.sub(r"[^][]", "", "".join(tokens))):
        raise line.malformed(_FORM)
    line.check_single()
    card = line.card(tokens.pop())
    if card.kind.startswith("d_") and card.kind != "d_dt" and line.frame.scope.defines("vcc"):
        _set_logic_level(line)
    ports: list[str] = []
    nodes: list[str] = []
    kind = of_vector = ""
    for token in tokens:
        if token[0] == "%":
            if token not in _PORTS:
                raise InputError(unknown("type of port", token, _PORTS))
            kind, token = token, token.replace("vnam", "v")
        elif token in "[]":
            kind = of_vector = kind if token == "[" else ""
        elif token not in ("~", "null"):
            is_current = kind == "%vnam"
            nodes.append(
                _metered(line, token, len(nodes)) if is_current else line.frame.node(token)
            )
            kind, token = of_vector, "{}"
        ports.append(token)
    line.add(tuple(nodes), {}, card.name, " ".join(ports))


def _set_logic_level(line: Line) -> None:
    """ngspice bridges a digital port on an analogue node by itself, at the parameter `vcc`."""
    flat, volts = line.frame.flat, line.number("vcc")
    if flat.logic_level not in (None, volts):
        raise InputError(
            f"vcc is {volts:g} here and {flat.logic_level:g} at another digital element; expected "
            "one value, as ngspice's automatic bridges take it"
        )
    flat.logic_level = float(volts)


def _metered(line: Line, source: str, number: int) -> str:
    """A node whose voltage is a source's current, so that every port is on a node."""
    node = line.inner_node(f"i{number}")
    sensed = line.frame.refer(source, "v", line.statement)
    line.add_inner("h", f"i{number}", (node, "0"), {"gain": 1.0}, sensed)
    return node
