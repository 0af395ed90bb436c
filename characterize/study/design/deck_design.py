"""A user's deck as a design: its measures are the metrics, and its numbers the design variables."""

import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

from characterize.circuit.block import Block
from characterize.circuit.expressions import spice_number
from characterize.circuit.flattening.flat import Flat
from characterize.circuit.statements import words
from characterize.circuit.variables import DesignVariables
from characterize.process.imported_deck import ImportedDeck, parse_deck
from characterize.process.own_cards import own_technology
from characterize.study.design.deck_circuit import SWITCHES, DeckCircuit
from characterize.study.design.deck_steps import deck_steps
from characterize.study.design.model import Conditions, Design
from characterize.study.design.subcircuit import Variable
from characterize.study.design.variables import named_variables
from characterize.testbenches.interface import Testbench
from characterize.testbenches.own.deck import NoSettings, deck_testbench
from characterize.testbenches.own.program import Program, read_program
from pyspice_cells.cell import Builder
from pyspice_cells.errors import InputError, unknown
from pyspice_cells.technology import Technology

_RAIL = re.compile(r"[ad]?v(dd|cc|pwr|supply|sup)[a-z]?\d*(v\d*)?_?|vpos")
_RANDOM_IN_CONTROL = re.compile(r"\b(sgauss|sunif|rnd|poisson|exponential)\s*\(")
_NOTHING = (
    "the deck has nothing to measure. Add a line such as `.meas tran v_end find v(out) at=1m` "
    "beside its analysis, or `meas` or `print` a scalar in its .control block"
)


@dataclass(frozen=True)
class DeckTestbench:
    """The design's fingerprint has the deck's text already."""

    program: Program = field(repr=False)
    #: Without it the deck is only a circuit, for other testbenches to measure.
    is_run: bool = True

    @cached_property
    def testbench(self) -> Testbench:
        whole = deck_testbench(self.program)
        return whole if self.is_run else replace(whole, measurements=())


def deck_design(
    path: Path, technology: Technology | None = None, cell: Builder | None = None, *,
    measured: bool = True, layout: Path | None = None,
) -> Design:  # fmt: skip
    """`cell` is drawn for the deck to instantiate. Without `measured`, it need measure nothing."""
    parsed = parse_deck(path, technology, as_testbench=True, layout=layout)
    top = parsed.library.at("")
    program, steps = read_program(top.commands), deck_steps(top)
    if measured and not program.metrics:
        raise InputError(f"{path}: {_NOTHING}")
    elements = {each.keyword for each in top.elements}
    undefined = steps.keys() - top.parameters.keys() - elements - {"temp"}
    own = {name for name, found in top.parameters.items() if found[-1].file == str(path)}
    circuit = DeckCircuit(
        parsed, stepped={name: steps[name][0] for name in undefined}, cell=cell,
        draws_in_control=bool(_RANDOM_IN_CONTROL.search(program.control_text)),
        own_switches=tuple(name for names in SWITCHES.values() for name in names if name in own),
    )  # fmt: skip
    base = technology or own_technology(parsed.library, Flat(), path.name, 0.0)
    imported = circuit.build(base).imported
    base = technology or own_technology(parsed.library, imported.flattener.flat, path.name, 0.0)
    given = cell.build(base).name if cell else ""
    variables = _variables(imported, own | undefined | _used_by_commands(top), program, given)
    supply = _supply(imported, variables)
    circuit = replace(circuit, variables=variables)
    circuit = replace(circuit, is_random=_is_random(circuit, base, imported))
    volts = variables[supply].value if supply else 0.0
    sections = _study(steps, variables, path)
    conditions = Conditions(volts, imported.deck.temperature, base.corner)
    return Design(
        path.stem, path.name, circuit, base, conditions,
        NoSettings(), sections={"study": sections} if sections else {}, own=DeckTestbench(program),
        supply_variable=supply,
    )  # fmt: skip


def _used_by_commands(top: Block) -> set[str]:
    used = {word for each in top.commands for word in re.findall(r"[a-z_]\w*", each.text.lower())}
    return used & top.parameters.keys()


def _variables(
    imported: ImportedDeck, parameters: set[str], program: Program, given: str
) -> dict[str, Variable]:
    """The halves of a pair move together. Two sources or two parameters never do."""
    flattener = imported.flattener
    found, flat = flattener.variables, flattener.flat
    for name in sorted(parameters):
        with suppress(InputError):  # it depends on the circuit's state, or nothing uses it
            found.written.setdefault(name, float(flattener.top.number(name)))
    drawn = tuple(f"{path}." for path, each in flat.instances.items() if each.subcircuit == given)
    written = {path: value for path, value in found.written.items() if not path.startswith(drawn)}
    single = [
        p for p in written if p in flattener.netlist.parameters or (p[0] in "vi" and "." not in p)
    ]
    groups = [
        *({p: written[p]} for p in single),
        {p: v for p, v in written.items() if p not in single},
    ]
    variables: dict[str, Variable] = {}
    for group in groups:
        some = DesignVariables(written=group, annotations=found.annotations)
        variables |= named_variables(some, (), flat.labels.safe)
    taken = {*program.metrics, "status", "sample", "cause", "passed", "warnings", "findings"}
    return {f"circuit.{path}" if path in taken else path: each for path, each in variables.items()}


def _supply(imported: ImportedDeck, variables: Mapping[str, Variable]) -> str:
    """The variable that sets the highest source that has a supply's name, or is on such a node."""
    top = imported.flattener.netlist

    def candidates() -> Iterator[tuple[float, str]]:
        for statement in (each for each in top.elements if each.keyword[0] == "v"):
            name, plus, _minus, *rest = [*words(statement.text.replace("=", " ")), "", ""]
            level = next((word.strip("{}'") for word in rest if word != "dc"), "")
            member = (
                level
                if spice_number(level) is None
                else f"{name}.value"
                if name in top.parameters
                else name
            )
            for path, each in variables.items():
                is_rail = any(_RAIL.fullmatch(w.rstrip("!")) for w in (name, name[1:], plus, level))
                if is_rail and each.variables == (member,) and each.value > 0:
                    yield each.value, path

    return max(candidates(), default=(0.0, ""))[1]


def _is_random(circuit: DeckCircuit, technology: Technology, nominal: ImportedDeck) -> bool:
    """A library may call random functions and multiply them by zero."""
    top = nominal.flattener.netlist
    lists = (top.elements, *top.parameters.values(), *top.models.values())
    calls = any("gauss" in each.text or "unif" in each.text for found in lists for each in found)
    if not (calls or nominal.flattener.draws):
        return False  # without building it again, which takes seconds for a layout
    asked: list[str] = []

    def sigmas_of(name: str) -> float:
        asked.append(name)
        return 1 / (1 + len(asked) % 7)

    inner = circuit.cell.build(technology) if circuit.cell else None
    moved = circuit.imported(technology, inner, sigmas_of, "both", {}).deck
    return bool(asked) and (moved.elements, moved.cards) != (
        nominal.deck.elements,
        nominal.deck.cards,
    )


def _study(
    steps: Mapping[str, list[float]], variables: Mapping[str, Variable], path: Path
) -> dict[str, object]:
    paths = {each.variables[0].removesuffix(".value"): name for name, each in variables.items()}
    for name in steps.keys() - paths.keys() - {"temp"}:
        raise InputError(f"{path}: .step: {unknown('parameter or source', name, paths)}")
    sweep = {paths[name]: values for name, values in steps.items() if name != "temp"}
    return ({"sweep": sweep} if sweep else {}) | (
        {"temps": steps["temp"]} if "temp" in steps else {}
    )
