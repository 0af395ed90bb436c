"""The changes that every command accepts: `--set`, `--tech`, `--corner` and `--temp`."""

from collections.abc import Mapping
from os import PathLike, fspath
from pathlib import Path
from typing import Any

from characterize.inputs.places import Where
from characterize.study.design.file import DesignLike, is_deck, load_deck, load_design, parse_design
from characterize.study.design.model import Design
from characterize.study.results.manifest import flat
from characterize.study.staged import Staged


def variant(
    design: DesignLike,
    set: Mapping[str, Any] | None = None,
    tech: str | PathLike[str] | None = None,
    corner: str | None = None,
    temp: float | str | None = None,
    layout: str | PathLike[str] | None = None,
) -> Design:
    """Load a design and change it. `tech` comes first, so the rest applies to the new sizes."""
    if tech is not None and not isinstance(design, Design) and is_deck(design):
        design, tech = load_deck(Path(design), fspath(tech)), None
    loaded = load_design(design)
    if tech is not None and (loaded.own or loaded.others):
        loaded = _on_technology(loaded, fspath(tech))
    elif tech is not None:
        from characterize.process.technology_file import find_technology
        from characterize.sizing.retarget import retarget

        with Where("--tech").blamed():
            loaded = retarget(loaded, find_technology(fspath(tech)))
    if layout is not None:
        from characterize.study.design.layout import laid_out

        with Where("--layout").blamed():
            loaded = laid_out(loaded, Path(layout))
    loaded = loaded.set(set or {}, Where("--set"))
    if corner is not None:
        loaded = loaded.set({"corner": corner}, Where("--corner"))
    if temp is not None:
        loaded = loaded.set({"temperature": temp}, Where("--temp"))
    return loaded


def _on_technology(design: Design, technology: str) -> Design:
    """Its decks' sizes stay as they are written."""
    import tomlkit

    document = tomlkit.parse(design.where.text)
    for key in [key for key in document if key.lower() in ("technology", "overlay")]:
        del document[key]
    document["technology"] = (
        str(Path(technology).resolve()) if Path(technology).is_file() else technology
    )
    moved = parse_design(
        Where(design.where.origin, tomlkit.dumps(document)), design.name, design.folder
    )
    return moved.set({path: design.values()[path] for path in design.written})


def pinned_paths(set: Mapping[str, Any] | None, corner: object, temp: object) -> list[str]:
    given = {"corner": corner, "temperature": temp}
    paths = [*(set or {}), *(path for path, value in given.items() if value is not None)]
    return list(dict.fromkeys(path.lower() for path in paths))


def changed_paths(design: DesignLike) -> list[str]:
    """Where a loaded design has come to differ from its file."""
    if not isinstance(design, Design) or not design.where.text:
        return []
    if isinstance(design, Staged):
        return list(design.written)
    written = parse_design(design.where, design.name, design.folder).values()
    return [path for path, value in design.values().items() if value != written.get(path)]


def command_arguments(design: Design, paths: list[str], tech: object = None) -> list[str]:
    """The words after `characterize run` that give this design, with no study."""
    origin, values = design.where.origin, design.values()
    words = [f"./{origin}" if origin.startswith("-") else origin]
    words += design.arguments if isinstance(design, Staged) else ()
    words += ["--nominal"] * ("study" in design.sections)
    words += ["--tech", str(tech)] * (tech is not None)
    return words + [word for p in paths for word in ("--set", f"{p}={flat(values[p])}")]
