"""Runs a design: at one point, or over sweeps, corners and Monte Carlo samples."""

from collections.abc import Iterable, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from characterize.api.circuit import point_deck
from characterize.api.results import Results
from characterize.api.variant import changed_paths, command_arguments, pinned_paths, variant
from characterize.benches.findings import Row
from characterize.inputs.fields import convert
from characterize.inputs.places import Where
from characterize.spice.workers import in_worker
from characterize.study.cluster import connected
from characterize.study.design import Design
from characterize.study.design_file import DesignLike
from characterize.study.files import prepare_folder, write_file
from characterize.study.manifest import Manifest
from characterize.study.plan import Plan, make_plan, table_options
from characterize.study.point import Point
from characterize.study.pool import Batch
from characterize.study.record import make_record
from characterize.study.runner import TIME_LIMIT, Runner
from characterize.study.sensitivity import sensitivities
from pyspice_cells.errors import InputError
from pyspice_cells.units import Seconds
from pyspice_cells.variation import Variation

if TYPE_CHECKING:
    import pandas as pd

_Path = str | PathLike[str]
_Values = str | Iterable[Any]


def run(
    design: DesignLike,
    *,
    set: Mapping[str, Any] | None = None,
    tech: _Path | None = None,
    corner: str | None = None,
    temp: float | str | None = None,
    metrics: str | Sequence[str] | None = None,
    limits: Mapping[str, Mapping[str, Any]] | None = None,
    sweep: Mapping[str, _Values] | None = None,
    zip: bool | None = None,
    points: "_Path | pd.DataFrame | Sequence[Mapping[str, Any]] | None" = None,
    corners: bool | _Values | None = None,
    supplies: _Values | None = None,
    temps: _Values | None = None,
    mc: int | None = None,
    seed: int | None = None,
    sample: int | None = None,
    variation: Variation | None = None,
    nominal: bool = False,
    waveforms: bool = False,
    jobs: int | None = None,
    cache: bool = True,
    time_limit: float | str = TIME_LIMIT,
    scheduler: Any = None,
    progress: bool = True,
    out: _Path | None = None,
    datasheet: bool = True,
    deck: _Path | None = None,
) -> Results:
    """Measure a design. The options are the flags of `characterize run`; see docs/studies.md.

    They override the design's `[study]` table key by key, and `nominal` ignores that table.
    `scheduler` is a Dask client or its scheduler's address. A point that fails does not raise:
    it is a row whose `status` and `cause` say why.
    """
    loaded, pinned = variant(design, set, tech, corner, temp), pinned_paths(set, corner, temp)
    given = {"sweep": sweep, "zip": zip, "points": points, "corners": corners, "temps": temps}
    given |= {"supplies": supplies, "mc": mc, "seed": seed, "sample": sample}
    given |= {"variation": variation, "metrics": metrics}
    plan = _plan(loaded, given, limits, pinned, nominal)
    seconds = convert(Seconds, time_limit, Where("--time-limit"))
    if out is not None:
        prepare_folder(Path(out))
    if deck is not None:
        if len(plan.points) > 1:
            raise InputError(f"--deck: expected one point, but this study has {len(plan.points):,}")
        write_file(Path(deck), in_worker(point_deck, loaded, plan.points[0]))

    single = len(plan.points) == 1
    batches = [plan.batch(detail=waveforms or single)]
    if out is not None and datasheet and not single:
        batches.append(Batch(loaded, [Point()], plan.metrics, detail=True))
    with connected(scheduler) as client:
        label = loaded.name if progress else ""
        runner = Runner(jobs, cache, label, seconds, client, resumable=True)
        outcomes, *unswept = runner.run(batches)
        ngspice = runner.ngspice_version()
    varied = (*plan.swept, *plan.conditions)
    changed = [p for p in dict.fromkeys([*changed_paths(design), *pinned]) if p not in varied]
    manifest = Manifest.from_plan(plan, command_arguments(loaded, changed, tech), ngspice)
    record = make_record(plan, manifest, outcomes, unswept[0][0] if unswept else None)
    results = Results(record, loaded)
    if out is not None:
        results.save(out, datasheet=datasheet)
    runner.forget()
    return results


def sensitivity(
    design: DesignLike, *, set: Mapping[str, Any] | None = None, tech: _Path | None = None,
    corner: str | None = None, temp: float | str | None = None,
    metrics: str | Sequence[str] | None = None, jobs: int | None = None, cache: bool = True,
) -> "pd.DataFrame":  # fmt: skip
    """Each metric's change for 1 % more of each parameter, in its unit and in percent, ranked."""
    import pandas as pd

    loaded = variant(design, set, tech, corner, temp)
    return pd.DataFrame(sensitivity_rows(loaded, metrics, Runner(jobs, cache, loaded.name)))


def sensitivity_rows(design: Design, metrics: object, runner: Runner) -> list[Row]:
    if metrics is None:
        return sensitivities(design, design.bench.default_metrics(many_points=True), runner)
    plan = make_plan(design, {"metrics": (metrics, Where("--metrics"))})
    return sensitivities(design, plan.metrics, runner)


def _plan(
    design: Design, given: Mapping[str, Any], limits: object, pinned: list[str], nominal: bool
) -> Plan:
    written = {} if nominal else design.sections.get("study", {})
    options = dict(table_options(written, design.where / "study", pinned))
    if given["sample"] is not None:
        options.pop("mc", None)
    options |= {key: (v, Where(f"--{key}")) for key, v in given.items() if v is not None}
    plan = make_plan(design, options, (limits or {}, Where("--limit")))
    for path in pinned:
        if path in (*plan.swept, *plan.conditions):
            raise InputError(f"{path} is both set and swept; expected one or the other")
    return plan
