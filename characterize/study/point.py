"""One point of a study: design variables, a PVT corner and a Monte Carlo sample."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from pyspice_cells.variation import Variation, draw


@dataclass(frozen=True)
class Point:
    """Parsed values by path (see `Design`), and a Monte Carlo sample if there is one."""

    values: Mapping[str, Any] = field(default_factory=dict)
    sample: int | None = None
    seed: int = 0
    variation: Variation = "both"
    #: Chosen values of the random variables, in σ, in place of a sample's. Without a sample,
    #: the others are at 0.
    sigmas: Mapping[str, float] | None = None

    @property
    def is_random(self) -> bool:
        return self.sample is not None or self.sigmas is not None

    def draw(self, name: str) -> float:
        """The standard normal value of one random variable."""
        if self.sigmas is not None and (self.sample is None or name in self.sigmas):
            return self.sigmas.get(name, 0.0)
        return draw(self.seed, self.sample or 0, name)
