"""Devices alone, held at one bias after another: their currents, admittances and noise.

Each device has its last terminal grounded and the others, its ports, on voltage sources. A deck
holds only a few at once, as ngspice's cost for each grows with the size of the deck.
"""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from characterize.circuit.deck import Deck
from characterize.spice.errors import SimulationError
from characterize.spice.results import Real
from characterize.spice.simulator import simulator
from pyspice_cells.element import Element, controlled, inductor, resistor, source

if TYPE_CHECKING:
    from characterize.spice.engine import Engine

#: Noise is read in this sum of the ports' currents, which no pair of terminals cancels in.
PORT_WEIGHTS = np.array([1.0, 0.5, -1.0])

_PORTS = len(PORT_WEIGHTS)
_HERTZ = np.arange(1.0, _PORTS + 1)  # an AC sweep drives port p at _HERTZ[p] alone
_SLOTS = 10  # devices in a deck
_FULL_DECKS = 4  # few, as a foundry's cards are slow to load


@dataclass(frozen=True)
class Held:
    """A device, the terminal of each port and then the grounded one, and volts (biases, ports)."""

    part: Element
    terminals: tuple[int, ...]
    biases: Real

    @property
    def ports(self) -> int:
        return len(self.terminals) - 1


def admittances(like: Deck, devices: Sequence[Held]) -> list[tuple[Real, Real]]:
    """Each device's conductance and capacitance, (biases, port of the current, driven port)."""
    found = _port_currents(like, devices, f"ac lin {_PORTS} 1 {_PORTS}")
    square = [y[:, :, : y.shape[1]] for y in found]
    return [(y.real, y.imag / (2 * math.pi * _HERTZ[: y.shape[1]])) for y in square]


def currents(like: Deck, devices: Sequence[Held]) -> list[Real]:
    """The current into each port, (biases, ports)."""
    return [each[:, :, 0] for each in _port_currents(like, devices, "op")]


def noise_densities(
    like: Deck, devices: Sequence[Held], hertz: float, weights: Real = PORT_WEIGHTS
) -> list[dict[str, Real]]:
    """By mechanism, the density in A²/Hz of the ports' weighted current at each bias."""
    suffixes: dict[int, list[str]] = {}
    joints: dict[int, str] = {}
    roots: dict[int, Real] = {}
    command = f"noise v(sum) vone lin 1 {hertz:g} {hertz:g} 1"
    for engine, plot, slots in _rounds(like, devices, command, weights):
        for slot, device, row in slots:
            name = f"{devices[device].part.letter}{slot}x"
            if device not in suffixes:
                joints[device], suffixes[device] = _noise_names(engine.vector_names(plot), name)
                roots[device] = np.empty((len(devices[device].biases), len(suffixes[device])))
            roots[device][row] = [
                engine.scalar(f"{plot}.onoise{joints[device]}{name}{end}")
                for end in suffixes[device]
            ]
    return [
        mechanisms({
            end[1:] or "total": _finite(roots[k][:, column], device) ** 2
            for column, end in enumerate(suffixes[k])
        })
        for k, device in enumerate(devices)
    ]  # fmt: skip


def mechanisms(shares: Mapping[str, Real]) -> dict[str, Real]:
    """A device's shares, without their `total` and without those that it does not count.

    For a diode with no sidewall resistance, ngspice 46 leaves stale numbers in the sidewall's.
    """
    own = {name: share for name, share in shares.items() if name != "total"}
    area = {name: share for name, share in own.items() if not name.endswith("sw")}
    is_whole = np.allclose(sum(area.values()), shares.get("total", 0.0), rtol=1e-9, atol=0)
    return area if is_whole else own


def _port_currents(like: Deck, devices: Sequence[Held], command: str) -> list[NDArray[Any]]:
    """Of shape (biases, ports, the analysis's points).

    Rounding in a gate or body resistor is larger than the leakage through it, unless the resistor
    is at 0 V. So the grounded terminal's current is read, and the last port's is what remains.
    """
    read: list[list[Any]] = [[None] * len(device.biases) for device in devices]
    for engine, plot, slots in _rounds(like, devices, command):
        for slot, device, row in slots:
            meters = (*range(devices[device].ports - 1), "ground")
            read[device][row] = [engine.vector(f"{plot}.v{slot}_{m}#branch") for m in meters]
    outwards = [_finite(np.array(rows), d) for rows, d in zip(read, devices, strict=True)]
    return [np.concatenate([-i[:, :-1], i.sum(axis=1, keepdims=True)], axis=1) for i in outwards]


def _noise_names(vectors: Sequence[str], name: str) -> tuple[str, list[str]]:
    """The joint and the suffixes: `onoise.m1.id`, but `onoise_r1_thermal`. A total has none."""
    start = len("onoise.")
    own = [v for v in vectors if v.startswith("onoise") and v.startswith(name, start)]
    return own[0][start - 1] if own else "", [vector[start + len(name) :] for vector in own]


class _Share(NamedTuple):
    """The biases that one slot of a deck works through."""

    device: int
    rows: range


def _rounds(
    like: Deck, devices: Sequence[Held], command: str, weights: Real = PORT_WEIGHTS
) -> Iterator[tuple["Engine", str, list[tuple[int, int, int]]]]:
    """Run the analysis until every bias has had it. Yields (slot, device, row) of those new."""
    depth = 1 + sum(len(device.biases) for device in devices) // (_SLOTS * _FULL_DECKS)
    shares = [
        _Share(k, range(first, min(first + depth, len(device.biases))))
        for k, device in enumerate(devices)
        for first in range(0, len(device.biases), depth)
    ]
    spice = simulator()
    shares.sort(key=lambda share: -len(share.rows))
    for first in range(0, len(shares), _SLOTS):
        batch = shares[first : first + _SLOTS]
        deck = _deck(like, [devices[share.device] for share in batch], weights)
        # ngspice clears 16 kB for each vector that it keeps, which takes longer than the analysis.
        meters = [f"i({part.name})" for part in deck.elements if re.match(r"v\d", part.name)]
        saved = [] if command.startswith("noise") else meters
        for turn in range(len(batch[0].rows)):
            slots = [(k, s.device, s.rows[turn]) for k, s in enumerate(batch) if turn < len(s.rows)]
            changes = [
                f"alter @v{slot}_{port}[dc] = {volts:.12e}"
                for slot, device, row in slots
                for port, volts in enumerate(devices[device].biases[row].tolist())
                if not turn or volts != devices[device].biases[row - 1, port]
            ]
            spice._load(deck)
            for change in changes:
                spice._engine.command(change)
            with spice._analysis(deck, command, saved) as plot:
                yield spice._engine, plot, slots


def _deck(like: Deck, devices: Sequence[Held], weights: Real) -> Deck:
    parts = _buses(weights)
    for slot, device in enumerate(devices):
        nodes = [f"n{slot}_ground"] * len(device.terminals)
        parts.append(source(f"v{slot}_ground", nodes[0], "0"))
        for port, terminal in enumerate(device.terminals[:-1]):
            nodes[terminal] = f"n{slot}_{port}"
            parts.append(source(f"v{slot}_{port}", nodes[terminal], f"bus{port}"))
        parts.append(device.part._replace(name=f"{device.part.letter}{slot}x", nodes=tuple(nodes)))
    # Currents need no tolerance of their own: the voltages decide them.
    options = {**like.options, "abstol": 1e-9, "reltol": 1e-5, "vntol": 1e-8}
    return replace(like, elements=tuple(parts), options=options, nodesets={}, initial={})


def _buses(weights: Real) -> list[Element]:
    """The ports' returns. Each carries a polynomial in f² that is 1 at its own frequency, and 0
    at the others', so that one sweep about one operating point fills the whole matrix."""
    parts = [source("vone", "power0", "0", ac=1.0), resistor("rsum", "sum", "0", 1.0)]
    for power in range(1, 2 * _PORTS - 1):  # node powerN is at (jf)^N
        parts.append(
            controlled(f"gpower{power}", "0", f"power{power}", (f"power{power - 1}", "0"), 1)
        )
        parts.append(inductor(f"lpower{power}", f"power{power}", "0", 1 / (2 * math.pi)))
    polynomials = np.linalg.inv(np.vander(-(_HERTZ**2), increasing=True)).T
    for port, polynomial in enumerate(polynomials):
        stack = ["0", *(f"stack{port}_{term}" for term in range(_PORTS))]
        for term, gain in enumerate(polynomial):
            sense = (f"power{2 * term}", "0")
            parts.append(controlled(f"e{port}_{term}", stack[term + 1], stack[term], sense, gain))
        parts.append(source(f"vbus{port}", f"bus{port}", stack[-1]))
        parts.append(Element(f"f{port}", ("0", "sum"), {"gain": weights[port]}, f"vbus{port}"))
    return parts


def _finite(values: NDArray[Any], device: Held) -> NDArray[Any]:
    if not np.isfinite(values).all():
        raise SimulationError("simulator_error", f"{device.part.label}: its model gives a NaN")
    return values
