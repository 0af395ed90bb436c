"""KLayout's extracted netlists, which measure each device as its own extractor does."""

import re
from collections.abc import Iterator

from characterize.circuit.dialects.dialect import Dialect
from characterize.circuit.expressions import spice_number
from characterize.circuit.statements import fields

#: For each letter, ngspice's name for a measure, or nothing if it has no use for it.
_MEASURES = {
    "d": {"a": "area", "p": "pj"},
    "q": {"ne": "m", **dict.fromkeys(("ae", "pe", "ab", "pb", "ac", "pc"), "")},
    **{letter: {"a": "", "p": ""} for letter in "rc"},
}
#: Unless told otherwise it numbers the nets, and gives their names in comments.
_NET = re.compile(r"(?m)^\* net (\d+) (\S+)$")


def _prepared(text: str) -> str:
    return _NET.sub(r".label \1 \2", text)


def _rewritten(text: str) -> Iterator[str]:
    if not re.match(r"[dcrq]\$", text):
        yield text
        return
    found, names = fields(text), _MEASURES[text[0]]
    renamed = ((names.get(key, key), value) for key, value in found.assigned.items())
    words, given = list(found.words), [f"{key}={value}" for key, value in renamed if key]
    if text[0] in "rc" and len(words) > 3 and spice_number(words[-1]) is None:
        # Its class ends the line, after its value if it has one. With a size, that is its model.
        has_value = len(words) > 4 and spice_number(words[-2]) is not None
        may_be_a_net = given and len(words) == 5 and words[-2].isdigit()  # its model's ports tell
        value = [words.pop(-2)] if has_value and not may_be_a_net else []
        words = [f"x.{words[0]}", *words[1:]] if given or not value else [*words[:3], *value]
    yield " ".join([*words, *given])


DIALECT = Dialect("KLayout", ("d$", "c$", "r$", "q$", "* net 1 ", "* pin "), _rewritten, _prepared)
