"""Runs a circuit from a given state."""

import re
from contextlib import suppress
from dataclasses import replace
from functools import partial

from characterize.circuit.deck import Deck
from characterize.periodic.network.circuit import Circuit
from characterize.periodic.network.explicit import conductance_probe, is_closed
from characterize.periodic.trajectory import integrable, lenient, state_table
from characterize.spice.errors import SimulationError
from characterize.spice.results import Real
from characterize.spice.simulator import simulator
from pyspice_cells import osdi
from pyspice_cells.element import Element

#: A slow node multiplies each period's error in its charge by its time constant in periods.
_NEWTON_TOLERANCE = 1e-7


def shot(circuit: Circuit, deck: Deck, state: Real, stop: float, step: float) -> tuple[Real, Real]:
    """Times and states. `deck` is the circuit's, with other sources."""
    # A Verilog-A model's inner nodes would start at zero, and spoil the charges next to them.
    is_solved = bool(osdi.loaded_by(deck.cards)) and all(
        part.letter != "l" for part in deck.elements
    )
    transient = partial(
        simulator().transient, stop=stop, max_step=step, probes=None,
        skip_operating_point=not is_solved,
    )  # fmt: skip
    started = integrable(_started(circuit, deck, state))
    for each in (_tightened(started), started):
        with suppress(SimulationError):
            waves = transient(each)
            break
    else:
        waves = transient(forgiving(started))
    return waves.axis, state_table(circuit, waves)


def forgiving(deck: Deck) -> Deck:
    """In a step of femtoseconds, rounding in a picofarad's current is nanoamperes."""
    floors = {"abstol": 1e-7, "vntol": 1e-6, "reltol": 1e-4}
    raised = {key: max(float(deck.options.get(key, 0)), floor) for key, floor in floors.items()}
    return replace(deck, options={**deck.options, **raised})


def from_rest(circuit: Circuit, deck: Deck, stop: float, step: float) -> Real:
    """The state so long after the operating point or, failing that, after power-up."""

    def after(deck: Deck, from_zero: bool = False) -> Real:
        waves = simulator().transient(
            integrable(deck), stop, step, None, skip_operating_point=from_zero
        )
        return state_table(circuit, waves)[-1]

    for each in (deck, lenient(deck)):
        with suppress(SimulationError):
            return after(each)
    return after(lenient(deck), from_zero=True)


def without_initial(part: Element) -> Element:
    """An element's own `ic` would override the state that a run starts from."""
    if "ic" not in part.values and "ic" not in part.text:
        return part
    values = {key: value for key, value in part.values.items() if key != "ic"}
    return part._replace(values=values, text=re.sub(r"\bic\s*=\s*\S+", "", part.text))


def _started(circuit: Circuit, deck: Deck, state: Real) -> Deck:
    values = dict(zip(circuit.probes, state.tolist(), strict=False))

    def started(part: Element) -> Element:
        if part.letter == "l":
            return part.with_values(ic=values[f"i({part.name})"])
        if part.letter in "sw":  # within its hysteresis, only this tells its state
            is_on = is_closed(deck, part, -values[conductance_probe(part)])
            return part._replace(text="on" if is_on else "off")
        return part

    parts, initial = tuple(map(started, deck.elements)), {n: values[n] for n in circuit.nodes}
    return replace(deck, elements=parts, nodesets={}, initial=initial)


def _tightened(deck: Deck) -> Deck:
    """ngspice sizes its steps by reltol × trtol, and ends each step's iteration by reltol alone."""
    reltol = float(deck.options["reltol"])
    trtol = float(deck.options.get("trtol", 7)) * reltol / min(reltol, _NEWTON_TOLERANCE)
    tighter = {"reltol": min(reltol, _NEWTON_TOLERANCE), "trtol": trtol, "vntol": 1e-8}
    return replace(deck, options={**deck.options, **tighter})
