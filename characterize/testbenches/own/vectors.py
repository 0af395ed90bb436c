"""Expressions on ngspice's vectors, written anew token by token, in the flat deck's names.

Nothing that its command line gives a meaning to can come out: no `$`, backquote, `;`, `<` or `>`.
"""

import re
from collections.abc import Callable
from contextlib import suppress

from characterize.circuit.expressions import spice_number
from characterize.process.imported_deck import ImportedDeck
from pyspice_cells.errors import InputError

_QUANTITIES = r"[vi](?:db|m|p|r|i)?|i[dgsbce]|vg|p"
PROBE = re.compile(rf"(?<![\w@#])({_QUANTITIES})\s*\(([^()]*)\)|@([^\s\[\]]+)\[(\w+)\]", re.ASCII)
_TOKEN = re.compile(
    rf"\s*(?:(?P<plot>[a-z]+\d*\.(?=(?:{_QUANTITIES})\s*\(|@))?(?P<probe>{PROBE.pattern})"
    r"|(?P<number>(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?[a-z]*(?![\w#]))"
    r"|(?P<name>[a-z_\d][\w.#]*)|(?P<sign>\*\*|&&|\|\||[<>=!]=|<>|[-+*/^%<>=!~?:,()\[\]&|]))",
    re.ASCII,
)
_QUOTED = re.compile(rf'(\b(?:{_QUANTITIES})\s*\([^()]*\))|"([^"\s(),]+)"')
_SCALE = re.compile(r"(?:v|i|temp|res)-sweep")
_SIGNS = {"**": "^", "&&": "and", "&": "and", "||": "or", "|": "or", "!": "not", "~": "not"}
_SIGNS |= {">": "gt", "<": "lt", ">=": "ge", "<=": "le", "==": "eq", "=": "eq"}
_SIGNS |= {"!=": "ne", "<>": "ne"}
_PARTS = {"": "", "db": "db", "m": "mag", "p": "ph", "r": "real", "i": "imag", "g": "group_delay"}
_OTHER_SPELLINGS = {"par": "", "re": "real", "im": "imag", "phase": "ph"}
_NOISE = {"onoise": "onoise_spectrum", "inoise": "inoise_spectrum"}
_BRANCHES = "vlehb"  # elements whose current is an unknown of the circuit
_LONGEST = 4000

#: The number that a name stands for, or None if it is a vector's.
Constants = Callable[[str], float | None]


def checked(text: str, deck: ImportedDeck, constants: Constants = lambda _name: None) -> str:
    """A lower-case expression as ngspice may be given it."""
    text = _QUOTED.sub(lambda found: _unquoted(found, deck), text)
    bare = re.sub("['\"]", " ", text).replace("{", "(").replace("}", ")").rstrip()
    words, position = [], 0
    while position < len(bare):
        token = _TOKEN.match(bare, position)
        if not token:
            raise InputError(f"{bare[position:].split()[0][:20]!r} cannot stand in an expression")
        position = token.end()
        if token["probe"]:
            words.append(_probe(token["probe"], token["plot"] or "", deck))
        elif token["number"]:
            number = spice_number(token["number"])
            words.append(token["number"] if number is None else f"{number:.17g}")
        elif (name := token["name"]) and bare[position:].lstrip().startswith("("):
            words.append(_OTHER_SPELLINGS.get(name, name))
        elif name:
            value = constants(name)
            words.append(name if value is None else f"({value:.17g})")
        else:
            words.append(_SIGNS.get(token["sign"], token["sign"]))
    written = " ".join(words)
    if not written.strip() or len(written) > _LONGEST:
        raise InputError(f"expected an expression of up to {_LONGEST} characters")
    return written


def saved_probes(text: str, deck: ImportedDeck) -> set[str]:
    """What an analysis must keep for this text, as `Simulator` names its probes."""
    found = set()
    for probe in PROBE.finditer(text):
        with suppress(InputError):  # using it will say why
            written = _probe(probe[0], "", deck)
            found |= set(re.findall(r"@\S+?\]|(?<!\w)i\([^()]*\)", written))
            found |= set(re.findall(r"(?<!\w)v\(([^()]*)\)", written))
    return found


def element_name(written: str, deck: ImportedDeck) -> str:
    """From ngspice's own name too: `m.x1.xm1.mfet` is the transistor that `x1.xm1` wraps."""
    path = written[2:] if written[1:2] == "." else written
    candidates = [written, path]
    while written[0] == "m" and "." in candidates[-1]:
        candidates.append(candidates[-1].rpartition(".")[0])
    for each in candidates:
        with suppress(InputError):
            return deck.element(each)
    return deck.element(path)


def _unquoted(found: re.Match[str], deck: ImportedDeck) -> str:
    """Quotes make one name of `out[1]` or `v-sweep`. Those inside a probe change nothing."""
    name = found[2]
    if name and not re.fullmatch(r"[\w.#]+", name):
        with suppress(InputError):
            return f"v({name})" if _SCALE.fullmatch(name) or deck.node(name) else name
    return found[0]


def _probe(text: str, plot: str, deck: ImportedDeck) -> str:
    found = PROBE.fullmatch(text)
    assert found
    quantity, inside, device, parameter = found.groups()
    if device:
        cards = [c.name for c in deck.flattener.flat.cards.values() if c.title == device]
        if len(cards) == 1 and device not in deck.flattener.flat.elements:
            return f"@{cards[0]}[{parameter}]"
        return f"{plot}@{element_name(device, deck)}[{parameter}]"
    names = inside.replace(",", " ").split()
    if not 1 <= len(names) <= (2 if quantity[0] == "v" else 1):
        raise InputError(f"expected v(NODE), v(NODE, NODE) or i(ELEMENT); got {text[:40]}")
    if quantity[0] == "v":
        if _SCALE.fullmatch(names[0]):
            return f'"{plot}{names[0]}"'
        if names[0] in _NOISE:
            return plot + _NOISE[names[0]]
        nodes = [deck.node(name) for name in names]
        both = " - ".join("0" if node == "0" else f"{plot}v({node})" for node in nodes)
        return f"{_PARTS[quantity[1:]]} ({both})"
    name = element_name(names[0], deck)
    if quantity == "p":  # HSPICE's power, which an element takes in
        nodes = list(deck.flattener.flat.elements[name].nodes)
        if len(nodes) != 2:
            return f"{plot}@{name}[p]"
        across = " - ".join("0" if node == "0" else f"{plot}v({node})" for node in nodes)
        return f"(({across}) * {_probe(f'i({names[0]})', plot, deck)})"
    if name[0] in _BRANCHES and quantity[1:] in _PARTS:
        return f"{_PARTS[quantity[1:]]} ({plot}i({name}))"
    usual = {"d": "id", "m": "id", "j": "id", "q": "ic", "i": "current"}.get(name[0], "i")
    return f"{plot}@{name}[{usual if quantity == 'i' else quantity}]"
