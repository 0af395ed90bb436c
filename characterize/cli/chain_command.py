"""`characterize chain`."""

from pathlib import Path
from typing import Annotated

import typer

from characterize.cli.common import (
    FAILED,
    CornerOption,
    JobsOption,
    JsonOption,
    NoCacheOption,
    TempOption,
    assignments,
    option,
    print_json,
    warn,
)


def command(
    system: Annotated[
        str,
        typer.Argument(
            metavar="SYSTEM", help="karimi2017, muller2015, uehlin2020, yin2013 or watkins2006."
        ),
    ],
    input: Annotated[
        Path | None,
        option("--input", "FILE", "EDF, BDF, NPY, CSV or WAV; else a synthetic signal."),
    ] = None,
    rate: Annotated[str | None, option("--rate", "HZ", "The file's sampling rate.")] = None,
    unit: Annotated[
        str | None, option("--unit", "uV", "What a stored 1 stands for: uV, or 0.195uV for counts.")
    ] = None,
    channels: Annotated[
        str | None, option("--channels", "LIST", "Labels, or numbers from 1: C3,C4 or 1-4.")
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
    seed: Annotated[int, option("--seed", "N", "Of the noise, the mismatch and the signal.")] = 0,
    extraction: Annotated[
        Path | None,
        option("--extraction", "FILE", "Use a saved extraction.json; simulate nothing."),
    ] = None,
    output: Annotated[
        Path | None, option("--output", "FILE", "Write the decoded samples: .edf, .npy or .csv.")
    ] = None,
    out: Annotated[
        Path | None, option("--out", "DIR", "Write extraction.json, the tables and the plots.")
    ] = None,
    jobs: JobsOption = None,
    no_cache: NoCacheOption = False,
    json: JsonOption = False,
) -> None:
    """Run a whole recording system on extracted parameters."""
    from characterize.api.chain import run_chain
    from characterize.report.chain_text import chain_tables

    result = run_chain(
        system, input, rate=rate, unit=unit, channels=channels, duration=duration,
        set=assignments("--set", set, "amplifier2.m1.w=50u"), corner=corner, temp=temp, seed=seed,
        extraction=extraction, output=output, out=out, cache=not no_cache, jobs=jobs,
    )  # fmt: skip
    warn(result.warnings)
    if json:
        print_json([result.to_row()])
    else:
        print("\n".join(table.to_terminal() for table in chain_tables(result)), end="")
    if result.extraction.failures:
        raise typer.Exit(FAILED)
