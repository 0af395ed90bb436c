"""A design file's `[sizing]` table: what to improve, and what must hold where."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from characterize.inputs.fields import from_table, lower_keys
from characterize.inputs.places import Where
from characterize.sizing.variables import Space, read_space
from characterize.study.design.limits import Limit, design_limits, read_limits
from characterize.study.design.model import Design
from characterize.study.plan import Options, make_plan
from characterize.study.samples.stopping import read_target
from characterize.testbenches.guards import HEADROOM, LATCH, guard_metrics
from characterize.testbenches.results import metric_unit
from pyspice_cells.errors import InputError, unknown
from pyspice_cells.units import Metres, Volts
from pyspice_cells.variation import Variation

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
    fingers: Any = None
    variation: Variation | None = None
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
    #: For a yield: a sample, in σ by random variable, and the one metric to check there, if any.
    sigmas: tuple[tuple[str, float], ...] = ()
    metric: str = ""

    def __str__(self) -> str:
        supply = f", supply {self.of_supply - 1:+.0%}" if self.of_supply != 1 else ""
        sample = f", {math.hypot(*(x for _, x in self.sigmas)):.1f} σ" if self.sigmas else ""
        return f"{self.corner}{supply}, {self.temperature:g} °C{sample}"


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
    #: The other objective of a front.
    second: Objective | None = None
    #: The share of samples that must meet the limits at each condition; 0 for no such demand.
    least_yield: float = 0.0
    variation: Variation = "mismatch"
    #: The step of the finite differences, in a value's logarithm.
    nudge: float = 1e-3  # a hundred times the solver's tolerance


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
    written = lower_keys(design.sections.get("sizing", {}), where)
    options = {"yield": (written.pop("yield", None), where / "yield"), **(options or {})}
    table = from_table(_Table, written, where)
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
    space = read_space(design, options["free"], table.ties, table.grid, where, options["fingers"])
    guards = guard_metrics(design.testbench, design.build())
    first, second = _objectives(design, space, options)
    conditions = _conditions(design, options)
    # Corners stand for the process's spread, which must not count twice.
    has_corners = len({each.corner for each in conditions}) > 1
    return Plan(
        space,
        first,
        (*limits, *_guards(design, table, guards, limits, where)),
        conditions,
        guards,
        second,
        0.0 if options["yield"][0] is None else read_target(*options["yield"]),
        table.variation or ("mismatch" if has_corners else "both"),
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


def _objectives(
    design: Design, space: Space, options: Options
) -> tuple[Objective | None, Objective | None]:
    """With none named: least power, if the bench measures it."""
    known = [*design.testbench.metrics, *(each.path for each in space.free)]
    found: list[Objective] = []
    for key, sign in (("minimize", 1), ("maximize", -1)):
        written, where = options[key]
        for name in filter(None, map(str.strip, written.lower().split(","))):
            name = name if name in known else _OBJECTIVES.get(name, name)
            if name not in known:
                raise where.error(unknown("metric or free value", name, known))
            if len(found) == 2 or any(each.name == name for each in found):
                raise where.error("expected one objective, or two different ones for a front")
            if found and name not in design.testbench.metrics:
                raise where.error(f"expected a metric as the second objective; {name} is a value")
            found.append(Objective(name, sign))
    found = found or [Objective("power_w", 1)] * ("power_w" in known)
    return found[0] if found else None, found[1] if len(found) > 1 else None


def _conditions(design: Design, options: Options) -> tuple[Condition, ...]:
    study = make_plan(design, {key: options[key] for key in ("corners", "supplies", "temps")})
    own = design.values()
    points = [own, *(own | dict(point.values) for point in study.points)]
    supply = own.get("supply")  # a deck may have none
    conditions = (
        Condition(p["corner"], round(p["supply"] / supply, 9) if supply else 1.0, p["temperature"])
        for p in points
    )
    return tuple(dict.fromkeys(conditions))
