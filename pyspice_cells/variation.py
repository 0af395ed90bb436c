"""Random variation: Pelgrom mismatch between devices, and global spread between dies."""

import copy
import hashlib
from collections.abc import Iterable, Mapping
from statistics import NormalDist
from typing import Literal, NamedTuple

from pyspice_cells.cell import Cell
from pyspice_cells.element import MAIN_VALUE

Variation = Literal["mismatch", "global", "both"]

_NORMAL = NormalDist()


class Deviation(NamedTuple):
    """One independent random variable, such as `m1a.vth`, and the value that it moves."""

    name: str
    element: str
    key: str
    sigma: float  # in the value's own unit


def mismatch_deviations(cell: Cell) -> list[Deviation]:
    deviations = []
    for name, device in cell.transistors.items():
        label = cell.elements[name].label
        threshold, current_factor = cell.tech.mismatch(device)
        deviations.append(Deviation(f"{label}.vth", name, "delvto", threshold))
        deviations.append(Deviation(f"{label}.beta", name, "mulu0", current_factor))
    matching = cell.tech.matching
    for name in cell.on_chip:
        part, key = cell.elements[name], MAIN_VALUE[name[0]]
        value, relative = part.values[key], matching.resistance
        if part.letter == "c":
            relative = matching.capacitance / (2 * value / matching.capacitance_density) ** 0.5
        deviations.append(Deviation(f"{part.label}.value", name, key, relative * value))
    return deviations


def global_deviations(cell: Cell) -> list[Deviation]:
    """Deviations that share a name share a draw. A corner lies three σ away."""
    spread, deviations = cell.tech.spread, []
    for name, device in cell.transistors.items():
        deviations.append(
            Deviation(f"all {device.polarity}.vth", name, "delvto", spread.threshold / 3)
        )
        deviations.append(
            Deviation(f"all {device.polarity}.beta", name, "mulu0", spread.mobility / 3)
        )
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
    moved = copy.copy(cell)
    moved.elements = dict(cell.elements)
    for each in deviations:
        if each.name in sigmas:
            part = moved.elements[each.element]
            value = part.values[each.key] + sigmas[each.name] * each.sigma
            moved.elements[each.element] = part.with_values(**{each.key: value})
    return moved


def sampled(cell: Cell, seed: int, sample: int, variation: Variation = "both") -> Cell:
    """Monte Carlo sample number `sample` of the cell."""
    deviations = [] if variation == "global" else mismatch_deviations(cell)
    deviations += [] if variation == "mismatch" else global_deviations(cell)
    names = {each.name for each in deviations}
    return deviated(cell, deviations, {name: draw(seed, sample, name) for name in names})
