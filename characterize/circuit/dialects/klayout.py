"""KLayout's extracted netlists, which measure each device as its own extractor does."""

import re
from collections.abc import Iterator

from characterize.circuit.dialects.dialect import Dialect
from characterize.circuit.statements import fields

#: For each letter, ngspice's name for a measure, or none if the element's value already counts it.
_MEASURES = {
    "d": {"a": "area", "p": "pj"},
    "c": {"a": "", "p": ""},
    "r": {"a": "", "p": ""},
    "q": {"ne": "m", "ae": "", "pe": "", "ab": "", "pb": "", "ac": "", "pc": ""},
}


def _rewritten(text: str) -> Iterator[str]:
    if not re.match(r"[dcrq]\$", text):
        yield text
        return
    found, names = fields(text), _MEASURES[text[0]]
    given = ((names.get(key, key), value) for key, value in found.assigned.items())
    yield " ".join([*found.words, *(f"{key}={value}" for key, value in given if key)])


DIALECT = Dialect("KLayout", ("d$", "c$", "r$", "q$"), _rewritten)
