"""`characterize table`."""

from typing import Annotated

import typer

from characterize.cli.common import (
    CornerOption,
    JsonOption,
    LayoutOption,
    SetOption,
    TechOption,
    TempOption,
    assignments,
    print_json,
    warn,
)


def command(
    design: Annotated[
        str, typer.Argument(metavar="DESIGN|DECK", help="A shipped name, a TOML file or a deck.")
    ],
    format: Annotated[
        str, typer.Option(metavar="text|md|csv|latex", help="CSV is in SI units.")
    ] = "text",
    set: SetOption = None,
    tech: TechOption = None,
    corner: CornerOption = None,
    temp: TempOption = None,
    layout: LayoutOption = None,
    json: JsonOption = False,
) -> None:
    """Print device sizes and operating points."""
    from characterize.api.circuit import DeviceTable, table_and_failure
    from pyspice_cells.errors import InputError, unknown

    writers = {"text": DeviceTable.__repr__, "md": DeviceTable.to_markdown}
    writers |= {"csv": DeviceTable.to_csv, "latex": DeviceTable.to_latex}
    if format.lower() not in writers:
        raise InputError(f"--format: {unknown('format', format, writers)}")
    found, failure = table_and_failure(
        design, assignments("--set", set), tech, corner, temp, layout
    )
    warn(found.warnings)
    if json:
        print_json(found.to_rows())
    else:
        print(writers[format.lower()](found), end="")
    if failure:
        raise failure
