"""The files and sections that a technology file names, which differ between a PDK's versions.

`a | b` is the first of the two that there is, and with `?` at its end there may be none.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from characterize.circuit.block import Block
from characterize.circuit.reader import Reader, find_file
from characterize.inputs.fields import convert
from characterize.inputs.places import Where
from pyspice_cells.element import checked_name
from pyspice_cells.errors import unknown

#: A file, and one of its sections or none.
Part = tuple[Path, str]


def files_of(value: Any, where: Where, folder: Path) -> list[Path]:
    def missing(name: str) -> str:
        return f"no file {name!r} in {folder.resolve()}"

    return [path for path, _ in _found(value, where, lambda n: _whole(n, folder), missing)]


def corner_parts(
    library: Any, corners: Mapping[str, Any], reader: Reader, where: Where, folder: Path
) -> dict[str, list[Part]]:
    """For each corner, what to read."""
    files = {path: reader.sections(path) for path in files_of(library, where / "library", folder)}
    sections = list(dict.fromkeys(name for names in files.values() for name in names))
    if sections and not corners:
        listed = ", ".join(sections[:12])
        raise where.error(f'expected [corners], such as tt = "SECTION". The sections are {listed}')

    def parts_of(name: str) -> list[Part]:
        held = [(path, name.lower()) for path, names in files.items() if name.lower() in names]
        return held or _whole(name, folder)

    parts = {}
    for corner, value in (corners or {"tt": []}).items():
        place = where / "corners" / corner
        with place.blamed():
            checked_name(corner)
        own = _found(value, place, parts_of, lambda n: unknown("section or file", n, sections))
        parts[corner] = [*((path, "") for path, names in files.items() if not names), *own]
        if not parts[corner]:
            raise where.error("expected `library`, the file that holds the models")
    return parts


def with_synonyms(block: Block, synonyms: Iterable[Sequence[str]]) -> Block:
    """Let each device answer to its other names too."""
    for names in synonyms:
        for known in [name for name in names if name in block.subcircuits][:1]:
            block.subcircuits = dict.fromkeys(names, block.subcircuits[known]) | block.subcircuits
        for known in [name for name in names if name in block.models][:1]:
            for name in set(names) - block.models.keys():
                block.models[name] = [
                    card._replace(text=card.text.replace(f" {known}", f" {name}", 1))
                    for card in block.models[known]
                ]
    return block


def _whole(name: str, folder: Path) -> list[Part]:
    return [(path, "")] if (path := find_file(name, folder)) else []


def _found(
    value: Any, where: Where, find: Callable[[str], list[Part]], missing: Callable[[str], str]
) -> list[Part]:
    parts = []
    for written in convert(tuple[str, ...], [value] if isinstance(value, str) else value, where):
        names = [name.strip() for name in written.removesuffix("?").split("|")]
        found = next(filter(None, map(find, names)), [])
        if not found and not written.endswith("?"):
            raise where.error(missing(names[-1]))
        parts += found
    return parts
