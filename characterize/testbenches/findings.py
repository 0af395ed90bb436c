"""What is wrong with a circuit's transistors, though it may still work."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations

import numpy as np

from characterize.circuit.deck import Deck
from characterize.process.library_technology import CardTechnology
from characterize.spice.results import OperatingPoint, Waves
from characterize.spice.simulator import simulator
from characterize.testbenches.common.devices import (
    device_probes,
    matched_groups,
    terminal_nodes,
)
from characterize.testbenches.results import Finding
from pyspice_cells.cell import Cell
from pyspice_cells.units import engineering

#: The forward bias that a source or drain junction may take, as in most absolute maximum ratings.
MOST_FORWARD_BIAS = 0.3  # V
_UNDRIVEN = 0.05  # V
_OFF_BELOW = 1e-7  # inversion coefficient
_ROUNDING = 1e-6


def bias_probes(cell: Cell) -> list[str]:
    """What `Dut.check_bias` needs of an operating point."""
    return [*terminal_nodes(cell), *device_probes(saturated_devices(cell), ["vdsat"])]


def saturated_devices(cell: Cell) -> list[str]:
    """Those that must be in saturation to do their job."""
    return [name for name, device in cell.transistors.items() if device.role == "saturated"]


def region_findings(cell: Cell, rooms: Mapping[str, float]) -> Iterator[Finding]:
    """The devices whose headroom is negative, a matched pair once."""
    if min(rooms.values(), default=0.0) >= 0:
        return
    for pair, names in matched_groups(cell).items():
        if (volts := min(rooms.get(name, 0.0) for name in names)) < 0:
            text = f"{pair} should be saturated, and lacks {engineering(-volts, 'V', 2)} of V_DS"
            yield Finding("region", pair, volts, "V", text)


def undriven_devices(cell: Cell, point: OperatingPoint, rooms: Mapping[str, float]) -> list[str]:
    """Those with headroom and next to no gate drive. Reading every current would slow a sweep."""
    found, volts = [], {"0": 0.0, **point.values}
    for name, room in rooms.items():
        drain, gate, source, _ = (volts[node] for node in cell.elements[name].nodes)
        is_nmos = cell.transistors[name].polarity == "nmos"
        drive = gate - min(drain, source) if is_nmos else max(drain, source) - gate
        if room >= 0 and (drive < _UNDRIVEN or not point.device(name, "vdsat")):
            found.append(name)
    return found


def off_findings(cell: Cell, names: Sequence[str], deck: Deck) -> Iterator[Finding]:
    """Those of these devices that the device table calls off."""
    point = simulator().operating_point(deck, device_probes(names, ["id"]))
    for name in names:
        (polarity, size, _), label = cell.transistors[name], cell.elements[name].label
        square = cell.tech.specific_current(polarity, size.flavour, deck.temperature)
        margin = abs(point.device(name, "id")) - _OFF_BELOW * square * size.width / size.l
        if margin < 0:
            yield Finding("region", label, margin, "A", f"{label} should be saturated, and is off")


def stress_findings(cell: Cell, voltages: OperatingPoint | Waves) -> Iterator[Finding]:
    """Terminals past their flavour's rating, and forward-biased wells. Needs `terminal_nodes`."""
    names = cell.transistors if isinstance(voltages, Waves) else _near_a_limit(cell, voltages)
    for name in names:
        part, device = cell.elements[name], cell.transistors[name]
        drain, _, source, body = levels = [voltages[node] for node in part.nodes]
        rating = cell.tech.flavour(device.size.flavour).max_voltage
        stress, across = max(
            (float(np.max(np.abs(a - b))), first + second)
            for (first, a), (second, b) in combinations(zip("DGSB", levels, strict=True), 2)
        )
        if stress > rating:
            text = f"{part.label} sees V_{across} = {stress:.3g} V, past its {rating:g} V rating"
            yield Finding("voltage", part.label, rating - stress, "V", text)
        sign = 1 if device.polarity == "nmos" else -1
        forward, end = max(
            (float(np.max(sign * (body - volts))), end)
            for end, volts in (("drain", drain), ("source", source))
        )
        if forward > MOST_FORWARD_BIAS:
            text = f"{part.label} has its well forward-biased to its {end} by {forward:.3g} V"
            yield Finding("well", part.label, MOST_FORWARD_BIAS - forward, "V", text)


def _near_a_limit(cell: Cell, point: OperatingPoint) -> Iterator[str]:
    """A quick pass, as most devices at most points of a sweep are far from both."""
    volts, rating = (
        {"0": 0.0, **point.values},
        min(f.max_voltage for f in cell.tech.flavours.values()),
    )
    for name, device in cell.transistors.items():
        drain, _, source, body = levels = [volts[node] for node in cell.elements[name].nodes]
        is_nmos = device.polarity == "nmos"
        forward = body - min(drain, source) if is_nmos else max(drain, source) - body
        if forward > MOST_FORWARD_BIAS or max(levels) - min(levels) > rating:
            yield name


def size_findings(cell: Cell) -> Iterator[Finding]:
    """Lengths and widths outside the range that a model's card states. ngspice lets them pass."""
    if not isinstance(tech := cell.tech, CardTechnology):
        return
    for name, device in cell.transistors.items():
        part, size = cell.elements[name], device.size
        card = tech.card_named(part.model)
        # Processes differ in whether a range is of the whole width or of a finger's.
        sizes = {"lmin": size.l, "lmax": size.l, "wmin": size.w, "wmax": size.w / size.nf}
        for key, bound in card.bounds.items() if card else ():
            margin = sizes[key] - bound if key.endswith("min") else bound - sizes[key]
            if margin < -_ROUNDING * bound:
                text = (
                    f"{part.label} has {key[0].upper()} = {engineering(sizes[key], 'm')}, outside "
                    f"its model's {key} of {engineering(bound, 'm')}"
                )
                yield Finding("size", part.label, margin, "m", text)
