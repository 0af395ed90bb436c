"""Numbers as designers type them: `100u`, `100 µm`, `1e-4`, `1Meg`, `8 kHz`."""

import math
import re
import unicodedata

from pyspice_cells.errors import InputError

_NUMBER = re.compile(r"([+-]?(?:\d+[.,]?\d*|[.,]\d+))(?:[eE]([+-]?\d{1,3}))?\s*(\S*)", re.ASCII)
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
_PREFIXES = {"": 0, "a": -18, "f": -15, "p": -12, "n": -9, "u": -6, "m": -3}
_PREFIXES |= {"k": 3, "meg": 6, "g": 9, "t": 12}
_SPELLINGS = {
    "Ω": ("ohms", "ohm", "ω"),
    "°C": ("°c", "degc", "c"),
    "V": ("vrms", "vpp", "v"),
    "s": ("sec", "s"),
}
_ALWAYS_MEGA = ("Hz", "Ω", "b/s")  # no one here means millihertz by MHz


def parse_quantity(value: object, unit: str) -> float:
    """The SI value of a number or a text. `unit` is the symbol expected, or "" for a ratio."""
    try:
        number = _parsed(value, unit)
    except OverflowError:
        number = math.inf
    if not math.isfinite(number):
        raise InputError(f"expected a finite number, got {str(value)[:40]}")
    return number


def _parsed(value: object, unit: str) -> float:
    expected = f"expected a number{f' in {unit}' if unit else ''}, such as {_example(unit)}"
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    text = unicodedata.normalize("NFKC", str(value)).replace("−", "-").replace("μ", "u").strip()
    match = _NUMBER.fullmatch(text) if isinstance(value, str) else None
    if not match:
        raise InputError(f"{expected}; got {value!r}")
    digits, exponent, suffix = match.groups()
    if _THOUSANDS.fullmatch(digits):
        raise InputError(
            f"{value!r} could be {digits.replace(',', '')} or {digits.replace(',', '.')}; "
            "write one of those"
        )
    scale = -2 if suffix == "%" and not unit else _scale(suffix, unit, digits)
    if scale is None:
        raise InputError(f"{expected}; got {value!r}, and {suffix!r} is not that unit")
    return float(f"{digits.replace(',', '.')}e{int(exponent or 0) + scale}")


def _example(unit: str) -> str:
    if unit in _ALWAYS_MEGA:
        return f"1500 or '1.5k{unit}'"
    return "27" if unit == "°C" else f"1.5e-6 or '1.5u{unit}'"


def _scale(suffix: str, unit: str, digits: str) -> int | None:
    """The suffix's power of ten, or None if it is neither a prefix nor the expected unit."""
    bare = {("m", "m"): ("1e-3", "metres"), ("F", "F"): ("1e-15", "farads")}
    if (suffix, unit) in bare:
        spice, si = bare[suffix, unit]
        raise InputError(
            f"'{digits}{suffix}' is {digits} × {spice} to SPICE and {digits} {si} in SI; "
            f"write '{digits}{suffix.lower()}{unit}' or {digits}"
        )
    prefix = suffix
    for spelling in _SPELLINGS.get(unit, (unit.lower(),)):
        if spelling and suffix.lower().endswith(spelling) and (suffix, unit) != ("f", "F"):
            prefix = suffix[: -len(spelling)]
            break
    if prefix == "M" and prefix != suffix and unit in _ALWAYS_MEGA:
        return 6
    if "M" in (prefix, suffix) or suffix == "mhz":
        raise InputError(
            f"'{digits}{suffix}' is {digits}e-3 (milli) to SPICE and {digits}e6 (mega) in SI; "
            f"write '{digits}m{unit}' or '{digits}Meg{unit}'"
        )
    if prefix == suffix and suffix in ("F", "A"):  # a unit of another dimension, not a prefix
        return None
    return _PREFIXES.get(prefix.lower())
