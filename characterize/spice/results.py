"""What the analyses return."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

Real = NDArray[np.float64]
Complex = NDArray[np.complex128]


@dataclass(frozen=True)
class Waves:
    """Probed vectors over `axis`: time, frequency or the swept value.

    A probe is a node, `i(source)` for the current into a voltage source's plus terminal or
    through an inductor, or `@device[parameter]`.
    """

    axis: Real
    vectors: Mapping[str, NDArray[Any]]

    def __getitem__(self, probe: str) -> NDArray[Any]:
        return np.zeros_like(self.axis) if probe == "0" else self.vectors[probe]

    def between(self, plus: str, minus: str) -> NDArray[Any]:
        return self[plus] - self[minus]


@dataclass(frozen=True)
class NoiseSpectrum:
    """One-sided densities in V²/Hz, each of shape (frequencies,)."""

    frequency: Real
    output: Real
    input: Real
    #: Output density by element, then by mechanism: `total`, `id`, `1overf`, `rg`, `igs`, ...
    shares: Mapping[str, Mapping[str, Real]] = field(default_factory=dict)


@dataclass(frozen=True)
class OperatingPoint:
    """Values by probe, as in `Waves`."""

    values: Mapping[str, float]

    def __getitem__(self, probe: str) -> float:
        return 0.0 if probe == "0" else self.values[probe]

    def device(self, name: str, parameter: str) -> float:
        return self.values[f"@{name}[{parameter}]"]
