"""HSPICE: its names for parameters and commands, and its LAPLACE and PWL sources."""

import re
from collections.abc import Iterator

from characterize.circuit.dialects.dialect import Dialect
from characterize.circuit.statements import words
from pyspice_cells.errors import InputError

#: A card's parameters, where ngspice's model has only the second name.
CARD_NAMES = {"tref": "tnom", "php": "pbsw", "n": "nj"}
MOS_LEVELS: dict[float, float] = {53: 49}

_WORDS = (
    (re.compile(r"^\.macro\b"), ".subckt"),
    (re.compile(r"^\.eom\b"), ".ends"),
    (re.compile(r"^\.connect\s+(\S+)\s+(\S+)$"), r"v.connect.\1.\2 \1 \2 0"),
    (re.compile(r"^([efgh]\S*\s+\S+\s+\S+)\s+(?:vcvs|vccs|cccs|ccvs)\b"), r"\1"),
    (re.compile(r"^(m.*\s)delvt0(?=\s*=)"), r"\1delvto"),
    (re.compile(r"^(d.*\s)perim(?=\s*=)"), r"\1pj"),
)
_SOURCE = re.compile(
    r"([eg]\S*\s+\S+\s+\S+)\s+(laplace|pwl\s*\(\s*1\s*\))\s+([^\s{=]+)\s+([^\s{=]+)\s+(.*)"
)


def _rewritten(text: str) -> Iterator[str]:
    for pattern, instead in _WORDS:
        text = pattern.sub(instead, text)
    if not (found := _SOURCE.fullmatch(text)):
        yield text
        return
    head, form, plus, minus, rest = found.groups()
    if form != "laplace":
        yield f"{head} value={{table(v({plus},{minus}), {', '.join(words(rest))})}}"
        return
    above, slash, below = rest.partition("/")
    if not slash:
        raise InputError("expected LAPLACE NODE NODE K0, K1, ... / D0, D1, ...")
    yield f"{head} {plus} {minus} laplace={{{_polynomial(above)}/{_polynomial(below)}}}"


def _polynomial(text: str) -> str:
    return f"({' + '.join(f'({each})*s**{k}' for k, each in enumerate(words(text)))})"


DIALECT = Dialect(
    "HSPICE",
    (
        ".macro",
        ".eom",
        ".connect",
        "vcvs",
        "vccs",
        "cccs",
        "ccvs",
        "delvt0",
        "perim",
        "laplace",
        "pwl",
    ),
    _rewritten,
)
