"""The part of a deck that can move the output. A meter, which only watches, cannot."""

import re
from collections.abc import Iterable
from dataclasses import replace

from characterize.circuit.deck import Deck
from characterize.periodic.network.circuit import Output
from characterize.periodic.network.elements import GROUND, PROBE
from pyspice_cells.element import Element

#: Letters whose lines are known to name every node that they touch. Any other element is kept.
_PLAIN = "bcdefghijklmnoqrstvwyz"


def reaching(deck: Deck, output: Output, sources: Iterable[str]) -> Deck:
    """Without the elements that no wire, coupling or control ties to the output or the sources."""
    acting: dict[str, list[Element]] = {}
    for part in deck.elements:
        for probe in _moved(part):
            acting.setdefault(probe, []).append(part)
    waiting = [*([output] if isinstance(output, str) else output), *(f"i({s})" for s in sources)]
    waiting += [f"i({part.name})" for part in deck.elements if part.letter not in _PLAIN]
    seen, kept = set(GROUND), set()
    while waiting:
        if (probe := waiting.pop()) not in seen:
            seen.add(probe)
            for part in acting.get(probe, ()):
                kept.add(part.name)
                waiting += _read(part)
    return replace(
        deck,
        elements=tuple(part for part in deck.elements if part.name in kept),
        nodesets={node: volts for node, volts in deck.nodesets.items() if node in seen},
        initial={node: volts for node, volts in deck.initial.items() if node in seen},
    )


def _moved(part: Element) -> list[str]:
    if part.letter == "k":
        return _read(part)
    return [f"i({part.name})", *(part.nodes[:2] if part.letter in "egs" else part.nodes)]


def _read(part: Element) -> list[str]:
    probes = [f"i({part.name})", *part.nodes]
    if part.letter in "fhkw":
        probes += [f"i({name})" for name in part.model.split()]
    if part.letter not in _PLAIN:  # as a code model, whose ports may be nodes or sources
        words = re.findall(r"[\w.]+", " ".join([*part.nodes, part.model, part.text]))
        probes += [*words, *(f"i({word})" for word in words)]
    for kind, names in PROBE.findall(part.text):
        probes += [f"i({n.strip()})" if kind == "i" else n.strip() for n in names.split(",")]
    return probes
