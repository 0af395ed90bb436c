"""Reads a datasheet's YAML: its parameters, each with a template, conditions and limits."""

import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import yaml

from characterize.inputs.places import Where
from characterize.inputs.text import read_text
from characterize.study.cace.units import unit_scale
from pyspice_cells.errors import InputError, unknown

ENTRIES = ("minimum", "typical", "maximum")
#: Whether a miss fails, what is worked out over all values, and on which side it must lie.
_USUAL = {
    "minimum": (True, "minimum", "above"),
    "typical": (False, "median", "exact"),
    "maximum": (True, "maximum", "below"),
}
_CHOICES = {
    "calculation": ("minimum", "maximum", "median", "average"),
    "limit": ("above", "below", "exact"),
    "step": ("linear", "logarithmic"),
}
_MOST_VALUES = 100_000

Value = float | str


class Condition(NamedTuple):
    #: Numbers in SI units, or words such as a corner's name.
    values: tuple[Value, ...]
    #: As the datasheet has it, for a template's `{vdd|maximum}`.
    written: Mapping[str, Any]


class Bound(NamedTuple):
    #: In SI units; None for `any`.
    value: float | None
    fails: bool
    calculation: str
    side: str

    def is_met(self, result: float) -> bool:
        if self.value is None or not self.fails:
            return True
        sides = {"above": result >= self.value, "below": result <= self.value}
        return sides.get(self.side, result == self.value)


class Spec(NamedTuple):
    title: str
    unit: str
    bounds: Mapping[str, Bound]


@dataclass(frozen=True)
class Parameter:
    name: str
    title: str
    #: `ngspice`, or a layout check such as `magic_drc`.
    tool: str
    specs: Mapping[str, Spec]
    conditions: Mapping[str, Condition]
    template: str = ""
    suffix: str = ".data"
    #: The result file's columns. None is a column to skip.
    variables: tuple[str | None, ...] = ()
    #: The condition that counts Monte Carlo samples.
    collate: str = ""
    script: str = ""


@dataclass(frozen=True)
class Datasheet:
    name: str
    pdk: str
    #: Up to format 5.0 a template writes `{vdd}`, and after that `CACE{vdd}`.
    marker: str
    folders: Mapping[str, Path]
    parameters: tuple[Parameter, ...]


def read_datasheet(path: Path) -> Datasheet:
    where = Where(str(path))
    try:
        top = _table(yaml.safe_load(read_text(path)), where)
    except (yaml.YAMLError, RecursionError) as error:
        mark, problem = getattr(error, "problem_mark", None), getattr(error, "problem", error)
        raise InputError(
            f"{path}:{mark.line + 1 if mark else 1}: not valid YAML: {problem}"
        ) from None
    version = _number(top.get("cace_format", 5.0), where / "cace_format")
    if int(version) != 5 or not (top.get("name") and top.get("parameters")):
        raise where.error("expected a CACE datasheet of format 5, with `name` and `parameters`")
    given = _table(top.get("paths"), where / "paths")
    root = (path.parent / str(given.get("root", "."))).resolve()
    usual = {"templates": "cace/templates", "scripts": "cace/scripts", "netlist": "netlist"}
    folders = {k: root / str(v) for k, v in (usual | {"schematic": "xschem"} | given).items()}
    defaults = _table(top.get("default_conditions"), where / "default_conditions")
    parameters = (
        _parameter(str(name), table, defaults, where)
        for name, table in _table(top["parameters"], where / "parameters").items()
    )
    return Datasheet(
        str(top["name"]), str(top.get("PDK", "")), "CACE" if version > 5.0 else "",
        folders | {"root": root}, tuple(parameters),
    )  # fmt: skip


def _parameter(name: str, given: object, defaults: Mapping[str, Any], top: Where) -> Parameter:
    where = top / "parameters" / name
    table = _table(given, where)
    tools = table.get("tool")
    tool, options = (tools, {}) if isinstance(tools, str) else next(
        iter(_table(tools, where / "tool").items()), ("", {})
    )  # fmt: skip
    specs = {
        str(key): _spec(str(key), each, str(table.get("unit") or ""), where / "spec" / str(key))
        for key, each in _table(table.get("spec"), where / "spec").items()
    }
    title = str(table.get("display") or table.get("description") or name)
    if not tool:
        raise where.error("expected `tool`, such as ngspice")
    if tool != "ngspice":
        return Parameter(name, title, tool, specs, {})
    at = where / "tool" / tool
    options = _table(options, at)
    if not (options.get("template") and isinstance(options.get("variables"), list)):
        raise at.error("expected `template`, a file's name, and `variables`, a list of names")
    columns = tuple(None if each is None else str(each) for each in options["variables"])
    known = [*filter(None, columns), *map(str, options.get("script_variables") or ())]
    for key in specs.keys() - set(known):
        raise (where / "spec" / key).error(unknown("variable", key, known))
    conditions: dict[str, Condition] = {}
    for tables, place in (
        (defaults, top / "default_conditions"),
        (_table(table.get("conditions"), where / "conditions"), where / "conditions"),
    ):
        for key, each in tables.items():
            stem, written = str(key).partition("[")[0], _table(each, place / str(key))
            if stem in conditions:  # its own values replace the default's, and its unit may stay
                before = conditions[stem].written
                has_values = written.keys() & {*ENTRIES, "enumerate"}
                written = ({"unit": before.get("unit")} if has_values else dict(before)) | written
            conditions[stem] = Condition(tuple(_values(written, place / str(key))), written)
    return Parameter(
        name, title, tool, specs, conditions, str(options["template"]),
        str(options.get("suffix", ".data")), columns,
        str(options.get("collate") or "").partition("[")[0], str(options.get("script") or ""),
    )  # fmt: skip


def _spec(name: str, given: object, unit: str, where: Where) -> Spec:
    table = _table(given, where)
    unit, bounds = str(table.get("unit") or unit), {}
    for entry in (entry for entry in ENTRIES if entry in table):
        at, (fails, calculation, side) = where / entry, _USUAL[entry]
        bound = _table(table[entry], at)
        value = bound.get("value", "any")
        bounds[entry] = Bound(
            None if value == "any" else _scaled(_number(value, at / "value"), unit),
            bool(bound.get("fail", fails)),
            _choice(bound, "calculation", calculation, at),
            _choice(bound, "limit", side, at),
        )
    return Spec(str(table.get("display") or name), unit, bounds)


def _values(written: Mapping[str, Any], where: Where) -> Iterator[Value]:
    listed = written.get("enumerate", [])
    found = list(listed) if isinstance(listed, list) else str(listed).split()
    if "step" in written:
        found += [*([written["typical"]] if "typical" in written else []), *_steps(written, where)]
    else:
        found += [written[entry] for entry in ENTRIES if entry in written]
    unit = str(written.get("unit") or "")
    is_number = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?").fullmatch
    numbers = (_scaled(float(each), unit) if is_number(str(each)) else str(each) for each in found)
    return iter(dict.fromkeys(numbers))


def _steps(written: Mapping[str, Any], where: Where) -> list[float]:
    is_linear = _choice(written, "step", "", where) == "linear"
    low, high = (_number(written.get(key), where / key) for key in ("minimum", "maximum"))
    step = _number(written.get("stepsize", 1 if is_linear else 2), where / "stepsize")
    if high < low or (step <= 0 if is_linear else step <= 1 or low <= 0):
        raise where.error("expected a stepsize that leads up from the minimum to the maximum")
    span = (high - low) / step if is_linear else math.log(high / low, step)
    if span > _MOST_VALUES:
        raise where.error(f"expected at most {_MOST_VALUES:,} steps")
    counts = range(math.ceil(span - 1e-9))
    return [*(low + k * step if is_linear else low * step**k for k in counts), high]


def _scaled(value: float, unit: str) -> float:
    return float(f"{value * unit_scale(unit):.12g}")


def _table(value: object, where: Where) -> dict[str, Any]:
    if not isinstance(value, dict | None):
        raise where.error(f"expected keys with values, got {str(value)[:40]!r}")
    return dict(value or {})


def _number(value: Any, where: Where) -> float:
    try:
        if math.isfinite(number := float(value)):
            return number
    except (TypeError, ValueError):
        pass
    raise where.error(f"expected a number, got {str(value)[:40]!r}")


def _choice(table: Mapping[str, Any], key: str, usual: str, where: Where) -> str:
    if (value := str(table.get(key, usual))) not in _CHOICES[key]:
        raise (where / key).error(unknown("choice", value, _CHOICES[key]))
    return value
