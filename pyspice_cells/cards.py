"""Model cards as tables of parameters, and the stated changes that are laid over them."""

import textwrap
from collections.abc import Mapping
from dataclasses import dataclass, field

from pyspice_cells.errors import InputError, unknown
from pyspice_cells.transistor import Polarity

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


def card_text(name: str, kind: str, card: Mapping[str, float | str]) -> str:
    words = " ".join(
        f"{key}={value if isinstance(value, str) else format(value, '.10g')}"
        for key, value in card.items()
    )
    lines = textwrap.wrap(words, 96, break_on_hyphens=False, break_long_words=False)
    return "\n+ ".join([f".model {name} {kind}", *lines])
