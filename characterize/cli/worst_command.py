"""`characterize worst`."""

from typing import Annotated

import typer

from characterize.cli.common import (
    FAILED,
    CornerOption,
    DesignArgument,
    JobsOption,
    JsonOption,
    LimitOption,
    NoCacheOption,
    SetOption,
    TechOption,
    assignments,
    limit_table,
    option,
    print_json,
)


def command(
    design: DesignArgument,
    supplies: Annotated[str | None, option("--supplies", "RANGE", "1.6:2 or ±10%.")] = None,
    temps: Annotated[str | None, option("--temps", "RANGE", "In °C: -40:125.")] = None,
    range: Annotated[
        list[str] | None, option("--range", "PATH=RANGE", "Of any other value. Repeatable.")
    ] = None,
    metrics: Annotated[
        str | None, option("--metrics", "A,B", "These; otherwise those with limits, or all.")
    ] = None,
    limit: LimitOption = None,
    set: SetOption = None,
    tech: TechOption = None,
    corner: CornerOption = None,
    jobs: JobsOption = None,
    no_cache: NoCacheOption = False,
    json: JsonOption = False,
) -> None:
    """Search supply, temperature and corner for each metric's worst value."""
    from characterize.api.studies.worst_case import worst_case

    found = worst_case(
        design, supplies=supplies, temps=temps, ranges=assignments("--range", range, "r1=1k:9k"),
        metrics=metrics, limits=limit_table(limit), set=assignments("--set", set), tech=tech,
        corner=corner, jobs=jobs, cache=not no_cache,
    )  # fmt: skip
    if json:
        print_json(found.to_rows())
    else:
        print(found)
    if not found.passed:
        raise typer.Exit(FAILED)
