"""A design file, flags and defaults, resolved once into the points that a run simulates."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from characterize.api.circuit import point_deck
from characterize.api.studies.results import Results
from characterize.api.variant import changed_paths, command_arguments, pinned_paths, variant
from characterize.inputs.fields import convert, dotted
from characterize.inputs.places import Where
from characterize.inputs.writing import prepare_folder
from characterize.spice.workers import osdi_version
from characterize.study.design.file import DesignLike, is_deck
from characterize.study.design.limits import Limit
from characterize.study.design.model import Design
from characterize.study.in_parts import in_parts, until_decided
from characterize.study.plan import Plan, make_plan, table_options
from characterize.study.point import Point
from characterize.study.results.manifest import Manifest
from characterize.study.results.record import STRICT, Record, make_record
from characterize.study.running.cluster import connected
from characterize.study.running.pool import Batch
from characterize.study.running.runner import TIME_LIMIT, WORTH_RETRYING, Runner
from characterize.study.samples.stopping import read_target
from pyspice_cells.errors import InputError
from pyspice_cells.units import Seconds
from pyspice_cells.variation import Variation

if TYPE_CHECKING:
    import pandas as pd

_Path = str | PathLike[str]
_Values = str | Iterable[Any]
_MOST_SHOWN = 12


class Study:
    """A design and its points: sweeps × PVT corners × Monte Carlo samples. It cannot be changed.

    The options are the flags of `characterize run`. A value is a number in SI units (°C for a
    temperature), or text such as "100u". They override the design's `[study]` table key by key,
    and `nominal` ignores that table. With `strict`, a point with findings fails.
    Everything is checked here, and nothing is simulated.

    >>> study = Study("karimi2017/amplifier2", sweep={"m1.w": "50u:200u:4"}, corners=True)
    >>> len(study), list(study.points)
    (20, ['m1.w', 'corner'])
    """

    def __init__(
        self,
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
        strict: bool = False,
        sampling: str | None = None,
        sigma: Mapping[str, float | str] | None = None,
        layout: _Path | None = None,
    ) -> None:
        loaded = variant(design, set, tech, corner, temp, layout)
        pinned = pinned_paths(set, corner, temp)
        given = {"sweep": sweep, "zip": zip, "points": points, "corners": corners, "temps": temps}
        given |= {"supplies": supplies, "mc": mc, "seed": seed, "sample": sample}
        given |= {"variation": variation, "metrics": metrics, "sampling": sampling, "sigma": sigma}
        self._plan = plan = _plan(loaded, given, limits, pinned, nominal)
        varied = (*plan.swept, *plan.conditions)
        changed = [p for p in dict.fromkeys([*changed_paths(design), *pinned]) if p not in varied]
        changed = [path for path in changed if path in loaded.values()]  # a layout fixes its sizes
        self._arguments = [*command_arguments(loaded, changed, tech), *[STRICT] * strict]
        self._arguments += plan.samples.arguments + ["--layout", str(layout)] * (layout is not None)

    @property
    def design(self) -> Design:
        return self._plan.design

    @property
    def metrics(self) -> tuple[str, ...]:
        return self._plan.metrics

    @property
    def limits(self) -> dict[str, Limit]:
        """Each metric's `min` and `max`, in SI units."""
        return dict(self._plan.limits)

    @property
    def points(self) -> "pd.DataFrame":
        """A row for each point, with the values that vary, in SI units."""
        import pandas as pd

        return pd.DataFrame(
            [
                {**each.values, **({} if each.sample is None else {"sample": each.sample})}
                for each in self._plan.points
            ]
        )

    def deck(self) -> str:
        """The deck of a study of one point, for plain ngspice."""
        if len(self) > 1:
            raise InputError(f"--deck: expected one point, but this study has {len(self):,}")
        return point_deck(self.design, self._plan.points[0])

    def run(
        self,
        *,
        waveforms: bool = False,
        jobs: int | None = None,
        cache: bool = True,
        time_limit: float | str = TIME_LIMIT,
        scheduler: Any = None,
        progress: bool = True,
        out: _Path | None = None,
        datasheet: bool = True,
        until_yield: float | str | None = None,
    ) -> Results:
        """Simulate every point, each within `time_limit` seconds.

        `scheduler` is a Dask client or its scheduler's address. A point that fails does not raise:
        it is a row whose `status` and `cause` say why. With `until_yield`, a percentage,
        Monte Carlo stops once its samples decide whether the yield is above that.
        """
        plan, single = self._plan, len(self) == 1
        seconds = convert(Seconds, time_limit, Where("--time-limit"))
        if out is not None:
            prepare_folder(Path(out))
        target = None if until_yield is None else read_target(until_yield, Where("--yield"))
        batches = [] if target else [plan.batch(detail=waveforms or single)]
        if out is not None and datasheet and not single:
            batches.append(Batch(plan.design, [Point()], plan.metrics, detail=True))
        with connected(scheduler) as client:
            label = plan.design.name if progress else ""
            runner = Runner(jobs, cache, label, seconds, client, resumable=True)
            if target:
                strict = STRICT in self._arguments
                plan, outcomes = until_decided(plan, runner, target, strict, waveforms)
                unswept = runner.run(batches)
            else:
                outcomes, *unswept = runner.run(batches)
            manifest = self._manifest(plan, runner)
            record = make_record(plan, manifest, outcomes, unswept[0][0] if unswept else None)
            if unswept and not waveforms:
                record = _with_failing_waveforms(record, plan, runner)
        results = Results(record, plan.design)
        if out is not None:
            results.save(out, datasheet=datasheet)
        runner.forget()
        return results

    def _manifest(self, plan: Plan, runner: Runner) -> Manifest:
        version = osdi_version(plan.design.technology) or runner.ngspice_version()
        return Manifest.from_plan(plan, self._arguments, version)

    def stream(
        self, *, jobs: int | None = None, cache: bool = True, time_limit: float | str = TIME_LIMIT,
        scheduler: Any = None, progress: bool = True,
    ) -> Iterator[Results]:  # fmt: skip
        """As `run`, but a few thousand points at a time, in order, so that memory stays flat."""
        seconds = convert(Seconds, time_limit, Where("--time-limit"))
        with connected(scheduler) as client:
            label = self.design.name if progress else ""
            runner = Runner(jobs, cache, label, seconds, client, resumable=True)
            manifest = self._manifest(self._plan, runner)
            for part, outcomes in in_parts(self._plan, runner):
                yield Results(make_record(part, manifest, outcomes), self.design)
        runner.forget()

    def __len__(self) -> int:
        return len(self._plan.points)

    def __repr__(self) -> str:
        return f"<Study of {self.design.name}: {len(self):,} points, {len(self.metrics)} metrics>"


def _with_failing_waveforms(record: Record, plan: Plan, runner: Runner) -> Record:
    """For the datasheet, the first points that fail are simulated again, with their curves."""
    failing = [
        index
        for index, row in enumerate(record.rows)
        if not row.get("passed", row["status"] == "ok") and row["status"] not in WORTH_RETRYING
    ][:_MOST_SHOWN]
    points = [plan.points[index] for index in failing]
    (again,) = runner.run([Batch(plan.design, points, plan.metrics, True)]) if points else [[]]
    curves = {index: each.curves for index, each in zip(failing, again, strict=True) if each.curves}
    return replace(record, waveforms={**record.waveforms, **curves})


def _plan(
    design: Design, given: Mapping[str, Any], limits: object, pinned: list[str], nominal: bool
) -> Plan:
    written = {} if nominal else design.sections.get("study", {})
    options = dict(table_options(written, design.where / "study", pinned))
    if given["sample"] is not None or given["sigma"] is not None:
        options.pop("mc", None)
    if given["sweep"] and "sweep" in options and is_deck(design.where.origin):
        stepped = {**options["sweep"][0], **dotted(given["sweep"], Where("--sweep"))}
        given = {**given, "sweep": stepped}  # a deck's `.step` stays beside the other sweeps
    options |= {key: (v, Where(f"--{key}")) for key, v in given.items() if v is not None}
    plan = make_plan(design, options, (limits or {}, Where("--limit")))
    for path in pinned:
        if path in (*plan.swept, *plan.conditions):
            raise InputError(f"{path} is both set and swept; expected one or the other")
    return plan
