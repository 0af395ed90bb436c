"""`characterize diff`."""

from pathlib import Path
from typing import Annotated

import typer

from characterize.cli.common import FAILED, JsonOption, print_json


def command(
    first: Annotated[
        Path, typer.Argument(metavar="FIRST", help="A folder that `run --out` wrote.")
    ],
    second: Annotated[Path, typer.Argument(metavar="SECOND", help="Another.")],
    tolerance: Annotated[
        str | None, typer.Option(metavar="1%", help="Exit with 1 if any value moved by more.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="An HTML page that lays one over the other.")
    ] = None,
    json: JsonOption = False,
) -> None:
    """Compare two saved runs."""
    from characterize.api.studies.diff import diff
    from characterize.inputs.fields import convert
    from characterize.inputs.places import Where
    from characterize.inputs.writing import write_file
    from pyspice_cells.units import Unit

    share = Annotated[float, Unit("", "not negative")]
    allowed = None if tolerance is None else convert(share, tolerance, Where("--tolerance"))
    difference = diff(first, second)
    if out:
        write_file(out, difference.to_html())
    if json:
        print_json(difference.to_rows())
    else:
        print(difference)
    if allowed is not None and not difference.is_within(allowed):
        raise typer.Exit(FAILED)
