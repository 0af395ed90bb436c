"""One parameter of a datasheet as a design, whose design variables are its conditions."""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, cast

import numpy as np

from characterize.circuit.flattening.flat import Flat
from characterize.circuit.library import Library, pack
from characterize.inputs.places import Where
from characterize.inputs.quantities import parse_quantity
from characterize.process.imported_deck import ParsedDeck
from characterize.process.own_cards import own_technology
from characterize.study.cace.datasheet import Parameter, Value
from characterize.study.cace.template import Template, includes
from characterize.study.design.deck_circuit import SWITCHES, DeckCircuit
from characterize.study.design.limits import Limit
from characterize.study.design.model import Conditions, Design
from characterize.study.plan import MOST_POINTS, Plan
from characterize.study.point import Point
from characterize.study.running.cache import digest
from characterize.testbenches.dut import Dut
from characterize.testbenches.interface import Measurement, Testbench
from characterize.testbenches.own.deck import NoSettings, at_rest, executed
from characterize.testbenches.own.program import Program, read_program
from characterize.testbenches.own.script import deck_script
from characterize.testbenches.results import Axis, Curve
from pyspice_cells.errors import InputError
from pyspice_cells.variation import draw

#: The curve that holds every value of every variable, as a result file may have many rows.
VALUES = "values"


@dataclass(frozen=True, eq=False, kw_only=True)
class ParameterDesign(Design):
    parameter: Parameter
    template: Template = field(repr=False)
    #: The template with all that it includes, under each set of `.lib` lines that its points give.
    libraries: Library
    #: Each condition's value, by its name in lower case.
    chosen: Mapping[str, Value]
    seed: int = 0

    @property
    def testbench(self) -> Testbench:
        parameter = self.parameter
        titles = {
            name.lower(): parameter.specs[name].title if name in parameter.specs else name
            for name in filter(None, parameter.variables)
        }
        return Testbench(
            (), NoSettings, (Measurement(titles, partial(_measure, parameter)),), at_rest,
            {"deck": lambda dut: deck_script(dut.settings, dut)}, needs_bias=False,
            units=dict.fromkeys(titles, ""),
        )  # fmt: skip

    def with_values(self, values: Mapping[str, Any]) -> "ParameterDesign":
        return replace(self, chosen={**self.chosen, **values})

    def identity(self) -> tuple[Any, ...]:
        columns = (self.parameter.variables, self.parameter.suffix, self.parameter.collate)
        return (self.template, columns, self.libraries, self.chosen, self.seed)

    def dut(self) -> Dut[Program]:
        """Only a collated parameter draws random numbers. Its libraries' switches stay as set."""
        template, collate = self.template, self.parameter.collate.lower()
        text = _filled(template, self.chosen)
        top = template.beside(text, self.libraries.at(_key(text, self.chosen)))
        library = Library(digest(self.libraries, text), {"tt": pack(top)})
        switches = tuple(name for names in SWITCHES.values() for name in names)
        circuit = DeckCircuit(
            ParsedDeck(template.file, library, ()), is_random=True, own_switches=switches,
            draws_in_control=True,
        )  # fmt: skip
        sigmas_of = partial(draw, self.seed, cast(int, self.chosen[collate])) if collate else None
        cell = circuit.sampled(self.technology, sigmas_of, "both")
        program = replace(read_program(top.commands), captures_files=True)
        return Dut(self.title, cell, 0.0, cell.imported.deck.temperature, program)

    @cached_property
    def _leaves(self) -> dict[str, tuple[Any, Any]]:
        values = dict.fromkeys(Conditions.__dataclass_fields__) | dict(self.chosen)
        return {name: (v, str if isinstance(v, str) else float) for name, v in values.items()}


def parameter_plan(
    name: str, parameter: Parameter, template: Template, pinned: Mapping[str, Any], seed: int
) -> Plan:
    """Every combination of the conditions that the template uses. `pinned` ones have one value."""
    used = {key.lower(): values for key, values in template.used().items()}
    if collate := parameter.collate:
        if collate not in parameter.conditions:
            raise InputError(f"collate: the parameter has no condition {collate!r}")
        used[collate.lower()] = parameter.conditions[collate].values
    for key in used.keys() & pinned.keys():
        with (Where("--set") / key).blamed():
            is_word = isinstance(used[key][0], str)
            used[key] = (str(pinned[key]) if is_word else parse_quantity(pinned[key], ""),)
    if (count := np.prod([len(each) for each in used.values()], dtype=float)) > MOST_POINTS:
        raise InputError(
            f"its conditions make {count:,.0f} points; expected {MOST_POINTS:,} or fewer"
        )
    first = {key: values[0] for key, values in used.items()}
    swept = {key: values for key, values in used.items() if len(values) > 1}
    points = [
        Point(dict(zip(swept, each, strict=True))) for each in itertools.product(*swept.values())
    ]
    packed, digests = {}, list[str]()
    for point in points:
        chosen = {**first, **point.values}
        text = _filled(template, chosen)
        if (key := _key(text, chosen)) not in packed:
            top, files = template.parsed(text)
            packed[key], digests = pack(top), [*digests, files]
    libraries = Library(digest(*digests), packed)
    technology = own_technology(replace(libraries, packed={"tt": packed[key]}), Flat(), name, 0.0)
    circuit = DeckCircuit(ParsedDeck(template.file, libraries, ()), is_random=True)
    design = ParameterDesign(
        f"{name}/{parameter.name}", parameter.title, circuit, technology, Conditions(0.0),
        NoSettings(), parameter=parameter, template=template, libraries=libraries, chosen=first,
        seed=seed,
    )  # fmt: skip
    design.dut()  # so that a mistake in the deck shows now
    metrics = tuple(design.testbench.metrics)
    limits = {k: limit for k, limit in _limits(parameter).items() if k in metrics}
    return Plan(design, points, metrics, limits, tuple(swept))


def _limits(parameter: Parameter) -> dict[str, Limit]:
    """Those that each point must meet by itself, as opposed to a limit on a median or a mean."""
    limits: dict[str, Limit] = {}
    for name, spec in parameter.specs.items():
        ends = {(b.calculation, b.side): b.value for b in spec.bounds.values() if b.fails}
        limit = Limit(ends.get(("minimum", "above")), ends.get(("maximum", "below")))
        limits |= {name.lower(): limit} if limit != Limit() else {}
    return limits


def _filled(template: Template, chosen: Mapping[str, Value]) -> str:
    return template.filled({name: chosen[name.lower()] for name in template.used()})


def _key(text: str, chosen: Mapping[str, Value]) -> str:
    """A word may name a subcircuit or a model, which the libraries must then have."""
    return digest(includes(text), [value for value in chosen.values() if isinstance(value, str)])


def _measure(parameter: Parameter, dut: Dut[Program]) -> dict[str, float]:
    """Of a variable that has many values, the metric is the median."""
    done = executed(dut.settings, dut)
    files = [rows for name, rows in done.files.items() if name.endswith(parameter.suffix.lower())]
    width, rows = len(parameter.variables), files[-1] if files else []
    if not rows or any(len(row) != width for row in rows):
        got = f"{len(rows[0])} numbers a row" if rows else "nothing"
        expected = f"expected {width} from `echo` or `wrdata` into a {parameter.suffix} file"
        dut.fail("unmeasurable", next(iter(done.run.faults.values()), f"got {got}; {expected}"))
        return {}
    table = np.array(rows)
    columns = {name: table[:, k] for k, name in enumerate(parameter.variables) if name}
    for name in [name for name, values in columns.items() if np.isnan(values).any()]:
        dut.fail("unmeasurable", next(iter(done.run.faults.values()), f"{name} is not a number"))
        del columns[name]
    rank = np.arange(len(rows), dtype=float)
    dut.curves[VALUES] = Curve("The result file", Axis("Row"), Axis("Value"), rank, columns)
    return {name.lower(): float(np.median(values)) for name, values in columns.items()}
