"""What a file holds and what it says of itself, before the user's options are applied."""

import re
import unicodedata
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path

from characterize.spice.results import Real
from pyspice_cells.errors import InputError

_VOLTS = {"v": 1.0, "mv": 1e-3, "uv": 1e-6, "nv": 1e-9}
_WORDS = {"nano": "n", "micro": "u", "milli": "m", "volts": "v", "volt": "v", "μ": "u"}


@dataclass(frozen=True)
class Column:
    label: str
    #: None where the file does not say.
    rate: float | None = None
    #: As the file writes it, or empty.
    unit: str = ""


@dataclass(frozen=True)
class Stored:
    columns: tuple[Column, ...]
    #: How many samples of a column are whole.
    length: Callable[[int], int]
    #: Pieces of these columns as they are stored, each of shape (columns, any length).
    read: Callable[[list[int]], Iterable[Real]]
    notes: tuple[str, ...] = ()
    #: How the file shows that its end is missing, if it does.
    truncation: str = ""


def volts_in(unit: str) -> float | None:
    """1e-6 for `uV`, `µV` or `microvolts`. None for anything that is not a voltage."""
    text = unicodedata.normalize("NFKC", unit).strip().lower()
    return _VOLTS.get(re.sub("|".join(_WORDS), lambda word: _WORDS[word[0]], text))


def damaged(path: Path, kind: str, cause: object) -> InputError:
    return InputError(f"{path}: not a readable {kind} file: {cause}")
