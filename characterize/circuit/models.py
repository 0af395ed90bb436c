"""Model cards: the bin for a size, and its parameters as numbers."""

import math
import re
from collections.abc import Collection
from functools import cache, lru_cache
from itertools import filterfalse

from characterize.circuit.block import model_head
from characterize.circuit.card import Card, short_hash
from characterize.circuit.card_body import card_body, code_value, number_list
from characterize.circuit.catalogue import (
    CODE_MODEL,
    PSP,
    accepted_parameters,
    device_of,
    instance_parameters,
)
from characterize.circuit.dialects import hspice, pspice
from characterize.circuit.expressions import spice_number
from characterize.circuit.scope import Scope
from characterize.circuit.statements import Statement
from pyspice_cells.errors import InputError, unknown
from pyspice_cells.units import engineering

__all__ = [
    "Card",
    "accepted_parameters",
    "bins",
    "default_size",
    "find_model",
    "ignored_note",
    "model_card",
    "model_kind",
    "option",
]

_RENAMED = hspice.CARD_NAMES | pspice.CARD_NAMES
_BOUNDS = ("lmin", "lmax", "wmin", "wmax")
_NOT_HEAT = re.compile(r"\b(?:time|hertz)\b")
_ROUNDING = 1 + 1e-9
_is_key = lru_cache(maxsize=4096)(re.compile(r"[a-z_]\w*").fullmatch)


def find_model(scope: Scope, name: str) -> tuple[Scope, list[Statement]] | None:
    """A model's cards, which are several if it is binned, and the scope that defines them."""
    stem = re.sub(r"\.\d+$", "", name) if "." in name else name
    for each in scope.outwards():
        cards = each.active(each.block.models.get(stem, ()))
        if stem != name:
            cards = [card for card in cards if model_head(card)[0] == name]
        if cards:
            return each, cards
    return None


def model_card(scope: Scope, name: str, size: tuple[float, float] | None = None) -> Card:
    """The card of a model, and if it is binned, of the bin that holds this (width, length)."""
    found = find_model(scope, name)
    if not found:
        known = [
            key for each in scope.outwards() for key in (*each.block.models, *each.block.unused)
        ]
        raise InputError(unknown("model", name, known))
    (home, cards), binned = found, f".model {name}."
    plain = [c for c in cards if not c.text.startswith(binned) and model_head(c)[0] == name]
    statement = plain[0] if plain else _bin(home, name, cards, size)
    with statement.blamed():
        return _evaluated(_whole(statement, home), home)


def model_kind(scope: Scope, name: str) -> str:
    """The type of a model's card, or nothing if there is no such model."""
    found = find_model(scope, name)
    return model_head(_whole(found[1][0], found[0]))[1] if found else ""


def default_size(scope: Scope, name: str) -> dict[str, str]:
    """The `w` and `l` on the card itself, as vendors give them for a discrete transistor."""
    home, cards = find_model(scope, name) or (scope, [])
    if len(cards) != 1:
        return {}
    with cards[0].blamed():
        numbers = card_body(_whole(cards[0], home)).numbers
    return {key: repr(numbers[key]) for key in "wl" if key in numbers}


def _whole(card: Statement, scope: Scope) -> Statement:
    """With what it takes from the card that it is derived from."""
    with card.blamed():
        if not (base := pspice.derived_from(card)):
            return card
        if not (found := find_model(scope, base)):
            raise InputError(unknown("model", base, [*scope.block.models, *scope.block.unused]))
        return pspice.derived(card, _whole(found[1][0], found[0]))


def bins(scope: Scope, name: str) -> list[tuple[float, ...]]:
    """Each bin's (lmin, lmax, wmin, wmax), or none if the model is not binned."""
    home, cards = find_model(scope, name) or (scope, [])
    binned = all(model_head(card)[0] != name for card in cards)
    return [_bounds(card, home) for card in cards] if binned else []


def _bin(
    scope: Scope, name: str, cards: list[Statement], size: tuple[float, float] | None
) -> Statement:
    """A size on a border belongs to the upper bin, as in BSIM's manual, unless there is none."""
    if size is None:
        raise InputError(f"the model {name!r} is binned, so the device needs a size")
    w, l = (value * _ROUNDING for value in size)
    bounds = [_bounds(card, scope) for card in cards]
    for slack in (1, _ROUNDING**2):
        for card, (lmin, lmax, wmin, wmax) in zip(cards, bounds, strict=True):
            if lmin <= l < lmax * slack and wmin <= w < wmax * slack:
                return card
    spans = zip((min, max, min, max), zip(*bounds, strict=True), strict=True)
    shortest, longest, narrowest, widest = (engineering(pick(each), "m") for pick, each in spans)
    raise InputError(
        f"no bin of {name!r} holds W = {engineering(w, 'm')}, L = {engineering(l, 'm')}; "
        f"its bins span W from {narrowest} to {widest} and L from {shortest} to {longest}"
    )


def _bounds(card: Statement, scope: Scope) -> tuple[float, ...]:
    bounds = _plain_bounds(card)
    if bounds:
        return bounds
    with card.blamed():
        numbers, expressions, *_ = card_body(card)
        given = numbers | {k: scope.number(expressions[k]) for k in _BOUNDS if k in expressions}
    return tuple(given.get(key, 0.0 if "min" in key else 1.0) for key in _BOUNDS)


@lru_cache(maxsize=16384)
def _plain_bounds(card: Statement) -> tuple[float, ...]:
    """Without parsing the whole card, as a foundry's device has hundreds of bins."""
    found = (re.search(rf"\b{key}\s*=\s*(\S+)(?=\s+\w+\s*=)", card.text) for key in _BOUNDS)
    numbers = [spice_number(each[1]) if each else None for each in found]
    return () if None in numbers else tuple(number or 0.0 for number in numbers)


def _evaluated(statement: Statement, scope: Scope) -> Card:
    numbers, expressions, version, flags = card_body(statement)
    level = (
        scope.number(expressions["level"]) if "level" in expressions else numbers.get("level", 1)
    )
    kind = model_head(statement)[1]
    level = {**hspice.MOS_LEVELS, **pspice.MOS_LEVELS}.get(level, level) if "mos" in kind else level
    device = device_of(kind, level, version)
    accepted, written = accepted_parameters(device), list(flags)
    computed = {"level": float(level)}
    for key, text in expressions.items():
        try:
            if device == CODE_MODEL:
                written.append(f"{key}={code_value(key, text, scope)}")
            elif device == "cpllines" and key in tuple("rlgc"):
                written.append(f"{key}={number_list(text, scope)}")
            elif not accepted or key in accepted or key in _on_the_line(device):
                value = scope.value(text)
                if isinstance(value, str) and key in accepted and not _NOT_HEAT.search(value):
                    written.append(f"{key}={{{value}}}")  # ngspice follows the temperature
                else:
                    computed[key] = float(scope.number(text) if isinstance(value, str) else value)
            elif _RENAMED.get(key) in accepted:
                computed[key] = float(scope.number(text))
        except InputError as error:
            raise type(error)(f"{error} (in the model's {key})") from None
    if "tnom" in accepted and not {"tnom", "tref", "t_measured"} & {*numbers, *expressions}:
        computed |= {"tnom": tnom} if (tnom := option(scope, "tnom")) is not None else {}
    return _card(statement, device, (*computed.items(),), (*written,), bool(scope.block.name))


def option(scope: Scope, name: str) -> float | None:
    """A number from `.options`."""
    for each in scope.outwards():
        if statement := each.block.options.get(name):
            with statement.blamed():
                return each.number(statement.text)
    return None


@lru_cache(maxsize=512)
def _card(
    statement: Statement, device: str, computed: tuple[tuple[str, float], ...],
    words: tuple[str, ...], is_local: bool,
) -> Card:  # fmt: skip
    name, kind, _ = model_head(statement)
    numbers, expressions, version, _ = card_body(statement)
    values = numbers | dict(computed)
    if not all(map(math.isfinite, values.values())):
        key = next(key for key, value in values.items() if not math.isfinite(value))
        raise InputError(f"{key} is not a finite number")
    for key in filterfalse(_is_key, (*values, *expressions)):
        raise InputError(f"expected NAME=VALUE in the model, got {key[:30]!r}")
    level = values.pop("level")
    accepted = accepted_parameters(device) or {*values, *expressions}
    renamed = {old: new for old, new in _RENAMED.items() if old not in accepted and new in accepted}
    for old in [old for old in renamed if old in values]:
        values.setdefault(renamed[old], values.pop(old))
    moved = _on_the_line(device)
    ignored = {*values, *expressions} - {*accepted, *renamed, *moved, "level", *_BOUNDS}
    kept: dict[str, float] = {"level": level} if level != 1 else {}
    bounds = _BOUNDS if accepted_parameters(device) else ()
    kept |= {key: v for key, v in values.items() if key in accepted and key not in bounds}
    if device in PSP:
        kind = "pmos" if values.get("type") == -1 else "nmos"
    safe = re.sub(r"[^a-z0-9_]", "_", name)
    if is_local or safe != name or not name[0].isalpha():  # names must stay apart in a flat deck
        safe = f"{'' if name[0].isalpha() else 'model_'}{safe}_{short_hash((kind, kept, *words))}"
    return Card(
        safe, kind, device, kept, _version(device, version), tuple(sorted(ignored)),
        statement.place, re.sub(r"\.\d+$", "", name), words,
        {to: values[key] for key, to in moved.items() if key in values},
        {key: values[key] for key in _BOUNDS if values.get(key)},
    )  # fmt: skip


@cache
def _on_the_line(device: str) -> dict[str, str]:
    """A card's parameters that are defaults for its elements' own, and their names there."""
    own = instance_parameters(device)
    names = {key: key for key in own} | pspice.ON_THE_LINE
    return {k: to for k, to in names.items() if to in own and k not in accepted_parameters(device)}


def _version(device: str, written: str) -> str:
    """ngspice refuses a BSIM version that it has no code for, so a later one gets its latest."""
    if latest := {"bsim3": "3.3.0", "bsim4": "4.8.1"}.get(device):
        return written if written[:3] == latest[:3] else latest
    return written if device == "bsim3v0" or "version" in accepted_parameters(device) else ""


def ignored_note(cards: Collection[Card]) -> list[str]:
    """One note for all the cards, or none."""
    names = sorted({name for card in cards for name in card.ignored})
    place = next((card.place for card in cards if card.ignored), "")
    note = f"{place}: ignored model parameters that ngspice does not have: {', '.join(names)}"
    return [note] if names else []
