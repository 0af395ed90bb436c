"""Follows a design's nominal operating point to other corners and values.

Every path starts at the design as its file has it, so no point depends on those before it.
"""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

from characterize.spice.errors import SimulationError
from characterize.study.design.model import Design
from characterize.testbenches.dut import Dut
from characterize.testbenches.states import Levels, distance, free_nodes, rest
from pyspice_cells.cell import Level
from pyspice_cells.errors import InputError

_FAR = 0.15  # of the supply: a node that moves so much in one step may be on another branch
_SMALL_STEP, _LEAST_STEP = 1 / 8, 1 / 64  # of the path
_SUPPLY_GRID = 0.05  # of the nominal supply. New seeds reload the circuit, so they move in steps.


def nominal_seeds(design: Design, supply: float) -> Levels:
    """The nominal operating point, moved to this supply. Empty if there is none."""
    own, levels = _nominal(first_seen(design))
    was = own.conditions.supply
    grid = _SUPPLY_GRID * was
    return _shifted(levels, was, grid * round(supply / grid)) if was else levels


def span(design: Design, levels: Levels) -> float:
    """The supply; for a deck that names none, its highest voltage."""
    return design.conditions.supply or max(map(abs, levels.values()), default=0.0)


def is_far(levels: Levels, seeds: Levels, supply: float) -> bool:
    return not levels or distance(levels, seeds) > _FAR * supply


def followed(design: Design, values: Mapping[str, Any], *, in_doubt: bool = False) -> Levels:
    """The operating point at these values. Empty if the path is lost.

    A step is halved if a node moves far in it. `in_doubt`, every step is small.
    """
    return _followed(first_seen(design), tuple(values.items()), _SMALL_STEP if in_doubt else 1.0)


def resting(design: Design, seeds: Levels) -> Levels:
    """The operating point that is found from these seeds, or from the cell's own; or nothing."""
    try:
        dut = seeded(design.dut(), seeds)
        deck = design.testbench.bias(dut)
        return rest(deck, sorted({*free_nodes(dut.cell, deck), *dut.cell.seeds}))
    except (SimulationError, InputError):  # values along a path need not be valid ones
        return {}


def seeded(dut: Dut[Any], seeds: Levels) -> Dut[Any]:
    if seeds:
        # A design variable may choose a topology, which need not have the nominal one's nodes.
        nodes = {node for part in dut.cell.elements.values() for node in part.nodes}
        dut.cell.seeds = {node: Level(volts) for node, volts in seeds.items() if node in nodes}
    return dut


@lru_cache(maxsize=8)
def first_seen(design: Design) -> Design:
    """A worker gets a new copy with each chunk of points. What is kept is kept for the first."""
    return _slot(repr((type(design), design.identity()))).setdefault(None, design)


@lru_cache(maxsize=8)
def _slot(_identity: str) -> dict[None, Design]:
    return {}


@lru_cache(maxsize=8)
def _nominal(design: Design) -> tuple[Design, Levels]:
    own = design.with_values(design.written)
    return own, resting(own, {})


@lru_cache(maxsize=1)
def _followed(design: Design, values: tuple[tuple[str, Any], ...], longest: float) -> Levels:
    own, levels = _nominal(design)
    start, end = own.values(), design.values() | dict(values)
    moved = {path: (start[path], value) for path, value in end.items() if value != start[path]}
    done, step, supply = 0.0, longest, own.conditions.supply
    while moved and levels and done < 1:
        share = min(done + step, 1.0)
        there = own.with_values({path: _along(*ends, share) for path, ends in moved.items()})
        seeds = _shifted(levels, supply, there.conditions.supply)
        found = resting(there, seeds)
        if step > _LEAST_STEP and is_far(found, seeds, span(there, seeds)):
            step /= 2
        else:  # after the least step the branch has ended, and the circuit jumps as well
            levels, done, supply = found, share, there.conditions.supply
            step = min(2 * step, longest)
    return levels


def _along(start: Any, end: Any, share: float) -> Any:
    """What cannot move in steps, as a corner, changes at once."""
    if share == 1 or not (isinstance(start, float) and isinstance(end, float)):
        return end
    return start * (end / start) ** share if start * end > 0 else start + share * (end - start)


def _shifted(levels: Levels, was: float, supply: float) -> Levels:
    """Each node keeps its distance from the nearer rail."""
    return {node: volts + (supply - was) * (volts > was / 2) for node, volts in levels.items()}
