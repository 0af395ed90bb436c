"""A design file's `[published]` table: a paper's figures, and how ours compare."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal

from characterize.inputs.fields import from_table
from characterize.inputs.places import Where
from characterize.inputs.quantities import parse_quantity
from characterize.testbenches.results import metric_unit
from pyspice_cells.units import Amperes, Ratio

#: fitted: a model parameter was adjusted to reach it. sized: the paper gives no sizes, and ours
#: were chosen to reach it. predicted: neither.
Label = Literal["fitted", "sized", "predicted"]


@dataclass(frozen=True)
class Figure:
    """One published number, in SI units."""

    value: Any
    label: Label
    #: How far ours may lie: "25%" of the value, or an amount in the metric's unit.
    tolerance: Any = "25%"
    relation: Literal["about", "at least", "at most"] = "about"
    #: The cause of a miss, or what a reader must know to compare the two.
    note: str = ""

    def is_met(self, ours: float) -> bool:
        if self.relation == "about":
            return abs(ours - self.value) <= self.tolerance
        return ours >= self.value if self.relation == "at least" else ours <= self.value

    def resolved(self, metric: str, where: Where) -> "Figure":
        """With the value and the tolerance as numbers in the metric's unit."""
        unit = metric_unit(metric).removesuffix("rms").removesuffix("pp")
        with where.blamed():
            value = parse_quantity(self.value, unit)
            if str(self.tolerance).endswith("%"):
                tolerance = parse_quantity(self.tolerance, "") * abs(value)
            else:
                tolerance = parse_quantity(self.tolerance, unit)
        return replace(self, value=value, tolerance=tolerance)


@dataclass(frozen=True)
class PublishedDevice:
    id: Amperes
    gm_id: Ratio
    id_tolerance: Ratio = 0.15
    id_label: Label = "predicted"
    gm_id_label: Label = "predicted"
    #: The cause of a miss.
    note: str = ""

    def figures(self) -> list[tuple[str, str, Figure]]:
        """Each with its key in the device table, and its title."""
        current = Figure(self.id, self.id_label, self.id_tolerance * self.id, note=self.note)
        efficiency = Figure(self.gm_id, self.gm_id_label, 0.1 * self.gm_id, note=self.note)
        return [("id_a", "I_D", current), ("gm_id", "gm/ID", efficiency)]


@dataclass(frozen=True)
class Published:
    source: str = ""
    figures: Mapping[str, Figure] = field(default_factory=dict)
    devices: Mapping[str, PublishedDevice] = field(default_factory=dict)


def read_published(table: object, where: Where) -> Published:
    published = from_table(Published, table, where)
    figures = {k: f.resolved(k, where / "figures" / k) for k, f in published.figures.items()}
    return replace(published, figures=figures)
