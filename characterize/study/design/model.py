"""A design: a cell, a technology, sizes and conditions."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple, Protocol

from characterize.inputs.fields import convert, leaves, with_leaves
from characterize.inputs.places import Where
from characterize.study.design.published import Published
from characterize.testbenches.dut import Dut
from characterize.testbenches.interface import Testbench, find_testbench
from pyspice_cells.cell import Builder, Cell
from pyspice_cells.errors import InputError, unknown
from pyspice_cells.technology import Technology
from pyspice_cells.units import ZERO_CELSIUS, Celsius, PositiveVolts

_SETTINGS = "bench."


@dataclass(frozen=True)
class Conditions:
    supply: PositiveVolts
    temperature: Celsius = 27.0
    corner: str = "tt"

    def __post_init__(self) -> None:
        if self.temperature <= -ZERO_CELSIUS:
            raise InputError(f"expected a temperature above −273.15 °C, got {self.temperature:g}")


class OwnTestbench(Protocol):
    """A user's deck or function. Its `repr` changes with what it measures."""

    @property
    def testbench(self) -> Testbench: ...


class Other(NamedTuple):
    """A further testbench of a design, as a design of its own."""

    name: str
    design: "Design"
    #: Its own name for each of the metrics that it gives the design.
    keys: Mapping[str, str]
    #: The paths of its own that follow each of the design's.
    paths: Mapping[str, tuple[str, ...]]

    def values_for(self, values: Mapping[str, Any]) -> dict[str, Any]:
        """One whose models have no corners stays as it is."""
        found = {own: value for path, value in values.items() for own in self.paths.get(path, ())}
        if len(self.design.technology.corners) == 1:
            found.pop("corner", None)
        return found


@dataclass(frozen=True, eq=False)
class Design:
    """Immutable and picklable: a worker needs no file to simulate it.

    A value is addressed by its path: `m1.w`, `c_load`, `supply`, `temperature`, `corner`, or
    `bench.` and a bench setting.
    """

    name: str
    title: str
    builder: Builder
    technology: Technology
    conditions: Conditions
    settings: Any
    published: Published = field(default_factory=Published)
    #: The file's other tables, such as `limits`, as written. Each has its own reader.
    sections: Mapping[str, Any] = field(default_factory=dict)
    #: The file's name and text.
    where: Where = field(default_factory=lambda: Where("design"))
    #: What the file's relative paths start from.
    folder: Path = Path()
    #: What each value was before `set` changed it. Points are followed from there.
    written: Mapping[str, Any] = field(default_factory=dict)

    #: In place of the testbench of the builder's kind.
    own: OwnTestbench | None = None
    others: tuple[Other, ...] = ()
    #: The units that the design file gives metrics.
    units: Mapping[str, str] = field(default_factory=dict)
    #: In a deck, the design variable that `supply` stands for.
    supply_variable: str = ""

    @property
    def testbench(self) -> Testbench:
        return self.unguarded_testbench()

    def unguarded_testbench(self) -> Testbench:
        """With the metrics of every other testbench, which `simulate` runs in turn."""
        first = self.own.testbench if self.own else find_testbench(self.builder.kind)
        if not (self.others or self.units):
            return first
        listed, units = [], {**first.units}
        for other in self.others:
            inner, outer = other.design.testbench, {own: key for key, own in other.keys.items()}
            units |= {key: inner.unit(own) for key, own in other.keys.items()}
            for each in inner.measurements:
                titles = {
                    outer[key]: title if outer[key] == key else f"{title} ({other.name})"
                    for key, title in each.metrics.items()
                }
                listed.append(replace(each, metrics=titles))
        measurements = (*first.measurements, *listed)
        return replace(first, measurements=measurements, units={**units, **self.units})

    def assumptions(self) -> list[str]:
        """What a reader of the results should know about the models, a sentence each."""
        stated = getattr(self.builder, "assumptions", None)
        return stated(self.technology) if stated else self.technology.assumptions()

    def identity(self) -> tuple[Any, ...]:
        """All that can change a result: the circuit, its models and its testbenches."""
        others = [(each.design.identity(), each.keys, each.paths) for each in self.others]
        parts = (self.builder, self.technology.fingerprint(), self.conditions, self.settings)
        return (*parts, sorted(self.written.items()), self.own, others)

    @property
    def bench(self) -> Testbench:
        """Another name for `testbench`."""
        return self.testbench

    def values(self) -> dict[str, Any]:
        """Every value under its path, in SI units."""
        return {path: value for path, (value, _) in self._leaves.items()}

    def annotation(self, path: str) -> Any:
        """The type at a path. `inputs.fields.unit_of` gives its unit."""
        if path not in self._leaves:
            raise InputError(unknown("parameter", path, self._leaves))
        return self._leaves[path][1]

    def parse_value(self, path: str, value: Any, where: Where) -> Any:
        """Check a typed value, such as "100u" for `m1.w`, and return it in SI units."""
        with where.blamed():
            annotation = self.annotation(path)
        if path == "supply" and not self.conditions.supply:
            raise where.error(
                "the deck has no source with a name such as Vdd; set or sweep one by its own name"
            )
        parsed = convert(annotation, value, where / path)
        return parsed.lower() if isinstance(parsed, str) else parsed

    def set(self, values: Mapping[str, Any], where: Where | None = None) -> "Design":
        """A copy with these values, as a user typed them, checked down to the built cell."""
        if not values:
            return self
        place = where or Where("set")
        parsed = {k.lower(): self.parse_value(k.lower(), v, place) for k, v in values.items()}
        with place.blamed():
            design = self.with_values(parsed)
            design.build()
        before = {path: self._leaves[path][0] for path in parsed}
        return replace(design, written={**before, **self.written})

    def with_values(self, values: Mapping[str, Any]) -> "Design":
        """A copy with these values, which are already parsed."""
        if self.supply_variable and values:
            values = self._with_one_supply(values)
        others = self.others
        if others:
            others = tuple(
                each._replace(design=each.design.with_values(each.values_for(values)))
                for each in others
            )
            values = {path: value for path, value in values.items() if path in self._own_leaves}
        parameters, conditions, settings = {}, {}, {}
        for path, value in values.items():
            if path.startswith(_SETTINGS):
                settings[path.removeprefix(_SETTINGS)] = value
            elif path in Conditions.__dataclass_fields__:
                conditions[path] = value
            else:
                parameters[path] = value
        return replace(
            self,
            builder=with_leaves(self.builder, parameters),
            conditions=with_leaves(self.conditions, conditions),
            settings=with_leaves(self.settings, settings),
            others=others,
        )

    def build(self) -> Cell:
        return self.builder.build(self.technology.at(self.conditions.corner))

    def dut(self) -> Dut[Any]:
        """The built cell, ready for its bench."""
        conditions = self.conditions
        return Dut(
            self.title, self.build(), conditions.supply, conditions.temperature, self.settings
        )

    def _with_one_supply(self, values: Mapping[str, Any]) -> Mapping[str, Any]:
        volts = values.get("supply", self.conditions.supply)
        if volts == self.conditions.supply:
            volts = values.get(self.supply_variable)
        return values if volts is None else {**values, "supply": volts, self.supply_variable: volts}

    @cached_property
    def _own_leaves(self) -> dict[str, tuple[Any, Any]]:
        found = leaves(self.builder) | leaves(self.conditions) | leaves(self.settings, _SETTINGS)
        return found if self.conditions.supply else found | {"supply": (None, PositiveVolts)}

    @cached_property
    def _leaves(self) -> dict[str, tuple[Any, Any]]:
        found = dict(self._own_leaves)
        for other in self.others:
            for path, (own, *_) in other.paths.items():
                found.setdefault(path, other.design._leaves[own])
        return found
