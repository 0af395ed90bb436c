"""A user's whole deck as a builder: its design variables, its supply and its random variables."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, ClassVar, Self, cast

from characterize.circuit.block import Block
from characterize.circuit.flattening.flatten import GLOBAL
from characterize.circuit.statements import Statement, statements
from characterize.inputs.fields import OwnLeaves, leaves, with_leaves
from characterize.process.imported_deck import ImportedDeck, ParsedDeck
from characterize.process.own_cards import OWN
from characterize.study.design.subcircuit import Variable
from characterize.testbenches.own.cell import DeckCell
from pyspice_cells.cards import private_cards
from pyspice_cells.cell import Builder, Cell
from pyspice_cells.technology import Technology
from pyspice_cells.variation import Variation, varied

#: Parameters with which the open PDKs switch on their mismatch, and their process variation.
SWITCHES = {
    "mismatch": ("mc_mm_switch", "sw_stat_mismatch"),
    "global": ("mc_pr_switch", "sw_stat_global"),
}
Sigmas = Callable[[str], float]


@dataclass(frozen=True)
class DeckCircuit(OwnLeaves):
    """It holds the parsed files, so a worker needs none, and its `repr` changes with them."""

    kind: ClassVar[str] = "deck"

    parsed: ParsedDeck
    variables: Mapping[str, Variable] = field(default_factory=dict)
    #: The values that have been set, by path.
    changed: Mapping[str, float] = field(default_factory=dict)
    #: Top-level parameters that the deck steps and never defines, with their first values.
    stepped: Mapping[str, float] = field(default_factory=dict)
    #: Whether random functions, in the deck or its libraries, move any value.
    is_random: bool = False
    draws_in_control: bool = False
    #: The PDK's statistical switches that the deck's own file sets, which stay as it has them.
    own_switches: tuple[str, ...] = ()
    #: A design's cell, which the deck instantiates by name.
    cell: Builder | None = None

    def leaves(self) -> dict[str, tuple[Any, Any]]:
        own = {p: (self.changed.get(p, v.value), v.annotation) for p, v in self.variables.items()}
        return own | (leaves(self.cell) if self.cell else {})

    def with_leaves(self, values: Mapping[str, Any]) -> Self:
        own = {path: value for path, value in values.items() if path in self.variables}
        rest = {path: value for path, value in values.items() if path not in own}
        cell = with_leaves(self.cell, rest) if rest else self.cell
        return replace(self, changed={**self.changed, **own}, cell=cell)

    def assumptions(self, tech: Technology) -> list[str]:
        drawn = "Random functions stand at their means, and Monte Carlo draws them."
        if tech.name != OWN:
            return [*tech.assumptions(), *[drawn] * self.is_random]
        assumed = (
            "The deck draws no random number, so Monte Carlo assumes, for transistors: "
            f"a pair's A_VT {tech.flavour().threshold_mismatch * 1e9:g} mV·µm and "
            f"A_β {tech.matching.current_factor * 1e8:g} %·µm; a process 3σ of "
            f"{tech.spread.threshold * 1e3:g} mV in threshold "
            f"and {tech.spread.mobility:.0%} in mobility."
        )
        return ["The models are the deck's own.", drawn if self.is_random else assumed]

    def build(self, tech: Technology) -> DeckCell:
        return self.sampled(tech, None, "both")

    def sampled(
        self, tech: Technology, sigmas_of: Sigmas | None, variation: str,
        parameters: Mapping[str, float] | None = None,
    ) -> DeckCell:  # fmt: skip
        """With the deck's own statistics if it has any, and otherwise with the technology's."""
        inner = self.cell.build(tech) if self.cell else None
        if inner and sigmas_of:
            inner = varied(inner, sigmas_of, cast(Variation, variation))
        own_sigmas = sigmas_of if self.is_random else None
        imported = self.imported(tech, inner, own_sigmas, variation, parameters or {})
        cell = imported.cell
        if sigmas_of:
            cell = self._with_technologys(cell, inner, sigmas_of, variation)
        built = DeckCell(cell, imported, partial(self.sampled, tech, sigmas_of, variation))
        built.is_random = self.is_random
        built.redrawn = partial(self.sampled, tech)
        if sigmas_of and self.draws_in_control:
            built.random_seed = 1 + int(abs(sigmas_of("all control")) * 1e8)
        return built

    def imported(
        self, tech: Technology, inner: Cell | None, sigmas_of: Sigmas | None, variation: str,
        parameters: Mapping[str, float],
    ) -> ImportedDeck:  # fmt: skip
        """With `sigmas_of`, the deck's and its libraries' random functions are drawn."""
        values = {
            member: float(value)
            for path, value in self.changed.items()
            for member in self.variables[path].variables
        } | dict(parameters)
        switches = {
            name: float(variation in (kind, "both"))
            for kind, names in SWITCHES.items()
            for name in names
            if sigmas_of and name not in self.own_switches
        }
        return self.parsed.built(
            None if tech.name == OWN else tech, tech.corner, values,
            partial(_of_variation, sigmas_of, variation) if sigmas_of else None,
            edited=partial(self._edited, switches | values, inner), precise=False,
        )  # fmt: skip

    def _with_technologys(
        self, cell: Cell, inner: Cell | None, sigmas_of: Sigmas, variation: str
    ) -> Cell:
        """Pelgrom mismatch and process spread, for the transistors that nothing else has moved."""
        given = inner.name if inner else ""
        inside = tuple(f"m.{p}." for p, each in cell.instances.items() if each.subcircuit == given)
        on_cards: Any = getattr(cell.tech, "drawn", {}) if self.is_random else {}
        whole, cell.stated_mismatch = cell.transistors, None
        for kind in (kind for kind in ("global", "mismatch") if variation in (kind, "both")):
            is_stated = kind == "mismatch" or cell.tech.name == OWN
            cell.transistors = {
                name: device
                for name, device in whole.items()
                if not (
                    name.startswith(inside) or (is_stated and cell.elements[name].model in on_cards)
                )
            }
            cell = varied(cell, sigmas_of, kind)
        cell.transistors = whole
        return cell

    def _edited(self, values: Mapping[str, float], inner: Cell | None, top: Block) -> Block:
        """A parameter that is set stops being the formula that it was."""
        given = self.stepped.keys() | (values.keys() & top.parameters.keys())
        if given:
            stated = {**self.stepped, **values}
            written = {name: [top.start._replace(text=repr(stated[name]))] for name in given}
            top = replace(top, parameters=top.parameters | written)
        if inner:
            top = replace(top, subcircuits={**top.subcircuits, inner.name: _as_subcircuit(inner)})
        return top


def _of_variation(sigmas_of: Sigmas, variation: str, name: str) -> float:
    kind = "global" if name.startswith(GLOBAL) else "mismatch"
    return sigmas_of(name) if variation in (kind, "both") else 0.0


def _as_subcircuit(cell: Cell) -> Block:
    parts, cards = private_cards(list(cell.elements.values()), cell.cards())
    block = Block(cell.name, Statement("", cell.name, 1), cell.ports)
    block.elements = [Statement(part.line(repr), *cell.origins[part.name]) for part in parts]
    for card in statements(cards, cell.name):
        block.add_model(card)
    return block
