"""`alter`, `altermod` and `option`, as changes to the deck that the next analysis loads."""

import re
from dataclasses import replace

from characterize.circuit.expressions import spice_number
from characterize.circuit.flattening.line import SCALED
from characterize.circuit.flattening.mosfet import card_after_resizing
from characterize.circuit.models import accepted_parameters
from characterize.circuit.statements import fields
from characterize.spice.simulator import exact
from characterize.testbenches.own.execution import Execution
from characterize.testbenches.own.vectors import element_name
from pyspice_cells.element import MAIN_VALUE, bare_float
from pyspice_cells.errors import InputError, unknown

_BRACKETED = re.compile(r"@([^\s\[]+)\[(\w+)\]\s*=?(.+)")
_SPACED = re.compile(r"([^\s=@]+)\s*(?:([a-z]\w*)\s*=|\s(dc|ac)\s|=|\s)(.+)")
_SYNONYMS = {"r": "resistance", "c": "capacitance", "cap": "capacitance", "ac": "acmag"}
_WAVES = ("pulse", "sin", "sine", "pwl", "exp", "sffm", "am")
_TOLERANCES = "gmin abstol reltol vntol chgtol pivtol pivrel trtol itl1 itl2 itl4 maxord rshunt"
_METHODS = {"gear": "gear", "trap": "trap", "trapezoidal": "trap"}


def alter(run: Execution, text: str) -> None:
    written, key, value = _parts(text, "alter DEVICE PARAMETER = VALUE")
    name = element_name(written, run.imported)
    part = next(each for each in run.deck.elements if each.name == name)
    if part.letter in "vi" and key in _WAVES:
        numbers = [run.number(word) for word in re.sub(r"[\[\](),]", " ", value).split()]
        wave = f"{key.replace('sine', 'sin')}({' '.join(map(bare_float, numbers))})"
        run.deck = run.deck.with_elements(part._replace(text=wave))
        return
    usual = "dc" if part.letter in "vi" else MAIN_VALUE.get(part.letter, "")
    key = key if key in part.values else _SYNONYMS.get(key, key) or usual
    key = usual if (part.letter, key) == ("l", "l") else key
    if not key or (part.text and part.letter not in "vi"):
        raise InputError(f"expected a parameter of {written} that is a number, as in @m1[w]")
    scale = run.imported.flattener.flat.devices.get(name, ("", 1.0))[1] ** SCALED.get(key, 0)
    number = run.number(
        value.strip().removeprefix("[").removesuffix("]" * value.strip().startswith("["))
    )
    part = part.with_values(**{key: number * scale})
    flat = run.imported.flattener.flat
    card = card_after_resizing(flat, part) if key in ("w", "l", "nf") else None
    if card and card.bounds == flat.cards[flat.elements[name].model].bounds:
        part = part._replace(model=run.cell.elements[name].model)
    elif card:
        part, cards = part._replace(model=card.name), run.deck.cards
        run.deck = replace(run.deck, cards=cards if card.text in cards else f"{cards}\n{card.text}")
    run.deck = run.deck.with_elements(part)


def alter_model(run: Execution, text: str) -> None:
    written, key, value = _parts(text, "altermod MODEL PARAMETER = VALUE")
    flat = run.imported.flattener.flat
    cards = [card for card in flat.cards.values() if written in (card.title, card.name)]
    if not cards:
        part = flat.elements[element_name(written, run.imported)]
        cards = [card for card in flat.cards.values() if card.name == part.model]
    if not cards:
        raise InputError(f"{written} has no model of the deck's own")
    for card in cards:
        if key not in accepted_parameters(card.device):
            raise InputError(unknown("model parameter", key, accepted_parameters(card.device)))
        run.model_changes.append(f"altermod @{card.name}[{key}] = {exact(run.number(value))}")


def set_options(run: Execution, text: str) -> None:
    """The others change what ngspice prints, and no number."""
    for key, assigned in fields(text).assigned.items():
        value = assigned.split()[0] if assigned else ""
        if key == "method" and value in _METHODS:
            run.options[key] = _METHODS[value]
        elif key == "temp" or key in _TOLERANCES.split():
            if (number := spice_number(value)) is None:
                raise InputError(f"expected a number for {key}, got {value!r}")
            if key != "temp":
                run.options[key] = number
            elif number != run.temperature:
                run.temperature = number
                run.dut.warn("the control block sets a temperature, which replaces the point's")


def _parts(text: str, form: str) -> tuple[str, str, str]:
    if re.search(r"=[^=]+\s[a-z]\w*\s*=(?!=)", text):
        raise InputError(f"expected {form}, one to a line; ngspice would ignore the second")
    if found := _BRACKETED.fullmatch(text):
        return found[1], found[2], found[3]
    if found := _SPACED.fullmatch(text):
        return found[1], found[2] or found[3] or "", found[4]
    raise InputError(f"expected {form}")
