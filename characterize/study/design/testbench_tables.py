"""A design file's `[[testbenches]]`: decks, Python functions and ours, all on one circuit."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from characterize.circuit.reader import find_file
from characterize.inputs.fields import dotted, from_table
from characterize.inputs.places import Where
from characterize.process.own_cards import OWN
from characterize.study.design.deck_circuit import DeckCircuit
from characterize.study.design.deck_design import DeckTestbench, deck_design
from characterize.study.design.model import Conditions, Design, Other
from characterize.study.design.python_testbench import with_python_testbench
from characterize.study.design.subcircuit import Subcircuit
from pyspice_cells.errors import unknown
from pyspice_cells.technology import Technology

_CONDITIONS = tuple(Conditions.__dataclass_fields__)
#: A design variable in any deck: the subcircuit that it is in, if any, and its path there.
_Identity = tuple[str, str]


@dataclass(frozen=True)
class Entry:
    name: str = ""
    deck: str = ""
    python: str = ""
    function: str = ""
    #: The testbench of the circuit's kind once more, under other conditions.
    builtin: bool = False
    set: Any = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)
    limits: Mapping[str, Any] = field(default_factory=dict)


def read_entries(tables: object, where: Where) -> list[Entry]:
    if not isinstance(tables, list):
        raise where.error("expected [[testbenches]] tables, each with `deck` or `python`")
    entries: list[Entry] = []
    for table in tables:
        entry = from_table(Entry, table, where)
        if entry.builtin == bool(entry.deck or entry.python):
            raise where.error("expected `deck`, `python`, both of those, or `builtin = true`")
        stem = re.sub(r"\W", "_", entry.function or Path(entry.python or entry.deck).stem)
        name = (entry.name or stem).lower()
        if not re.fullmatch(r"\w+", name) or name in (each.name for each in entries):
            raise (where / "name").error("expected a name of its own, in letters, digits and '_'")
        entries.append(replace(entry, name=name))
    return entries


def with_testbenches(
    circuit: Design | None, entries: Sequence[Entry], technology: Technology | None,
    stated: Mapping[str, Any], where: Where, folder: Path,
) -> Design:  # fmt: skip
    """Without a `circuit` the first deck is the circuit. `stated` is the `[conditions]` table."""
    at = where / "testbenches"
    if not (circuit or (entries and entries[0].deck)):
        raise at.error("expected a `deck` in the first, or else `cell` or a [circuit] table")
    main, parts = circuit, []
    for entry in entries:
        part = _deck(entry, circuit, technology, at, folder) if entry.deck else main
        assert part
        main = main or replace(part, own=replace(_deck_testbench(part), is_run=False))
        if entry.builtin and not circuit:
            raise (at / "builtin").error("expected `cell` or a [circuit] table, which has a kind")
        if entry.python:
            path = _file(entry.python, at / "python", folder)
            part = with_python_testbench(part, path, entry.function, at)
        parts.append(part)
    assert main
    if not circuit:
        if len(entries) == 1 and not entries[0].set:
            main, parts = parts[0], []
        else:
            main = replace(main, sections={})
        main = _at(main, stated, where / "conditions")
    design = replace(main, others=tuple(_others(main, entries, parts, stated, at)) if parts else ())
    keys = [{own: key for key, own in other.keys.items()} for other in design.others]
    units, limits = dict[str, str](), dict[str, Any]()
    for entry, key_of in zip(
        entries, keys or [{k: k for k in main.testbench.metrics}], strict=False
    ):
        for table in ("units", "limits"):
            for metric in getattr(entry, table).keys() - key_of.keys():
                raise (at / table / metric).error(
                    unknown(f"metric of {entry.name}", metric, key_of)
                )
        units |= {key_of[metric]: unit for metric, unit in entry.units.items()}
        limits |= {key_of[metric]: limit for metric, limit in entry.limits.items()}
    return replace(design, units=units, sections={**design.sections, "limits": limits})


def _deck_testbench(design: Design) -> DeckTestbench:
    assert isinstance(design.own, DeckTestbench)
    return design.own


def _file(name: str, where: Where, folder: Path) -> Path:
    if path := find_file(name, folder):
        return Path(name) if path.resolve() == Path(name).resolve() else path
    raise where.error(f"no file {name!r} in {folder.resolve()}")


def _deck(
    entry: Entry, circuit: Design | None, technology: Technology | None, where: Where, folder: Path
) -> Design:
    """A deck includes a netlist by itself, and is given a builder's cell."""
    cell = circuit.builder if circuit and not isinstance(circuit.builder, Subcircuit) else None
    technology = technology if technology and technology.name != OWN else None
    path = _file(entry.deck, where / "deck", folder)
    return deck_design(path, technology, cell, measured=not entry.python)


def _at(design: Design, values: Mapping[str, Any], where: Where) -> Design:
    parsed = {path: design.parse_value(path, value, where) for path, value in values.items()}
    return design.with_values(parsed)


def _others(
    main: Design, entries: Sequence[Entry], parts: Sequence[Design], stated: Mapping[str, Any],
    where: Where,
) -> Iterator[Other]:  # fmt: skip
    taken, values = set(main.testbench.metrics), main.values()
    known = {each: path for path, found in _identities(main).items() for each in found}
    for entry, part in zip(entries, parts, strict=False):
        pinned, own = dotted(entry.set, where / "set"), part.values()
        paths: dict[str, list[str]] = {}
        for path, outer in _followed(main, entry.name, part, known, stated):
            is_pinned = path in pinned or ("supply" in pinned and path == part.supply_variable)
            if not is_pinned and (path != "supply" or part.supply_variable not in pinned):
                paths.setdefault(outer, []).append(path)
        keys = {f"{entry.name}.{k}" if k in taken else k: k for k in part.testbench.metrics}
        taken |= keys.keys()
        other = Other(entry.name, part, keys, {k: tuple(v) for k, v in paths.items()})
        shared = {
            path: value for path, value in other.values_for(values).items() if value != own[path]
        }
        yield other._replace(design=_at(part.with_values(shared), pinned, where / "set"))


def _followed(
    main: Design, name: str, part: Design, known: Mapping[_Identity, str], stated: Mapping[str, Any]
) -> Iterator[tuple[str, str]]:
    """Each of the part's paths, with the design's path for it."""
    outer, own = main.values(), part.values()
    identities = _identities(
        part, main.builder.name if isinstance(main.builder, Subcircuit) else ""
    )
    is_deck = isinstance(part.builder, DeckCircuit)
    for path in own:
        if path in _CONDITIONS:
            # A deck at a temperature or supply of its own keeps it, unless the design states one.
            is_alike = own[path] == outer[path] or path == "corner" or path in stated
            is_default = (path, own[path]) == ("temperature", 27.0)
            if (is_alike or is_default) and None not in (own[path], outer[path]):
                yield path, path
        elif not is_deck or part.builder is main.builder or path not in identities:
            yield path, path
        elif path != part.supply_variable or own["supply"] != outer["supply"]:
            same = [known[each] for each in identities[path] if each in known]
            is_circuits = any(each[0] for each in identities[path] if each in known)
            is_circuits |= isinstance(main.builder, Subcircuit)
            is_shared = same and (is_circuits or outer[same[0]] == own[path])
            yield path, same[0] if is_shared else f"{name}.{path}"


def _identities(design: Design, circuit: str = "") -> dict[str, list[_Identity]]:
    """A deck's instance of a subcircuit stands for that subcircuit, if it is the only one.

    Every instance of the design's `circuit` does.
    """
    builder: object = design.builder
    if isinstance(builder, Subcircuit):
        top = builder.netlist.at("").parameters
        return {
            path: [("" if member in top else builder.name, member) for member in each.variables]
            for path, each in builder.named.items()
        }
    if not isinstance(builder, DeckCircuit):
        return {}
    instances = design.build().instances
    counts = Counter(each.subcircuit for each in instances.values())
    return {
        path: [
            (instance.subcircuit, member.removeprefix(f"{name}."))
            for member in each.variables
            for name, instance in instances.items()
            if member.startswith(f"{name}.")
            and (counts[instance.subcircuit] == 1 or instance.subcircuit == circuit)
        ]
        + [("", member) for member in each.variables]
        for path, each in builder.variables.items()
    }
