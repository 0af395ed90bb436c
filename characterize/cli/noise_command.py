"""`characterize noise`."""

from pathlib import Path
from typing import Annotated

import typer

from characterize.cli.common import (
    FAILED,
    CornerOption,
    CornersOption,
    JobsOption,
    JsonOption,
    LayoutOption,
    NoCacheOption,
    SetOption,
    SuppliesOption,
    SweepOption,
    TempOption,
    TempsOption,
    assignments,
    flag,
    option,
    print_json,
    warn,
)


def command(
    deck: Annotated[Path, typer.Argument(metavar="DECK", help="Any ngspice netlist.")],
    output: Annotated[
        str | None,
        typer.Option(metavar="A[,B]", help="A node, two nodes, or the current i(VSOURCE)."),
    ] = None,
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
        str | None, typer.Option(metavar="T", help="PSS: run the clocks, which all repeat after T.")
    ] = None,
    at: Annotated[
        str | None,
        typer.Option(metavar="TIME", help="Sample the output then: once, or in every period."),
    ] = None,
    oscillator: Annotated[
        bool, flag("--oscillator", "Find the period; give phase noise at the offsets --freq.")
    ] = False,
    edge: Annotated[
        str | None, option("--edge", "rise|fall", "Sample on this edge, and give its jitter.")
    ] = None,
    threshold: Annotated[
        str | None, option("--threshold", "LEVEL", "Of the edge; halfway.")
    ] = None,
    max_freq: Annotated[
        str | None, option("--max-freq", "HZ", "A sample's sources of noise end here.")
    ] = None,
    loop: Annotated[
        str | None, option("--loop", "PROBE[,PROBE]", "Add the loop gain at this 0 V source.")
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
    layout: LayoutOption = None,
    sweep: SweepOption = None,
    corners: CornersOption = False,
    supplies: SuppliesOption = None,
    temps: TempsOption = None,
    jobs: JobsOption = None,
    no_cache: NoCacheOption = False,
    plot: Annotated[Path | None, option("--plot", "PNG", "Save a plot of the spectrum.")] = None,
    json: JsonOption = False,
) -> None:
    """Noise of any deck: at the bias point, by PSS and PNOISE, at one instant, or of its phase."""
    from characterize.api.spectra.noise import noise
    from pyspice_cells.errors import InputError

    if plot and plot.suffix.lower() != ".png":
        raise InputError(f"--plot: expected a file name that ends in .png; got {str(plot)!r}")
    result = noise(
        deck, output=output, input=input, freq=freq, band=band, period=period, at=at,
        sideband=sideband, flicker_from=flicker_from, zin=zin, shares=shares, offset=offset,
        tech=tech, temp=temp, corner=corner, set=assignments("--set", set),
        oscillator=oscillator, max_freq=max_freq, edge=edge, threshold=threshold, loop=loop,
        sweep=assignments("--sweep", sweep) or None, corners=corners, supplies=supplies,
        temps=temps, jobs=jobs, cache=not no_cache, layout=layout,
    )  # fmt: skip
    warn(result.warnings)
    if json:
        print_json(result.rows)
    else:
        print(result, end="")
    if plot:
        from characterize.inputs.writing import write_file
        from characterize.report.plots import to_png

        write_file(plot, to_png(result.plot()))
    if not result.ok:
        raise typer.Exit(FAILED)
