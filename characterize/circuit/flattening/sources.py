"""Independent, controlled and behavioural sources."""

import math
import re
from collections.abc import Iterator
from itertools import combinations_with_replacement, count

from characterize.circuit.flattening.line import Line
from characterize.circuit.flattening.transfer import SHAPES
from characterize.circuit.functions import Value, formula
from characterize.circuit.statements import words
from pyspice_cells.element import bare_float
from pyspice_cells.errors import InputError
from pyspice_cells.units import Amperes, Volts

_WAVES = {"sin": 6, "pulse": 8, "pwl": math.inf, "exp": 6, "sffm": 7, "am": 7}  # most numbers
_WAVES |= {"trnoise": 7, "trrandom": 5}
_EULER = re.compile(r"(\b[vi]\s*\([^()]*\))|(?<![\w.])e(?![\w.(])")  # outside the probes
_REPEAT = re.compile(r"r(=|$)")
_PORT = ("portnum", "z0", "pwr", "freq", "phase")
_DISTORTION = ("distof1", "distof2")


def source(line: Line) -> None:
    nodes = line.nodes(2, "NODE NODE VALUE")
    stated = [f"{key} {line.assigned.pop(key)}" for key in ("dc", "ac") if key in line.assigned]
    groups: dict[str, list[str]] = {"dc": []}
    current = groups["dc"]
    for word in words(" ".join([*line.words, *stated]), ",()"):
        if word in ("dc", "ac", *_WAVES, *_PORT, *_DISTORTION):
            current = groups.setdefault(word, [])
        else:
            current.append(word)
    line.words, copies = [], line.frame.copies if line.letter == "i" else 1.0
    level, small = groups.pop("dc"), groups.pop("ac", None)
    for key in _DISTORTION:  # only `.disto` reads them
        groups.pop(key, None)
    line.assigned |= {key: " ".join(groups.pop(key)) for key in _PORT if key in groups}
    if len(level) > 1 or len(small or ()) > 2 or len(groups) > 1:
        raise line.malformed("NODE NODE [DC VALUE] [AC MAGNITUDE [PHASE]] [WAVE(...)]")
    values = {} if groups else {"dc": 0.0}  # without one, the bias is the wave's first value
    if level:
        unit = Volts if line.letter == "v" else Amperes
        values["dc"] = line.constant(level[0], unit)
    numbers = [0.0] if small is None else [*map(line.number, small)] or [1.0]
    values |= zip(("acmag", "acphase"), numbers, strict=False)
    if line.letter == "v" and nodes == ("0", "0"):
        if groups or any(values.values()):
            raise InputError("both of its nodes are the ground, which gnd and gnd! are too")
        return  # it ties gnd! to 0
    wave = "".join(_wave(line, shape, texts) for shape, texts in groups.items())
    if copies != 1 or "m" in line.assigned:
        values = line.multiplied(values | line.numbers(["m"] if line.letter == "i" else []))
    line.add(nodes, values | line.numbers(_PORT if line.letter == "v" else ()), text=wave)


def controlled(line: Line) -> None:
    letter = line.letter
    form = f"NODE NODE {'NODE NODE' if letter in 'eg' else 'SOURCE'} GAIN"
    nodes = line.nodes(2, form)
    for key in ("value", "vol", "cur"):
        if key in line.assigned:
            value = _source_value(line, line.assigned.pop(key))
            return _behavioural(line, nodes, letter in "eh", value)
    if letter in "eg" and not line.assigned.keys().isdisjoint(SHAPES):
        return _behavioural(line, nodes, letter == "e", f"v({','.join(line.nodes(2, form))})")
    if line.words[:1] == ["value"] and len(line.words) == 2:
        text, line.words = line.words[1], []
        return _behavioural(line, nodes, letter in "eh", _source_value(line, text))
    if line.words[:1] and re.fullmatch(r"poly(\(.*)?", line.words[0]):
        return _behavioural(line, nodes, letter in "eh", _polynomial(line))
    if "gain" in line.assigned:
        line.words.append(line.assigned.pop("gain"))
    if len(line.words) != (3 if letter in "eg" else 2):
        raise line.malformed(form)
    gain = line.constant(line.words.pop(), float)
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
    _behavioural(line, nodes, key == "v", _source_value(line, line.assigned.pop(key)))


def _source_value(line: Line, text: str) -> Value:
    """Unlike a parameter's expression, it knows `e`, and its `pwr` keeps a constant's sign."""
    if not line.frame.scope.defines("e"):
        text = _EULER.sub(lambda found: found[1] or repr(math.e), text)
    return line.value(re.sub(r"\bpwr(?=\s*\()", "pwrs", text))


def _behavioural(line: Line, nodes: tuple[str, ...], is_voltage: bool, value: Value) -> None:
    for key, shaped in SHAPES.items():
        if key in line.assigned:
            value = shaped(line, value, line.assigned.pop(key))
    values = line.multiplied(line.numbers(["m", "tc1", "tc2", "temp", "dtemp"]))
    copies = values.pop("m", None)
    text = formula(value) if is_voltage or not copies else f"{copies!r} * {formula(value)}"
    text += "".join(f" {key}={bare_float(number)}" for key, number in values.items())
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
    if shape == "sin" and len(texts) == 7 and not line.number(texts[6]):
        texts = texts[:6]  # LTspice's count of cycles, where 0 is no end
    if shape == "pwl" and (at := next((k for k, t in enumerate(texts) if _REPEAT.match(t)), 0)):
        line.assigned["r"] = "".join(texts[at:])[1:].lstrip("=") or "0"
        texts = texts[:at]
    least = 1 if shape == "trnoise" else 2
    if not least <= len(texts) <= _WAVES[shape] or (shape == "pwl" and len(texts) % 2):
        expected = (
            "pairs of a time and a value" if shape == "pwl" else f"2 to {_WAVES[shape]} numbers"
        )
        raise InputError(f"{shape.upper()}: expected {expected}, got {len(texts)} numbers")
    keys = [key for key in ("r", "td") if shape == "pwl" and key in line.assigned]
    rest = "".join(f" {key}={bare_float(line.number(line.assigned.pop(key)))}" for key in keys)
    return f"{shape}({' '.join(bare_float(line.number(text)) for text in texts)}){rest}"
