"""`characterize netlist`."""

from typing import Annotated

import typer

from characterize.cli.common import (
    CornerOption,
    DesignArgument,
    LayoutOption,
    SetOption,
    TechOption,
    TempOption,
    assignments,
)


def command(
    design: DesignArgument,
    bench: Annotated[
        str | None, typer.Option(metavar="NAME", help="Which of the design's decks; the first.")
    ] = None,
    set: SetOption = None,
    tech: TechOption = None,
    corner: CornerOption = None,
    temp: TempOption = None,
    layout: LayoutOption = None,
) -> None:
    """Print a self-contained deck that `ngspice -b` runs."""
    from characterize.api.circuit import netlist

    values = assignments("--set", set)
    print(
        netlist(
            design, bench=bench, set=values, tech=tech, corner=corner, temp=temp, layout=layout
        ),
        end="",
    )
