"""A design file's `[published]` table: a paper's figures, and the rule that ours are judged by."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal

from characterize.inputs.fields import from_table
from characterize.inputs.places import Where
from characterize.inputs.quantities import parse_quantity
from characterize.testbenches.results import metric_unit
from pyspice_cells.units import Amperes, Ratio

#: fitted: a model parameter was adjusted to reach it. sized: the paper gives no sizes, and ours
#: were chosen to reach it. derived: arithmetic on our own inputs. predicted: none of these.
Label = Literal["predicted", "sized", "fitted", "derived"]
Relation = Literal["about", "at least", "at most"]

#: The one rule. A figure that is given as a bound has no tolerance.
RULE_SHARE, RULE_DB = 0.1, 1.0


@dataclass(frozen=True)
class Figure:
    """One published number, in SI units."""

    value: Any
    label: Label
    #: In place of the rule: "5%" of the value, or an amount in the metric's unit.
    tolerance: Any = None
    relation: Relation = "about"
    #: The cause of a miss, or what a reader must know to compare the two.
    note: str = ""
    #: Its table or section in the paper.
    at: str = ""

    def is_met(self, ours: float) -> bool:
        if self.relation == "about":
            return abs(ours - self.value) <= self.tolerance
        return ours >= self.value if self.relation == "at least" else ours <= self.value

    def resolved(self, metric: str, where: Where) -> "Figure":
        """With the value and the tolerance as numbers in the metric's unit."""
        unit = metric_unit(metric).removesuffix("rms").removesuffix("pp")
        with where.blamed():
            value = parse_quantity(self.value, unit)
            if self.tolerance is None:
                tolerance = RULE_DB if unit.startswith("dB") else RULE_SHARE * abs(value)
            elif str(self.tolerance).endswith("%"):
                tolerance = parse_quantity(self.tolerance, "") * abs(value)
            else:
                tolerance = parse_quantity(self.tolerance, unit)
        return replace(self, value=value, tolerance=tolerance)


@dataclass(frozen=True)
class PublishedDevice:
    id: Amperes
    gm_id: Ratio
    #: In place of the rule, as a share of the current.
    id_tolerance: Ratio | None = None
    id_label: Label = "predicted"
    gm_id_label: Label = "predicted"
    #: The cause of a miss.
    note: str = ""

    def figures(self) -> list[tuple[str, str, Figure]]:
        """Each with its key in the device table, and its title."""
        share = self.id_tolerance or RULE_SHARE
        current = Figure(self.id, self.id_label, share * self.id, note=self.note)
        efficiency = Figure(self.gm_id, self.gm_id_label, RULE_SHARE * self.gm_id, note=self.note)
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
