"""A design file's `[sizing]` table: what to improve, and what must hold where."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from characterize.inputs.fields import from_table
from characterize.inputs.places import Where
from characterize.sizing.variables import Space, read_space
from characterize.study.design.limits import Limit, design_limits, read_limits
from characterize.study.design.model import Design
from characterize.study.plan import Options, make_plan
from characterize.testbenches.guards import HEADROOM, LATCH, guard_metrics
from characterize.testbenches.results import metric_unit
from pyspice_cells.errors import InputError, unknown
from pyspice_cells.units import Metres, Volts

_OBJECTIVES = {"power": "power_w", "noise": "noise_vrms", "area": "area_m2"}
PHASE_MARGINS = ("phase_margin_deg", "cm_phase_margin_deg")
#: What counts as much as a factor of e does in a metric that is always positive.
_SCALES = {"dB": 20 / math.log(10), "°": 50.0}
#: Small differences of large terms, whose logarithm would bend too sharply.
_DIFFERENCES = {LATCH: 20.0, "latch_margin": 0.1}
_HEADROOM_SCALE = 0.1  # V


@dataclass(frozen=True)
class _Table:
    minimize: str = ""
    maximize: str = ""
    corners: Any = False
    supplies: Any = False
    temps: Any = False
    headroom: Volts = 0.0
    unsaturated: tuple[str, ...] = ()
    phase_margin: float = 45.0
    latch_sigmas: float = 3.0
    grid: Metres = 10e-9
    free: Any = field(default_factory=dict)
    ties: Any = field(default_factory=dict)
    limits: Any = field(default_factory=dict)
    nominal: Any = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.minimize and self.maximize:
            raise InputError("expected either minimize or maximize")


class Condition(NamedTuple):
    corner: str
    of_supply: float
    temperature: float

    def __str__(self) -> str:
        supply = f", supply {self.of_supply - 1:+.0%}" if self.of_supply != 1 else ""
        return f"{self.corner}{supply}, {self.temperature:g} °C"


class Requirement(NamedTuple):
    """One side of a limit, or a guard. A guard gives way only after every limit has."""

    metric: str
    bound: float
    is_minimum: bool
    everywhere: bool
    is_guard: bool = False

    def margin(self, value: float) -> float:
        """How far inside the bound, on a scale that all metrics share: 0.01 is about 1 %."""
        inside = comparable(self.metric, value, self.bound) - comparable(
            self.metric, self.bound, self.bound
        )
        return inside if self.is_minimum else -inside


class Objective(NamedTuple):
    """A metric at the nominal condition, or a free value such as `supply`."""

    name: str
    sign: int  # 1 to minimise


@dataclass(frozen=True)
class Plan:
    space: Space
    objective: Objective | None
    requirements: tuple[Requirement, ...]
    #: The design's own comes first.
    conditions: tuple[Condition, ...]
    #: The metrics of `testbenches.guards` that this cell has.
    guards: tuple[str, ...]


def comparable(metric: str, value: float, typical: float) -> float:
    """Logarithmic around `typical`, yet defined at zero and below."""
    if scale := _SCALES.get(metric_unit(metric)):
        return value / scale
    if metric in _DIFFERENCES:
        return value / _DIFFERENCES[metric]
    if metric.endswith("headroom_v") or (typical == 0 and metric_unit(metric) == "V"):
        return value / _HEADROOM_SCALE
    return math.asinh(value / (abs(typical) / 10 or 1.0))


def read_plan(design: Design, options: Options | None = None) -> Plan:
    """`options` replace the table's keys of the same name, but `limits`, which add to its own."""
    where = design.where / "sizing"
    table = from_table(_Table, design.sections.get("sizing", {}), where)
    options = dict(options or {})
    everywhere = design_limits(design) | read_limits(design, table.limits, where / "limits")
    added = read_limits(design, *options.pop("limits")) if "limits" in options else {}
    nominal = read_limits(design, table.nominal, where / "nominal")
    limits = [
        *_sides(everywhere | added, everywhere=True),
        *_sides({key: each for key, each in nominal.items() if key not in added}, everywhere=False),
    ]
    if not limits:
        raise design.where.error(
            "there is nothing to size for. Add a [limits] table, such as "
            'noise_vrms = { max = "2u" }, or pass --limit noise_vrms=:2u'
        )
    if options.keys() & {"minimize", "maximize"}:
        table = replace(table, minimize="", maximize="")
    options = {key: (value, where / key) for key, value in vars(table).items()} | options
    space = read_space(design, options["free"], table.ties, table.grid, where)
    guards = guard_metrics(design.testbench, design.build())
    return Plan(
        space,
        _objective(design, space, options),
        (*limits, *_guards(design, table, guards, limits, where)),
        _conditions(design, options),
        guards,
    )


def _sides(limits: Mapping[str, Limit], *, everywhere: bool) -> Iterator[Requirement]:
    for metric, limit in limits.items():
        for bound, is_minimum in ((limit.min, True), (limit.max, False)):
            if bound is not None:
                yield Requirement(metric, bound, is_minimum, everywhere)


def _guards(
    design: Design, table: _Table, guards: tuple[str, ...], limits: list[Requirement], where: Where
) -> Iterator[Requirement]:
    devices = [key.removesuffix(HEADROOM) for key in guards if key != LATCH]
    exempt = [name.strip().lower() for name in table.unsaturated]
    for name in exempt:
        if name not in devices:
            raise (where / "unsaturated").error(unknown("saturated device", name, devices))
    least = {name + HEADROOM: table.headroom for name in devices if name not in exempt}
    least |= {LATCH: table.latch_sigmas} if LATCH in guards else {}
    limited = {each.metric for each in limits if each.is_minimum and each.everywhere}
    for metric in PHASE_MARGINS:
        if metric in design.testbench.metrics and metric not in limited:
            least[metric] = table.phase_margin
    return (Requirement(metric, bound, True, True, True) for metric, bound in least.items())


def _objective(design: Design, space: Space, options: Options) -> Objective | None:
    """With none named: least power, if the bench measures it."""
    known = [*design.testbench.metrics, *(each.path for each in space.free)]
    for key, sign in (("minimize", 1), ("maximize", -1)):
        written, where = options[key]
        if name := written.lower():
            name = name if name in known else _OBJECTIVES.get(name, name)
            if name not in known:
                raise where.error(unknown("metric or free value", name, known))
            return Objective(name, sign)
    return Objective("power_w", 1) if "power_w" in known else None


def _conditions(design: Design, options: Options) -> tuple[Condition, ...]:
    study = make_plan(design, {key: options[key] for key in ("corners", "supplies", "temps")})
    own = design.values()
    points = [own, *(own | dict(point.values) for point in study.points)]
    conditions = (
        Condition(each["corner"], round(each["supply"] / own["supply"], 9), each["temperature"])
        for each in points
    )
    return tuple(dict.fromkeys(conditions))
