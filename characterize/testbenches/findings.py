"""What is wrong with a circuit's transistors, though it may still work."""

import re
from collections.abc import Iterator
from functools import lru_cache
from itertools import combinations

import numpy as np

from characterize.spice.results import OperatingPoint, Waves
from characterize.testbenches.common.devices import (
    device_probes,
    headroom,
    matched_groups,
    terminal_nodes,
)
from characterize.testbenches.results import Finding
from pyspice_cells.cell import Cell
from pyspice_cells.units import engineering

#: The forward bias that a source or drain junction may take, as in most absolute maximum ratings.
MOST_FORWARD_BIAS = 0.3  # V
_CARD = re.compile(r"(?m)^\.model (\S+)(.*(?:\n\+.*)*)")
_BOUND = re.compile(r" ([lw])(min|max)=(\S+)")
_ROUNDING = 1e-6


def bias_probes(cell: Cell) -> list[str]:
    """What `region_findings` and `stress_findings` need of an operating point."""
    return [*terminal_nodes(cell), *device_probes(saturated_devices(cell), ["vdsat"])]


def saturated_devices(cell: Cell) -> list[str]:
    """Those that must be in saturation to do their job."""
    return [name for name, device in cell.transistors.items() if device.role == "saturated"]


def region_findings(cell: Cell, point: OperatingPoint, celsius: float) -> Iterator[Finding]:
    """The devices that should be saturated and are not, a matched pair once."""
    rooms = {name: headroom(cell, name, point, celsius) for name in saturated_devices(cell)}
    if min(rooms.values(), default=0.0) >= 0:
        return
    for pair, names in matched_groups(cell).items():
        if (volts := min(rooms.get(name, 0.0) for name in names)) < 0:
            text = f"{pair} should be saturated, and lacks {engineering(-volts, 'V', 2)} of V_DS"
            yield Finding("region", pair, volts, "V", text)


def stress_findings(cell: Cell, voltages: OperatingPoint | Waves) -> Iterator[Finding]:
    """Terminals past their flavour's rating, and forward-biased wells. Needs `terminal_nodes`."""
    peak = float if isinstance(voltages, OperatingPoint) else lambda wave: float(np.max(wave))
    for name, device in cell.transistors.items():
        part = cell.elements[name]
        drain, _, source, body = levels = [voltages[node] for node in part.nodes]
        rating = cell.tech.flavour(device.size.flavour).max_voltage
        # Most devices at most points are far from both limits, and a sweep has many points.
        if peak is not float or max(levels) - min(levels) > rating:
            stress, across = max(
                (peak(abs(a - b)), first + second)
                for (first, a), (second, b) in combinations(zip("DGSB", levels, strict=True), 2)
            )
            if stress > rating:
                text = (
                    f"{part.label} sees V_{across} = {stress:.3g} V, past its {rating:g} V rating"
                )
                yield Finding("voltage", part.label, rating - stress, "V", text)
        sign = 1 if device.polarity == "nmos" else -1
        at_drain, at_source = peak(sign * (body - drain)), peak(sign * (body - source))
        if (forward := max(at_drain, at_source)) > MOST_FORWARD_BIAS:
            end = "drain" if at_drain > at_source else "source"
            text = f"{part.label} has its well forward-biased to its {end} by {forward:.3g} V"
            yield Finding("well", part.label, MOST_FORWARD_BIAS - forward, "V", text)


def size_findings(cell: Cell) -> Iterator[Finding]:
    """Lengths and widths outside the range that a model's card states. ngspice lets them pass."""
    bounds = _stated_bounds(cell.cards()) if cell.transistors else {}
    for name, device in cell.transistors.items() if bounds else ():
        part, size = cell.elements[name], device.size
        for key, end, bound in bounds.get(part.model, ()):
            # Processes differ in whether a range is of the whole width or of a finger's.
            value = size.l if key == "l" else size.w if end == "min" else size.w / size.nf
            margin = value - bound if end == "min" else bound - value
            if margin < -_ROUNDING * bound:
                text = (
                    f"{part.label} has {key.upper()} = {engineering(value, 'm')}, outside its "
                    f"model's {key}{end} of {engineering(bound, 'm')}"
                )
                yield Finding("size", part.label, margin, "m", text)


@lru_cache(maxsize=8)
def _stated_bounds(cards: str) -> dict[str, list[tuple[str, str, float]]]:
    """By model: `l` or `w`, `min` or `max`, and the metres. Zero stands for no bound."""
    stated = {
        model: [(key, end, float(text)) for key, end, text in _BOUND.findall(body) if float(text)]
        for model, body in _CARD.findall(cards)
    }
    return {model: bounds for model, bounds in stated.items() if bounds}
