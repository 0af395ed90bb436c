"""A deck's analysis statements, as commands made of numbers and checked names."""

import re
from collections.abc import Callable

from characterize.circuit.statements import words
from characterize.process.imported_deck import ImportedDeck
from characterize.spice.simulator import exact
from characterize.testbenches.own.vectors import PROBE, element_name
from pyspice_cells.errors import InputError

FORMS = {
    "op": "",
    "tran": "STEP STOP [START [MAX_STEP]] [UIC]",
    "ac": "DEC|OCT|LIN POINTS FROM TO",
    "sp": "DEC|OCT|LIN POINTS FROM TO",
    "dc": "SOURCE FROM TO STEP [SOURCE FROM TO STEP]",
    "noise": "V(OUT) SOURCE DEC|OCT|LIN POINTS FROM TO",
    "tf": "V(OUT) SOURCE",
    "pz": "NODE NODE NODE NODE VOL|CUR POL|ZER|PZ",
    "sens": "V(OUT) [AC DEC|OCT|LIN POINTS FROM TO]",
    "disto": "DEC|OCT|LIN POINTS FROM TO [RATIO]",
}
#: After the names: `f` a number, `s` a spacing, `o` an output, `e` an element, `n` a node.
_SHAPES = {
    "op": [""], "ac": ["sfff"], "sp": ["sfff", "sffff"], "disto": ["sfff", "sffff"],
    "dc": ["efff", "efffefff"], "noise": ["oesfff", "oesffff"], "tf": ["oe"], "pz": ["nnnnss"],
    "sens": ["o", "ossfff"],
}  # fmt: skip
_CHOICES = ("dec", "oct", "lin", "vol", "cur", "pol", "zer", "pz", "ac")
_LTSPICE_STEPS = 1000  # of a transient that gives no step


def analysis_command(text: str, deck: ImportedDeck, number: Callable[[str], float]) -> str:
    """From a lower-case statement, with its dot or without."""
    tight = PROBE.sub(lambda probe: "".join(probe[0].split()).replace(",", "|"), text)
    kind, *given = words(re.sub(r"\s*=\s*", "=", tight.lstrip(".")))
    given = given[: given.index("sweep")] if "sweep" in given else given
    if kind == "tran":
        return _transient(given, number)
    if kind == "dc":
        given = [word.rpartition("=")[2] for word in given if word != "lin"]
    shapes = [shape for shape in _SHAPES[kind] if len(shape) == len(given)]
    if not shapes:
        raise InputError(f"expected {kind} {FORMS[kind]}".strip())
    pairs = zip(shapes[0], given, strict=True)
    written = [_word(letter, word, kind, deck, number) for letter, word in pairs]
    if kind == "dc" and not all(float(step) for step in written[3::4]):
        raise InputError("expected a step that is not zero")
    return " ".join([kind, *written])


def _word(
    letter: str, word: str, kind: str, deck: ImportedDeck, number: Callable[[str], float]
) -> str:
    probe = PROBE.fullmatch(word)
    if letter == "f":
        value = number(word)
        return str(int(value)) if value.is_integer() and abs(value) < 1e6 else exact(value)
    if letter == "e":
        return word if word == "temp" else element_name(word, deck)
    if letter == "n":
        return deck.node(word)
    if letter == "s" and word in _CHOICES:
        return word
    if letter == "o" and probe and probe[1] == "v":
        return f"v({','.join(map(deck.node, probe[2].split('|')))})"
    if letter == "o" and probe and probe[1] == "i" and probe[2]:
        return f"i({element_name(probe[2], deck)})"
    raise InputError(f"{word[:30]!r} is not expected here; expected {kind} {FORMS[kind]}")


def _transient(given: list[str], number: Callable[[str], float]) -> str:
    if "startup" in given:
        raise InputError("LTspice's `startup` has no equal here; ramp the supply, or use `uic`")
    starts = [word.partition("=")[2] for word in given if word.startswith("start=")]
    plain = [word for word in given if word != "uic" and not word.startswith("start=")]
    times = [number(word) for word in (*plain, *starts)]
    times = [0.0, *times] if len(plain) == 1 else times
    if not 2 <= len(times) <= 4 or min(times) < 0 or times[1] <= [*times, 0.0][2]:
        raise InputError(f"expected tran {FORMS['tran']}, with STOP after START")
    times[0] = times[0] or [*times, 0.0, 0.0][3] or times[1] / _LTSPICE_STEPS
    return " ".join(["tran", *map(exact, times), *["uic"] * ("uic" in given)])
