"""A flat circuit with its models and options: what the simulator loads."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Self

from pyspice_cells.cards import private_cards
from pyspice_cells.element import Element, bare_float, comment
from pyspice_cells.osdi import respelt

#: ngspice's defaults are made for microamperes. Its gmin alone is a 1 TΩ resistor.
PRECISE: Mapping[str, float | str] = {
    "gmin": 1e-17,
    "abstol": 1e-16,
    "reltol": 1e-5,
    "vntol": 1e-8,
    "pivtol": 1e-24,
}

_USUAL = {"gmin": 1e-12, "abstol": 1e-12, "vntol": 1e-6, "reltol": 1e-3}
LENIENT_NOTE = (
    "ngspice only converged with its usual tolerances and gmin, which puts 1 TΩ across each "
    "junction and so changes any node that leakage sets"
)

#: Without `optran`, a failed operating point becomes a 10 µs transient that reports success.
SAFE_SETTINGS = ("set num_threads=1", "unset sqrnoise", "optran 1 1 1 0 0 0")


@dataclass(frozen=True)
class Deck:
    """Decks that differ only in `temperature` and their elements' `values` load by `alter`."""

    title: str
    elements: tuple[Element, ...]
    cards: str = ""
    temperature: float = 27.0
    options: Mapping[str, float | str] = field(default_factory=lambda: PRECISE)
    nodesets: Mapping[str, float] = field(default_factory=dict)
    initial: Mapping[str, float] = field(default_factory=dict)
    #: Comments that head a group of elements, under the name of the group's first one.
    headings: Mapping[str, str] = field(default_factory=dict)

    def with_elements(self, *parts: Element) -> Self:
        """Add elements, or replace those of the same name."""
        merged = {part.name: part for part in (*self.elements, *parts)}
        return replace(self, elements=tuple(merged.values()))

    def with_values(self, changes: Mapping[str, Mapping[str, float]]) -> Self:
        """Change values by element name: `{"vin": {"acmag": 1.0}}`."""
        parts = {part.name: part for part in self.elements}
        return self.with_elements(*(parts[name].with_values(**v) for name, v in changes.items()))

    def driven_by(self, drive: Mapping[str, float]) -> Self:
        """With these small signals on the sources that it names, in phase, and none on the rest."""
        parts = []
        for part in (each for each in self.elements if each.letter in "vi"):
            values = {key: value for key, value in part.values.items() if key != "acphase"}
            parts.append(part._replace(values={**values, "acmag": drive.get(part.name, 0.0)}))
        return self.with_elements(*parts)

    def lenient(self) -> Self:
        """With ngspice's own tolerances, which a power stage or a vendor's macromodel may need."""
        raised = {key: max(float(self.options.get(key, 0)), v) for key, v in _USUAL.items()}
        return replace(self, options={**self.options, **raised})

    def lines(self, number: Callable[[float], str] = bare_float) -> list[str]:
        """The circuit, without `.end`."""
        lines = [comment(self.title)]
        parts, cards = private_cards(self.elements, self.cards)
        for part in parts:
            if part.name in self.headings:
                lines += ["", comment(self.headings[part.name])]
            lines.append(part.line(number))
        lines.append("")
        for card, voltages in ((".nodeset", self.nodesets), (".ic", self.initial)):
            lines += [f"{card} v({node})={number(volts)}" for node, volts in voltages.items()]
        options = {**self.options, "temp": self.temperature}
        words = (f"{k}={v if isinstance(v, str) else number(v)}" for k, v in options.items())
        return [*lines, f".options {' '.join(words)}", "", *cards.splitlines()]

    def script(self, commands: Iterable[str]) -> str:
        """A self-contained file that `ngspice -b` runs."""
        control = [".control", *SAFE_SETTINGS, *commands, "quit", ".endc"]
        return "\n".join(respelt([*self.lines(), "", *control, ".end", ""]))
