"""What an X line hands to its subcircuit."""

from functools import partial

from characterize.circuit.block import Block
from characterize.circuit.flattening import mosfet
from characterize.circuit.flattening.line import SCALED, Line
from characterize.circuit.flattening.wrappers import Content
from characterize.circuit.functions import Value
from characterize.circuit.scope import Scope
from characterize.circuit.statements import BY_NAME
from pyspice_cells.errors import InputError, unknown


def in_port_order(words: list[str], block: Block) -> list[str]:
    """The nodes, if the line names the port of each."""
    if not any(BY_NAME in word for word in words):
        return words
    wired = dict(word.partition(BY_NAME)[::2] for word in words)
    for port in wired.keys() - block.ports:
        raise InputError(unknown(f"port of {block.name}", port, block.ports))
    for port in (port for port in block.ports if not wired.get(port)):
        raise InputError(f"expected a net for the port {port!r} of {block.name}")
    return [wired[port] for port in block.ports]


def arguments(line: Line, block: Block, content: Content, scale: float) -> dict[str, Value]:
    """An argument may use the others, the caller's parameters, and then the defaults.

    A device's subcircuit takes its sizes in units of `scale`, whatever the line's own are.
    """
    frame, texts = line.frame, dict(line.assigned)
    is_transistor = content == "transistor" and not frame.is_device
    if content != "circuit" and line.scale != scale:
        for key in texts.keys() & SCALED:
            texts[key] = repr(line.number(texts[key]) * (line.scale / scale) ** SCALED[key])
    given = _size(line, block, texts, scale) if is_transistor else {}
    inner = Block("", line.statement)
    inner.assign(texts, line.statement)
    for key, default in block.parameters.items():
        if key not in texts and not frame.scope.defines(key):
            inner.parameters[key] = default
    variables = None if frame.is_device or is_transistor else line.variables
    scope = Scope(
        inner, frame.scope, prefix=f"{line.label}.", variables=variables, roll=frame.scope.roll
    )
    scope.values |= given
    probes = partial(frame.probe, line.statement)
    return given | {key: scope.parameter(key, probes) for key in texts}


def _size(line: Line, block: Block, texts: dict[str, str], scale: float) -> dict[str, Value]:
    fingers = "ng" if "ng" in block.parameters and "nf" not in block.parameters else "nf"
    if fingers in texts:
        texts["nf"] = texts.pop(fingers)
    is_folded = "nf" in texts
    for key in ("w", "l"):
        texts.setdefault(key, block.parameters[key][-1].text)
    size = mosfet.sized(line, texts, scale)
    if size.nf != 1 and fingers not in block.parameters:
        raise InputError(f"{block.name} has no parameter nf")
    given: dict[str, Value] = {"w": size.w / scale, "l": size.l / scale, "m": float(size.m)}
    return given | ({fingers: float(size.nf)} if is_folded or size.nf != 1 else {})
