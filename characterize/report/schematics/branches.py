"""Arranges devices that conduct into each other: nets are rows, and currents run down columns."""

from collections.abc import Iterable
from graphlib import CycleError, TopologicalSorter
from typing import NamedTuple

from scipy.cluster.hierarchy import DisjointSet

from characterize.report.schematics.hierarchy import RAILS, Part


class Placed(NamedTuple):
    part: Part
    column: int
    #: The nets at its upper and lower end, and their rows, which count downwards.
    ends: tuple[str, str]
    rows: tuple[int, int]


def branches(parts: list[Part]) -> list[list[Placed]]:
    """Each group that is drawn with wires. Between groups, and to gates, names connect."""
    joined = DisjointSet(net for part in parts for net in part.ends)
    groups: dict[str, list[Part]] = {}
    owners: dict[Part, str] = {}
    for part in sorted(parts, key=lambda each: each.kind in "lc"):
        nets = [net for net in part.ends if net not in RAILS]
        # An L or a C between two stages or two halves would tangle them, and stands apart.
        taken = [set(each.ends) for each in owners]
        couples = part.kind in "lc" and len(nets) == 2 and set(nets) <= set[str]().union(*taken)
        if nets and (not couples or set(nets) in taken):
            joined.merge(nets[0], nets[-1])
            owners[part] = nets[0]
    for part in parts:
        groups.setdefault(joined[owners[part]] if part in owners else f" {part.label}", []).append(
            part
        )
    return [_placed(group) for group in groups.values()]


def _downwards(parts: Iterable[Part]) -> tuple[dict[Part, tuple[str, str]], dict[str, set[str]]]:
    """Each part's ends from top to bottom, and the nets above each net. None makes a circle."""
    ends: dict[Part, tuple[str, str]] = {}
    above: dict[str, set[str]] = {}
    for part in sorted(parts, key=lambda each: len(each.nets) == 2):
        top, bottom = part.ends
        if top == "vss" or bottom == "vdd":
            top, bottom = bottom, top
        above |= {net: set() for net in (top, bottom) if net not in (*above, *RAILS)}
        if top != bottom and top in above and bottom in above:
            try:
                TopologicalSorter(above | {bottom: above[bottom] | {top}}).prepare()
            except CycleError:
                top, bottom = bottom, top
            above[bottom].add(top)
        ends[part] = top, bottom
    return ends, above


def _rows(above: dict[str, set[str]]) -> dict[str, int]:
    order = list(TopologicalSorter({net: sorted(up) for net, up in above.items()}).static_order())
    rows: dict[str, int] = {}
    for net in order:
        rows[net] = max((rows[each] + 1 for each in above[net]), default=0)
    for net in reversed(order):  # then each sinks to just above what hangs from it
        rows[net] = min((rows[each] - 1 for each in order if net in above[each]), default=rows[net])
    return rows


def _placed(parts: list[Part]) -> list[Placed]:
    """Depth first, so that a current keeps its column for as long as that is free."""
    ends, above = _downwards(parts)
    rows, placed = _rows(above), dict[Part, Placed]()
    #: What holds each column's rows (a net) and the gaps below them (a part).
    held: dict[tuple[int, float], str] = {}

    def place(part: Part, columns: list[int]) -> None:
        top, bottom = ends[part]
        upper = rows.get(top, rows.get(bottom, 1) - 1)
        lower = rows[bottom] if bottom in rows and bottom != top else upper + 1
        needs = {half / 2: f" {part.label}" for half in range(2 * upper, 2 * lower + 1)}
        needs |= {row: net for row, net in ((upper, top), (lower, bottom)) if rows.get(net) == row}
        free = (c for c in columns if all(held.get((c, at), it) == it for at, it in needs.items()))
        column = next(free, 1 + max((each.column for each in placed.values()), default=-1))
        held.update({(column, at): it for at, it in needs.items()})
        placed[part] = Placed(part, column, (top, bottom), (upper, lower))
        for net in (bottom, top):
            for other in parts if net in rows else ():
                if other not in placed and net in ends[other]:
                    place(
                        other, [each.column for each in placed.values() if net in each.ends][::-1]
                    )

    place(parts[0], [])
    return [placed[part] for part in parts]
