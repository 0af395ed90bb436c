"""A design's `[limits]`: a minimum and a maximum for any metric."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from characterize.inputs.fields import from_table, lower_keys
from characterize.inputs.places import Where
from characterize.inputs.quantities import parse_quantity
from characterize.study.design.model import Design
from characterize.testbenches.interface import Testbench

_UNITS = ("dB", "Hz", "V/s", "V", "A", "W", "Ω", "F", "J", "s", "°")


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


def dotted_limits(table: object, where: Where) -> dict[str, Any]:
    """TOML reads `hot.gain_db = { min = 40 }` as a table of limits inside the table."""
    found: dict[str, Any] = {}
    for key, entry in lower_keys(table, where).items():
        if (
            isinstance(entry, Mapping)
            and entry
            and all(isinstance(v, Mapping) for v in entry.values())
        ):
            found |= {f"{key}.{rest}": v for rest, v in dotted_limits(entry, where / key).items()}
        else:
            found[key] = entry
    return found


def _unit_typed(bound: object, metric: str, testbench: Testbench) -> str:
    """A user's own metric may not tell its unit, and then a limit can have any."""
    endings = (unit for unit in _UNITS if str(bound).endswith(unit))
    return next(endings, "") if metric in testbench.units else ""


def read_limits(design: Design, table: Mapping[str, Any], where: Where) -> dict[str, Limit]:
    limits, testbench = {}, design.testbench
    for metric, entry in dotted_limits(table, where).items():
        place = where / metric
        written = from_table(Limit, entry, place)
        unit = testbench.unit(metric).removesuffix("rms").removesuffix("pp")
        with place.blamed():
            testbench.check_metrics([metric])
            low, high = (
                None
                if bound is None
                else parse_quantity(bound, unit or _unit_typed(bound, metric, testbench))
                for bound in (written.min, written.max)
            )
        bounds = [bound for bound in (low, high) if bound is not None]
        if not bounds or bounds != sorted(bounds) or not all(map(math.isfinite, bounds)):
            raise place.error("expected { min = ..., max = ... }: one or both, and min ≤ max")
        limits[metric] = Limit(low, high)
    return limits
