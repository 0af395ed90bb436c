"""A study's points: sweeps × corners × Monte Carlo samples."""

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path
from typing import Any

from characterize.inputs.fields import convert, dotted, lower_keys
from characterize.inputs.places import Where
from characterize.study.design.limits import Limit, design_limits, read_limits
from characterize.study.design.model import Design
from characterize.study.grid import Grid
from characterize.study.point import Point
from characterize.study.running.pool import Batch
from characterize.study.samples.drawing import Options as Options
from characterize.study.samples.drawing import Samples, read_samples
from characterize.study.sweeps import Range, Sweep, parse_sweep, read_points, sweep_length
from characterize.testbenches.results import Outcome
from pyspice_cells.errors import InputError, unknown

MOST_POINTS = 1_000_000
#: The keys of a `[study]` table, which are also `run`'s options.
STUDY_KEYS = (
    "sweep", "zip", "points", "corners", "supplies", "temps", "mc", "seed", "sample",
    "variation", "sampling", "metrics",
)  # fmt: skip
_CONDITIONS = {"corners": "corner", "supplies": "supply", "temps": "temperature"}


@dataclass(frozen=True)
class Plan:
    """A study, checked and ready to run."""

    design: Design
    points: Sequence[Point]
    metrics: tuple[str, ...]
    limits: Mapping[str, Limit] = field(default_factory=dict)
    #: The paths that the sweeps move, and those that the corners move.
    swept: tuple[str, ...] = ()
    conditions: tuple[str, ...] = ()
    logarithmic: tuple[str, ...] = ()
    #: The limits that are left out, because their metrics are.
    unchecked: tuple[str, ...] = ()
    samples: Samples = field(default_factory=Samples)

    def batch(self, *, detail: bool = False) -> Batch:
        return Batch(self.design, self.points[:], self.metrics, detail)

    def is_met(self, outcome: Outcome) -> bool:
        """Whether a point ran and met every limit."""
        met = (limit.is_met(outcome.metrics.get(key)) for key, limit in self.limits.items())
        return outcome.status == "ok" and all(met)


def table_options(table: object, where: Where, pinned: Collection[str] = ()) -> Options:
    """A `[study]` table, without the sweeps of the `pinned` paths."""
    options = {}
    for key, value in lower_keys(table, where).items():
        if key not in STUDY_KEYS:
            raise (where / key).error(unknown("key", key, STUDY_KEYS))
        if key == "sweep":
            value = {p: v for p, v in dotted(value, where / key).items() if p not in pinned}
        if _CONDITIONS.get(key) not in pinned:
            options[key] = (value, where / key)
    return options


def make_plan(
    design: Design, options: Options, more_limits: tuple[Any, Where] | None = None
) -> Plan:
    def option(key: str, annotation: Any, default: Any) -> Any:
        return convert(annotation, *options[key]) if key in options else default

    spec, where = options.get("sweep", ({}, Where("sweep")))
    sweeps = {p: parse_sweep(design, p, v, where) for p, v in dotted(spec, where).items()}
    conditions = _conditions(design, options)
    listed = _listed(design, *options["points"]) if "points" in options else [{}]
    paths = [*listed[0], *sweeps, *conditions]
    for path in {path for path in paths if paths.count(path) > 1}:
        raise InputError(f"{path} is swept twice; expected each parameter in one place")
    samples = read_samples(design, options)

    groups = [sweeps] if option("zip", bool, False) else [{p: v} for p, v in sweeps.items()]
    groups = [*filter(None, groups), *({p: v} for p, v in conditions.items())]
    drawn = max(samples.numbers.stop - samples.numbers.start, 1)
    _check_size([len(listed), *map(_common_length, groups), drawn])
    points = Grid(listed, groups, samples)

    limits = design_limits(design)
    added = read_limits(design, *more_limits) if more_limits else {}
    if "metrics" in options:
        metrics = _metrics(design, *options["metrics"])
    else:
        many, sampled = len(points) > 1, bool(samples.numbers)
        metrics = (*design.testbench.default_metrics(many_points=many, sampled=sampled), *limits)
    metrics = tuple(dict.fromkeys((*metrics, *added)))
    return Plan(
        design, points, metrics, {k: v for k, v in (limits | added).items() if k in metrics},
        (*listed[0], *sweeps), tuple(conditions),
        tuple(p for p, sweep in sweeps.items() if isinstance(sweep, Range) and sweep.log),
        tuple(key for key in limits if key not in metrics), samples,
    )  # fmt: skip


def nominal_plan(design: Design) -> Plan:
    """One point, with the usual metrics and any others that the paper gives."""
    plan = make_plan(design, {})
    return replace(plan, metrics=tuple(dict.fromkeys((*plan.metrics, *design.published.figures))))


def _conditions(design: Design, options: Options) -> dict[str, Sweep]:
    sweeps = {}
    for key, path in _CONDITIONS.items():
        spec, where = options.get(key, (False, Where(key)))
        if key == "corners" and spec is True:
            spec = design.technology.corners
            if len(spec) == 1:
                raise where.error(
                    f"there are no corners to run: {design.technology.name!r} has only "
                    f"{spec[0]!r}. Corners are the other sections of a library that the netlist "
                    "calls for with `.lib FILE SECTION`, or those of a technology (--tech)"
                )
        if spec is not False:
            sweeps[path] = parse_sweep(design, path, spec, where)
    return sweeps


def _listed(design: Design, points: Any, where: Where) -> list[dict[str, Any]]:
    """From a CSV file, a pandas frame or a list of mappings."""
    if isinstance(points, str | PathLike):
        folder = design.folder if where.text else Path()
        return read_points(design, folder / points, MOST_POINTS)
    if hasattr(points, "to_dict"):
        points = points.to_dict("records")
    if not isinstance(points, Iterable) or not (given := [dotted(p, where) for p in points]):
        raise where.error("expected the path of a CSV file, or a list of points")
    parsed = [{k: design.parse_value(k, v, where) for k, v in each.items()} for each in given]
    values = design.values()
    own = {path: values[path] for each in parsed for path in each}
    return [own | each for each in parsed]


def _common_length(sweeps: Mapping[str, Sweep]) -> int:
    lengths = {path: sweep_length(sweep) for path, sweep in sweeps.items()}
    if len(set(lengths.values())) > 1:
        counts = ", ".join(f"{path} has {length}" for path, length in lengths.items())
        raise InputError(f"--zip: expected sweeps of one length; {counts}")
    return max(lengths.values())


def _check_size(lengths: Sequence[int]) -> None:
    if (count := math.prod(lengths)) > MOST_POINTS:
        raise InputError(
            f"this study has {count:,} points; expected {MOST_POINTS:,} or fewer. "
            "Use fewer steps, or split it"
        )


def _metrics(design: Design, names: Any, where: Where) -> tuple[str, ...]:
    metrics = tuple(name.strip().lower() for name in convert(tuple[str, ...], names, where))
    if metrics == ("all",):
        return tuple(design.testbench.metrics)
    if not metrics:
        raise where.error("expected one metric or more")
    with where.blamed():
        design.testbench.check_metrics(metrics)
    return metrics
