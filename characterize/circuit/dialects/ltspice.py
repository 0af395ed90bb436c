"""LTspice: the parasitics on a part's own line, its spellings, and its built-in libraries."""

import re
from collections.abc import Iterator

from characterize.circuit.dialects.dialect import Dialect
from characterize.circuit.expressions import spice_number
from characterize.circuit.statements import fields

#: It includes these in every netlist, from its own folder, whether or not a part needs them.
OWN_LIBRARY = re.compile(r"standard\.(mos|dio|bjt|jft)")

_WORDS = (
    (re.compile(r"^([vi]\S*\s+\S+\s+\S+\s(?:.*\s)?)sine\b"), r"\1sin"),
    (re.compile(r"^(r.*\s)noiseless\b"), r"\1noisy=0"),
    (
        re.compile(r"^([eg]\S*\s+\S+\s+\S+)\s+(\S+)\s+([^\s=]+)\s+tbl\s*=?\s*\((.*)\)$"),
        r"\1 value={table(v(\2,\3), \4)}",
    ),
)
_PARASITICS = ("rser", "rpar", "cpar")


def _rewritten(text: str) -> Iterator[str]:
    for pattern, instead in _WORDS:
        text = pattern.sub(instead, text)
    found = fields(text)
    if (
        text[0] not in "rclvi"
        or len(found.words) < 3
        or found.assigned.keys().isdisjoint(_PARASITICS)
    ):
        yield text
        return
    name, plus, minus, *rest = found.words
    inner = plus
    for key, value in found.assigned.items():
        if key not in _PARASITICS:
            rest.append(f"{key}={value}")
        elif spice_number(value) == 0:
            continue
        elif key == "rser":
            inner = f"{name}.rser"
            yield f"r.{name}.rser {plus} {inner} r={value}"
        else:
            yield f"{key[0]}.{name}.{key} {plus} {minus} {key[0]}={value}"
    yield " ".join([name, inner, minus, *rest])


DIALECT = Dialect("LTspice", ("sine", "noiseless", "tbl", *_PARASITICS), _rewritten)
