"""Reads a netlist with all that it includes. The files are only ever parsed, never run."""

import hashlib
import os
import re
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

from characterize.circuit.block import Block
from characterize.circuit.dialects import ltspice, translated
from characterize.circuit.extracted.layout import with_layout
from characterize.circuit.sorting import DEEPEST, Sorter
from characterize.circuit.statements import Statement
from characterize.inputs.text import MEGABYTE, read_text
from pyspice_cells.errors import unknown

MOST_INCLUDES = 5000
LARGEST_FILE = 256 * MEGABYTE
MOST_TEXT = 512 * MEGABYTE  # of a netlist with its includes

_ARGUMENT = re.compile(r""""([^"]*)"|'([^']*)'|(\S+)""")
_OFF_TYPICAL = re.compile(r"(?<![a-z])([sfhl]{2}|[bw]cs|slow|fast)(?![a-z])")
_NAMES_A_FILE = re.compile(r"[./\\]")


@dataclass
class Reader:
    """Reads each file once, however many corners include it."""

    #: File names that are left out, as the technology stands in for them.
    skipped: Collection[str] = ()
    #: Whether the deck's own analyses will be run, so that they need no note.
    runs_commands: bool = False
    #: An extracted netlist, which takes the place of a subcircuit of each netlist that is read.
    layout: Path | None = None
    #: What was ignored, a line each.
    notes: list[str] = field(default_factory=list)
    #: The `.lib` sections that are called for from outside any section, each with its file.
    called: list[tuple[Path, str]] = field(default_factory=list)
    _files: dict[Path, list[Statement]] = field(default_factory=dict)
    _hash: Any = field(default_factory=hashlib.sha256)
    _instead: Mapping[str, str] = field(default_factory=dict)
    #: A PDK's thousands of includes name a few hundred files.
    _resolved: Callable[[Path], Path] = field(default_factory=lambda: cache(Path.resolve))
    _includes: int = 0
    _size: int = 0

    def digest(self, settings: str = "") -> str:
        """Of the text of every file read so far, and of the settings under which it was."""
        return hashlib.sha256(self._hash.digest() + settings.encode()).hexdigest()

    def netlist(self, path: Path, instead: Mapping[str, str] | None = None) -> Block:
        """A deck's top level, with other `.lib` sections `instead` of those that it names."""
        self._includes = self._size = 0
        self._instead = instead or {}
        if self._resolved(path) not in self._files:
            found = translated(self._text(path), str(path), has_title=True)
            self._files[self._resolved(path)] = _until_end(found, self.notes)
        top = self._sorted(self._expanded(path, "", ()), str(path))
        return with_layout(top, self.library([(self.layout, "")])) if self.layout else top

    def library(self, parts: Iterable[tuple[Path, str]]) -> Block:
        """Files, each whole or one `.lib` section of it, as if a deck included them in turn."""
        self._includes = self._size = 0
        parts = list(parts)
        found = (each for path, section in parts for each in self._expanded(path, section, ()))
        return self._sorted(found, os.path.normpath(parts[0][0]))

    def sections(self, path: Path) -> list[str]:
        return [name for each in self._statements(path) if (name := _section_name(each))]

    def _statements(self, path: Path) -> list[Statement]:
        key = self._resolved(path)
        if key not in self._files:
            self._files[key] = list(translated(self._text(path), os.path.normpath(path)))
        return self._files[key]

    def _text(self, path: Path) -> str:
        text = read_text(path, LARGEST_FILE)
        self._hash.update(hashlib.sha256(text.encode()).digest())
        return text

    def _expanded(
        self, path: Path, section: str, within: tuple[tuple[Path, str], ...]
    ) -> Iterator[Statement]:
        within = (*within, (self._resolved(path), section))
        current = ""
        for each in self._statements(path):
            keyword = each.keyword.lower() if each.text[0] == "." else ""
            if keyword == ".endl":
                current = ""
            elif keyword == ".lib" and (name := _section_name(each)):
                current = name
            elif current != section:
                continue
            elif keyword in (".lib", ".inc", ".incl", ".include"):
                yield from self._included(each, path.parent, within)
            else:
                self._size += len(each.text) + 100  # a short statement costs more than its text
                if self._size > MOST_TEXT:
                    raise each.error(
                        f"over {MOST_TEXT // MEGABYTE} MB of netlist with its includes"
                    )
                yield each

    def _included(
        self, statement: Statement, folder: Path, within: tuple[tuple[Path, str], ...]
    ) -> Iterator[Statement]:
        keyword, *arguments = _arguments(statement)
        if not arguments:
            raise statement.error(f"expected a file name after {keyword}")
        name, section, is_lib = " ".join(arguments), "", keyword.lower() == ".lib"
        if is_lib and len(arguments) == 1 and not find_file(name, folder):
            arguments = name.rsplit(maxsplit=1)  # "file section", in one pair of quotes
        if is_lib and arguments[1:] and not _NAMES_A_FILE.search(arguments[-1]):
            name, section = " ".join(arguments[:-1]), arguments[-1].lower()
        base = re.split(r"[/\\]", name)[-1].lower()
        path = find_file(name, folder)
        if base in self.skipped and _OFF_TYPICAL.search(section):
            self._note(
                f"{statement.place}: {section} is ignored, as the technology's corner decides"
            )
        if base in self.skipped or (not path and ltspice.OWN_LIBRARY.fullmatch(base)):
            return
        if not path:
            raise statement.error(f"no file {name!r}; a relative path starts from {folder}")
        if section and not any(outer for _, outer in within):
            self.called.append((path, section))
            section = self._instead.get(section, section)
        self._includes += 1
        if (self._resolved(path), section) in within:
            raise statement.error(f"{name} includes itself")
        if len(within) > DEEPEST or self._includes > MOST_INCLUDES:
            raise statement.error(f"includes go past {DEEPEST} deep or {MOST_INCLUDES} in all")
        with statement.blamed():
            self._statements(path)
        if section and section not in self.sections(path):
            raise statement.error(unknown(f"section of {base}", section, self.sections(path)))
        yield from self._expanded(path, section, within)

    def _sorted(self, found: Iterable[Statement], file: str) -> Block:
        return Sorter(self._note, self.runs_commands).sorted(found, Statement("", file, 1))

    def _note(self, note: str) -> None:
        self.notes += [] if note in self.notes else [note]


def find_file(name: str, folder: Path) -> Path | None:
    """A regular file, by a path that may come from Windows: backslashes, any letter case."""
    written = Path(os.path.expanduser(os.path.expandvars(name)).replace("\\", "/"))  # noqa: PTH111
    try:
        path = folder / written
        if not path.exists():
            path = Path(written.anchor) if written.anchor else folder
            for part in written.parts[bool(written.anchor) :]:
                alike = (each for each in path.iterdir() if each.name.lower() == part.lower())
                path = path / part if (path / part).exists() else next(alike, path / part)
        return path if path.is_file() else None
    except (OSError, ValueError):
        return None


def _until_end(found: Iterable[Statement], notes: list[str]) -> list[Statement]:
    kept = []
    for each in found:
        keyword = each.keyword if each.text[0] == "." else ""
        if keyword == ".alter":
            notes.append(f"{each.place}: everything from .alter on is ignored")
        if keyword in (".end", ".alter"):
            break
        kept.append(each)
    return kept


def _arguments(statement: Statement) -> list[str]:
    return ["".join(groups) for groups in _ARGUMENT.findall(statement.text)]


def _section_name(statement: Statement) -> str:
    """`.lib tt` opens a section. `.lib models.lib` is LTspice's way to include a file."""
    if statement.text[0] != "." or statement.keyword.lower() != ".lib":
        return ""
    arguments = _arguments(statement)
    opens = len(arguments) == 2 and not _NAMES_A_FILE.search(arguments[1])
    return arguments[1].lower() if opens else ""
