"""What the linear circuit needs to know of anything that varies along a trajectory."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from characterize.circuit.deck import Deck
from characterize.periodic.devices.knots import Blend
from characterize.spice.results import Real
from pyspice_cells.element import Element
from pyspice_cells.units import BOLTZMANN, ZERO_CELSIUS


@dataclass(frozen=True, eq=False)
class Device(ABC):
    """Matrices of shape (knots, ports, ports): the current into a port for a volt on another."""

    part: Element
    #: The circuit's unknown for each port, then the one that they are measured from.
    rows: list[int]
    conductance: Real
    capacitance: Real

    @abstractmethod
    def blends(self, when: Real, coarse: bool) -> tuple[Blend, Blend]:
        """The weights for what changes like a capacitance, and for what changes like a current."""


@dataclass(frozen=True, eq=False)
class Tabled(Device):
    """A device whose knots are times."""

    time: Real
    #: The times that every grid must hold, as the device changes too abruptly to be interpolated.
    marks: Real = field(default_factory=lambda: np.empty(0))
    #: At each knot, the conductance between its first two rows that has thermal noise.
    noisy: Real | None = None
    #: The sources that move the instants at which it jumps, which its matrices do not show.
    timed_by: frozenset[str] = frozenset()

    def blends(self, when: Real, coarse: bool) -> tuple[Blend, Blend]:
        after = np.searchsorted(self.time, when, side="right").clip(1, len(self.time) - 1)
        start = self.time[after - 1]
        late = ((when - start) / (self.time[after] - start)).clip(0, 1)
        # Between equal knots, exactly equal values let steps share their factors.
        late[(self.conductance[after] == self.conductance[after - 1]).all(axis=(1, 2))] = 0
        blend = Blend(after - 1, after, 1 - late, late)
        return blend, blend


@dataclass(frozen=True)
class DeviceNoise:
    """One-sided densities. The first axis of each array is the device's knots."""

    #: Each white source's port currents in A/√Hz, (knots, ports).
    white: Sequence[Real]
    #: V²/Hz in series with a terminal, by its place in the device's `rows`.
    voltages: Mapping[int, Real] = field(default_factory=dict)
    #: Each flicker source's port currents in A/√Hz at 1 Hz, signed as the bias, (knots, ports).
    flicker: Sequence[Real] = ()
    #: The flicker density falls as 1/f to this power.
    exponent: float = 1.0

    @cached_property
    def covariance(self) -> Real:
        """Of the ports' white currents in A²/Hz, (knots, ports, ports)."""
        currents = np.array([*self.white] or [0 * self.flicker[0]])
        return np.einsum("mki,mkj->kij", currents, currents)

    def __bool__(self) -> bool:
        return bool(self.white or self.flicker)


def transconductance(gains: Real) -> Real:
    """From (knots, controls), the matrices for a pair of rows and then a pair for each control."""
    ports = 2 + 2 * gains.shape[1]
    matrices = np.zeros((len(gains), ports, ports))
    matrices[:, 0, 2::2], matrices[:, 0, 3::2] = gains, -gains
    matrices[:, 1] = -matrices[:, 0]
    return matrices


def with_reference(ports: NDArray[Any]) -> NDArray[Any]:
    """Add the last terminal's row and column to (..., ports, ports): each sums to zero."""
    rows = np.concatenate([ports, -ports.sum(axis=-2, keepdims=True)], axis=-2)
    return np.concatenate([rows, -rows.sum(axis=-1, keepdims=True)], axis=-1)


def marks_of(devices: Sequence[Device]) -> Real:
    return np.unique(np.hstack([[], *(d.marks for d in devices if isinstance(d, Tabled))]))


def four_kt(deck: Deck) -> float:
    return 4 * BOLTZMANN * (deck.temperature + ZERO_CELSIUS)
