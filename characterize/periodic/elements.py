"""Which elements the analyses handle, and how. Any other is refused by name."""

import re
from collections.abc import Iterable

from characterize.circuit.deck import Deck
from pyspice_cells.element import MAIN_VALUE, Element
from pyspice_cells.errors import InputError

GROUND = ("0", "gnd")

#: For each letter that ngspice is asked about, its terminals' names. A BJT's substrate is optional.
TERMINALS = {"m": "dgsb", "j": "dgs", "q": "cbes", "d": "ak", "r": "pn", "c": "pn"}

_LINEAR_NODES = {"r": 2, "c": 2, "l": 2, "k": 0, "e": 4, "g": 4, "f": 2, "h": 2}
_HARMLESS = {"m", "ic"}  # a multiplier is stamped; an initial condition counts only with `uic`
PROBE = re.compile(r"\b([vi])\s*\(([^()]*)\)")
_VARYING = re.compile(r"\b(?:[vi]\s*\(|time\b|hertz\b|ac\s*=)")
_RANDOM = re.compile(r"\btr(?:noise|random)\b")
_HANDLED = (
    "transistors, diodes, R, L, C, K, independent sources, linear controlled sources, and "
    "switches and behavioural voltage sources that only ideal sources control"
)


def is_linear(part: Element) -> bool:
    """Whether the element's line says all there is to know about it."""
    if _LINEAR_NODES.get(part.letter) != len(part.nodes) or part.text:
        return False
    has_model = bool(part.model) and part.letter not in "fhk"
    return not has_model and part.values.keys() - _HARMLESS == {MAIN_VALUE[part.letter]}


def is_probed(part: Element) -> bool:
    """Whether it is a device whose behaviour ngspice is asked for."""
    if part.letter not in TERMINALS or is_linear(part) or _VARYING.search(part.text):
        return False
    most = len(TERMINALS[part.letter])
    return len(part.nodes) in (most, most - (part.letter == "q")) and "ac" not in part.values


def controlling_sources(deck: Deck) -> dict[str, str]:
    """The sources that steer a switch or a behavioural source, each with one that it steers.

    Raises `InputError` if the deck holds an element that cannot be handled.
    """
    driven = _driven_nodes(deck.elements)
    multiplied = {part.name for part in deck.elements if part.values.get("m", 1) != 1}
    steered: dict[str, str] = {}
    refused = []
    for part in deck.elements:
        controls = _controls(part) if part.letter in "bs" else None
        if controls is not None and all(node in driven for node in controls):
            steered |= {name: part.name for node in controls for name in driven[node]}
        elif not (is_linear(part) or is_probed(part) or _is_source(part)):
            refused.append(part.name)
        elif part.letter == "k" and multiplied & set(part.model.split()):
            refused.append(part.name)  # ngspice's versions differ on what that couples
    if refused:
        raise InputError(
            f"{', '.join(refused)}: the clocked analyses cannot handle "
            f"{'this element' if len(refused) == 1 else 'these elements'}. Expected {_HANDLED}"
        )
    return steered


def _is_source(part: Element) -> bool:
    return part.letter in "vi" and not _RANDOM.search(part.text)


def _controls(part: Element) -> list[str] | None:
    """The nodes that set a switch, or a source's voltage; None if it takes more than nodes."""
    if part.letter == "b":
        probes = PROBE.findall(part.text)
        if not re.match(r"\s*v\s*=", part.text) or any(kind == "i" for kind, _ in probes):
            return None
        return [node.strip() for _, nodes in probes for node in nodes.split(",")]
    if part.letter == "s" or (part.letter == "e" and is_linear(part)):
        return list(part.nodes[2:])
    return [] if part.letter == "v" else None


def _driven_nodes(parts: Iterable[Element]) -> dict[str, frozenset[str]]:
    """The nodes whose voltage ideal sources alone decide, with those sources' names."""
    driven: dict[str, frozenset[str]] = dict.fromkeys(GROUND, frozenset())
    sources = [(p, c) for p in parts if p.letter != "s" and (c := _controls(p)) is not None]
    known = 0
    while known < len(driven):
        known = len(driven)
        for part, controls in sources:
            for near, far in (part.nodes[:2], part.nodes[1::-1]):
                if far not in driven and all(node in driven for node in (near, *controls)):
                    behind = (driven[node] for node in (near, *controls))
                    driven[far] = frozenset([part.name]).union(*behind)
    return driven
