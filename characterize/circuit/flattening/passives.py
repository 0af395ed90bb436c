"""Resistors, capacitors, inductors and switches."""

from itertools import combinations, takewhile

from characterize.circuit.card import Card
from characterize.circuit.catalogue import instance_parameters
from characterize.circuit.dialects.pspice import switch_resistance
from characterize.circuit.expressions import is_constant, parse
from characterize.circuit.flattening.line import Line
from characterize.circuit.functions import formula
from characterize.circuit.statements import words
from pyspice_cells.element import MAIN_VALUE, bare_float
from pyspice_cells.errors import InputError
from pyspice_cells.units import Farads, Henries, Ohms

UNITS = {"r": Ohms, "c": Farads, "l": Henries}
_DEVICES = {"r": "resistor", "c": "capacitor", "l": "inductor"}
_NO_HEAT = -273.0  # °C; vendors' macromodels put a resistor there to silence it
_MISREAD = (
    "a resistor has its formula r=… here; plain ngspice takes an earlier expression of the line "
    "for its resistance, and so gives other figures"
)


def passive(line: Line) -> None:
    letter, form = line.letter, "NODE NODE VALUE"
    nodes = line.nodes(2, form)
    if letter == "c" and "q" in line.assigned:  # a varactor, given by its charge
        charge = formula(line.value(line.assigned.pop("q")))
        return line.add(nodes, {}, text=f"q={{{line.frame.copies!r} * {charge}}}")
    models = [word for word in line.words if line.has_model(word)][:1]
    is_model_first = len(line.words) == 2 and line.words[:1] == models
    keys = [key for key in (letter, "cap", MAIN_VALUE[letter]) if key in line.assigned]
    texts = [word for word in line.words if word not in models]
    before = [
        text for _, text in takewhile(lambda pair: pair[0] not in keys, line.assigned.items())
    ]
    texts += [line.assigned.pop(key) for key in keys]
    if len(texts) == 2 and not models and (name := texts[texts[1][0].isalpha()])[0].isalpha():
        line.card(name)  # refuses it, with the nearest names
    if len(texts) > 1 or not (texts or models):
        raise line.malformed(form)
    line.words = []
    card = line.card(models[0]) if models else None
    values = _passive_values(line, card)
    if (
        card and is_model_first and card.values.get(letter, 1) != 1
    ):  # PSpice's order, and its factor
        values["scale"] = values.get("scale", 1.0) * card.values[letter]
    if "resistance" in values:  # its card's default
        texts = texts or [repr(values["resistance"])]
        del values["resistance"]
    model = card.name if card else ""
    if not texts:
        return line.add(nodes, values, model)
    value = line.variable(texts[0], line.value_path, UNITS[letter])
    if isinstance(value, str):
        if letter == "r" and keys and not all(is_constant(parse(text)) for text in before):
            line.frame.flat.note_once(line.statement, _MISREAD)
        # ngspice makes such a resistor silent unless told, and reads nothing before the formula.
        values = ({"noisy": 1.0} if letter == "r" else {}) | values
        rest = "".join(f" {key}={bare_float(number)}" for key, number in values.items())
        return line.add(nodes, {}, text=f"{letter}={{{value}}}{rest}")
    return line.add(nodes, {letter if model else MAIN_VALUE[letter]: value} | values, model)


def _passive_values(line: Line, card: Card | None) -> dict[str, float]:
    if "tc" in line.assigned:
        line.assigned |= zip(("tc1", "tc2"), words(line.assigned.pop("tc")), strict=False)
    if "noise" in line.assigned:
        line.assigned["noisy"] = line.assigned.pop("noise")
    given = line.numbers(instance_parameters(_DEVICES[line.letter]))
    values = line.multiplied({**(card.implied if card else {}), **given})
    if line.letter == "r" and values.get("temp", 0.0) <= _NO_HEAT:
        values["noisy"] = 0.0
    return {key: v for key, v in values.items() if v or not key.startswith("tc")}


def coupling(line: Line) -> None:
    if "k" in line.assigned:
        line.words.append(line.assigned.pop("k"))
    if len(line.words) < 3:
        raise line.malformed("INDUCTOR INDUCTOR COEFFICIENT")
    *coils, text = line.words
    line.words, label = [], line.label
    names = [line.frame.refer(coil, "l", line.statement) for coil in coils]
    value = line.constant(text, float)
    for number, pair in enumerate(combinations(names, 2)):
        line.label = f"{label}_{number + 1}" if number else label
        line.add((), {"k": value}, " ".join(pair))


def switch(line: Line) -> None:
    by_voltage = line.letter == "s"
    form = f"NODE NODE {'NODE NODE' if by_voltage else 'SOURCE'} MODEL"
    nodes = line.nodes(4 if by_voltage else 2, form)
    state = line.flags("on", "off")
    if len(line.words) != (1 if by_voltage else 2):
        raise line.malformed(form)
    card = line.card(line.words.pop())
    sensed = "" if by_voltage else line.frame.refer(line.words.pop(), "v", line.statement)
    if card.kind in ("vswitch", "iswitch"):
        del line.frame.flat.cards[card.name]
        if card.values.keys().isdisjoint(("vt", "vh", "it", "ih")):
            control = f"v({nodes[2]},{nodes[3]})" if by_voltage else f"i({sensed})"
            ohms = f"{switch_resistance(card.values, control)} / {line.frame.copies!r}"
            return line.add(nodes[:2], {}, text=f"r={{{ohms}}} noisy=1", letter="r")
        card = _with_hysteresis(card)
        line.frame.flat.cards[card.name] = card
    line.check_single()
    return line.add(nodes, {}, f"{sensed} {card.name}".strip(), state)


def _with_hysteresis(card: Card) -> Card:
    """PSpice's other kind of switch is ngspice's own, but for its default when open."""
    if not card.values.keys().isdisjoint(("von", "voff", "ion", "ioff")):
        raise InputError(f"PSpice: the model {card.title!r} mixes VON and VOFF with VT and VH")
    kind, device = ("sw", "switch") if card.kind == "vswitch" else ("csw", "cswitch")
    return Card(card.name, kind, device, {"roff": 1e6, **card.values}, title=card.title)
