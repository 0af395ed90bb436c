"""A user's Python builder. Its source travels with the design, and is run where it is built."""

from collections.abc import Mapping
from dataclasses import dataclass, field, is_dataclass, replace
from pathlib import Path
from typing import Any, Self

from characterize.circuit.flattening.flat import BENCH_PROBES
from characterize.circuit.reader import find_file
from characterize.inputs.fields import OwnLeaves, from_table, leaves, with_leaves
from characterize.inputs.places import Where
from characterize.study.design.python_source import Sources, read_sources
from characterize.study.design.wiring import PREFIX, Wiring, read_wiring
from characterize.testbenches.interface import find_testbench
from pyspice_cells.cell import Cell
from pyspice_cells.errors import InputError, unknown
from pyspice_cells.technology import Technology


@dataclass(frozen=True)
class _Table:
    python: str
    builder: str = ""
    kind: str = ""
    ports: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class PythonBuilder(OwnLeaves):
    """It holds text and numbers alone, as the user's class exists in no other process."""

    sources: Sources
    name: str
    #: The design file's `[parameters]` as written, and the values changed since.
    written: Any
    wiring: Wiring
    changed: Mapping[str, Any] = field(default_factory=dict)

    @property
    def kind(self) -> str:
        return self.wiring.kind

    def leaves(self) -> dict[str, tuple[Any, Any]]:
        return leaves(self.instance()) | self.wiring.leaves()

    def with_leaves(self, values: Mapping[str, Any]) -> Self:
        biases = self.wiring.leaves()
        changed = {**self.changed, **{k: v for k, v in values.items() if k not in biases}}
        return replace(self, changed=changed, wiring=self.wiring.with_leaves(values))

    def instance(self, where: Where | None = None) -> Any:
        with self.sources.blamed():
            cls = getattr(self.sources.module(), self.name)
            return with_leaves(
                from_table(cls, self.written, where or Where(self.name)), self.changed
            )

    def drawn(self, tech: Technology) -> Cell:
        instance = self.instance()
        with self.sources.blamed():
            cell = instance.build(tech)
        if not isinstance(cell, Cell) or not cell.elements:
            raise InputError(f"{self.sources.file}: expected {self.name}.build to return its Cell")
        return cell

    def build(self, tech: Technology) -> Cell:
        """Its own nodes and elements get a prefix, so that none is taken for one of the bench's."""
        inner, wires = self.drawn(tech), self.wiring.nodes()
        outer = {"0": "0", **wires}
        cell = Cell(inner.name, tech, " ".join(self.wiring.cell_ports()))
        names = {key: f"{key[0]}.{part.label}" for key, part in inner.elements.items()}
        names |= {key: key for key in BENCH_PROBES}
        for key, part in inner.elements.items():
            if part.text and part.letter == "b":
                raise InputError(f"{self.sources.file}: {key}: B sources need a SPICE subcircuit")
            model = part.model
            if part.letter in "fhk":
                model = " ".join(names.get(word, word) for word in model.split())
            nodes = tuple(outer.get(node) or PREFIX + node for node in part.nodes)
            cell.add(part._replace(name=names[key], nodes=nodes, model=model))
        cell.transistors = {names[key]: device for key, device in inner.transistors.items()}
        cell.on_chip, cell.models = [names[key] for key in inner.on_chip], inner.models
        cell.seeds = {outer.get(n) or PREFIX + n: level for n, level in inner.seeds.items()}
        asked = {
            port: node for port, node in wires.items() if isinstance(self.wiring.ports[port], str)
        }
        cell.reference_currents = {
            asked[p]: v for p, v in inner.reference_currents.items() if p in asked
        }
        cell.reference_voltages = {
            asked[p]: v for p, v in inner.reference_voltages.items() if p in asked
        }
        self.wiring.supply(cell)
        return cell


def python_builder(
    table: Mapping[str, Any], parameters: Any, tech: Technology, where: Where, folder: Path
) -> PythonBuilder:
    """This runs the user's file."""
    place = where / "circuit"
    given = from_table(_Table, table, place)
    path = find_file(given.python, folder)
    if not path:
        raise (place / "python").error(f"no file {given.python!r} in {folder}")
    sources = read_sources(path)
    with sources.blamed():
        module = sources.module()
    found = {
        name: value
        for name, value in vars(module).items()
        if isinstance(value, type) and is_dataclass(value) and hasattr(value, "build")
    }
    own = [name for name, value in found.items() if value.__module__ == module.__name__]
    name = given.builder or (own[0] if len(own) == 1 else "")
    if name not in found:
        hint = "A builder is a dataclass with a `build` method."
        raise (place / "builder").error(f"{unknown(f'builder in {path.name}', name, found)} {hint}")
    kind = (given.kind or str(getattr(found[name], "kind", ""))).strip().lower()
    with (place / "kind").blamed():
        find_testbench(kind)
    builder = PythonBuilder(sources, name, parameters, Wiring(kind, {}))
    builder.instance(where / "parameters")
    with (where / "parameters").blamed():
        cell = builder.drawn(tech)
    biased = [*cell.reference_currents, *cell.reference_voltages]
    wiring = read_wiring(kind, given.ports, cell.ports, place / "ports", biased)
    for port in wiring.ports.keys() - set(cell.ports):
        raise (place / "ports" / port).error(unknown("port", port, cell.ports))
    return replace(builder, wiring=wiring)
