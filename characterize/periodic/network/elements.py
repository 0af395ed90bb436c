"""Which elements the analyses handle, and how. Any other is refused by name."""

import re
from collections.abc import Iterable

from characterize.circuit.deck import Deck
from pyspice_cells.element import MAIN_VALUE, Element
from pyspice_cells.errors import InputError

GROUND = ("0", "gnd")
PROBE = re.compile(r"\b([vi])\s*\(([^()]*)\)")
TIME = re.compile(r"(?<!\bv\()(?<![\w.])time\b")

#: For each letter that ngspice is asked about, how many terminals it may have.
_TERMINALS = {"m": (3, 4), "j": (3,), "z": (3,), "q": (3, 4), "d": (2,), "r": (2,), "c": (2,)}
_TERMINALS["n"] = (2, 3, 4)
_LINEAR_NODES = {"r": 2, "c": 2, "l": 2, "k": 0, "e": 4, "g": 4, "f": 2, "h": 2}
_HARMLESS = {"m", "ic"}  # a multiplier is stamped; an initial condition counts only with `uic`
_VARYING = re.compile(r"\b(?:[vi]\s*\(|time\b|hertz\b|ac\s*=)")
_HAS_MEMORY = re.compile(r"\b(?:hertz\b|[di]dt\s*\()")
_RANDOM = re.compile(r"\btr(?:noise|random)\b")
_FORMULA = re.compile(r"\s*([virqc])\s*=\s*(.*?)((?:\s+\w+=[-+.\de]+)*)\s*", re.DOTALL)
_FORMULA_KEYS = {"b": "vi", "r": "r", "c": "qc"}
_SETTINGS = {"b": set(), "r": {"noisy", "m", "tc1", "tc2"}, "c": {"m", "ic"}}
_HANDLED = (
    "transistors, diodes and Verilog-A devices of up to four terminals, R, L, C, K, switches, and "
    "independent, controlled and B sources. A transmission line or a code model has a state that "
    "no node shows: draw it with those, a line as a ladder of L and C"
)


def is_linear(part: Element) -> bool:
    """Whether the element's line says all there is to know about it."""
    if _LINEAR_NODES.get(part.letter) != len(part.nodes) or part.text:
        return False
    has_model = bool(part.model) and part.letter not in "fhk"
    return not has_model and part.values.keys() - _HARMLESS == {MAIN_VALUE[part.letter]}


def is_probed(part: Element) -> bool:
    """Whether it is a device that ngspice is asked about at one bias after another."""
    if is_linear(part) or _VARYING.search(part.text):
        return False
    return len(part.nodes) in _TERMINALS.get(part.letter, ()) and "ac" not in part.values


def formula_of(part: Element) -> tuple[str, str, dict[str, float]] | None:
    """What a behavioural element sets (`v`, `i`, `r`, `q` or `c`), to what, and its settings."""
    found = _FORMULA.fullmatch(part.text)
    if not found or found[1] not in _FORMULA_KEYS.get(part.letter, "") or is_probed(part):
        return None
    settings = {key: float(value) for key, value in re.findall(r"(\w+)=(\S+)", found[3])}
    if _HAS_MEMORY.search(part.text) or settings.keys() - _SETTINGS[part.letter]:
        return None
    return found[1], found[2].replace("{", "(").replace("}", ")"), settings


def has_branch(part: Element) -> bool:
    """Whether its current is an unknown."""
    return part.letter in "vehl" or (part.letter == "b" and part.text.lstrip()[0] == "v")


def controls(part: Element) -> list[tuple[str, str]]:
    """What a switch or a formula reads: each a node or a current, less another."""
    if part.letter == "s":
        return [(part.nodes[2], part.nodes[3])]
    if part.letter in "wfh":
        return [(f"i({part.model.split()[0]})", "0")]
    return list(dict.fromkeys(map(probed_pair, PROBE.finditer(part.text))))


def probed_pair(probe: re.Match[str]) -> tuple[str, str]:
    plus, minus = [*(name.strip() for name in probe[2].split(",")), "0"][:2]
    return (f"i({plus})" if probe[1] == "i" else plus), minus


def check_handled(deck: Deck) -> None:
    multiplied = {part.name for part in deck.elements if part.values.get("m", 1) != 1}

    def is_handled(part: Element) -> bool:
        if part.letter == "k" and multiplied & set(part.model.split()):
            return False  # ngspice's versions differ on what that couples
        if part.letter in "vi":
            return not _RANDOM.search(part.text)
        return part.letter in "sw" or is_linear(part) or is_probed(part) or bool(formula_of(part))

    if refused := [part.label for part in deck.elements if not is_handled(part)]:
        raise InputError(
            f"{', '.join(refused)}: PSS and PNOISE cannot handle "
            f"{'this element' if len(refused) == 1 else 'these elements'}. Expected {_HANDLED}"
        )


def driven_nodes(parts: Iterable[Element]) -> dict[str, frozenset[str]]:
    """The nodes whose voltage ideal sources alone decide, with those sources' names."""
    driven: dict[str, frozenset[str]] = dict.fromkeys(GROUND, frozenset())
    sources = [
        (part, [*part.nodes[2:], *(probe for pair in controls(part) for probe in pair)])
        for part in parts
        if has_branch(part) and part.letter != "l"
    ]
    known = 0
    while known < len(driven):
        known = len(driven)
        for part, read in sources:
            for near, far in (part.nodes[:2], part.nodes[1::-1]):
                if far not in driven and all(node in driven for node in (near, *read)):
                    behind = (driven[node] for node in (near, *read))
                    driven[far] = frozenset([part.name]).union(*behind)
    return driven
