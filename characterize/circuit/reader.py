"""Reads a netlist with all that it includes. The files are only ever parsed, never run."""

import hashlib
import os
import re
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from characterize.circuit.block import Block
from characterize.circuit.dialects import ltspice, translated
from characterize.circuit.expressions import spice_number
from characterize.circuit.extracted.layout import with_layout
from characterize.circuit.statements import Statement, fields, words
from characterize.inputs.text import MEGABYTE, read_text
from pyspice_cells.errors import unknown

DEEPEST = 32  # includes within includes, and subcircuits within subcircuits
MOST_INCLUDES = 5000
LARGEST_FILE = 256 * MEGABYTE
MOST_TEXT = 512 * MEGABYTE  # of a netlist with its includes

#: Commands that ask for an analysis or for output, and leave the circuit as it is.
_IDLE = """ac backanno biaschk csparam dc disto four fft graph lstb meas measure noise op plot
print probe prot protect pss pz save sens sp tf title tran unprot unprotect wave width"""
_NOTED = {
    ".control": "the .control block is not run",
    ".step": ".step is ignored; `characterize run` takes it as a sweep",
}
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
    _includes: int = 0
    _size: int = 0

    def digest(self, settings: str = "") -> str:
        """Of the text of every file read so far, and of the settings under which it was."""
        return hashlib.sha256(self._hash.digest() + settings.encode()).hexdigest()

    def netlist(self, path: Path, instead: Mapping[str, str] | None = None) -> Block:
        """A deck's top level, with other `.lib` sections `instead` of those that it names."""
        self._includes = self._size = 0
        self._instead = instead or {}
        if path.resolve() not in self._files:
            found = translated(self._text(path), str(path), has_title=True)
            self._files[path.resolve()] = _until_end(found, self.notes)
        top = self._sorted(self._expanded(path, "", ()), Statement("", str(path), 1))
        return with_layout(top, self.library([(self.layout, "")])) if self.layout else top

    def library(self, parts: Iterable[tuple[Path, str]]) -> Block:
        """Files, each whole or one `.lib` section of it, as if a deck included them in turn."""
        self._includes = self._size = 0
        parts = list(parts)
        found = (each for path, section in parts for each in self._expanded(path, section, ()))
        return self._sorted(found, Statement("", os.path.normpath(parts[0][0]), 1))

    def sections(self, path: Path) -> list[str]:
        return [name for each in self._statements(path) if (name := _section_name(each))]

    def _statements(self, path: Path) -> list[Statement]:
        key = path.resolve()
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
        within = (*within, (path.resolve(), section))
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
        name, section = " ".join(arguments), ""
        if keyword.lower() == ".lib" and not _NAMES_A_FILE.search(arguments[-1]):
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
        if (path.resolve(), section) in within:
            raise statement.error(f"{name} includes itself")
        if len(within) > DEEPEST or self._includes > MOST_INCLUDES:
            raise statement.error(f"includes go past {DEEPEST} deep or {MOST_INCLUDES} in all")
        with statement.blamed():
            self._statements(path)
        if section and section not in self.sections(path):
            raise statement.error(unknown(f"section of {base}", section, self.sections(path)))
        yield from self._expanded(path, section, within)

    def _sorted(self, found: Iterable[Statement], start: Statement) -> Block:
        open_blocks = [top := Block("", start)]
        branches: list[tuple[Statement, list[str]]] = []
        for each in found:
            keyword = re.split(r"[\s(]", each.keyword)[0] if each.text[0] == "." else ""
            if keyword in (".if", ".elseif", ".else", ".endif"):
                _branch(branches, keyword, each)
                continue
            each = each._replace(condition=_condition(branches)) if branches else each
            if keyword == ".subckt":
                open_blocks.append(_subcircuit(each, open_blocks))
            elif keyword == ".ends":
                if open_blocks.pop() is top:
                    raise each.error(f"{keyword} without a .subckt")
            else:
                self._file_under(open_blocks[-1], top, keyword, each)
        if len(open_blocks) > 1:
            raise open_blocks[-1].start.error("this .subckt has no .ends")
        if branches:
            raise branches[-1][0].error("this .if has no .endif")
        return top

    def _file_under(self, block: Block, top: Block, keyword: str, each: Statement) -> None:
        if not keyword:
            block.elements.append(each)
        elif keyword in (".param", ".params", ".parameter", ".parameters", ".func"):
            block.define(each)
        elif keyword == ".model":
            block.add_model(each)
        elif keyword in (".nodeset", ".ic"):
            block.voltages.append(each)
        elif keyword in (".opt", ".option", ".options"):
            for name, text in fields(each.text).assigned.items():
                top.options[name] = each._replace(text=_first_value(text))
        elif keyword == ".temp":
            first, *others = words(each.text[len(keyword) :], ",=") or [""]
            if not others or None in map(spice_number, (first, *others)):
                first, others = each.text[len(keyword) :].strip(" \t="), []
            top.options["temp"] = each._replace(text=first)
            if others and self.runs_commands:
                top.commands.append(
                    each._replace(text=f".step temp list {first} {' '.join(others)}")
                )
            elif others:
                self._note(f"{each.place}: only the first temperature is taken; --temps takes more")
        elif keyword == ".global":
            top.global_nodes += each.text.split()[1:]
        elif keyword in (".subnode", ".label", ".ground"):  # from an extractor's comments
            block.annotate(each)
        elif keyword == ".ignored":
            self._note(f"{each.place}: {each.text.partition(' ')[2].capitalize()} is ignored")
        elif keyword in _NOTED or keyword[1:] in _IDLE.split():
            top.commands.append(each)
            if keyword in _NOTED and not self.runs_commands:
                self._note(f"{each.place}: {_NOTED[keyword]}")
        elif keyword != ".end":
            raise each.error(f"the command {keyword[:30]!r} is not supported; remove the line")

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


def _first_value(text: str) -> str:
    """Options without a value may follow: `scale=1u post`."""
    found = re.match(r"\{[^}]*\}|'[^']*'|\S*", text)
    return found[0] if found else ""


def _subcircuit(statement: Statement, open_blocks: list[Block]) -> Block:
    # Some writers put the ports in parentheses.
    found = fields(re.sub(r"^([^=(]*)\(([^=()]*)\)", r"\1 \2 ", statement.text))
    if len(found.words) < 2:
        raise statement.error("expected .subckt NAME PORTS")
    if len(open_blocks) > DEEPEST:
        raise statement.error(f"subcircuits go past {DEEPEST} deep")
    if statement.condition:
        raise statement.error("a .subckt inside .if is not supported; put the .if inside it")
    block = Block(found.words[1], statement, found.words[2:])
    block.assign(found.assigned, statement)
    open_blocks[-1].subcircuits.setdefault(block.name, block)  # ngspice keeps the first too
    return block


def _branch(branches: list[tuple[Statement, list[str]]], keyword: str, each: Statement) -> None:
    test = each.text[len(keyword) :].strip() or "1"
    if keyword == ".if":
        if len(branches) >= DEEPEST:
            raise each.error(f".if blocks go past {DEEPEST} deep")
        branches.append((each, [test]))
    elif not branches:
        raise each.error(f"{keyword} without an .if")
    elif keyword == ".endif":
        branches.pop()
    else:
        branches[-1][1].append(test)


def _condition(branches: list[tuple[Statement, list[str]]]) -> str:
    """In each open `.if`, the earlier tests failed and the last one holds."""
    return "&&".join(
        "&&".join([*(f"!({test})" for test in tests[:-1]), f"({tests[-1]})"])
        for _, tests in branches
    )
