"""The circuit of a user's deck at one point."""

from collections.abc import Callable, Mapping
from dataclasses import replace

from characterize.circuit.deck import Deck
from characterize.process.imported_deck import ImportedDeck
from pyspice_cells.cell import Cell


class DeckCell(Cell):
    """A cell that has its own sources, and knows its deck's names and parameters."""

    def __init__(
        self, cell: Cell, imported: ImportedDeck,
        rebuilt: Callable[[Mapping[str, float]], "DeckCell"],
    ) -> None:  # fmt: skip
        vars(self).update(vars(cell))
        self.imported = imported
        #: Gives the same point, with these parameters changed.
        self.rebuilt = rebuilt
        #: For the random functions of a control block.
        self.random_seed = 1
        #: Whether plain ngspice would draw other values each time that it loads the deck.
        self.is_random = False

    def deck(self, temperature: float) -> Deck:
        written = self.imported.deck
        parts = tuple(self.elements.get(part.name, part) for part in written.elements)
        nodesets = {**written.nodesets, **{node: each.volts for node, each in self.seeds.items()}}
        return replace(written, elements=parts, temperature=temperature, nodesets=nodesets)
