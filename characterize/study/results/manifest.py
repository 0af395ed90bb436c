"""Everything that a run's numbers rest on. It is saved with them."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from importlib import metadata
from typing import Any

from characterize.inputs.fields import check_format, unit_of
from characterize.inputs.places import Where
from characterize.study.design.limits import Limit
from characterize.study.design.published import Figure, Published, PublishedDevice
from characterize.study.plan import Plan
from characterize.testbenches.results import metric_unit
from pyspice_cells.cards import Overlay

FORMAT = 1


@dataclass(frozen=True)
class Manifest:
    design: str
    title: str
    cell: str
    technology: str
    #: The resolved design: every value by path, and the units of numeric ones and of own metrics.
    values: Mapping[str, Any]
    units: Mapping[str, str]
    #: The design file as it was written.
    design_file: str
    #: The words after `characterize run` that give this design, unswept.
    arguments: Sequence[str]
    swept: Sequence[str]
    conditions: Sequence[str]
    logarithmic: Sequence[str]
    seed: int
    #: `mismatch`, `global` or `both`; empty without Monte Carlo.
    variation: str
    #: Each metric that was asked for, with its title.
    metrics: Mapping[str, str]
    limits: Mapping[str, Limit]
    #: The limits that were left out, with their metrics.
    unchecked: Sequence[str]
    published: Published
    assumptions: Sequence[str]
    models_hash: str
    ngspice: int
    neurospice: str
    #: The overlay's name, and whether it was fitted. Empty without one.
    overlay: str = ""

    @classmethod
    def from_plan(cls, plan: Plan, arguments: Sequence[str], ngspice: int) -> "Manifest":
        design, first = plan.design, plan.points[0]
        values = {path: flat(value) for path, value in design.values().items()}
        titles = design.testbench.metrics
        return cls(
            design=design.name,
            title=design.title,
            cell=type(design.builder).__name__,
            technology=design.technology.name,
            values=values,
            units={p: unit.symbol for p in values if (unit := unit_of(design.annotation(p)))}
            | {k: u for k, u in design.testbench.units.items() if k in plan.metrics},
            design_file=design.where.text,
            arguments=list(arguments),
            swept=list(plan.swept),
            conditions=list(plan.conditions),
            logarithmic=list(plan.logarithmic),
            seed=first.seed,
            variation="" if first.sample is None else first.variation,
            metrics={key: titles[key] for key in plan.metrics},
            limits=plan.limits,
            unchecked=list(plan.unchecked),
            published=design.published,
            assumptions=design.assumptions(),
            models_hash=design.technology.fingerprint(),
            ngspice=ngspice,
            neurospice=metadata.version("neurospice"),
            overlay=_overlay_text(design.technology.overlay),
        )

    @classmethod
    def from_json(cls, text: str, where: Where) -> "Manifest":
        table = json.loads(text)
        check_format(table, FORMAT, where)
        del table["format"]
        published = table["published"]
        table["limits"] = {key: Limit(**each) for key, each in table["limits"].items()}
        table["published"] = Published(
            published["source"],
            {key: Figure(**each) for key, each in published["figures"].items()},
            {key: PublishedDevice(**each) for key, each in published["devices"].items()},
        )
        return cls(**table)

    def to_json(self) -> str:
        return json.dumps({"format": FORMAT, **asdict(self)}, indent=2, ensure_ascii=False) + "\n"

    @property
    def varied(self) -> list[str]:
        """The columns that tell the points apart."""
        return [*self.swept, *self.conditions, *(["sample"] if self.variation else [])]

    def unit(self, column: str) -> str:
        return self.units.get(column, "" if column in self.values else metric_unit(column))


def _overlay_text(overlay: Overlay | None) -> str:
    """`characterize fit` starts a description with that word."""
    if not overlay:
        return ""
    is_fitted = overlay.description.lower().startswith("fitted")
    return f"{overlay.name}, {'fitted' if is_fitted else 'stated and not fitted'}"


def flat(value: Any) -> Any:
    """A list of values as the text that a flag takes, so that it fits a table's cell."""
    return ",".join(map(str, value)) if isinstance(value, tuple) else value
