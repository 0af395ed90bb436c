"""Passives, sources, switches and junctions. Each is written anew from checked parts."""

import math
import re
from collections.abc import Callable, Iterator
from itertools import combinations, combinations_with_replacement, count

from characterize.circuit.flattening.line import Line
from characterize.circuit.scope import Value, formula
from characterize.circuit.statements import words
from pyspice_cells.element import MAIN_VALUE, Element, bare_float, resistor
from pyspice_cells.errors import InputError, unknown
from pyspice_cells.units import Amperes, Farads, Henries, Ohms, Volts

_PASSIVE_UNITS = {"r": Ohms, "c": Farads, "l": Henries}
_HEAT = ("temp", "dtemp")
_PASSIVE_KEYS = {
    "r": ("m", "w", "l", "tc1", "tc2", "tce", "ac", "scale", "noisy", *_HEAT),
    "c": ("m", "w", "l", "tc1", "tc2", "ic", "scale", *_HEAT),
    "l": ("m", "tc1", "tc2", "ic", "scale", "nt", *_HEAT),
}
_WAVES = {"sin": 6, "pulse": 8, "pwl": math.inf, "exp": 6, "sffm": 7, "am": 6}  # most numbers
_WAVES |= {"trnoise": 7, "trrandom": 5}
_JUNCTIONS = {
    "d": (2, ("d",), ("area", "pj", "w", "l", "m", "ic", *_HEAT)),
    "j": (3, ("njf", "pjf"), ("area", "m", *_HEAT)),
    "q": (3, ("npn", "pnp"), ("area", "areab", "areac", "m", *_HEAT)),
}


def passive(line: Line) -> None:
    letter, form = line.letter, "NODE NODE VALUE"
    nodes = _behind_series_resistance(line, line.nodes(2, form))
    quiet = {"noisy": 0.0} if _flag(line, "noiseless") else {}
    if letter == "c" and "q" in line.assigned:  # a varactor, given by its charge
        charge = formula(line.value(line.assigned.pop("q")))
        return line.add(nodes, {}, text=f"q={{{line.frame.copies!r} * {charge}}}")
    models = [word for word in line.words if line.has_model(word)][:1]
    keys = [key for key in (letter, "cap", MAIN_VALUE[letter]) if key in line.assigned]
    texts = [word for word in line.words if word not in models]
    texts += [line.assigned.pop(key) for key in keys]
    if len(texts) > 1 or not (texts or models):
        raise line.malformed(form)
    line.words = []
    if "tc" in line.assigned:
        line.assigned |= zip(("tc1", "tc2"), words(line.assigned.pop("tc")), strict=False)
    if "noise" in line.assigned:
        line.assigned["noisy"] = line.assigned.pop("noise")
    values = line.multiplied(line.numbers(_PASSIVE_KEYS[letter]) | quiet)
    values = {key: v for key, v in values.items() if v or not key.startswith("tc")}
    model = line.card(models[0], [letter]).name if models else ""
    if not texts:
        return line.add(nodes, values, model)
    value = line.variable(texts[0], _value_path(line), _PASSIVE_UNITS[letter])
    if isinstance(value, str):
        # ngspice makes such a resistor silent unless told, and reads nothing before the formula.
        values = ({"noisy": 1.0} if letter == "r" else {}) | values
        rest = "".join(f" {key}={bare_float(number)}" for key, number in values.items())
        return line.add(nodes, {}, text=f"{letter}={{{value}}}{rest}")
    return line.add(nodes, {letter if model else MAIN_VALUE[letter]: value} | values, model)


def coupling(line: Line) -> None:
    if "k" in line.assigned:
        line.words.append(line.assigned.pop("k"))
    if len(line.words) < 3:
        raise line.malformed("INDUCTOR INDUCTOR COEFFICIENT")
    *coils, text = line.words
    line.words, label = [], line.label
    names = [line.frame.refer(coil, "l", line.statement) for coil in coils]
    value = _constant(line.variable(text, _value_path(line), float))
    for number, pair in enumerate(combinations(names, 2)):
        line.label = f"{label}_{number + 1}" if number else label
        line.add((), {"k": value}, " ".join(pair))


def source(line: Line) -> None:
    nodes = _behind_series_resistance(line, line.nodes(2, "NODE NODE VALUE"))
    stated = [f"{key} {line.assigned.pop(key)}" for key in ("dc", "ac") if key in line.assigned]
    groups: dict[str, list[str]] = {"dc": []}
    current = groups["dc"]
    for word in words(" ".join([*line.words, *stated]), ",()"):
        word = "sin" if word == "sine" else word
        if word in ("dc", "ac", *_WAVES):
            current = groups.setdefault(word, [])
        else:
            current.append(word)
    line.words, copies = [], line.frame.copies if line.letter == "i" else 1.0
    level, small = groups.pop("dc"), groups.pop("ac", None)
    if len(level) > 1 or len(small or ()) > 2 or len(groups) > 1:
        raise line.malformed("NODE NODE [DC VALUE] [AC MAGNITUDE [PHASE]] [WAVE(...)]")
    values = {} if groups else {"dc": 0.0}  # without one, the bias is the wave's first value
    if level:
        unit = Volts if line.letter == "v" else Amperes
        values["dc"] = _constant(line.variable(level[0], _value_path(line), unit))
    numbers = [0.0] if small is None else [*map(line.number, small)] or [1.0]
    values |= zip(("acmag", "acphase"), numbers, strict=False)
    wave = "".join(_wave(line, shape, texts) for shape, texts in groups.items())
    if copies != 1 or "m" in line.assigned:
        values = line.multiplied(values | line.numbers(["m"] if line.letter == "i" else []))
    line.add(nodes, values, text=wave)


def controlled(line: Line) -> None:
    letter = line.letter
    form = f"NODE NODE {'NODE NODE' if letter in 'eg' else 'SOURCE'} GAIN"
    nodes = line.nodes(2, form)
    for key in ("value", "vol", "cur"):
        if key in line.assigned:
            return _behavioural(line, nodes, letter in "eh", line.value(line.assigned.pop(key)))
    if line.words[:1] == ["value"] and len(line.words) == 2:
        text, line.words = line.words[1], []
        return _behavioural(line, nodes, letter in "eh", line.value(text))
    if re.search(r"\b(table|laplace|freq)\b", " ".join([*line.words[:1], *line.assigned])):
        raise InputError("TABLE, LAPLACE and FREQ sources are not supported; use a B source")
    if line.words[:1] and re.fullmatch(r"poly(\(.*)?", line.words[0]):
        return _behavioural(line, nodes, letter in "eh", _polynomial(line))
    line.words = [word for word in line.words if word not in ("vcvs", "vccs", "cccs", "ccvs")]
    if len(line.words) != (3 if letter in "eg" else 2):
        raise line.malformed(form)
    gain = _constant(line.variable(line.words.pop(), _value_path(line), float))
    values = line.multiplied(line.numbers(["m"])) if letter in "gf" else {}
    if letter in "eg":
        return line.add(nodes + line.nodes(2, form), {"gain": gain} | values)
    sensed = line.frame.refer(line.words.pop(), "vehb", line.statement)
    return line.add(nodes, {"gain": gain} | values, sensed)


def behavioural(line: Line) -> None:
    form = "NODE NODE V=EXPRESSION (or I=EXPRESSION)"
    nodes = line.nodes(2, form)
    key = "v" if "v" in line.assigned else "i"
    if key not in line.assigned:
        raise line.malformed(form)
    _behavioural(line, nodes, key == "v", line.value(line.assigned.pop(key)))


def switch(line: Line) -> None:
    by_voltage = line.letter == "s"
    form = f"NODE NODE {'NODE NODE' if by_voltage else 'SOURCE'} MODEL"
    nodes = line.nodes(4 if by_voltage else 2, form)
    state = "on" if _flag(line, "on") else "off" if _flag(line, "off") else ""
    if len(line.words) != (1 if by_voltage else 2) or line.frame.copies != 1:
        raise line.malformed(f"{form}, in a subcircuit without m")
    model = line.card(line.words.pop(), ["sw" if by_voltage else "csw"]).name
    if by_voltage:
        return line.add(nodes, {}, model, state)
    sensed = line.frame.refer(line.words.pop(), "v", line.statement)
    return line.add(nodes, {}, f"{sensed} {model}", state)


def junction(line: Line) -> None:
    """A diode, a JFET or a bipolar transistor."""
    terminals, kinds, keys = _JUNCTIONS[line.letter]
    form = f"{'NODE ' * terminals}MODEL"
    if line.letter == "q" and len(line.words) > 4 and line.has_model(line.words[4]):
        terminals += 1
    nodes = line.nodes(terminals, form)
    state = "off" if _flag(line, "off") else ""
    if not line.words:
        raise line.malformed(form)
    card = line.card(line.words.pop(0), kinds)
    if line.words:
        line.assigned["area"] = line.words.pop(0)
    if "perim" in line.assigned:
        line.assigned["pj"] = line.assigned.pop("perim")
    values = line.numbers(keys)
    if card.values.get("level") == 3 and line.scale != 1 and "w" not in values:
        # This level's area and perimeter are geometry, which HSPICE and ngspice 39 scale.
        for key, usual, power in (("area", 1.0, 2), ("pj", 0.0, 1)):
            values[key] = values.get(key, card.values.get(key, usual)) * line.scale**power
    line.add(nodes, line.multiplied(values), card.name, state)


def _behavioural(line: Line, nodes: tuple[str, ...], is_voltage: bool, value: Value) -> None:
    copies = line.multiplied(line.numbers(["m"])).get("m")
    text = formula(value) if is_voltage or not copies else f"{copies!r} * {formula(value)}"
    line.add(nodes, {}, text=f"{'v' if is_voltage else 'i'}={text}", letter="b")


def _polynomial(line: Line) -> str:
    """SPICE2's order: the constant, then the linear terms, then each product of two, ..."""
    _, *rest = words(" ".join(line.words), ",()")
    line.words, each = [], 2 if line.letter in "eg" else 1
    size = int(rest[0]) if rest and re.fullmatch(r"[1-9]\d?", rest[0]) else 0
    sensed, texts = rest[1 : 1 + size * each], rest[1 + size * each :]
    if not (size and texts) or len(texts) > 200:
        raise line.malformed("NODE NODE POLY(N) CONTROLS COEFFICIENTS")
    quantity = "v" if each == 2 else "i"
    inputs = [f"{quantity}({','.join(sensed[k : k + each])})" for k in range(0, len(sensed), each)]
    if size == len(texts) == 1:  # a single coefficient is the gain
        texts = ["0", *texts]

    def products() -> Iterator[tuple[str, ...]]:
        for degree in count():
            yield from combinations_with_replacement(inputs, degree)

    terms = (
        " * ".join([formula(line.number(text)), *(formula(line.value(x)) for x in product)])
        for text, product in zip(texts, products(), strict=False)
    )
    return f"({' + '.join(terms)})"


def _wave(line: Line, shape: str, texts: list[str]) -> str:
    least = 1 if shape == "trnoise" else 2
    if not least <= len(texts) <= _WAVES[shape] or (shape == "pwl" and len(texts) % 2):
        expected = (
            "pairs of a time and a value" if shape == "pwl" else f"2 to {_WAVES[shape]} numbers"
        )
        raise InputError(f"{shape.upper()}: expected {expected}, got {len(texts)} numbers")
    keys = [key for key in ("r", "td") if shape == "pwl" and key in line.assigned]
    rest = "".join(f" {key}={bare_float(line.number(line.assigned.pop(key)))}" for key in keys)
    return f"{shape}({' '.join(bare_float(line.number(text)) for text in texts)}){rest}"


def _behind_series_resistance(line: Line, nodes: tuple[str, ...]) -> tuple[str, ...]:
    """LTspice's `Rser`."""
    ohms = line.number(line.assigned.pop("rser", "0"))
    if not ohms:
        return nodes
    flat = line.frame.flat
    inner = flat.prefix + flat.nodes(f"{line.label}.rser")
    part: Element = resistor(flat.element_name("r", f"{line.label}.rser"), nodes[0], inner, ohms)
    flat.add(part.with_values(**line.multiplied({})), line.statement)
    return inner, nodes[1]


def _value_path(line: Line) -> str:
    return f"{line.label}.value" if line.frame.scope.defines(line.written) else line.label


def _flag(line: Line, word: str) -> bool:
    found = word in line.words
    line.words = [each for each in line.words if each != word]
    return found


def _constant(value: Value) -> float:
    if isinstance(value, str):
        raise InputError("expected a constant; a value that varies needs a B source")
    return value


def reader_of(letter: str) -> Callable[[Line], None]:
    if letter not in _READERS:
        raise InputError(unknown("type of element", letter, [*_READERS, "m", "x"]))
    return _READERS[letter]


_READERS: dict[str, Callable[[Line], None]] = {"k": coupling, "b": behavioural}
_READERS |= dict.fromkeys("rcl", passive) | dict.fromkeys("vi", source)
_READERS |= dict.fromkeys("efgh", controlled) | dict.fromkeys("sw", switch)
_READERS |= dict.fromkeys("djq", junction)
