"""Model cards as tables of parameters, and the stated changes that are laid over them."""

import hashlib
import itertools
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache

from pyspice_cells.element import Element
from pyspice_cells.errors import InputError, unknown
from pyspice_cells.transistor import Polarity

#: An element's value under such a key, as `card.voff`, shifts that parameter for it alone.
IN_CARD = "card."
_LINE = re.compile(r"\S.{0,95}(?= |$)|\S+")

Card = dict[str, float | str]
#: One value for both polarities, or (NMOS, PMOS).
Paired = float | str | tuple[float, float] | list[float]


def for_polarity(value: Paired, polarity: Polarity) -> float | str:
    return value[polarity == "pmos"] if isinstance(value, list | tuple) else value


@dataclass(frozen=True)
class Change:
    """Edits to a card, with their reason. `role` limits them to the devices of that role."""

    reason: str
    set: Mapping[str, Paired] = field(default_factory=dict)
    shift: Mapping[str, Paired] = field(default_factory=dict)
    scale: Mapping[str, Paired] = field(default_factory=dict)
    rename: Mapping[str, str] = field(default_factory=dict)
    drop: tuple[str, ...] = ()
    role: str = ""

    def applied(self, card: Card, polarity: Polarity) -> Card:
        card = {self.rename.get(key, key): card[key] for key in card if key not in self.drop}
        card |= {key: for_polarity(value, polarity) for key, value in self.set.items()}
        for key in (*self.shift, *self.scale):
            if key not in card:
                raise InputError(unknown("model parameter", key, card))
        for key, step in self.shift.items():
            card[key] = float(card[key]) + float(for_polarity(step, polarity))
        for key, factor in self.scale.items():
            card[key] = float(card[key]) * float(for_polarity(factor, polarity))
        return card


@dataclass(frozen=True)
class Overlay:
    """A few named changes on top of a technology's untouched cards."""

    name: str
    technology: str
    description: str
    changes: tuple[Change, ...]


@lru_cache(maxsize=16384)
def _assignment(key: str, value: float | str) -> str:
    """A sample's card has hundreds of these, and differs from the last in a few."""
    return f"{key}={value if isinstance(value, str) else format(value + 0.0, '.10g')}"


def card_text(name: str, kind: str, card: Mapping[str, float | str]) -> str:
    words = " ".join(itertools.starmap(_assignment, card.items()))
    return "\n+ ".join([f".model {name} {kind}", *_LINE.findall(words)])


def has_private_card(part: Element) -> bool:
    return IN_CARD in " ".join(part.values)


def private_cards(parts: Sequence[Element], cards: str) -> tuple[list[Element], str]:
    """Give each element that shifts its model's parameters a shifted copy of the card."""
    written, copies = [], {}
    for part in parts:
        if has_private_card(part):
            values = {k: v for k, v in part.values.items() if not k.startswith(IN_CARD)}
            shifts = {k[len(IN_CARD) :]: v for k, v in part.values.items() if k not in values}
            name = (
                f"{part.model}_{hashlib.blake2b(repr(shifts).encode(), digest_size=6).hexdigest()}"
            )
            copies[name] = _shifted(cards, part.model, name, shifts)
            part = part._replace(values=values, model=name)
        written.append(part)
    return written, "\n".join([cards, *copies.values()])


@lru_cache(maxsize=256)
def card_body(cards: str, model: str) -> str:
    """What follows the model's name on its card."""
    (body,) = re.findall(rf"(?m)^\.model {re.escape(model)}( .*(?:\n\+.*)*)", cards)
    return body


def _shifted(cards: str, model: str, name: str, shifts: Mapping[str, float]) -> str:
    def moved(found: re.Match[str]) -> str:
        return f" {found[1]}={float(found[2]) + shifts[found[1]]:.12g}"

    return f".model {name}" + re.sub(
        rf" ({'|'.join(shifts)})=(\S+)", moved, card_body(cards, model)
    )
