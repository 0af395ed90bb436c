"""PSpice, as vendors write their macromodels: TABLE and LAPLACE sources, switches, and cards."""

import math
import re
from collections.abc import Iterator, Mapping

from characterize.circuit.block import model_head
from characterize.circuit.dialects.dialect import Dialect
from characterize.circuit.statements import Statement, words
from pyspice_cells.errors import InputError

CARD_NAMES = {"t_measured": "tnom"}
#: A card's parameters that ngspice takes from each element's line.
ON_THE_LINE = {"t_abs": "temp", "t_rel_global": "dtemp"}
MOS_LEVELS: dict[float, float] = {7: 8}

_SOURCE = re.compile(r"([eg]\S*\s+\S+\s+\S+)\s+(table|laplace|freq|chebyshev)\s*=?\s*([{(].*)")
_TOLERANCE = re.compile(r"(?<=[\d%a-z}])\s+(?:dev|lot)(?:/\w+)*[\s=]+[\d.]+(?:e[-+]?\d+)?[a-z]*%?")
_DERIVED = re.compile(r"\.model\s+(\S+)\s+ako:\s*([^\s(]+)\s*(?:[a-z]\w*\b(?!\s*=))?(.*)")
_DIGITAL = re.compile(r"u\S*\s.*\$[gd]_.*|\.model\s+\S+\s+(?:u(?:gate|io|eff|gff|tgate|dly))\b.*")
_VT = re.compile(r"(?i)(\b[vi]\s*\([^()]*\))|\bvt\b")
_KT_Q = "(8.617333e-5*(temper+273.15))"
_IDLE = (".watch", ".distribution", ".autoconverge", ".savebias")
#: ngspice refuses these, so a file that has one is PSpice's, where `pwr` drops the sign
#: and `vt` needs no definition.
_OWN_WORDS = ("vswitch", "iswitch", "t_abs", "pwrs", "ako")
_ONLY_PSPICE = re.compile(rf"(?im)^[^*\n]*\b(?:{'|'.join(_OWN_WORDS)})\b")


def _prepared(text: str) -> str:
    lowered = text.lower()  # most libraries have none, and this finds that out quickly
    if not any(map(lowered.__contains__, _OWN_WORDS)) or not _ONLY_PSPICE.search(text):
        return text
    text = re.sub(r"(?i)\bpwr(?=\s*\()", "pwr_of_abs", text)
    if re.search(r"(?im)^(?:\.param|\.subckt|\+).*\bvt\s*=", text):
        return text
    return re.sub(r"\{.*\}", lambda found: _VT.sub(lambda m: m[1] or _KT_Q, found[0]), text)


def _rewritten(text: str) -> Iterator[str]:
    if text.startswith(_IDLE):
        return
    if _DIGITAL.fullmatch(text) or (text.startswith(".subckt") and "optional:" in text):
        raise InputError("its digital primitives are not translated; XSPICE's A elements are read")
    if found := _SOURCE.fullmatch(text):
        head, form, rest = found.groups()
        if form not in ("table", "laplace"):
            raise InputError(f"{form.upper()} sources are not translated; LAPLACE ones are")
        control = words(rest, "=(" if rest[0] == "{" else "=")[0]
        yield f"{head} value={control} {form}={rest[len(control) :].lstrip(' =')}"
    else:
        yield _TOLERANCE.sub("", text) if text.startswith(".model") else text


def derived_from(card: Statement) -> str:
    """The model that this one is "a kind of"."""
    found = _DERIVED.fullmatch(card.text) if "ako:" in card.text[:200] else None
    return found[2] if found else ""


def derived(card: Statement, base: Statement) -> Statement:
    """The base's card under this one's name, with this one's values last, so that they win."""
    _, kind, start = model_head(base)
    bodies = (base.text[start:], _DERIVED.sub(r"\3", card.text))
    bare = (re.sub(r"^\((.*)\)$", r"\1", each.strip()) for each in bodies)
    return card._replace(text=f".model {model_head(card)[0]} {kind} {' '.join(bare)}")


def switch_resistance(values: Mapping[str, float], control: str) -> str:
    """A formula: its logarithm goes from off to on along a cubic, level at both ends."""
    letter = control[0]
    on, off = (
        values.get(f"{letter}on", 1.0 if letter == "v" else 1e-3),
        values.get(f"{letter}off", 0),
    )
    closed, opened = values.get("ron", 1.0), values.get("roff", 1e6)
    if on == off or min(closed, opened) <= 0:
        raise InputError(
            "expected a switch with two different thresholds, and RON and ROFF above 0"
        )
    x = f"min(max(({control} - ({(on + off) / 2!r})) / ({on - off!r}), (-0.5)), 0.5)"
    middle, span = math.log(closed * opened) / 2, math.log(closed / opened)
    return f"exp({middle!r} + ({span!r}) * {x} * (1.5 - 2 * {x} * {x}))"


DIALECT = Dialect(
    "PSpice",
    (
        "table",
        "laplace",
        "freq",
        "chebyshev",
        " dev",
        " lot",
        "$g_",
        "$d_",
        "optional:",
        "pwr",
        "vswitch",
        *_IDLE,
    ),
    _rewritten,
    _prepared,
)
