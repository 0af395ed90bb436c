"""A design's `[limits]`: a minimum and a maximum for any metric."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from characterize.inputs.fields import from_table, lower_keys
from characterize.inputs.places import Where
from characterize.inputs.quantities import parse_quantity
from characterize.study.design.model import Design
from characterize.testbenches.results import metric_unit


@dataclass(frozen=True)
class Limit:
    min: Any = None
    max: Any = None

    def margin(self, value: float) -> float:
        """How far inside the nearer bound, in the metric's unit. Negative is a miss."""
        above = math.inf if self.min is None else value - self.min
        below = math.inf if self.max is None else self.max - value
        return min(above, below)

    def is_met(self, value: Any) -> bool:
        """A value that could not be measured meets no limit."""
        return value is not None and self.margin(value) >= 0


def design_limits(design: Design) -> dict[str, Limit]:
    """The limits in SI units, by metric."""
    return read_limits(design, design.sections.get("limits", {}), design.where / "limits")


def read_limits(design: Design, table: Mapping[str, Any], where: Where) -> dict[str, Limit]:
    limits = {}
    for metric, entry in lower_keys(table, where).items():
        place = where / metric
        written = from_table(Limit, entry, place)
        unit = metric_unit(metric).removesuffix("rms").removesuffix("pp")
        with place.blamed():
            design.testbench.check_metrics([metric])
            low, high = (
                None if bound is None else parse_quantity(bound, unit)
                for bound in (written.min, written.max)
            )
        bounds = [bound for bound in (low, high) if bound is not None]
        if not bounds or bounds != sorted(bounds) or not all(map(math.isfinite, bounds)):
            raise place.error("expected { min = ..., max = ... }: one or both, and min ≤ max")
        limits[metric] = Limit(low, high)
    return limits
