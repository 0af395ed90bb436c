"""`characterize report`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from characterize.cli.common import FAILED, JobsOption, NoCacheOption, option


def command(
    out: Annotated[Path, option("--out", "DIR", "Where the two folders go; here.")] = Path(),
    only: Annotated[
        list[str] | None, option("--only", "NAME", "One design or system. Repeatable.")
    ] = None,
    jobs: JobsOption = None,
    no_cache: NoCacheOption = False,
) -> None:
    """Regenerate netlists/ and results/."""
    from characterize.api.report import write_report

    report = write_report(out, only=only or (), jobs=jobs, cache=not no_cache)
    for failure in report.failures:
        print(f"error: {failure}", file=sys.stderr)
    print(f"{report.headline} Open {report.index}")
    if report.failures:
        raise typer.Exit(FAILED)
