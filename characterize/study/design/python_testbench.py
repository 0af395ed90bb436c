"""A user's Python function as a testbench. The fields of what it returns are its metrics."""

import inspect
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, get_type_hints

from characterize.inputs.fields import unit_of
from characterize.inputs.places import Where
from characterize.study.design.model import Design, OwnTestbench
from characterize.study.design.python_source import Sources, read_sources
from characterize.testbenches.dut import Dut
from characterize.testbenches.interface import Measurement, Testbench, find_testbench
from characterize.testbenches.own.program import metric_key
from pyspice_cells.errors import InputError, unknown

_FORM = (
    "A testbench is `def NAME(dut: Dut) -> Figures`, where Figures is a NamedTuple, dataclass or "
    "TypedDict of numbers"
)


@dataclass(frozen=True)
class PythonTestbench:
    """It holds text alone, as the user's function exists in no other process."""

    sources: Sources
    function: str
    #: Each field, with its unit.
    fields: Mapping[str, str]
    #: Whose bias gives the device table: the deck's, or else that of the cell's kind.
    base: OwnTestbench | str

    @cached_property
    def testbench(self) -> Testbench:
        base = find_testbench(self.base) if isinstance(self.base, str) else self.base.testbench
        titles = {metric_key(name.lower()): name for name in self.fields}
        units = {metric_key(name.lower()): unit for name, unit in self.fields.items() if unit}
        return Testbench(
            base.ports, base.settings, (Measurement(titles, self._measure),), base.bias,
            base.scripts, units=units, needs_bias=False,
        )  # fmt: skip

    def __getstate__(self) -> dict[str, Any]:
        """A testbench is made of functions, which cannot travel to a worker."""
        return {key: value for key, value in vars(self).items() if key != "testbench"}

    def _measure(self, dut: Dut[Any]) -> dict[str, float]:
        """A field that is None does not apply."""
        with self.sources.blamed():
            result = getattr(self.sources.module(), self.function)(dut)
            read = result.get if isinstance(result, Mapping) else lambda name: getattr(result, name)
            found = {metric_key(name.lower()): read(name) for name in self.fields}
            return {key: float(value) for key, value in found.items() if value is not None}


def with_python_testbench(design: Design, path: Path, function: str, where: Where) -> Design:
    """This runs the user's file. With no `function`, it is the only one there that takes `dut`."""
    sources = read_sources(path)
    with sources.blamed():
        module = sources.module()
    found = {
        name: value
        for name, value in vars(module).items()
        if inspect.isfunction(value) and value.__module__ == module.__name__ and name[0] != "_"
    }
    takers = [n for n, each in found.items() if list(inspect.signature(each).parameters) == ["dut"]]
    name = function or (takers[0] if len(takers) == 1 else "")
    if name not in found:
        raise (where / "function").error(
            f"{unknown(f'function in {path.name}', name, found)} {_FORM}."
        )
    with sources.blamed():
        returned = get_type_hints(found[name]).get("return")
        hints = get_type_hints(returned, include_extras=True) if isinstance(returned, type) else {}
    units = {key: unit.symbol for key, hint in hints.items() if (unit := unit_of(hint))}
    if not hints or units.keys() != hints.keys():
        raise InputError(f"{path}:{found[name].__code__.co_firstlineno}: {name}: {_FORM}")
    own = PythonTestbench(sources, name, units, design.own or design.builder.kind)
    return replace(design, own=own)
