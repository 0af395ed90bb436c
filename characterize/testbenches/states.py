"""The states in which a circuit can rest, besides the intended one."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from characterize.circuit.deck import PRECISE, Deck
from characterize.spice.errors import SimulationError
from characterize.spice.simulator import simulator
from characterize.testbenches.dut import Dut
from characterize.testbenches.results import Finding
from pyspice_cells.cell import Cell
from pyspice_cells.element import Element
from pyspice_cells.units import engineering

#: Volts by node.
Levels = Mapping[str, float]

STATE_METRICS = {"stable_states": "Stable operating points found"}
_NONLINEAR = "mqjdbn"
_APART = 0.05  # of the supply, at some node, between two states
_NUDGE = 0.005  # of the supply
_MOST_NODES = 500
_MOST_ELEMENTS = 20_000  # in a larger deck the search takes several times as long as its analyses
_MOST_GUESSES = 7
#: Long time steps damp a growing mode, so each range of time constants gets a run of its own.
_SPANS = (1e-7, 1e-5, 1e-3, 1e-1, 1e1, 1e3)
_STEPS, _RESTLESS = 50, 2000  # time points of a run: the least, and those of an oscillation


def free_nodes(cell: Cell, deck: Deck) -> list[str]:
    """Those of the cell's devices that no source holds; one of any that are tied together."""
    tied: dict[str, str] = {}

    def leader(node: str) -> str:
        while node in tied:
            node = tied[node]
        return node

    for part in filter(_sets_voltage, deck.elements):
        first, second = map(leader, part.nodes[:2])
        if first != second:
            tied[first] = second
    devices = (part for part in cell.elements.values() if part.letter in _NONLINEAR)
    groups = {leader(node): node for part in devices for node in part.nodes}
    return [node for group, node in groups.items() if group != leader("0")]


def rest(deck: Deck, nodes: Sequence[str]) -> Levels:
    return simulator().operating_point(deck, nodes).values


def distance(first: Levels, second: Levels) -> float:
    """The most by which a node that both have differs."""
    return max((abs(v - second[node]) for node, v in first.items() if node in second), default=0.0)


def switched_on(dut: Dut[Any], deck: Deck) -> Levels:
    """Seeds at which current flows: each free gate half the supply from its rail."""
    gates = _gates(dut.cell, "nmos") | _gates(dut.cell, "pmos")
    return {node: dut.supply / 2 for node in free_nodes(dut.cell, deck) if node in gates}


def count_states(dut: Dut[Any], deck: Deck) -> dict[str, float]:
    """`STATE_METRICS`, with a finding for each other state. The deck's sources must be steady.

    A search from a few guesses can show that there is a second state, and not that there is none.
    """
    dut.stop_if_faulty()
    nodes, apart, nudge = free_nodes(dut.cell, deck), _APART * dut.supply, _NUDGE * dut.supply
    intended = rest(deck, nodes)
    known, guesses, count = [intended], list(_guesses(dut, nodes)), 1
    deck = replace(deck, options={**deck.options, "method": "gear", "reltol": PRECISE["reltol"]})
    for _ in range(_MOST_GUESSES):
        if not (guesses and nodes):
            break
        with suppress(SimulationError):
            state = rest(replace(deck, nodesets=guesses.pop(0)), nodes)
            if any(distance(state, each) < apart for each in known):
                continue
            known.append(state)
            if distance(end := _nudged(deck, state, nudge), state) > nudge / 2:
                guesses += [end, _nudged(deck, state, -nudge)]
            else:
                count += 1
                dut.flag([_finding("there is a second stable state, with", state, intended)])
    if count > 1:  # a solver is as content with the balance between two states as with either
        with suppress(SimulationError):
            if distance(end := _nudged(deck, intended, nudge), intended) > apart:
                found = _finding("the operating point is not stable: a nudge leaves", end, intended)
                dut.findings["state", found.device] = found
                dut.fail("unstable", found.message)
                count -= 1
    return {"stable_states": count}


def check_deck_states(dut: Dut[Any], deck: Deck) -> dict[str, float]:
    """For a deck with its own sources. One with a clock or an initial state may mean to latch."""
    sources = [part for part in deck.elements if part.letter in "vi"]
    volts = [abs(part.values.get("dc", 0.0)) for part in sources if part.letter == "v"]
    is_steady = not (deck.initial or any("(" in part.text for part in sources))
    is_small = len(deck.elements) <= _MOST_ELEMENTS
    if is_steady and is_small and any(volts) and 0 < len(free_nodes(dut.cell, deck)) <= _MOST_NODES:
        powered = replace(dut, supply=dut.supply or max(volts))
        with suppress(SimulationError):
            found = count_states(powered, deck)
            dut.flag(powered.findings.values())
            return found
    return {}


def _sets_voltage(part: Element) -> bool:
    is_source = part.letter in "vehl" or (part.letter == "b" and part.text.startswith("v"))
    return is_source and len(part.nodes) > 1


def _guesses(dut: Dut[Any], nodes: Sequence[str]) -> Iterator[Levels]:
    """Every transistor off, every node uncharged, and every node at the supply."""
    for raised in (_gates(dut.cell, "pmos"), (), nodes):
        yield {node: dut.supply * (node in raised) for node in nodes}


def _gates(cell: Cell, polarity: str) -> set[str]:
    names = (name for name, device in cell.transistors.items() if device.polarity == polarity)
    return {cell.elements[name].nodes[1] for name in names}


def _nudged(deck: Deck, state: Levels, nudge: float) -> Levels:
    """Where the circuit ends up after a nudge."""
    nodes = list(state)
    pushes = np.random.default_rng(0).uniform(0.5, 1.0, len(nodes)) * nudge  # no two alike
    now: Levels = {node: state[node] + push for node, push in zip(nodes, pushes, strict=True)}
    for span in _SPANS:
        start = replace(deck, nodesets={}, initial=now)
        waves = simulator().transient(start, span, span / _STEPS, nodes)
        now = {node: float(waves[node][-1]) for node in nodes}
        if len(waves.axis) > _RESTLESS or distance(now, state) < abs(nudge) / 1000:
            break
    return now


def _finding(words: str, state: Levels, intended: Levels) -> Finding:
    node = max(state, key=lambda each: abs(state[each] - intended[each]))
    name, there, here = node.removeprefix("dut."), state[node], intended[node]
    levels = f"{engineering(there, 'V', 3)} in place of {engineering(here, 'V', 3)}"
    return Finding("state", name, -abs(there - here), "V", f"{words} {name} at {levels}")
