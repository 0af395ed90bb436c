"""Regenerates netlists/ and results/ from the shipped designs."""

import sys
from collections.abc import Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import dataclass, replace
from importlib import metadata
from itertools import groupby
from os import PathLike
from pathlib import Path

from characterize.api.circuit import point_deck
from characterize.api.variant import changed_paths, command_arguments
from characterize.chain.run import SYSTEM_NAMES, run_system
from characterize.inputs.writing import prepare_folder, write_together
from characterize.report.page import MARKDOWN_NAME
from characterize.report.scoreboard.index import index_files
from characterize.report.scoreboard.paper import paper_sheets
from characterize.report.scoreboard.scores import headline, tally
from characterize.report.scoreboard.sheets import DesignRuns, Sheet, design_sheet, system_sheet
from characterize.spice.library import library_fingerprint
from characterize.spice.workers import in_worker
from characterize.study.design.file import design_names, load_design
from characterize.study.design.model import Design
from characterize.study.exhibits import design_exhibits
from characterize.study.papers import chain_figures
from characterize.study.plan import Plan, nominal_plan
from characterize.study.point import Point
from characterize.study.results.manifest import Manifest
from characterize.study.results.record import Record, make_record
from characterize.study.running.cache import Cache, code_fingerprint, design_fingerprint, digest
from characterize.study.running.pool import usable_cores
from characterize.study.running.progress import progress_of
from characterize.study.running.runner import Runner
from pyspice_cells.errors import InputError, unknown


@dataclass(frozen=True)
class Report:
    """What `write_report` wrote.

    >>> Report(Path("results/index.html"), met=9, figures=10, failures=()).met
    9
    """

    index: Path
    #: How many published figures are met, of those that are predicted, sized or fitted.
    met: int
    figures: int
    #: The designs and systems that gave no result, with their causes.
    failures: tuple[str, ...]
    #: The counts by label, as a sentence.
    headline: str = ""


def write_report(
    out: str | PathLike[str] = ".", *, only: str | Sequence[str] = (), jobs: int | None = None,
    cache: bool = True,
) -> Report:  # fmt: skip
    """Write `netlists/` and `results/` under `out`.

    `only` names designs, systems, or a system's `/chain`. It leaves an existing index as it is.

    >>> write_report("report", only="karimi2017/pseudoresistor").failures
    ()
    """
    names = _chosen([only] if isinstance(only, str) else only)
    results, netlists = Path(out, "results"), Path(out, "netlists")
    runner = Runner(jobs, cache)
    ngspice = runner.ngspice_version()
    prepare_folder(results)
    designs = {name: load_design(name) for name in design_names()}
    for name in designs.keys() & names:
        write_together(netlists / name, design_decks(designs[name]))

    with closing(Cache()) as store:
        keys = _keys(names, designs.values())
        sheets = {name: sheet for name in names if cache and (sheet := store.get(keys[name]))}
        missing = [name for name in names if name not in sheets]
        made = _make_sheets(missing, designs, runner, ngspice)
        if cache:
            store.update({keys[name]: s for name, s in made.items() if not s.failures})
    ordered = _with_papers([(sheets | made)[name] for name in names])
    for sheet in ordered:
        write_together(results / sheet.name, sheet.files)
    if not (only and (results / MARKDOWN_NAME).exists()):
        write_together(results, index_files(ordered, ngspice))
    scores = [score for sheet in ordered for score in sheet.scores]
    failures = tuple(each for sheet in ordered for each in sheet.failures)
    return Report(results / "index.html", *tally(scores), failures, headline(scores))


def design_decks(design: Design) -> dict[str, str]:
    return {f"{name}.cir": point_deck(design, Point(), name) for name in design.testbench.scripts}


def _chosen(only: Sequence[str]) -> list[str]:
    """In the systems' order, each with its chain first."""
    names = [
        name
        for system in SYSTEM_NAMES
        for name in (f"{system}/chain", *design_names())
        if name.startswith(f"{system}/")
    ]
    wanted = {each.lower() for each in only}
    for each in wanted - {*names, *SYSTEM_NAMES}:
        raise InputError(f"--only: {unknown('design or system', each, [*names, *SYSTEM_NAMES])}")
    return [name for name in names if not only or wanted & {name, name.partition("/")[0]}]


def _with_papers(sheets: Sequence[Sheet]) -> list[Sheet]:
    """A paper's own page draws on all its sheets, so a part of them gives none."""
    ordered: list[Sheet] = []
    for paper, group in groupby(sheets, key=lambda sheet: sheet.name.partition("/")[0]):
        own = list(group)
        ordered += paper_sheets(paper, own) if len(own) == len(_chosen([paper])) else own
    return ordered


def _keys(names: Sequence[str], designs: Iterable[Design]) -> dict[str, str]:
    """A page may draw on any design. If one changes, the others' points are still cached."""
    shared = digest(
        code_fingerprint("sizing", "chain", "report", "api"),
        library_fingerprint(),
        [repr(chain_figures(name)) for name in SYSTEM_NAMES],
        [metadata.version(each) for each in ("neurospice", "matplotlib", "numpy", "scipy")],
        [(design.where.text, design_fingerprint(design)) for design in designs],
    )
    return {name: digest("sheet", shared, name) for name in names}


def _make_sheets(
    names: Sequence[str], designs: dict[str, Design], runner: Runner, ngspice: int
) -> dict[str, Sheet]:
    """Simulate the designs; then run the chains and draw the pages, a process to a core."""
    runs = _simulate([designs[name] for name in names if name in designs], runner, ngspice)

    def make(name: str) -> Sheet:
        if name in runs:
            return in_worker(design_sheet, runs[name])
        return in_worker(_chain_sheet, name.partition("/")[0], runner.cache)

    chains_first = sorted(names, key=lambda name: name in runs)
    pool, sheets = ThreadPoolExecutor(runner.jobs or usable_cores()), {}
    try:
        with progress_of("chains and pages", len(names), 0) as advance:
            for sheet in pool.map(make, chains_first):
                sheets[sheet.name] = sheet
                advance(1)
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
    return sheets


def _chain_sheet(system: str, cache: bool) -> Sheet:
    return system_sheet(run_system(system, cache=cache, jobs=1))


def _simulate(designs: Sequence[Design], runner: Runner, ngspice: int) -> dict[str, DesignRuns]:
    from characterize.sizing import fit_report

    nominal = {design.name: nominal_plan(design) for design in designs}
    untouched = {d.name: plan for d in designs if (plan := _untouched_plan(d))}
    exhibits = {design.name: design_exhibits(design) for design in designs}
    studies = [(plan, True) for plan in (*nominal.values(), *untouched.values())]
    studies += [
        (p, bool(e.curves)) for each in exhibits.values() for e, plans in each for p in plans
    ]
    if designs:
        print(f"simulating {len(designs)} designs in {len(studies)} studies", file=sys.stderr)
    batches = [plan.batch(detail=detail) for plan, detail in studies]
    outcomes = replace(runner, progress="points").run(batches)
    records: dict[int, Record] = {}
    for (plan, _), found in zip(studies, outcomes, strict=True):
        arguments = command_arguments(plan.design, changed_paths(plan.design))
        records[id(plan)] = make_record(plan, Manifest.from_plan(plan, arguments, ngspice), found)
    return {
        design.name: DesignRuns(
            design,
            records[id(nominal[design.name])],
            records.get(id(untouched.get(design.name))),
            [(e, [records[id(plan)] for plan in plans]) for e, plans in exhibits[design.name]],
            fit_report(design) if "fit" in design.sections else (),
        )
        for design in designs
    }


def _untouched_plan(design: Design) -> Plan | None:
    quick = design.testbench.default_metrics(many_points=True)
    metrics = tuple(key for key in design.published.figures if key in quick)
    if not (design.technology.overlay and metrics):
        return None
    return Plan(
        replace(design, technology=design.technology.with_overlay(None)), [Point()], metrics
    )
