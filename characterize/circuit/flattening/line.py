"""One element's statement in one instance: its words, and its values as numbers."""

from collections.abc import Collection
from functools import partial
from typing import Any

from characterize.circuit.card import Card
from characterize.circuit.catalogue import instance_parameters, letter_of, wrong_kind
from characterize.circuit.expressions import is_constant, parse
from characterize.circuit.flattening.flat import Frame
from characterize.circuit.functions import Value
from characterize.circuit.models import find_model, model_card
from characterize.circuit.statements import Statement, fields, words
from characterize.circuit.variables import DesignVariables
from pyspice_cells.element import Element, bare_float
from pyspice_cells.errors import InputError, unknown

#: How the power of `.option scale` applies to each value.
SCALED = dict.fromkeys(("w", "l", "pd", "ps", "sa", "sb", "sd", "sc", "xgw"), 1)
SCALED |= {"ad": 2, "as": 2}


class Line:
    def __init__(self, statement: Statement, frame: Frame, variables: DesignVariables) -> None:
        self.statement, self.frame, self.variables = statement, frame, variables
        self.scale = frame.scale
        found = fields(statement.text)
        if not found.words:
            raise InputError(f"expected an element's name first, got {statement.text[:30]!r}")
        self.written, *self.words = found.words
        self.assigned = dict(found.assigned)
        self.letter = self.written[0]
        self.label = frame.label(self.written)
        self.written = self.label[len(frame.path) :]
        #: Where its model is looked for.
        self.models = frame.scope

    def nodes(self, count: int, form: str) -> tuple[str, ...]:
        """Take the next words as nodes."""
        taken = [bare for word in self.words[:count] if (bare := _without_parentheses(word))]
        if len(taken) < count:
            raise self.malformed(form)
        del self.words[:count]
        return tuple(map(self.frame.node if self.letter in "rc" else self.frame.pin, taken))

    def nodes_and_model(self, least: int, form: str) -> tuple[tuple[str, ...], str]:
        """For an element whose nodes vary in number. They end where a model's name stands."""
        if len(self.words) <= least:
            raise self.malformed(form)
        places = range(least, len(self.words))
        named = [k for k in places if self.has_model(self.words[k])]
        unknown = [k for k in places if self.words[k][0].isalpha()] or places
        return self.nodes((named or unknown)[-1], form), self.words.pop(0)

    def flags(self, *accepted: str) -> str:
        """Take those of these words that the line has, wherever they stand."""
        found = [word for word in accepted if word in self.words]
        self.words = [word for word in self.words if word not in accepted]
        for key, text in self.assigned.items():
            while " " in text and (parts := text.rsplit(None, 1))[1] in accepted:
                self.assigned[key] = text = parts[0]
                found.append(parts[1])
        return " ".join(found)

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

    @property
    def value_path(self) -> str:
        """That of the element's own value, as a design variable."""
        return f"{self.label}.value" if self.frame.scope.defines(self.written) else self.label

    def constant(self, text: str, annotation: Any) -> float:
        """The element's own value, where that cannot vary."""
        value = self.variable(text, self.value_path, annotation)
        if isinstance(value, str):
            raise InputError("expected a constant; a value that varies needs a B source")
        return value

    def initial_conditions(self) -> str:
        """Take `ic=1,2,3`."""
        texts = words(self.assigned.pop("ic", ""))
        return f"ic={','.join(bare_float(self.number(each)) for each in texts)}" if texts else ""

    def device_values(self, card: Card) -> dict[str, float]:
        """Take the rest, as the card's device accepts it."""
        return self.multiplied({**card.implied, **self.numbers(instance_parameters(card.device))})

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

    def card(self, name: str, size: tuple[float, float] | None = None) -> Card:
        with self.variables.unlisted():
            card = model_card(self.models, name, size)
        if letter_of(card.kind) != self.letter:
            raise wrong_kind(name, card.kind, self.letter)
        self.frame.flat.cards[card.name] = card
        return card

    def multiplied(self, values: dict[str, float]) -> dict[str, float]:
        """With `m` counting the copies of the subcircuits around it too."""
        copies = values.get("m", 1.0) * self.frame.copies
        if copies <= 0:
            raise InputError(f"expected m above zero, got {copies:g}")
        return {key: v for key, v in (values | {"m": copies}).items() if (key, v) != ("m", 1)}

    def check_single(self) -> None:
        if self.frame.copies != 1:
            raise InputError(f"{self.written} has no m, so its subcircuit's instance can have none")

    def inner_node(self, name: str) -> str:
        """One that belongs to this element alone."""
        flat = self.frame.flat
        flat.held.add(node := flat.prefix + flat.nodes(f"{self.label}.{name}"))
        return node

    def add_inner(
        self, letter: str, name: str, nodes: tuple[str, ...], values: dict[str, float],
        model: str = "", text: str = "",
    ) -> None:  # fmt: skip
        """One of the parts that this element is made of."""
        name = self.frame.flat.element_name(letter, f"{self.label}.{name}")
        self.frame.flat.add(Element(name, nodes, values, model, text), self.statement)

    def add(
        self, nodes: tuple[str, ...], values: dict[str, float], model: str = "", text: str = "",
        letter: str = "",
    ) -> None:  # fmt: skip
        if self.words:
            raise InputError(f"{self.written}: {self.words[0][:30]!r} is not expected here")
        self.numbers(())
        name = self.frame.flat.element_name(letter or self.letter, self.label)
        self.frame.flat.add(Element(name, nodes, values, model, text.strip()), self.statement)


def scaled(value: float, scale: float) -> float:
    """Rounded, so that 0.15 × 1e-6 is the same number as 0.15u."""
    return value if scale == 1 else float(f"{value * scale:.15g}")


def _without_parentheses(word: str) -> str:
    """Some writers put nodes in parentheses. KiCad's `net-(r1-pad1)` keeps its own."""
    if word.startswith("("):
        word = word[1:]
    return word[:-1] if word.count(")") > word.count("(") and word.endswith(")") else word
