"""The units in which a datasheet gives its conditions and limits."""

import re

_PREFIXES = {"T": 12, "G": 9, "M": 6, "MEG": 6, "meg": 6, "k": 3, "K": 3, "c": -2, "m": -3}
_PREFIXES |= {"u": -6, "µ": -6, "μ": -6, "n": -9, "p": -12, "f": -15, "a": -18}
_NAMED = {"%": -2, "ppm": -6, "ppb": -9}
_BASES = r"[FfVvAaSsHhWwJmΩΩ]|[Hh]z|[Oo]hms?|[Vv]-?(?:rms|pp)|[Vv]olts?|[Aa]mps?"
_PREFIXED = re.compile(rf"({'|'.join(_PREFIXES)})({_BASES})?")


def unit_scale(unit: str) -> float:
    """How many SI units one of these is: 1e6 for `V/µs`, and 1 for `dB` or `°C`."""
    above, slash, below = unit.strip().partition("/")
    if slash:
        return unit_scale(above) / unit_scale(below)
    if len(factors := re.split("[⋅·]", above)) > 1:
        return unit_scale(factors[0]) * unit_scale("⋅".join(factors[1:]))
    if above.endswith("²"):
        return unit_scale(above[:-1]) ** 2
    found = None if re.fullmatch(rf"{_BASES}|[CcKk]", above) else _PREFIXED.fullmatch(above)
    return 10.0 ** (_PREFIXES[found[1]] if found else _NAMED.get(above, 0))
