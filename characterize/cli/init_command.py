"""`characterize init`."""

from typing import Annotated

import typer


def command(
    design: Annotated[
        str, typer.Argument(metavar="DESIGN|FILE.cir", help="A design, or a SPICE subcircuit.")
    ],
) -> None:
    """Print a commented design file to start from."""
    from characterize.api.catalogue import init

    print(init(design), end="")
