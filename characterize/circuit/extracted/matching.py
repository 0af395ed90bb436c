"""Finds the schematic's transistor for each of a layout's, by following the nets from the ports."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from characterize.circuit.extracted.fingers import Terminals, first_fingers, terminals
from characterize.circuit.flattening.flat import Flat
from pyspice_cells.errors import InputError
from pyspice_cells.netlist import Netlist


class _Whole(NamedTuple):
    """A transistor with all its fingers."""

    names: list[str]
    kind: tuple[str, str]  # its polarity and its length
    width: str
    on: Terminals


@dataclass
class Match:
    #: The schematic's name for each of the layout's fingers, and for each of its nets.
    transistors: dict[str, str] = field(default_factory=dict)
    nets: dict[str, str] = field(default_factory=dict)
    #: The labels of the schematic's transistors that were not found.
    lost: list[str] = field(default_factory=list)

    def labels(self, schematic: Netlist, layout: Flat) -> dict[str, str]:
        """For each of the layout's transistors. One that keeps its own is marked as such."""
        paths, found = tuple(layout.laid_out), {}
        for name in layout.transistors:
            if name in self.transistors:
                found[name] = schematic.elements[self.transistors[name]].label
            elif (label := layout.elements[name].label).startswith(paths):
                found[name] = f"{label} (layout)"
        return found

    def notes(self) -> list[str]:
        listed = ", ".join(self.lost[:6]) + ", ..." * (len(self.lost) > 6)
        note = f"the layout has no transistor of the length and on the nets of {listed}"
        return [note] if self.lost else []


def matched(schematic: Netlist, layout: Flat) -> Match:
    """It is no check of layout against schematic: a dummy simply has no counterpart."""
    paths = tuple(layout.laid_out)
    if not paths:
        raise InputError("the circuit holds no instance of the subcircuit that the layout is of")
    drawn = _wholes(schematic, schematic.fingers, paths)
    extracted = _wholes(layout, first_fingers(layout), paths)
    known = ("0", *layout.outer.values(), *(n for each in layout.laid_out.values() for n in each))
    shared = (layout.prefix + layout.nodes.safe.get(name, name) for name in layout.global_nodes)
    match = Match(nets={net: net for net in (*known, *shared)})
    pairs: list[tuple[_Whole, _Whole]] = []
    # Only where the nets leave a choice do the widths decide.
    while found := _alone(drawn, extracted, match, False) or _alone(drawn, extracted, match, True):
        pairs += found
        for old, new in found:
            del drawn[old.names[0]], extracted[new.names[0]]
            match.transistors |= dict.fromkeys(new.names, old.names[0])
        while sum(_followed(old.on, new.on, match.nets) for old, new in pairs):
            pass
    match.lost = [schematic.elements[name].label for name in drawn]
    return match


def _wholes(
    netlist: Netlist, firsts: Mapping[str, str], paths: tuple[str, ...]
) -> dict[str, _Whole]:
    groups: dict[str, list[str]] = {}
    for name in netlist.transistors:
        if netlist.elements[name].label.startswith(paths):
            groups.setdefault(firsts.get(name, name), []).append(name)
    wholes = {}
    for first, names in groups.items():
        device = netlist.transistors[first]
        width = sum(netlist.transistors[name].size.width for name in names)
        kind = (device.polarity, f"{device.size.l:.2e}")
        wholes[first] = _Whole(names, kind, f"{width:.2e}", terminals(netlist, first))
    return wholes


def _alone(
    drawn: Mapping[str, _Whole], extracted: Mapping[str, _Whole], match: Match, by_width: bool
) -> list[tuple[_Whole, _Whole]]:
    """The pairs that look alike, as far as the nets are known, and like no other."""

    def looks(wholes: Iterable[_Whole], nets: Mapping[str, str]) -> dict[Hashable, list[_Whole]]:
        found: dict[Hashable, list[_Whole]] = {}
        for each in wholes:
            ends = tuple(sorted(nets.get(net, "") for net in each.on.ends))
            wiring = (ends, nets.get(each.on.gate), each.on.gate in each.on.ends)
            found.setdefault((each.kind, wiring, by_width and each.width), []).append(each)
        return found

    olds = looks(drawn.values(), {net: net for net in match.nets.values()})
    news = looks(extracted.values(), match.nets)
    return [(olds[k][0], news[k][0]) for k in olds if len(olds[k]) == len(news.get(k, ())) == 1]


def _followed(old: Terminals, new: Terminals, nets: dict[str, str]) -> int:
    """How many more nets this pair tells."""
    before = len(nets)
    nets.setdefault(new.gate, old.gate)
    olds, news = old.ends - {nets.get(net) for net in new.ends}, new.ends - nets.keys()
    if len(olds) == len(news) == 1:
        nets.update(zip(news, olds, strict=True))
    return len(nets) - before
