"""What it takes to use the loaded circuit again, for a deck that differs only in values."""

import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import lru_cache

from characterize.circuit.deck import Deck
from characterize.spice.errors import SimulationError
from pyspice_cells.cards import IN_CARD, card_body, has_private_card
from pyspice_cells.element import Element, checked_name

_PARAMETER = re.compile(r" (\w+)=(\S+)")


@lru_cache(maxsize=4096)  # an extractor's values repeat
def exact(value: float) -> str:
    """Whole digits and an exponent, which the deck parser and `alter` round alike."""
    if not math.isfinite(value):
        raise SimulationError("simulator_error", f"{value} cannot be simulated")
    mantissa, exponent = f"{value:.13e}".split("e")
    whole, fraction = mantissa.rstrip("0").split(".")
    return f"{whole}{fraction}e{int(exponent) - len(fraction)}"


def to_load(deck: Deck) -> tuple[list[str], list[str]]:
    """The deck's lines, and the commands that must follow them.

    An element that shifts its model's parameters, as a PDK's mismatch does, gets a plain copy of
    the card. The shifts are always made by `altermod`, so the next sample needs no new deck.
    """
    parts, cards = [], [deck.cards]
    commands: list[str] = []
    for index, part in enumerate(deck.elements):
        if has_private_card(part):
            model = _private_model(part, index)
            cards.append(f".model {model}{card_body(deck.cards, part.model)}")
            own = {key: v for key, v in part.values.items() if not key.startswith(IN_CARD)}
            commands += _changes(deck.cards, index, part, own)
            part = part._replace(values=own, model=model)
        parts.append(part)
    return replace(deck, elements=tuple(parts), cards="\n".join(cards)).lines(exact), commands


def alterations(old: Deck, new: Deck) -> list[str] | None:
    """None if it takes a reload."""
    if old is new:
        return []
    fixed = ("cards", "options", "nodesets", "initial")
    if len(old.elements) != len(new.elements) or any(
        getattr(old, name) != getattr(new, name) for name in fixed
    ):
        return None
    commands: list[str] = []
    for index, (was, now) in enumerate(zip(old.elements, new.elements, strict=True)):
        if was == now:
            continue
        if was._replace(values=now.values) != now or was.values.keys() != now.values.keys():
            return None
        if now.letter in "fg" and was.values.get("m") != now.values.get("m"):
            return None  # ngspice multiplies the gain as it reads it
        commands += _changes(new.cards, index, now, was.values)
    if old.temperature != new.temperature:
        commands.append(f"option temp = {exact(new.temperature)}")
    return commands


def leaves_a_trace(analysis: str, deck: Deck) -> bool:
    """`sens` sets every parameter. Coupled inductors and `ddt` keep a transient's last step."""
    if analysis.startswith("tran"):
        return any(part.name[0] == "k" or "ddt(" in part.text for part in deck.elements)
    return analysis.startswith("sens")


def restorations(deck: Deck) -> list[str]:
    """Due before each analysis, as ngspice 39 multiplies a diode's size by `m` again in each."""
    return [
        _altered(part, key)
        for part in deck.elements
        if part.name[0] == "d" and part.values.get("m", 1) != 1
        for key in ("area", "pj")
        if key in part.values
    ]


def _altered(part: Element, key: str) -> str:
    # In brackets, a new W or L does not move the device in its model's list, which would make
    # the rounding, and so the last digits, depend on the points that came before.
    return f"alter @{checked_name(part.name)}[{checked_name(key)}] = [ {exact(part.values[key])} ]"


def _changes(cards: str, index: int, part: Element, loaded: Mapping[str, float]) -> Iterator[str]:
    for key, value in part.values.items():
        if value == loaded.get(key):
            continue
        if not key.startswith(IN_CARD):
            yield _altered(part, key)
        elif (name := key.removeprefix(IN_CARD)) in (card := _parameters(cards, part.model)):
            shifted = exact(float(card[name]) + value)
            yield f"altermod @{_private_model(part, index)}[{name}] = [ {shifted} ]"


def _private_model(part: Element, index: int) -> str:
    return checked_name(f"{part.model}_own{index}")


@lru_cache(maxsize=256)
def _parameters(cards: str, model: str) -> dict[str, str]:
    return dict(_PARAMETER.findall(card_body(cards, model)))
