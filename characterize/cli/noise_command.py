"""`characterize noise`."""

from pathlib import Path
from typing import Annotated

import typer

from characterize.cli.common import (
    CornerOption,
    JsonOption,
    SetOption,
    TempOption,
    assignments,
    print_json,
    warn,
)


def command(
    deck: Annotated[Path, typer.Argument(metavar="DECK", help="Any ngspice netlist.")],
    output: Annotated[
        str, typer.Option(metavar="A[,B]", help="A node, two nodes, or the current i(VSOURCE).")
    ],
    input: Annotated[
        str | None,
        typer.Option(metavar="SOURCE[,SOURCE]", help="Refer to this source, or differential pair."),
    ] = None,
    freq: Annotated[
        str | None, typer.Option(metavar="LIST", help="Densities at 1,10,100 or 1:10k:41:log.")
    ] = None,
    band: Annotated[
        str | None, typer.Option(metavar="LOW:HIGH", help="The rms noise in this band instead.")
    ] = None,
    period: Annotated[
        str | None, typer.Option(metavar="T", help="Run the clocks, which all repeat after T.")
    ] = None,
    at: Annotated[
        str | None,
        typer.Option(metavar="TIME", help="Sample the output then: once, or in every period."),
    ] = None,
    sideband: Annotated[
        int, typer.Option(metavar="N", help="Take the gain from the input at f + N/T.")
    ] = 0,
    flicker_from: Annotated[
        str | None,
        typer.Option(metavar="HZ", help="A sample's flicker noise counts from here; else 1 Hz."),
    ] = None,
    zin: Annotated[bool, typer.Option("--zin", help="Add the input impedance.")] = False,
    shares: Annotated[bool, typer.Option("--shares", help="Add each element's share.")] = False,
    offset: Annotated[
        bool, typer.Option("--offset", help="Add the offset's σ from mismatch.")
    ] = False,
    tech: Annotated[
        str | None,
        typer.Option("--tech", metavar="TECH", help="Supplies the models and their mismatch."),
    ] = None,
    temp: TempOption = None,
    corner: CornerOption = None,
    set: SetOption = None,
    json: JsonOption = False,
) -> None:
    """Noise of any deck: at the bias point, clocked, or at one instant."""
    from characterize.api.noise import noise

    result = noise(
        deck, output=output, input=input, freq=freq, band=band, period=period, at=at,
        sideband=sideband, flicker_from=flicker_from, zin=zin, shares=shares, offset=offset,
        tech=tech, temp=temp, corner=corner, set=assignments("--set", set),
    )  # fmt: skip
    warn(result.warnings)
    if json:
        print_json(result.rows)
    else:
        print(result, end="")
