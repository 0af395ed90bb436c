"""`characterize chain`."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from characterize.cli.common import (
    FAILED,
    CornerOption,
    CornersOption,
    JobsOption,
    JsonOption,
    JunitOption,
    LimitOption,
    NoCacheOption,
    PointsOption,
    SampleOption,
    SchedulerOption,
    SuppliesOption,
    TempOption,
    TempsOption,
    VariationOption,
    ZipOption,
    assignments,
    flag,
    limit_table,
    option,
    print_json,
    warn,
)

if TYPE_CHECKING:
    from characterize.api.studies.results import Results


def command(
    system: Annotated[
        str,
        typer.Argument(
            metavar="SYSTEM",
            help="karimi2017, muller2015, uehlin2020, yin2013, watkins2006, or a system file.",
        ),
    ],
    input: Annotated[
        Path | None,
        option("--input", "FILE", "A recording, such as EDF, NWB or MATLAB; else synthetic."),
    ] = None,
    rate: Annotated[str | None, option("--rate", "HZ", "The file's sampling rate.")] = None,
    unit: Annotated[
        str | None, option("--unit", "uV", "What a stored 1 stands for: uV, or 0.195uV for counts.")
    ] = None,
    channels: Annotated[
        str | None, option("--channels", "LIST", "Labels, or numbers from 1: C3,C4 or 1-4.")
    ] = None,
    series: Annotated[
        str | None, option("--series", "NAME", "One of the file's several signals.")
    ] = None,
    spikes: Annotated[
        Path | None, option("--spikes", "CSV", "The true spikes: channel and time_s.")
    ] = None,
    duration: Annotated[str | None, option("--duration", "SECONDS", "How much to run.")] = None,
    set: Annotated[
        list[str] | None,
        option(
            "--set",
            "PATH=VALUE",
            "A cell's value, amplifier2.m1.w=50u, or a setting, mains.frequency=50. Repeatable.",
        ),
    ] = None,
    corner: CornerOption = None,
    temp: TempOption = None,
    seed: Annotated[
        int | None, option("--seed", "N", "Of the noise, the mismatch and the signal; 0.")
    ] = None,
    metrics: Annotated[str | None, option("--metrics", "A,B", "Only these.")] = None,
    limit: LimitOption = None,
    sweep: Annotated[
        list[str] | None,
        option("--sweep", "PATH=VALUES", "amplifier2.m1.w=50u:200u:4, or a list. Repeatable."),
    ] = None,
    zip: ZipOption = False,
    points: PointsOption = None,
    corners: CornersOption = False,
    supplies: SuppliesOption = None,
    temps: TempsOption = None,
    mc: Annotated[int | None, option("--mc", "N", "Monte Carlo samples: whole dies.")] = None,
    sample: SampleOption = None,
    variation: VariationOption = None,
    nominal: Annotated[bool, flag("--nominal", "Ignore the system's [study].")] = False,
    strict: Annotated[bool, flag("--strict", "Fail a point whose cells have findings.")] = False,
    extraction: Annotated[
        Path | None,
        option("--extraction", "FILE", "Use a saved extraction.json; simulate nothing."),
    ] = None,
    output: Annotated[
        Path | None,
        option("--output", "FILE", "Write the decoded samples: .edf, .nwb, .npy or .csv."),
    ] = None,
    out: Annotated[
        Path | None, option("--out", "DIR", "Write the datasheet, and the files behind it.")
    ] = None,
    junit: JunitOption = None,
    time_limit: Annotated[str | None, option("--time-limit", "SECONDS", "For each point.")] = None,
    scheduler: SchedulerOption = None,
    jobs: JobsOption = None,
    no_cache: NoCacheOption = False,
    json: JsonOption = False,
) -> None:
    """Run a whole recording system: at one point, or over sweeps, corners and Monte Carlo."""
    from characterize.api.chain import load_system, run_chain
    from characterize.api.studies.study import Study
    from characterize.inputs.writing import prepare_folder, write_file
    from characterize.report.text.chain_text import chain_tables
    from pyspice_cells.errors import InputError

    if input and output and output.resolve() == input.resolve():
        raise InputError(f"{output}: the output would replace the input; choose another name")
    design = load_system(
        system, input, rate=rate, unit=unit, channels=channels, duration=duration, series=series,
        spikes=spikes, extraction=extraction,
    )  # fmt: skip
    values, sweeps = (
        {design.path(typed): text for typed, text in assignments(name, texts, example).items()}
        for name, texts, example in (
            ("--set", set, "amplifier2.m1.w=50u"), ("--sweep", sweep, "amplifier2.m1.w=50u,100u")
        )
    )  # fmt: skip
    point: dict[str, Any] = {"set": values, "corner": corner, "temp": temp}
    study: dict[str, Any] = {
        "sweep": sweeps or None, "zip": zip or None, "points": points, "corners": corners or None,
        "supplies": supplies, "temps": temps, "mc": mc, "sample": sample, "variation": variation,
        "limits": limit_table(limit) or None, "metrics": metrics,
    }  # fmt: skip
    tables = design.sections.keys() & ({"limits"} if nominal else {"limits", "study"})
    has_options = any(
        value is not None for value in (*study.values(), junit, scheduler, time_limit)
    )
    if not (tables or strict or has_options):
        result = run_chain(
            design, **point, seed=seed or 0, output=output, out=out, cache=not no_cache, jobs=jobs
        )
        warn(result.warnings)
        if json:
            print_json([result.to_row()])
        else:
            print("\n".join(table.to_terminal() for table in chain_tables(result)), end="")
        raise typer.Exit(FAILED if result.extraction.failures else 0)
    planned = Study(design, **point, **study, seed=seed, nominal=nominal, strict=strict)
    if output and len(planned.points.columns):
        raise InputError("--output holds the samples of one point; expected no study beside it")
    if junit:
        prepare_folder(junit.parent)
    if output:
        run_chain(design, **point, seed=seed or 0, output=output, cache=not no_cache, jobs=jobs)
    limited: dict[str, Any] = {"time_limit": time_limit} if time_limit else {}
    results = planned.run(jobs=jobs, cache=not no_cache, scheduler=scheduler, out=out, **limited)
    if junit:
        write_file(junit, results.to_junit())
    _print_study(system, results, json)


def _print_study(system: str, results: "Results", json: bool) -> None:
    warn(results.warnings)
    rows = results.to_rows()
    if len(rows) == 1 and rows[0]["status"] != "ok":
        print(f"error: {system}: {rows[0]['status']}: {rows[0]['cause']}", file=sys.stderr)
    if json:
        print_json({"system": results.manifest["design"], **row} for row in rows)
    else:
        print(results)
    if not results.passed:
        raise typer.Exit(FAILED)
