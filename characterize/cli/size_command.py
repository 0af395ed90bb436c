"""`characterize size`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from characterize.cli.common import (
    FAILED,
    DesignArgument,
    JobsOption,
    JsonOption,
    NoCacheOption,
    SetOption,
    TechOption,
    assignments,
    flag,
    limit_table,
    option,
    print_json,
    warn,
)


def command(
    design: DesignArgument,
    minimize: Annotated[
        str | None,
        option("--minimize", "WHAT", "power, noise, pef, area or a metric; A,B for a front."),
    ] = None,
    maximize: Annotated[
        str | None, option("--maximize", "METRIC", "Instead, or too for a front.")
    ] = None,
    free: Annotated[
        list[str] | None,
        option("--free", "PATH=MIN:MAX", "Move only these: m1.w=10u:500u. Repeatable."),
    ] = None,
    limit: Annotated[
        list[str] | None,
        option("--limit", "KEY=MIN:MAX", "One more limit: noise_vrms=:2u. Repeatable."),
    ] = None,
    corners: Annotated[bool, flag("--corners", "Meet it in every corner.")] = False,
    supplies: Annotated[
        str | None, option("--supplies", "LIST", "And at these supplies: -10%,+10%.")
    ] = None,
    temps: Annotated[str | None, option("--temps", "LIST", "And at these, in °C: 27,42.")] = None,
    set: SetOption = None,
    tech: TechOption = None,
    front: Annotated[int, option("--front", "N", "Also N points of the front.")] = 0,
    min_yield: Annotated[
        str | None, option("--yield", "PERCENT", "Meet it in this share of the samples: 99.9.")
    ] = None,
    fingers: Annotated[
        str | None, option("--fingers", "WIDTH", "Whole numbers of fingers this wide: 2u.")
    ] = None,
    restarts: Annotated[
        int, option("--restarts", "N", "New starts over the whole space, if a limit is missed.")
    ] = 4,
    seed: Annotated[
        int, option("--seed", "N", "0 starts at the design's values; any other, near them.")
    ] = 0,
    out: Annotated[
        Path | None, option("--out", "FILE", "The new design file; DESIGN-sized.toml by default.")
    ] = None,
    force: Annotated[bool, flag("--force", "Replace a file that exists.")] = False,
    jobs: JobsOption = None,
    no_cache: NoCacheOption = False,
    json: JsonOption = False,
) -> None:
    """Find sizes that meet the design's limits."""
    from characterize.api.sizing import size
    from characterize.report.text.sizing_text import sized_tables
    from characterize.study.design.file import is_deck

    folder = Path(design).parent if is_deck(design) else Path()
    out = out or folder / f"{Path(design).stem}-sized.toml"
    sized = size(
        design, minimize=minimize, maximize=maximize, free=assignments("--free", free),
        limits=limit_table(limit), corners=corners or None, supplies=supplies, temps=temps,
        set=assignments("--set", set), tech=tech, front=front, seed=seed, out=out, force=force,
        jobs=jobs, cache=not no_cache, progress=True, min_yield=min_yield, fingers=fingers,
        restarts=restarts,
    )  # fmt: skip
    warn(sized.warnings)
    if json:
        print_json([sized.to_row(), *(sized.front.rows if sized.front else ())])
    else:
        print("\n".join(table.to_terminal() for table in sized_tables(sized)), end="")
    checked = (
        f"at {sized.conditions} conditions" if sized.conditions > 1 else "at the nominal condition"
    )
    verdict = f"meets every limit {checked}" if sized.met else "is the nearest that was found"
    print(*sized.problems, f"The new design {verdict}.", sep="\n", file=sys.stderr)
    if not sized.met:
        raise typer.Exit(FAILED)
