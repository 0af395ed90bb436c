"""The papers: each one's figures that no design file holds, and the layout of its tables."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import Any

from characterize.inputs.fields import check_format, from_table, parse_toml
from characterize.inputs.places import Where
from characterize.inputs.text import read_text
from characterize.study.design.published import Figure, Label, Published, Relation

FORMAT = 1
FOLDER = Path(__file__).parents[1] / "papers"
_REFERENCE = re.compile(r"\{([\w-]+):([\w.-]+)\}")


@dataclass(frozen=True)
class Entry:
    """A figure that is no single metric of a design or of the chain."""

    title: str
    value: Any
    at: str
    #: Arithmetic on results, as "64 * {amplifier:power_w}". With none, `note` says why.
    ours: str = ""
    label: Label = "derived"
    relation: Relation = "about"
    note: str = ""

    @property
    def references(self) -> list[tuple[str, str]]:
        """The design, or `chain`, and the key of each result that `ours` uses."""
        return _REFERENCE.findall(self.ours)

    def figure(self, key: str) -> Figure:
        figure = Figure(self.value, self.label, None, self.relation, self.note, self.at)
        return figure.resolved(key, Where(key))

    def evaluate(self, results: Mapping[str, Mapping[str, float]]) -> float | None:
        """None if a result is lacking."""
        import pandas as pd

        if not self.ours or any(key not in results[name] for name, key in self.references):
            return None
        text = _REFERENCE.sub(lambda found: f"({results[found[1]][found[2]]!r})", self.ours)
        return float(pd.eval(text, engine="python"))


@dataclass(frozen=True)
class PaperTable:
    """One of the paper's tables: a design's `devices`, or `rows`.

    A row is its heading, and then a cell for each column. A cell is a key of `Paper.figures`,
    "design:metric", or a pair of texts: the paper's and ours.
    """

    name: str
    title: str
    devices: str = ""
    columns: tuple[str, ...] = ("",)
    rows: tuple[Any, ...] = ()
    note: str = ""


@dataclass(frozen=True)
class Resized:
    """An amplifier of the paper's, and our attempt to beat its PEF."""

    original: str
    pef: float
    #: With none, the original is the best that was found, and `note` says why.
    design: str = ""
    note: str = ""


@dataclass(frozen=True)
class Paper:
    source: str
    format: int = FORMAT
    #: By the metric of `characterize chain`.
    chain: Mapping[str, Figure] = field(default_factory=dict)
    figures: Mapping[str, Entry] = field(default_factory=dict)
    tables: tuple[PaperTable, ...] = ()
    resized: tuple[Resized, ...] = ()


def paper_names() -> list[str]:
    return sorted(path.stem for path in FOLDER.glob("*.toml"))


@cache
def load_paper(name: str) -> Paper:
    where = Where(f"papers/{name}", read_text(FOLDER / f"{name}.toml"))
    table = parse_toml(where)
    check_format(table, FORMAT, where)
    paper = from_table(Paper, table, where)
    chain = {key: each.resolved(key, where / "chain" / key) for key, each in paper.chain.items()}
    return replace(paper, chain=chain)


def chain_figures(system: str) -> Published:
    """What the paper gives for a shipped system's metrics; nothing for any other system."""
    if system not in paper_names():
        return Published()
    paper = load_paper(system)
    return Published(paper.source, paper.chain)
