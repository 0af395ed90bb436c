"""A bare deck with the changes that every command accepts: `--set`, `--tech`, `--corner`, ..."""

from collections.abc import Mapping
from dataclasses import replace
from os import PathLike, fspath
from pathlib import Path
from typing import Any

from characterize.circuit.statements import plain
from characterize.circuit.variables import DesignVariables
from characterize.inputs.fields import convert
from characterize.inputs.places import Where
from characterize.process.imported_deck import ImportedDeck, parse_deck
from pyspice_cells.errors import InputError, unknown
from pyspice_cells.units import ZERO_CELSIUS, Celsius


def deck_variant(
    path: str | PathLike[str], set: Mapping[str, Any] | None = None,
    tech: str | PathLike[str] | None = None, corner: str | None = None,
    temp: float | str | None = None, layout: str | PathLike[str] | None = None,
) -> ImportedDeck:  # fmt: skip
    """The corner is the technology's if one is named, and else that of the deck's own library."""
    technology = None
    if tech is not None:
        from characterize.process.technology_file import find_technology

        with Where("--tech").blamed():
            technology = find_technology(fspath(tech))
    parsed = parse_deck(
        Path(path),
        technology,
        every_corner=corner is not None,
        layout=None if layout is None else Path(layout),
    )
    chosen = plain(corner or "")
    with Where("--corner").blamed():
        if technology and chosen:
            technology = technology.at(chosen)
        elif chosen and len(parsed.library.packed) == 1:
            raise InputError(f"{path} includes no library that has corners; name one with --tech")
        elif chosen and chosen not in parsed.library.packed:
            raise InputError(unknown("corner", chosen, parsed.library.packed))
    built = parsed.built(technology, chosen)
    if set:
        built = parsed.built(technology, chosen, _values(set, built.flattener.variables))
    if temp is None:
        return built
    celsius = convert(Celsius, temp, Where("--temp"))
    if celsius <= -ZERO_CELSIUS:
        raise InputError(f"--temp: expected °C above absolute zero, got {celsius:g}")
    return replace(built, deck=replace(built.deck, temperature=celsius))


def _values(typed: Mapping[str, Any], variables: DesignVariables) -> dict[str, float]:
    values, where = {}, Where("--set")
    for written, value in typed.items():
        if (path := plain(written)) not in variables.written:
            raise where.error(unknown("parameter", path, variables.written))
        values[path] = convert(variables.annotations.get(path, float), value, where / path)
    return values
