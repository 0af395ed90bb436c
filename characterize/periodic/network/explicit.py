"""A deck redrawn so that its nodes and currents show all of its state."""

import re
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache

from characterize.circuit.deck import Deck
from characterize.periodic.network.clocks import spice_number
from characterize.periodic.network.elements import controls, formula_of
from pyspice_cells.element import Element, capacitor, controlled, source

#: In the name of every node and element that is added.
ADDED = "pss."

_FARADS = 1e-12
#: In place of the inductor that ties a floating node to the ground, which no steady state fits.
_LEAK = 1e-15  # S


def explicit(deck: Deck) -> Deck:
    """Each switch gets a twin that shows its state, and a varying capacitor a plain one inside."""
    parts: dict[str, Element] = {}
    for part in deck.elements:
        if part.letter == "c" and (formula := formula_of(part)):
            parts |= {each.name: each for each in _varactor(part, *formula)}
        elif part.letter == "l" and not part.is_coil:
            ends = part.nodes[0], part.nodes[1]
            parts[part.name] = controlled(f"g.{ADDED}{part.name}", *ends, ends, _LEAK)
        else:
            parts[part.name] = part
    for node, part in {state_node(p): p for p in deck.elements if is_switch(p)}.items():
        twin = part._replace(name=f"{part.letter}.{node}", nodes=(node, "0", *part.nodes[2:]))
        parts |= {each.name: each for each in (twin, source(f"v.{node}", node, "0", 1.0))}
    return replace(deck, elements=tuple(parts.values()))


def is_switch(part: Element) -> bool:
    return part.letter in "sw" and not part.label.startswith(ADDED)


def state_node(switch: Element) -> str:
    """The node that holds its twin at 1 V. Switches that move together share one."""
    if switch.label.startswith(ADDED):
        return switch.nodes[0]
    return ADDED + re.sub(r"\W", "_", ".".join([*controls(switch)[0], switch.model.split()[-1]]))


def conductance_probe(switch: Element) -> str:
    """The current that is minus its conductance."""
    return f"i(v.{state_node(switch)})"


def switch_card(deck: Deck, switch: Element) -> dict[str, float]:
    """`threshold`, `hysteresis`, `ron` and `roff`."""
    card = {"t": 0.0, "h": 0.0, "ron": 1.0, "roff": 1 / float(deck.options.get("gmin", 1e-12))}
    card |= _written(deck.cards, switch.model.split()[-1])
    return {"threshold": card.pop("t"), "hysteresis": abs(card.pop("h")), **card}


def is_closed(deck: Deck, switch: Element, siemens: float) -> bool:
    card = switch_card(deck, switch)
    return abs(siemens - 1 / card["ron"]) < abs(siemens - 1 / card["roff"])


@lru_cache(maxsize=64)
def _written(cards: str, model: str) -> dict[str, float]:
    text = re.sub(r"\n\s*\+", " ", cards.lower())
    lines = re.findall(rf"(?m)^\s*\.model\s+{re.escape(model)}\s(.*)", text)
    given = re.findall(r"\b(?:[vi]([th])|(ron|roff))\s*=\s*([^\s(),]+)", " ".join(lines))
    return {level or ohms: spice_number(model, word) for level, ohms, word in given}


def _varactor(part: Element, kind: str, text: str, settings: dict[str, float]) -> Iterator[Element]:
    """A plain capacitor differentiates the charge, or the voltage, and its current is copied."""
    name, copies = ADDED + part.name, settings.get("m", 1.0)
    top, bottom = f"{name}.top", f"{name}.bottom"
    yield capacitor(f"c.{name}", top, bottom, _FARADS)
    yield source(f"v.{name}", bottom, "0")
    if kind == "q":
        yield Element(f"b.{name}", (top, "0"), {}, text=f"v={text}*{1 / _FARADS:g}")
        yield Element(f"f.{name}", part.nodes, {"gain": copies}, f"v.{name}")
    else:
        yield controlled(f"e.{name}", top, "0", (part.nodes[0], part.nodes[1]), 1.0)
        current = f"i=i(v.{name})*{text}*{copies / _FARADS:.12g}"
        yield Element(f"b.{name}", part.nodes, {}, text=current)
