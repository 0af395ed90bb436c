"""Runs a CACE datasheet: each of its parameters is a study."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

from characterize.api.circuit import point_deck
from characterize.api.studies.results import Results
from characterize.inputs.fields import convert
from characterize.inputs.places import Where
from characterize.inputs.writing import prepare_folder, write_file, write_together
from characterize.report.page import HTML_NAME, Page
from characterize.report.tables import to_csv
from characterize.report.text.cace_text import verdict_blocks, verdict_rows, verdict_xml
from characterize.study.cace.datasheet import Datasheet, Parameter, read_datasheet
from characterize.study.cace.design import ParameterDesign, parameter_plan
from characterize.study.cace.template import read_template
from characterize.study.cace.verdicts import Judged, judged, skipped
from characterize.study.plan import Plan
from characterize.study.results.manifest import Manifest
from characterize.study.results.record import make_record
from characterize.study.running.cluster import connected
from characterize.study.running.runner import TIME_LIMIT, Runner
from characterize.testbenches.results import Row
from pyspice_cells.errors import InputError, unknown
from pyspice_cells.units import Code, Seconds

if TYPE_CHECKING:
    import pandas as pd

_Path = str | PathLike[str]
_SOURCES = ("schematic", "layout", "pex", "rcx")


@dataclass(frozen=True, repr=False)
class DatasheetResults:
    """The verdict on each specification, and the results of each simulated parameter."""

    name: str
    parameters: Mapping[str, Results]
    _verdicts: Sequence[Judged]

    @property
    def passed(self) -> bool:
        """Whether every point ran and every specification that was checked is met."""
        statuses = {row["status"] for row in self.to_rows()} | {v.status for v in self._verdicts}
        return statuses <= {"ok", "pass", "skipped"}

    @property
    def summary(self) -> "pd.DataFrame":
        """A row for each specification, in SI units."""
        import pandas as pd

        return pd.DataFrame(verdict_rows(self._verdicts))

    @property
    def warnings(self) -> list[str]:
        said = (f"{name}: {w}" for name, each in self.parameters.items() for w in each.warnings)
        left = (
            f"{v.parameter}: skipped; {v.cause}" for v in self._verdicts if v.status == "skipped"
        )
        return list(dict.fromkeys([*said, *left]))

    def to_rows(self) -> list[Row]:
        """Each point of each parameter, in SI units, and a row for each skipped parameter."""
        rows: list[Row] = []
        for name, results in self.parameters.items():
            fixed = {k: v for k, v in results.manifest["values"].items() if v is not None}
            rows += [{"parameter": name, **fixed, **row} for row in results.to_rows()]
        left = {each.parameter: each.cause for each in self._verdicts if each.status == "skipped"}
        return rows + [{"parameter": k, "status": "skipped", "cause": v} for k, v in left.items()]

    def to_junit(self) -> str:
        return verdict_xml(self.name, self._verdicts)

    def save(self, folder: _Path, *, datasheet: bool = True) -> None:
        """The verdicts, and a folder of results for each parameter."""
        for name, results in self.parameters.items():
            results.save(Path(folder, _folder(name)), datasheet=datasheet)
        files = {"specifications.csv": to_csv(verdict_rows(self._verdicts), None)}
        if datasheet:
            linked = [each._replace(parameter=_folder(each.parameter)) for each in self._verdicts]
            files[HTML_NAME] = Page(self.name, "", verdict_blocks(linked, linked=True)).to_html()
        write_together(Path(folder), files)

    def __repr__(self) -> str:
        return Page("", "", verdict_blocks(self._verdicts)).to_terminal()

    def _repr_html_(self) -> str:
        return Page("", "", verdict_blocks(self._verdicts)).to_fragment()


def run_datasheet(
    path: _Path,
    *,
    metrics: str | Sequence[str] | None = None,
    set: Mapping[str, Any] | None = None,
    seed: int | None = None,
    jobs: int | None = None,
    cache: bool = True,
    time_limit: float | str = TIME_LIMIT,
    scheduler: Any = None,
    progress: bool = True,
    out: _Path | None = None,
    datasheet: bool = True,
    deck: _Path | None = None,
) -> DatasheetResults:
    """Run a CACE datasheet of format 5. It can run xschem on its schematics, and its own scripts.

    `metrics` names the parameters, or the variables, to run. `set` gives conditions one value each,
    in SI units; its `netlist_source` picks `schematic`, `layout`, `pex` or `rcx`.

    >>> run_datasheet("cace/ota.yaml", set={"corner": "ss"}).summary  # doctest: +SKIP
    """
    sheet, pinned = read_datasheet(Path(path)), {k.lower(): v for k, v in (set or {}).items()}
    chosen, number = _chosen(sheet, metrics), convert(Code, seed or 0, Where("--seed"))
    words = [str(path), *["--seed", str(number)] * bool(number)]
    words += [word for key, value in pinned.items() for word in ("--set", f"{key}={value}")]
    plans = _plans(sheet, chosen, pinned, number, Where(str(path)))
    if deck is not None:
        if [len(plan.points) for plan in plans] != [1]:
            raise InputError("--deck: expected one point; pick it with --metrics and --set")
        write_file(Path(deck), point_deck(plans[0].design, plans[0].points[0]))
    if out is not None:
        prepare_folder(Path(out))
    seconds = convert(Seconds, time_limit, Where("--time-limit"))
    with connected(scheduler) as client:
        runner = Runner(jobs, cache, sheet.name if progress else "", seconds, client)
        found = runner.run([plan.batch() for plan in plans])
        ngspice = runner.ngspice_version()
    results, verdicts = {}, {each.name: skipped(each) for each in chosen}
    for plan, outcomes in zip(plans, found, strict=True):
        design = cast(ParameterDesign, plan.design)
        name = design.parameter.name
        verdicts[name] = list(judged(design, plan.points, outcomes, sheet.folders["scripts"]))
        manifest = Manifest.from_plan(plan, [*words, "--metrics", name], ngspice)
        shown = [replace(each, curves={}) for each in outcomes]
        results[name] = Results(make_record(plan, manifest, shown))
    whole = DatasheetResults(sheet.name, results, [v for each in verdicts.values() for v in each])
    if out is not None:
        whole.save(out, datasheet=datasheet)
    return whole


def _chosen(sheet: Datasheet, metrics: object) -> list[Parameter]:
    if metrics is None:
        return list(sheet.parameters)
    wanted = [
        name.strip().lower() for name in convert(tuple[str, ...], metrics, Where("--metrics"))
    ]
    names = {
        each.name: {
            name.lower() for name in (each.name, *each.specs, *filter(None, each.variables))
        }
        for each in sheet.parameters
    }
    for name in wanted:
        if not any(name in own for own in names.values()):
            raise InputError(f"--metrics: {unknown('parameter or variable', name, names)}")
    return [each for each in sheet.parameters if not names[each.name].isdisjoint(wanted)]


def _plans(
    sheet: Datasheet, chosen: Sequence[Parameter], pinned: dict[str, Any], seed: int, where: Where
) -> list[Plan]:
    source, plans = str(pinned.pop("netlist_source", _SOURCES[0])), []
    if source not in _SOURCES:
        raise InputError(f"--set: {unknown('netlist_source', source, _SOURCES)}")
    for parameter in (each for each in chosen if each.tool == "ngspice"):
        with (where / "parameters" / parameter.name).blamed():
            template = read_template(sheet, parameter, source)
            plans.append(parameter_plan(sheet.name, parameter, template, pinned, seed))
    known = {name for plan in plans for name, v in plan.design.values().items() if v is not None}
    for name in pinned.keys() - known:
        raise InputError(f"--set: {unknown('condition', name, known)}")
    return plans


def _folder(name: str) -> str:
    return re.sub(r"[^\w-]", "_", name)
