"""The error that bad input raises, and the wording that all such errors share."""

from collections.abc import Iterable
from difflib import get_close_matches

_MOST_NAMES_LISTED = 24


class InputError(ValueError):
    """A file, a value or the set-up is wrong. The message says where, and what is expected.

    >>> from pyspice_cells import load_technology
    >>> load_technology("ptm18")
    Traceback (most recent call last):
    pyspice_cells.errors.InputError: unknown technology 'ptm18'. Did you mean 'ptm180'? ...
    """


def unknown(what: str, name: str, known: Iterable[str]) -> str:
    """Word the refusal of a name, with the nearest known one."""
    names = sorted(known)
    message = f"unknown {what} {name!r}."
    nearest = get_close_matches(name.lower(), names, n=1) or [
        each for each in names if name and each.endswith(name.lower())
    ]
    if nearest:
        message += f" Did you mean {nearest[0]!r}?"
    if 0 < len(names) <= _MOST_NAMES_LISTED:
        message += f" Expected one of: {', '.join(names)}."
    elif not nearest and (distant := get_close_matches(name.lower(), names, cutoff=0.4)):
        message += f" The nearest are: {', '.join(distant)}."
    return message
