"""Random variation: Pelgrom mismatch between devices, and global process spread."""

import copy
import hashlib
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from statistics import NormalDist
from typing import Literal

from pyspice_cells.cell import Cell, Deviation
from pyspice_cells.element import MAIN_VALUE

__all__ = [
    "Deviation", "Variation", "deviated", "draw", "global_deviations", "mismatch_deviations",
    "sampled", "varied",
]  # fmt: skip

Variation = Literal["mismatch", "global", "both"]

_NORMAL = NormalDist()


def mismatch_deviations(cell: Cell) -> list[Deviation]:
    deviations = list(cell.stated_mismatch()) if cell.stated_mismatch else []
    stated = {each.element for each in deviations}
    for name, device in cell.transistors.items():
        if name not in stated:
            label = (part := cell.elements[name]).label
            for cause, key, sigma in cell.tech.mismatch_terms(device, part):
                deviations.append(Deviation(f"{label}.{cause}", name, key, sigma))
    matching = cell.tech.matching
    for name in cell.on_chip:
        part, key = cell.elements[name], MAIN_VALUE[name[0]]
        value, relative = part.values[key], matching.resistance
        if part.letter == "c":
            relative = matching.capacitance / (2 * value / matching.capacitance_density) ** 0.5
        deviations.append(Deviation(f"{part.label}.value", name, key, relative * value))
    return deviations


def global_deviations(cell: Cell) -> list[Deviation]:
    """A corner lies three σ away."""
    spread, deviations = cell.tech.spread, []
    for name, device in cell.transistors.items():
        for cause, key, sigma in cell.tech.drift(device, cell.elements[name]):
            deviations.append(Deviation(f"all {device.polarity}.{cause}", name, key, sigma))
    for name in cell.on_chip:
        key = MAIN_VALUE[name[0]]
        sigma = getattr(spread, key) / 3 * cell.elements[name].values[key]
        deviations.append(Deviation(f"all {key}", name, key, sigma))
    return deviations


def draw(seed: int, sample: int, name: str) -> float:
    """A standard normal number that depends on its three arguments and on nothing else."""
    digest = hashlib.blake2b(f"{seed} {sample} {name}".encode(), digest_size=6).digest()
    return _NORMAL.inv_cdf((int.from_bytes(digest) + 0.5) / 2**48)


def deviated(cell: Cell, deviations: Iterable[Deviation], sigmas: Mapping[str, float]) -> Cell:
    """A copy of the cell, with each named deviation moved by that many σ."""
    changed: dict[str, dict[str, float]] = {}
    for name, element, key, sigma in deviations:
        if name in sigmas:
            values = changed.get(element) or changed.setdefault(
                element, {**cell.elements[element].values}
            )
            values[key] = values.get(key, 0.0) + sigmas[name] * sigma
    moved = copy.copy(cell)
    moved.elements = cell.elements | {
        name: cell.elements[name]._replace(values=values) for name, values in changed.items()
    }
    return moved


def varied(cell: Cell, sigmas_of: Callable[[str], float], variation: Variation) -> Cell:
    """A copy of the cell, with each random variable as many σ from its mean as its name gives."""
    deviations = [] if variation == "global" else mismatch_deviations(cell)
    deviations += [] if variation == "mismatch" else global_deviations(cell)
    names = dict.fromkeys(each.name for each in deviations)
    return deviated(cell, deviations, {name: sigmas_of(name) for name in names})


def sampled(cell: Cell, seed: int, sample: int, variation: Variation = "both") -> Cell:
    """Monte Carlo sample number `sample` of the cell."""
    return varied(cell, partial(draw, seed, sample), variation)
