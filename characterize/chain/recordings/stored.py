"""What a file holds and what it says of itself, before the user's options are applied."""

import importlib
import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from characterize.chain.recordings.recording import block_length
from characterize.chain.streams import Codes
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
    #: Why it can hold no signal, if the file's header shows that.
    blank: str = ""


@dataclass(frozen=True)
class Stored:
    """Its functions hold no open file, so that a recording can travel to a worker."""

    columns: tuple[Column, ...]
    #: How many samples of a column are whole.
    length: Callable[[int], int]
    #: Pieces of these columns as they are stored, each of shape (columns, any length).
    read: Callable[[list[int]], Iterable[Real]]
    notes: tuple[str, ...] = ()
    #: How the file shows that its end is missing, if it does.
    truncation: str = ""
    #: The error for a missing value, from its column and its sample, where a line can be named.
    gap: Callable[[int, int], InputError] | None = None
    #: The columns and the times of the spikes that the file lists.
    spikes: tuple[Codes, Real] | None = None


def volts_in(unit: str) -> float | None:
    """1e-6 for `uV`, `µV` or `microvolts`. None for anything that is not a voltage."""
    text = unicodedata.normalize("NFKC", unit).strip().lower()
    return _VOLTS.get(re.sub("|".join(_WORDS), lambda word: _WORDS[word[0]], text))


def damaged(path: Path, kind: str, cause: object) -> InputError:
    return InputError(f"{path}: not a readable {kind} file: {cause}")


@contextmanager
def reading(path: Path, kind: str) -> Iterator[None]:
    """Other people's readers raise whatever a damaged file leads them to."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        raise damaged(path, kind, str(error).strip() or type(error).__name__) from None


def from_extra(module: str, path: Path) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError:
        raise InputError(
            f"{path}: this format needs {module.partition('.')[0]}; install it with "
            "pip install 'neurospice[recordings]'"
        ) from None


def one_series(path: Path, names: list[str], wanted: str | None, usual: list[str]) -> str:
    """Of a file's several signals: the one that was asked for, or the only usual one."""
    if wanted:
        found = [name for name in names if name.lower() == wanted.lower()]
        found = found or [n for n in names if re.split("[./]", n)[-1].lower() == wanted.lower()]
    else:
        found = names if len(names) == 1 else usual
    if len(found) == 1:
        return found[0]
    if not names:
        raise InputError(f"{path}: the file holds no signal")
    asked = f"no single signal is named {wanted!r}" if wanted else "it holds several signals"
    raise InputError(f"{path}: {asked}; choose one with --series: {', '.join(names[:20])}")


def others_left_out(chosen: str, names: list[str]) -> tuple[str, ...]:
    others = ", ".join([name for name in names if name != chosen][:8])
    return (f"{chosen} is read, and --series chooses another: {others}",) if others else ()


def spans(samples: int, channels: int) -> Iterator[slice]:
    step = block_length(channels)
    return (slice(first, min(first + step, samples)) for first in range(0, samples, step))


def rate_of(times: Iterable[Real], what: str) -> float:
    """From pieces of a time axis in seconds, whose steps must be even but for rounding."""
    first, count, last, steps = np.nan, 0, np.zeros(0), [np.inf, -np.inf]
    for piece in times:
        first = piece[0] if not count else first
        if len(apart := np.diff(np.concatenate([last, piece]))):
            steps = [min(steps[0], apart.min()), max(steps[1], apart.max())]
        count, last = count + len(piece), piece[-1:]
    mean = float(last[0] - first) / (count - 1) if count > 1 else np.nan
    if not 0 < 0.5 * mean <= steps[0] <= steps[1] <= 1.5 * mean:
        raise InputError(
            f"{what} steps by {steps[0]:g} to {steps[1]:g}; expected evenly spaced samples, "
            "so export one continuous stretch"
        )
    return float(f"{1 / mean:.9g}")
