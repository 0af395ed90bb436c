"""Reads design files, shipped and the user's alike."""

import json
from dataclasses import dataclass, replace
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

from characterize.inputs.fields import check_format, dotted, from_table, lower_keys, parse_toml
from characterize.inputs.places import Where
from characterize.inputs.text import read_text
from characterize.study.design.limits import dotted_limits
from characterize.study.design.model import Conditions, Design
from characterize.study.design.published import read_published
from characterize.testbenches.interface import find_testbench
from pyspice_cells.cards import Overlay
from pyspice_cells.cell import Builder
from pyspice_cells.errors import InputError, unknown
from pyspice_cells.ptm import load_overlay, load_technology, overlay_names, technology_names
from pyspice_cells.registry import find_builder
from pyspice_cells.technology import Technology

FORMAT = 1
SHIPPED = Path(__file__).parents[2] / "designs"

#: A shipped name such as "karimi2017/amplifier2", the path of a TOML file, or a loaded design.
DesignLike = str | PathLike[str] | Design

#: The keys that may hold a path, which starts from the design file's folder.
PATH_KEYS = (("technology",), ("overlay",), ("circuit", "netlist"), ("circuit", "python"))

_TABLES = ("circuit", "conditions", "parameters", "bench", "published", "testbenches")
#: Tables that other modules read, from `Design.sections`.
_SECTIONS = ("limits", "study", "sizing", "fit", "exhibits")


@dataclass(frozen=True)
class _Header:
    technology: str = ""
    cell: str = ""
    format: int = FORMAT
    title: str = ""
    overlay: str = ""
    flavour: str = ""


def design_names() -> list[str]:
    return sorted(f"{path.parent.name}/{path.stem}" for path in SHIPPED.glob("*/*.toml"))


def design_path(design: str | PathLike[str]) -> Path:
    path = Path(design)
    if path.as_posix().lower() in design_names() and not path.is_file():
        return SHIPPED / f"{path.as_posix().lower()}.toml"
    if path.suffix or path.exists():
        return path
    raise InputError(
        f"{unknown('design', str(design), design_names())} "
        "`characterize list` names the shipped designs; a file of yours ends in .toml."
    )


def load_design(design: DesignLike) -> Design:
    """Read and check a design file, a shipped design or a SPICE deck. Nothing is simulated.

    >>> load_design("karimi2017/amplifier2").values()["m1.w"]  # in metres
    0.000152
    """
    if isinstance(design, Design):
        return design
    path = design_path(design)
    if path.suffix.lower() in (".yaml", ".yml"):
        raise InputError(f"{path}: a CACE datasheet is for `characterize run` and `run_datasheet`")
    if is_deck(path):
        return load_deck(path)
    shipped = path.parent.parent == SHIPPED
    name = f"{path.parent.name}/{path.stem}" if shipped else path.stem
    where = Where(name if shipped else str(path), read_text(path))
    return parse_design(where, name, path.resolve().parent)


def is_deck(design: DesignLike) -> bool:
    return not isinstance(design, Design) and design_path(design).suffix.lower() != ".toml"


def load_deck(path: Path, technology: str = "") -> Design:
    """A bare deck is the smallest design: one whose file would name nothing else."""
    if not path.is_file():
        read_text(path)  # says why
    quoted = partial(json.dumps, ensure_ascii=False)
    named = Path(technology).resolve().as_posix() if Path(technology).is_file() else technology
    lines = [f"format = {FORMAT}", f"title = {quoted(path.name)}"]
    lines += [f"technology = {quoted(named)}"] * bool(technology)
    lines += ["", "[[testbenches]]", f"deck = {quoted(path.name)}", ""]
    return parse_design(Where(str(path), "\n".join(lines)), path.stem, path.parent)


def parse_design(where: Where, name: str, folder: Path) -> Design:
    """The design in `where.text`."""
    table = lower_keys(parse_toml(where), where)
    check_format(table, FORMAT, where)
    known = (*_Header.__dataclass_fields__, *_TABLES, *_SECTIONS)
    for key in table:
        if key not in known:
            raise (where / key).error(unknown("key", key, known))
    scalars = {key: table[key] for key in _Header.__dataclass_fields__ if key in table}
    header = from_table(_Header, scalars, where)
    named = _technology(header, where, folder) if header.technology else None
    if "testbenches" in table:
        design = _with_testbenches(header, table, named, where, folder)
    else:
        design = _on_our_testbench(header, table, named, where, folder)
    sections = {**design.sections, **{key: table[key] for key in _SECTIONS if key in table}}
    if "limits" in design.sections:
        limits = dotted_limits(table.get("limits", {}), where / "limits")
        sections["limits"] = design.sections["limits"] | limits
    published = read_published(table.get("published", {}), where / "published")
    return _checked(
        replace(
            design, name=name, title=header.title or name, published=published, sections=sections,
            where=where, folder=folder,
        )
    )  # fmt: skip


def _with_testbenches(
    header: _Header,
    table: dict[str, Any],
    technology: Technology | None,
    where: Where,
    folder: Path,
) -> Design:
    from characterize.study.design.testbench_tables import read_entries, with_testbenches

    entries = read_entries(table["testbenches"], where / "testbenches")
    later = lower_keys(table.get("parameters", {}), where / "parameters")
    circuit = None
    if header.cell or "circuit" in table:
        names = [each.name for each in entries]
        own = {key: later.pop(key) for key in list(later) if key.partition(".")[0] not in names}
        circuit = _on_our_testbench(header, table | {"parameters": own}, technology, where, folder)
    stated = lower_keys(table.get("conditions", {}), where / "conditions")
    design = with_testbenches(circuit, entries, technology, stated, where, folder)
    place = where / "parameters"
    return design.with_values({
        path: design.parse_value(path, value, place) for path, value in dotted(later, place).items()
    })  # fmt: skip


def _on_our_testbench(
    header: _Header, table: dict[str, Any], named: Technology | None, where: Where, folder: Path
) -> Design:
    given = lower_keys(table.get("conditions", {}), where / "conditions")
    builder, technology = _circuit(header, table, named, where, folder)
    usual = {"supply": technology.supply} if technology.supply else {}
    conditions = usual | {"corner": technology.corner} | given
    return Design(
        "",
        header.title,
        builder,
        technology,
        from_table(Conditions, conditions, where / "conditions"),
        from_table(find_testbench(builder.kind).settings, table.get("bench", {}), where / "bench"),
    )


def _circuit(
    header: _Header,
    table: dict[str, Any],
    technology: Technology | None,
    where: Where,
    folder: Path,
) -> tuple[Builder, Technology]:
    if bool(header.cell) == ("circuit" in table):
        raise (where / "cell").error(
            "expected either `cell`, which names a shipped builder, or a [circuit] table; "
            "[[testbenches]] with a deck need neither"
        )
    parameters = table.get("parameters", {})
    if header.cell:
        with (where / "cell").blamed():
            found = find_builder(header.cell)
        builder = from_table(found, parameters, where / "parameters")
    else:
        from characterize.study.design.own_circuit import own_circuit

        builder, technology = own_circuit(table, technology, where, folder)
        if technology and not header.technology:
            technology = _adjusted(technology, header, where, folder)
    if not technology:
        raise where.error("the key 'technology' is missing")
    return builder, technology


def _technology(header: _Header, where: Where, folder: Path) -> Technology:
    if header.technology.lower() in technology_names():
        return _adjusted(load_technology(header.technology.lower()), header, where, folder)
    from characterize.process.technology_file import find_technology

    with (where / "technology").blamed():
        technology = find_technology(header.technology, folder)
    return _adjusted(technology, header, where, folder)


def _adjusted(technology: Technology, header: _Header, where: Where, folder: Path) -> Technology:
    if header.overlay:
        with (where / "overlay").blamed():
            technology = technology.with_overlay(_overlay(header.overlay, folder))
    with (where / "flavour").blamed():
        return technology.with_flavour(header.flavour.lower()) if header.flavour else technology


def _overlay(name: str, folder: Path) -> Overlay:
    if name.lower() in overlay_names():
        return load_overlay(name.lower())
    from characterize.process.overlay_file import find_overlay

    return find_overlay(name, folder)


def _checked(design: Design) -> Design:
    where = design.where
    design = design.with_values({"corner": design.conditions.corner.lower()})
    with (where / "conditions" / "corner").blamed():
        design.technology.at(design.conditions.corner)
    with (where / "parameters").blamed():
        if design.builder.kind != "deck":  # which reading it has built
            design.build()
    with (where / "published" / "figures").blamed():
        design.testbench.check_metrics(design.published.figures)
    return design
