"""Users' own circuits and models. Their files are parsed and written anew, and never run."""

from characterize.importers.deck import ImportedDeck, is_netlist, read_deck
from characterize.importers.draft import draft_design
from characterize.importers.technology_file import find_technology, technology_names

__all__ = [
    "ImportedDeck",
    "draft_design",
    "find_technology",
    "is_netlist",
    "read_deck",
    "technology_names",
]
