"""One element's statement in one instance: its words, and its values as numbers."""

from collections.abc import Collection
from functools import partial
from typing import Any

from characterize.circuit.expressions import is_constant, parse
from characterize.circuit.flattening.flat import Frame
from characterize.circuit.models import Card, find_model, model_card
from characterize.circuit.scope import Value
from characterize.circuit.statements import Statement, fields
from characterize.circuit.variables import DesignVariables
from pyspice_cells.element import Element
from pyspice_cells.errors import InputError, unknown

#: How the power of `.option scale` applies to each value.
SCALED = dict.fromkeys(("w", "l", "pd", "ps", "sa", "sb", "sd", "sc", "xgw"), 1)
SCALED |= {"ad": 2, "as": 2}


class Line:
    def __init__(
        self, statement: Statement, frame: Frame, variables: DesignVariables, scale: float
    ) -> None:
        self.statement, self.frame, self.variables, self.scale = statement, frame, variables, scale
        found = fields(statement.text)
        if not found.words:
            raise InputError(f"expected an element's name first, got {statement.text[:30]!r}")
        self.written, *self.words = found.words
        self.assigned = dict(found.assigned)
        self.letter = self.written[0]
        self.label = frame.label(self.written)
        #: Where its model is looked for.
        self.models = frame.scope

    def nodes(self, count: int, form: str) -> tuple[str, ...]:
        """Take the next words as nodes."""
        taken = [bare for word in self.words[:count] if (bare := _without_parentheses(word))]
        if len(taken) < count:
            raise self.malformed(form)
        del self.words[:count]
        return tuple(map(self.frame.node, taken))

    def malformed(self, form: str) -> InputError:
        return InputError(f"expected {self.letter.upper()}NAME {form}")

    def value(self, text: str) -> Value:
        return self.frame.scope.value(text, partial(self.frame.probe, self.statement))

    def number(self, text: str) -> float:
        return self.frame.scope.number(text)

    def variable(self, text: str, path: str, annotation: Any, scale: float = 1.0) -> Value:
        """A value in SI units, which a design can change if it is written as a plain number."""
        value = self.value(text)
        if isinstance(value, str):
            return value
        if scale != 1:
            value = scaled(value, scale)
        if not self.frame.is_device and is_constant(parse(text)):
            value = self.variables.value_of(path, value)
        self.variables.used_as(value, annotation)
        return value

    def numbers(self, accepted: Collection[str]) -> dict[str, float]:
        """Take all the remaining `key=value`, in SI units."""
        found = {}
        for key, text in self.assigned.items():
            if key not in accepted:
                raise InputError(unknown(f"parameter of {self.written}", key, accepted))
            found[key] = scaled(self.number(text), self.scale ** SCALED.get(key, 0))
        self.assigned = {}
        return found

    def has_model(self, name: str) -> bool:
        return find_model(self.models, name) is not None

    def card(
        self, name: str, kinds: Collection[str], size: tuple[float, float] | None = None
    ) -> Card:
        with self.variables.unlisted():
            card = model_card(self.models, name, size)
        if card.kind not in kinds:
            raise InputError(
                f"the model {name!r} is of type {card.kind}; expected {' or '.join(kinds)}"
            )
        self.frame.flat.cards[card.name] = card
        return card

    def multiplied(self, values: dict[str, float]) -> dict[str, float]:
        """With `m` counting the copies of the subcircuits around it too."""
        copies = values.get("m", 1.0) * self.frame.copies
        if copies <= 0:
            raise InputError(f"expected m above zero, got {copies:g}")
        return {key: v for key, v in (values | {"m": copies}).items() if (key, v) != ("m", 1)}

    def add(
        self, nodes: tuple[str, ...], values: dict[str, float], model: str = "", text: str = "",
        letter: str = "",
    ) -> None:  # fmt: skip
        if self.words:
            raise InputError(f"{self.written}: {self.words[0][:30]!r} is not expected here")
        self.numbers(())
        name = self.frame.flat.element_name(letter or self.letter, self.label)
        self.frame.flat.add(Element(name, nodes, values, model, text), self.statement)


def scaled(value: float, scale: float) -> float:
    """Rounded, so that 0.15 × 1e-6 is the same number as 0.15u."""
    return value if scale == 1 else float(f"{value * scale:.15g}")


def _without_parentheses(word: str) -> str:
    """Some writers put nodes in parentheses. KiCad's `net-(r1-pad1)` keeps its own."""
    if word.startswith("("):
        word = word[1:]
    return word[:-1] if word.count(")") > word.count("(") and word.endswith(")") else word
