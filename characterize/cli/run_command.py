"""`characterize run`."""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from characterize.cli.common import (
    FAILED,
    CornerOption,
    CornersOption,
    DesignArgument,
    JobsOption,
    JsonOption,
    JunitOption,
    LayoutOption,
    LimitOption,
    NoCacheOption,
    PointsOption,
    SampleOption,
    SchedulerOption,
    SeedOption,
    SetOption,
    SuppliesOption,
    SweepOption,
    TechOption,
    TempOption,
    TempsOption,
    TimeLimitOption,
    VariationOption,
    ZipOption,
    assignments,
    flag,
    limit_table,
    option,
    print_json,
    warn,
)


def command(
    design: DesignArgument,
    set: SetOption = None,
    tech: TechOption = None,
    corner: CornerOption = None,
    temp: TempOption = None,
    layout: LayoutOption = None,
    metrics: Annotated[str | None, option("--metrics", "A,B", "Only these, or `all`.")] = None,
    limit: LimitOption = None,
    sweep: SweepOption = None,
    zip: ZipOption = False,
    points: PointsOption = None,
    corners: CornersOption = False,
    supplies: SuppliesOption = None,
    temps: TempsOption = None,
    mc: Annotated[int | None, option("--mc", "N", "Monte Carlo samples.")] = None,
    seed: SeedOption = None,
    sample: SampleOption = None,
    variation: VariationOption = None,
    sampling: Annotated[
        str | None, option("--sampling", "KIND", "random (the default), sobol or lhs.")
    ] = None,
    until_yield: Annotated[
        str | None, option("--yield", "PERCENT", "Stop --mc once it decides this yield.")
    ] = None,
    sigma: Annotated[
        list[str] | None,
        option("--sigma", "VARIABLE=SIGMAS", "A chosen sample: m1a.vth=3. Repeatable."),
    ] = None,
    nominal: Annotated[bool, flag("--nominal", "Ignore the design's [study].")] = False,
    strict: Annotated[bool, flag("--strict", "Fail the points that have findings.")] = False,
    sensitivity: Annotated[
        bool, flag("--sensitivity", "Rank the parameters by their effect on each metric.")
    ] = False,
    jobs: JobsOption = None,
    no_cache: NoCacheOption = False,
    time_limit: TimeLimitOption = "600",
    scheduler: SchedulerOption = None,
    out: Annotated[Path | None, option("--out", "DIR", "Save results and a datasheet.")] = None,
    waveforms: Annotated[bool, flag("--waveforms", "Save every point's curves too.")] = False,
    no_datasheet: Annotated[bool, flag("--no-datasheet", "Save the results alone.")] = False,
    stream: Annotated[
        Path | None, option("--stream", "CSV", "Only write the rows, as they come: for huge runs.")
    ] = None,
    junit: JunitOption = None,
    deck: Annotated[Path | None, option("--deck", "FILE", "Write a single point's deck.")] = None,
    json: JsonOption = False,
) -> None:  # fmt: skip
    """Measure a design, deck or CACE datasheet, over sweeps, corners and Monte Carlo."""
    from characterize.study.running.warm_up import warm_up

    warm_up(1 if scheduler else jobs, bool(sweep or points or corners or mc))

    from characterize.api.studies.run import run
    from characterize.api.studies.sampling import stream_to_csv, yield_verdict
    from characterize.api.studies.study import Study
    from characterize.inputs.writing import prepare_folder, write_file
    from pyspice_cells.errors import InputError

    changes: dict[str, Any] = {
        "set": assignments("--set", set),
        "tech": tech,
        "layout": layout,
        "corner": corner,
        "temp": temp,
    }
    study: dict[str, Any] = {
        "sweep": assignments("--sweep", sweep) or None, "zip": zip or None, "points": points,
        "corners": corners or None, "supplies": supplies, "temps": temps, "mc": mc, "seed": seed,
        "sample": sample, "variation": variation, "limits": limit_table(limit) or None,
        "scheduler": scheduler, "out": out, "deck": deck, "strict": strict or None,
        "sampling": sampling, "until_yield": until_yield,
        "sigma": assignments("--sigma", sigma, "m1a.vth=3") or None,
    }  # fmt: skip
    if Path(design).suffix.lower() in (".yaml", ".yml"):
        given = {**changes, **study, "sensitivity": sensitivity, "stream": stream}
        ways = {"metrics": metrics, "jobs": jobs, "cache": not no_cache, "time_limit": time_limit}
        _run_datasheet(design, given, ways | {"datasheet": not no_datasheet}, junit, json)
        return
    if sensitivity:
        if junit or stream or any(value is not None for value in study.values()):
            raise InputError(
                "--sensitivity is taken at one point, and printed: expected no study, limit or file"
            )
        _print_sensitivity(design, changes, metrics, jobs, not no_cache, json)
        return
    study["strict"] = strict
    if waveforms and not out:
        raise InputError("--waveforms: expected --out DIR too, to save them in")
    if stream:
        if junit or json or out or deck or until_yield:
            raise InputError("--stream keeps no rows: expected no other output, and no --yield")
        chosen = {k: v for k, v in study.items() if v is not None and k != "scheduler"}
        whole = Study(design, **changes, **chosen, metrics=metrics, nominal=nominal)
        parts = whole.stream(
            jobs=jobs, cache=not no_cache, time_limit=time_limit, scheduler=scheduler
        )
        verdict = stream_to_csv(parts, whole.metrics, stream)
        print(verdict.text)
        raise typer.Exit(0 if verdict.passed else FAILED)
    if junit:
        prepare_folder(junit.parent)
    results = run(
        design, **changes, **study, metrics=metrics, nominal=nominal,
        waveforms=waveforms,
        jobs=jobs, cache=not no_cache, time_limit=time_limit, datasheet=not no_datasheet,
    )  # fmt: skip
    if junit:
        write_file(junit, results.to_junit())
    warn(results.warnings)
    rows = results.to_rows()
    only_point_failed = len(rows) == 1 and rows[0]["status"] != "ok"
    if only_point_failed:
        print(f"error: {design}: {rows[0]['status']}: {rows[0]['cause']}", file=sys.stderr)
    if json:
        print_json(rows)
    elif not only_point_failed or any(
        rows[0].get(key) is not None for key in results.manifest["metrics"]
    ):
        print(results)
    passed = results.passed
    if until_yield:
        verdict = yield_verdict(rows, until_yield)
        print(verdict.text, file=sys.stderr)
        passed = verdict.passed
    if not passed:
        raise typer.Exit(FAILED)


def _run_datasheet(
    path: str, given: dict[str, Any], ways: dict[str, Any], junit: Path | None, json: bool
) -> None:
    from characterize.api.studies.cace import run_datasheet
    from characterize.inputs.writing import prepare_folder, write_file
    from pyspice_cells.errors import InputError

    taken = {key: given.pop(key) for key in ("set", "seed", "scheduler", "out", "deck")}
    for key in (key for key, value in given.items() if value):
        raise InputError(f"{path} has its own conditions and limits, so no {key}; --set fixes one")
    if junit:
        prepare_folder(junit.parent)
    results = run_datasheet(path, **taken, **ways)
    if junit:
        write_file(junit, results.to_junit())
    warn(results.warnings)
    if json:
        print_json(results.to_rows())
    else:
        print(results)
    if not results.passed:
        raise typer.Exit(FAILED)


def _print_sensitivity(
    design: str,
    changes: dict[str, Any],
    metrics: str | None,
    jobs: int | None,
    cache: bool,
    json: bool,
) -> None:
    from characterize.api.studies.run import sensitivity_rows
    from characterize.api.variant import variant
    from characterize.report.text.difference_text import sensitivity_table
    from characterize.study.running.runner import Runner

    loaded = variant(design, **changes)
    rows = sensitivity_rows(loaded, metrics, Runner(jobs, cache, loaded.name))
    if json:
        print_json(rows)
    else:
        print(sensitivity_table(rows).to_terminal(), end="")
