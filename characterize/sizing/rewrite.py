"""Writes a design back as text: its own file, with new values and its comments kept."""

import os
from collections.abc import Mapping, MutableMapping, Sequence
from pathlib import Path
from typing import Any

import tomlkit

from characterize.inputs.fields import unit_of
from characterize.study.design.file import PATH_KEYS, parse_design
from characterize.study.design.model import Conditions, Design
from pyspice_cells.element import bare_float

_SUFFIXES = {"e-15": "f", "e-12": "p", "e-9": "n", "e-6": "u", "e3": "k", "e6": "Meg", "e9": "G"}
#: These describe the sizes and the models that the file had.
_STALE = ("published", "fit")
#: Keys that may hold the path of a file, relative to the design's folder.
_FILES = (*PATH_KEYS, ("study", "points"))
_STAMP = "# Sized by `characterize size`"

Table = MutableMapping[str, Any]


def design_text(
    design: Design, folder: Path, verdict: str, technology: str | None, sizing: Mapping[str, Any]
) -> str:
    """The design as a file in `folder`.

    `technology` replaces the one that its own file names, and `sizing` goes into `[sizing]`.
    """
    lines = design.where.text.replace("\r\n", "\n").splitlines(keepends=True)
    document = tomlkit.parse("".join(line for line in lines if not line.startswith(_STAMP)))
    for key in (*_STALE, *["overlay"] * bool(technology)):
        document.pop(_spelt(document, key), None)
    for keys in _FILES:
        if (table := _find(document, keys[:-1])) and _spelt(table, keys[-1]) in table:
            key = _spelt(table, keys[-1])
            table[key] = _rebased(table[key], design.folder, folder)
    for entry in document.get(_spelt(document, "testbenches"), ()):
        for key in {_spelt(entry, "deck"), _spelt(entry, "python")} & entry.keys():
            entry[key] = _rebased(entry[key], design.folder, folder)
    if technology:
        document[_spelt(document, "technology")] = _rebased(technology, Path(), folder)
        if _spelt(document, "flavour") in document:
            document[_spelt(document, "flavour")] = design.technology.default_flavour
    written = parse_design(design.where, design.name, design.folder).values()
    for path, value in design.values().items():
        is_default_of_old_technology = technology and path in ("supply", "corner") and value
        if value != written.get(path) or is_default_of_old_technology:
            _put(document, _keys(path), _typed(value, design.annotation(path)))
    _put_options(document, sizing)
    return f"{_STAMP}: {verdict}.\n{tomlkit.dumps(document).strip()}\n"


def _put_options(document: Table, options: Mapping[str, Any]) -> None:
    """So that the file says what it was sized for."""
    if options.keys() & {"minimize", "maximize"}:
        for key in ("minimize", "maximize"):
            _find(document, ["sizing"]).pop(_spelt(_find(document, ["sizing"]), key), None)
    for key, value in options.items():
        if key != "limits":
            _put(document, ["sizing", key], _plain(value))
    for metric, limit in options.get("limits", {}).items():
        nominal = _find(document, ["sizing", "nominal"])
        nominal.pop(_spelt(nominal, metric.lower()), None)
        _put(document, ["sizing", "limits", metric.lower()], _plain(limit))


def _plain(value: Any) -> Any:
    """As TOML can hold it, on one line."""
    if isinstance(value, Mapping):
        table = tomlkit.inline_table()
        table.update({key: _plain(each) for key, each in value.items() if each is not None})
        return table
    if hasattr(value, "tolist"):
        return value.tolist()
    return [_plain(each) for each in value] if isinstance(value, list | tuple) else value


def _keys(path: str) -> list[str]:
    if path in Conditions.__dataclass_fields__:
        return ["conditions", path]
    return path.split(".") if path.startswith("bench.") else ["parameters", *path.split(".")]


def _typed(value: Any, annotation: Any) -> Any:
    """A number as a designer types it: "152u"."""
    unit = unit_of(annotation)
    if not (isinstance(value, float) and unit and unit.symbol):
        return value
    digits, _, exponent = bare_float(value).partition("e")
    if unit.symbol == "m":
        return f"{value * 1e6:.12g}u"
    suffix = _SUFFIXES.get(f"e{exponent}")
    return digits + suffix if suffix else value


def _rebased(name: Any, old: Path, new: Path) -> Any:
    """A relative file name as seen from another folder. Any other value stays."""
    if not isinstance(name, str) or Path(name).is_absolute() or not (old / name).is_file():
        return name
    try:
        return Path(os.path.relpath((old / name).resolve(), new.resolve())).as_posix()
    except ValueError:  # on another drive
        return (old / name).resolve().as_posix()


def _spelt(table: Table, key: str) -> str:
    """The key in the letter case that the file has."""
    return next((each for each in table if each.lower() == key), key)


def _find(table: Table, keys: Sequence[str]) -> Any:
    for key in keys:
        table = table.get(_spelt(table, key), {})
    return table


def _put(table: Table, keys: Sequence[str], value: Any, depth: int = 0) -> None:
    quoted = _spelt(table, ".".join(keys))
    if len(keys) == 1 or quoted in table:
        table[quoted] = value
        return
    key = _spelt(table, keys[0])
    if key not in table:
        table[key] = tomlkit.inline_table() if depth else tomlkit.table()
    _put(table[key], keys[1:], value, depth + 1)
