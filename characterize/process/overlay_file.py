"""Finds an overlay: a shipped one by its name, or a file such as `characterize fit` writes."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

from characterize.circuit.models import accepted_parameters
from characterize.circuit.reader import find_file
from characterize.inputs.fields import check_format, convert, from_table, lower_keys, parse_toml
from characterize.inputs.places import Where
from characterize.inputs.text import read_text
from pyspice_cells.cards import Change, Overlay, Paired
from pyspice_cells.errors import InputError, unknown
from pyspice_cells.ptm import load_overlay, overlay_names

FORMAT = 1

_MODELS = ("mos1", "mos2", "mos3", "bsim3", "bsim3v32", "bsim4", "bsim4v5")


@dataclass(frozen=True)
class _Change:
    reason: str = ""
    role: Literal["", "saturated", "switch", "free"] = ""
    set: Mapping[str, Any] = field(default_factory=dict)
    shift: Mapping[str, Any] = field(default_factory=dict)
    scale: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class _File:
    technology: str
    changes: tuple[_Change, ...]
    description: str = ""
    format: int = FORMAT
    #: A fit's record of itself.
    fit: Any = None


def find_overlay(name_or_path: str, folder: Path) -> Overlay:
    if name_or_path.lower() in overlay_names():
        return load_overlay(name_or_path.lower())
    path = find_file(name_or_path, folder)
    if not path:
        if Path(name_or_path).suffix:
            raise InputError(f"no file {name_or_path!r}; a relative path starts from {folder}")
        raise InputError(f"{unknown('overlay', name_or_path, overlay_names())} Or name a file.")
    where = Where(str(path), read_text(path))
    table = lower_keys(parse_toml(where), where)
    check_format(table, FORMAT, where)
    file, place = from_table(_File, table, where), where / "changes"
    changes = tuple(
        Change(
            each.reason,
            role=each.role,
            set=_numbers(each.set, place / "set"),
            shift=_numbers(each.shift, place / "shift"),
            scale=_numbers(each.scale, place / "scale"),
        )
        for each in file.changes
    )
    return Overlay(path.stem, file.technology, file.description, changes)


def _numbers(table: Mapping[str, Any], where: Where) -> dict[str, Paired]:
    """Names and numbers alone, as they go into a card."""
    known = frozenset().union(*map(accepted_parameters, _MODELS))
    for key in table:
        if key not in known:
            raise (where / key).error(unknown("model parameter", key, known))
    return {
        key: convert(tuple[float, float] if isinstance(value, list) else float, value, where / key)
        for key, value in table.items()
    }
