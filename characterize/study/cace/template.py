"""A parameter's template: its placeholders, and the deck that it is under one set of conditions."""

import os
import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

from characterize.circuit.block import Block
from characterize.circuit.reader import Reader, find_file
from characterize.circuit.scope import Scope
from characterize.circuit.statements import Statement
from characterize.inputs.text import read_text
from characterize.study.cace.datasheet import Condition, Datasheet, Parameter, Value
from characterize.study.cace.schematics import as_subcircuit, netlisted
from pyspice_cells.errors import InputError

RESULT_FOLDER = "results"  # what `simpath` stands for; nothing is written there
_INCLUDE = re.compile(r"(?im)^[ \t]*\.(?:inc\w*|lib)\b.*")
_NAME = re.compile(r"([^\s\[|=]+)(?:\[(\d+)\])?(?:\|(\w+))?(?:=(.*))?")


@dataclass(frozen=True)
class Template:
    file: str
    text: str
    marker: str
    #: The names that CACE itself gives values, such as `DUT_path`.
    reserved: Mapping[str, str]
    conditions: Mapping[str, Condition]
    #: Files that exist only here, by their path: the netlist of the circuit's schematic.
    generated: Mapping[str, str]

    def used(self) -> dict[str, tuple[Value, ...]]:
        """The conditions that it has placeholders for, each with its values."""
        found: dict[str, tuple[Value, ...]] = {}
        for placeholder in self._placeholders().finditer(self.text):
            parts = _NAME.fullmatch(placeholder[1])
            if not parts or parts[1] in self.reserved:
                continue
            if parts[1] in self.conditions and self.conditions[parts[1]].values:
                found[parts[1]] = self.conditions[parts[1]].values
            elif parts[4] is not None:
                found.setdefault(parts[1], (parts[4],))
        for placeholder in self._placeholders().finditer(self.text) if self.marker else ():
            name = re.split(r"[\[|=]", placeholder[1])[0]
            if name not in found and name not in self.reserved:
                line = self.text.count("\n", 0, placeholder.start()) + 1
                raise InputError(f"{self.file}:{line}: the datasheet has no condition {name!r}")
        return found

    def filled(self, values: Mapping[str, Value]) -> str:
        known = {**self.reserved, **values}

        def value_of(placeholder: re.Match[str]) -> str:
            parts = _NAME.fullmatch(placeholder[1])
            if not parts or parts[1] not in known:
                return placeholder[0]  # in the older format, a parameter in SPICE's own braces
            name, bit, entry, _ = parts.groups()
            if entry:
                return str(self.conditions[name].written.get(entry, ""))
            value = known[name]
            if bit:
                return str(int(float(value)) >> int(bit) & 1)
            return value if isinstance(value, str) else f"{value:.12g}"

        def worked_out(brackets: re.Match[str]) -> str:
            if self.marker or not brackets[1].strip().isdigit():  # `x[0]` is an index
                with suppress(InputError):
                    return f"{_ARITHMETIC.number(brackets[1].lower()):.12g}"
            return brackets[0]

        text = self._placeholders().sub(value_of, self.text)
        return re.sub(rf"{self.marker}\[([^\]\n]+)\]", worked_out, text)

    def parsed(self, text: str) -> tuple[Block, str]:
        """The filled template with all that it includes, and a digest of those files."""
        reader = _MemoryReader(runs_commands=True, texts={**self.generated, self.file: text})
        return reader.netlist(Path(self.file)).reaching(set()), reader.digest()

    def beside(self, text: str, libraries: Block) -> Block:
        """As `parsed`, but what it includes is taken from another filling of it."""
        reader = _MemoryReader(runs_commands=True, texts={self.file: _INCLUDE.sub("", text)})
        own = reader.netlist(Path(self.file))

        def theirs(found: Iterable[Statement]) -> list[Statement]:
            return [each for each in found if each.file != self.file]

        later = {k: v for k, v in libraries.parameters.items() if theirs(v[-1:])}
        return replace(
            own,
            parameters=libraries.parameters | own.parameters | later,
            functions=libraries.functions | own.functions,
            models=libraries.models | own.models,
            subcircuits=libraries.subcircuits | own.subcircuits,
            options=libraries.options | own.options,
            global_nodes=libraries.global_nodes,
            elements=[*theirs(libraries.elements), *own.elements],
            voltages=theirs(libraries.voltages) + own.voltages,
            commands=theirs(libraries.commands) + own.commands,
        )

    def _placeholders(self) -> re.Pattern[str]:
        return re.compile(rf"{self.marker}\{{([^{{}}\n]+)\}}")


@dataclass
class _MemoryReader(Reader):
    texts: Mapping[str, str] = field(default_factory=dict)

    def _text(self, path: Path) -> str:
        return self.texts[str(path)] if str(path) in self.texts else super()._text(path)


_ARITHMETIC = Scope(Block("", Statement("", "", 0)))


def includes(text: str) -> str:
    return "\n".join(_INCLUDE.findall(text))


def read_template(sheet: Datasheet, parameter: Parameter, source: str) -> Template:
    """`source` is the folder of the circuit's netlist: `schematic`, `layout`, `pex` or `rcx`."""
    folders = sheet.folders
    path = find_file(parameter.template, folders["templates"])
    if not path:
        raise InputError(f"no template {parameter.template!r} in {folders['templates']}")
    drawn = folders["schematic"] / f"{sheet.name}.sch"
    netlist, generated = folders["netlist"] / source / f"{sheet.name}.spice", {}
    is_stale = not netlist.is_file() or (
        drawn.is_file() and drawn.stat().st_mtime > netlist.stat().st_mtime
    )
    if source == "schematic" and drawn.is_file() and is_stale:
        netlist = drawn  # a file that exists, under whose name the reader is given the netlist
        generated[str(drawn)] = as_subcircuit(netlisted(drawn, sheet.pdk, [drawn.parent], {}))
    text = read_text(path)
    if path.suffix == ".sch":
        symbol = drawn.with_suffix(".sym")
        shell = read_text(symbol).replace("type=subcircuit", "type=primitive")
        text = netlisted(path, sheet.pdk, [path.parent, drawn.parent], {symbol.name: shell})
    reserved = {
        "filename": path.stem, "simpath": RESULT_FOLDER, "N": "0", "jobs": "1", "random": "1",
        "templates": str(folders["templates"]), "root": str(folders["root"]),
        "DUT_name": sheet.name, "DUT_path": str(netlist), "include_DUT": str(netlist),
        "netlist_source": source, "PDK": os.environ.get("PDK") or sheet.pdk,
    }  # fmt: skip
    if "PDK_ROOT" in os.environ:
        reserved["PDK_ROOT"] = os.environ["PDK_ROOT"]
    elif "{PDK_ROOT}" in text:
        raise InputError(f"{path}: it needs PDK_ROOT, the folder that holds {sheet.pdk}; set that")
    return Template(str(path), text, sheet.marker, reserved, parameter.conditions, generated)
