"""What follows a card's type: numbers, expressions, lists and bare words."""

import re
from functools import lru_cache
from typing import NamedTuple

from characterize.circuit.block import model_head
from characterize.circuit.catalogue import FLAGS
from characterize.circuit.expressions import spice_number
from characterize.circuit.scope import Scope
from characterize.circuit.statements import Statement, fields, words
from pyspice_cells.errors import InputError

#: `stuac 40`, among pairs that have their `=`.
_BARE_PAIR = re.compile(r"(?<=[\d.]\s)(\s*[a-z]\w*)\s+(?=[-+]?\.?\d\S*(?:\s+[a-z]\w*\s*=|$))")
_TRUTH = {"true": "true", "t": "true", "false": "false", "f": "false"}


class Body(NamedTuple):
    numbers: dict[str, float]
    #: Every other value, as it is written.
    expressions: dict[str, str]
    version: str
    flags: tuple[str, ...]


@lru_cache(maxsize=1024)
def card_body(card: Statement) -> Body:
    _, kind, start = model_head(card)
    body, flags = card.text[start:].strip(), []
    for flag in FLAGS.get(kind, "").split():
        body, count = re.subn(rf"\b{flag}\b(?:\s*=\s*1\b)?(?!\s*=)", " ", body)
        flags += [flag] * bool(count)
    body = body.strip()
    if body.startswith("("):
        body = body[1:].removesuffix(")")
    elif opened := re.match(r"(level\s*=\s*\d+)\s*\((.*)\)$", body):
        body = f"{opened[1]} {opened[2]}"
    elif body.endswith(")") and body.count(")") > body.count("("):
        body = body[:-1]
    found = fields(_BARE_PAIR.sub(r"\1=", body) if "=" in body else body)
    if len(found.words) % 2:
        raise InputError(f"expected NAME=VALUE in the model, got {found.words[-1][:30]!r}")
    texts = dict(zip(found.words[::2], found.words[1::2], strict=True)) | found.assigned
    version = texts.pop("version", "").strip("'\"{}")
    if not re.fullmatch(r"(\d+(\.\d+){0,2})?", version):
        raise InputError(f"expected a version such as 4.8.1, got {version[:30]!r}")
    version += ".0" if version.isdigit() else ""
    numbers = {key: n for key, text in texts.items() if (n := spice_number(text)) is not None}
    return Body(numbers, {k: v for k, v in texts.items() if k not in numbers}, version, (*flags,))


def number_list(text: str, scope: Scope) -> str:
    return " ".join(f"{scope.number(word):.15g}" for word in words(text))


def code_value(key: str, text: str, scope: Scope) -> str:
    """An XSPICE parameter: a number, a truth value, a quoted word, or a list in brackets."""
    if "file" in key or key == "family":  # a family's bridges are included from a file
        raise InputError("this model would open a file, so it is never run")
    if text.startswith("[") and text.endswith("]"):
        return f"[{' '.join(code_value(key, word, scope) for word in words(text[1:-1]))}]"
    if text in _TRUTH and not scope.defines(text):
        return _TRUTH[text]
    if text.startswith('"'):
        if not re.fullmatch(r'"[a-z0-9_]*"', text):
            raise InputError(f"expected letters and digits in the quotes, got {text[:30]}")
        return text
    return f"{scope.number(text):.15g}"
