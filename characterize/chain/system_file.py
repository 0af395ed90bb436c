"""Reads a system file, shipped or the user's, and changes its values by their paths."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any, Literal

from characterize.chain.blocks.electrode import Electrode, Mains
from characterize.chain.shipped import FOLDER, SYSTEM_NAMES, is_shipped
from characterize.chain.signals import Stimulation
from characterize.chain.stages import TYPES, PythonStage, Stage
from characterize.chain.stages.supply import Supply
from characterize.chain.system import Measure, Plan, Signal, System
from characterize.circuit.reader import find_file
from characterize.inputs.fields import (
    check_format,
    convert,
    dotted,
    field_types,
    from_table,
    leaves,
    lower_keys,
    parse_toml,
    required_keys,
)
from characterize.inputs.places import Where
from characterize.inputs.text import read_text
from characterize.study.design.python_source import Sources, read_sources
from pyspice_cells.errors import InputError, unknown
from pyspice_cells.units import Count, Hertz

FORMAT = 1
#: Tables that a study and the sizer read, as they do a design's.
SECTIONS = ("limits", "study", "sizing")

_PARTS: dict[str, type] = {
    "signal": Signal, "measure": Measure, "electrode": Electrode, "mains": Mains,
    "stimulation": Stimulation, "supply": Supply,
}  # fmt: skip
_TABLES = ("cells", "settings", "quoted", "blocks", *_PARTS, *SECTIONS)
_VARIABLE = re.compile(r"\{\s*([\w.-]+)\s*\}")
_NAME = re.compile(r"[a-z][\w-]*")


@dataclass(frozen=True)
class Header:
    channels: Count
    rate: Hertz | None = None  # of each channel; a multiplexer's clock can set it instead
    format: int = FORMAT
    title: str = ""
    paper: str = ""  # the source of what is quoted
    studies: Literal["", "karimi2017", "muller2015", "uehlin2020", "yin2013", "watkins2006"] = ""


@dataclass(frozen=True)
class Quoted:
    """A figure for a part that has no circuit here. The extraction keeps it, with its note."""

    value: float
    note: str = ""


@dataclass(frozen=True, eq=False)
class SystemFile:
    """Picklable: a worker needs no file. `"{name}"` stands for a setting or a quoted figure."""

    name: str
    where: Where
    folder: Path
    table: Mapping[str, Any]
    #: The Python files that blocks name.
    sources: Mapping[str, Sources]
    #: The values set since, by path.
    changes: Mapping[str, Any] = field(default_factory=dict)

    def with_values(self, values: Mapping[str, Any]) -> "SystemFile":
        return replace(self, changes={**self.changes, **values}) if values else self

    @cached_property
    def header(self) -> Header:
        written = {key: value for key, value in self.table.items() if key not in _TABLES}
        return self._built(Header, written, "", self.where)

    @cached_property
    def quoted(self) -> dict[str, Quoted]:
        where = self.where / "quoted"
        found = {k: from_table(Quoted, v, where / k) for k, v in self.section("quoted").items()}
        return {k: replace(q, value=self.changes.get(k, q.value)) for k, q in found.items()}

    @cached_property
    def system(self) -> System:
        parts: dict[str, Any] = {}
        for key, cls in _PARTS.items():
            written = [each for each in self._tables(key) if self._applies(each, self.where / key)]
            merged = {name: value for each in written for name, value in each.items()}
            parts[key] = self._built(cls, merged, f"{key}.", self.where / key)
        blocks = {
            name: self.blocks[name]
            for name, table in self._block_tables.items()
            if self._applies(table, self.where / "blocks" / name)
        }
        if not blocks:
            raise self.where.error("expected one block or more, each a table as [blocks.amplifier]")
        return System(channels=self.header.channels, rate=self.header.rate, blocks=blocks, **parts)

    @cached_property
    def plan(self) -> Plan:
        return self.system.plan(self.where)

    @cached_property
    def blocks(self) -> dict[str, Stage]:
        """All of them, in use or not."""
        return {name: self._block(name, table) for name, table in self._block_tables.items()}

    @cached_property
    def leaves(self) -> dict[str, tuple[Any, Any]]:
        """Every value under its path, with its annotation. A key that holds a setting is hidden."""
        own = {k: leaf for k, leaf in leaves(self.header).items() if k in ("channels", "rate")}
        written = [("", self.table)]
        for key in _PARTS:
            own |= leaves(getattr(self.system, key), f"{key}.")
            written += [(f"{key}.", each) for each in self._tables(key)]
        for name, block in self.blocks.items():
            own |= leaves(block, f"{name}.")
            written.append((f"{name}.", self._block_tables[name]))
        types: dict[str, Any] = dict.fromkeys(self.quoted, float)
        for prefix, table in written:
            for key, value in table.items():
                if name := _variable(value):
                    types[name] = own.pop(prefix + key, (None, types.get(name)))[1]
        conditions = [c for _, table in written for c in table.get("when", {}).items()]
        for name in {name for name, _ in conditions}:
            types[name] = Literal[tuple(dict.fromkeys(v for k, v in conditions if k == name))]
        for name, value in self._variables.items():
            annotation = types.get(name) or (type(value) if isinstance(value, bool) else float)
            own[name] = convert(annotation, value, self.where / "settings" / name), annotation
        return {path: leaf for path, leaf in own.items() if _is_settable(path, leaf[0])}

    def section(self, key: str) -> dict[str, Any]:
        return lower_keys(self.table.get(key, {}), self.where / key)

    @cached_property
    def _variables(self) -> dict[str, Any]:
        written = dotted(self.section("settings"), self.where / "settings")
        written = {name: self.changes.get(name, value) for name, value in written.items()}
        return written | {name: each.value for name, each in self.quoted.items()}

    @cached_property
    def _block_tables(self) -> dict[str, dict[str, Any]]:
        where = self.where / "blocks"
        if isinstance(self.table.get("blocks"), list):
            raise where.error("expected each block as a table with a name, as [blocks.amplifier]")
        return {name: lower_keys(t, where / name) for name, t in self.section("blocks").items()}

    def _tables(self, key: str) -> Iterator[dict[str, Any]]:
        written = self.table.get(key, {})
        return (
            lower_keys(t, self.where / key)
            for t in (written if isinstance(written, list) else [written])
        )

    def _applies(self, table: Mapping[str, Any], where: Where) -> bool:
        wanted = lower_keys(table.get("when", {}), where / "when").items()
        return all(
            str(self._value(name, where / "when")).lower() == str(value).lower()
            for name, value in wanted
        )

    def _block(self, name: str, table: Mapping[str, Any]) -> Stage:
        where = self.where / "blocks" / name
        check_name(name, where)
        kind = str(table.get("type", "python" if "python" in table else name)).lower()
        if kind not in TYPES:
            raise (where / "type").error(unknown("type of block", kind, TYPES))
        written = {key: value for key, value in table.items() if key != "type"}
        if kind == "python":
            if name not in self.sources:
                raise where.error("the key 'python' is missing")
            keys = self._resolved(written, f"{name}.", where)
            return PythonStage.from_keys(keys, self.sources[name], where)
        cls: Any = TYPES[kind]
        if "cell" in field_types(cls) and (
            name in self.section("cells") or "cell" in required_keys(cls)
        ):
            written.setdefault("cell", name)
        block = self._built(cls, written, f"{name}.", where)
        return replace(block, **{key: cell_name(getattr(block, key)) for key in block.cells})

    def _built(self, cls: Any, table: Mapping[str, Any], prefix: str, where: Where) -> Any:
        return from_table(cls, self._resolved(table, prefix, where), where)

    def _resolved(self, table: Mapping[str, Any], prefix: str, where: Where) -> dict[str, Any]:
        def filled(value: Any, place: Where) -> Any:
            if isinstance(value, Mapping):
                return {key: filled(each, place / key) for key, each in value.items()}
            if isinstance(value, list):
                return [filled(each, place) for each in value]
            return self._value(name, place) if (name := _variable(value)) else value

        changed = {
            path.removeprefix(prefix): value
            for path, value in self.changes.items()
            if path.startswith(prefix) and path not in self._variables
            if "." not in path.removeprefix(prefix)
        }
        return (
            filled({key: value for key, value in table.items() if key != "when"}, where) | changed
        )

    def _value(self, name: str, where: Where) -> Any:
        if name not in self._variables:
            raise where.error(unknown("setting", name, self._variables))
        return self._variables[name]


def read_system(system: str | PathLike[str]) -> SystemFile:
    path = Path(system)
    if is_shipped(system):
        name = str(system).lower()
        return parse_system(Where(name, read_text(FOLDER / f"{name}.toml")), name, FOLDER)
    if not (path.suffix or path.is_file()):
        raise InputError(
            f"{unknown('system', str(system), SYSTEM_NAMES)} A file of yours ends in .toml."
        )
    return parse_system(Where(str(path), read_text(path)), path.stem, path.resolve().parent)


def parse_system(where: Where, name: str, folder: Path) -> SystemFile:
    """The system in `where.text`. This runs the Python files that it names."""
    table = lower_keys(parse_toml(where), where)
    check_format(table, FORMAT, where)
    if "blocks" not in table and table.keys() & {"cell", "circuit"}:
        raise where.error("this is a design, which `run` takes; a system names it under [cells]")
    known = (*field_types(Header), *_TABLES)
    for key in table:
        if key not in known:
            raise (where / key).error(unknown("key", key, known))
    file, sources = SystemFile(name, where, folder, table, {}), {}
    for block, keys in file._block_tables.items():
        if "python" in keys:
            place = where / "blocks" / block / "python"
            if not (path := find_file(convert(str, keys["python"], place), folder)):
                raise place.error(f"no file {keys['python']!r} in {folder}")
            sources[block] = read_sources(path)
    return replace(file, sources=sources)


def cell_name(typed: str) -> str:
    return typed.lower().replace("_", "-")


def check_name(name: str, where: Where) -> None:
    """A cell's or a block's, which starts the paths of its values."""
    if not _NAME.fullmatch(name) or name in (*_PARTS, "corner", "temperature", "channels", "rate"):
        raise where.error(
            f"expected a name of letters, digits and dashes, other than {', '.join(_PARTS)}, "
            "corner, temperature, channels and rate"
        )


def _variable(value: Any) -> str:
    found = _VARIABLE.fullmatch(value) if isinstance(value, str) else None
    return found[1].lower() if found else ""


def _is_settable(path: str, value: Any) -> bool:
    return not isinstance(value, Mapping) and not path.endswith(".title")
