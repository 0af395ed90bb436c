"""`characterize chain`."""

from pathlib import Path
from typing import Annotated

import typer

from characterize.cli.common import (
    FAILED,
    CornerOption,
    JsonOption,
    TempOption,
    assignments,
    print_json,
    warn,
)


def _text(name: str, metavar: str, meaning: str) -> typer.models.OptionInfo:
    return typer.Option(name, metavar=metavar, help=meaning)


def command(
    system: Annotated[
        str,
        typer.Argument(
            metavar="SYSTEM", help="karimi2017, muller2015, uehlin2020, yin2013 or watkins2006."
        ),
    ],
    input: Annotated[
        Path | None, _text("--input", "FILE", "EDF, BDF, NPY, CSV or WAV; else a synthetic signal.")
    ] = None,
    rate: Annotated[str | None, _text("--rate", "HZ", "The file's sampling rate.")] = None,
    unit: Annotated[
        str | None, _text("--unit", "uV", "What a stored 1 stands for: uV, or 0.195uV for counts.")
    ] = None,
    channels: Annotated[
        str | None, _text("--channels", "LIST", "Labels, or numbers from 1: C3,C4 or 1-4.")
    ] = None,
    duration: Annotated[str | None, _text("--duration", "SECONDS", "How much to run.")] = None,
    set: Annotated[
        list[str] | None,
        _text(
            "--set",
            "PATH=VALUE",
            "A cell's value, amplifier2.m1.w=50u, or a setting, mains.frequency=50. Repeatable.",
        ),
    ] = None,
    corner: CornerOption = None,
    temp: TempOption = None,
    seed: Annotated[int, _text("--seed", "N", "Of the noise, the mismatch and the signal.")] = 0,
    extraction: Annotated[
        Path | None, _text("--extraction", "FILE", "Use a saved extraction.json; simulate nothing.")
    ] = None,
    output: Annotated[
        Path | None, _text("--output", "FILE", "Write the decoded samples: .edf, .npy or .csv.")
    ] = None,
    out: Annotated[
        Path | None, _text("--out", "DIR", "Write extraction.json, the tables and the plots.")
    ] = None,
    jobs: Annotated[int | None, typer.Option(min=1, metavar="N", help="Worker processes.")] = None,
    no_cache: Annotated[bool, typer.Option("--no-cache", help="Simulate every cell.")] = False,
    json: JsonOption = False,
) -> None:
    """Run a whole recording system on extracted parameters."""
    from characterize.api.chain import run_chain
    from characterize.report.chain_text import chain_tables

    result = run_chain(
        system, input, rate=rate, unit=unit, channels=channels, duration=duration,
        set=assignments("--set", set), corner=corner, temp=temp, seed=seed, extraction=extraction,
        output=output, out=out, cache=not no_cache, jobs=jobs,
    )  # fmt: skip
    warn(result.warnings)
    if json:
        print_json([result.to_row()])
    else:
        print("\n".join(table.to_terminal() for table in chain_tables(result)), end="")
    if result.extraction.failures:
        raise typer.Exit(FAILED)
