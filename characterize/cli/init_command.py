"""`characterize init`."""

from typing import Annotated

import typer

from characterize.cli.common import TechOption


def command(
    design: Annotated[
        str, typer.Argument(metavar="DESIGN|FILE.cir", help="A design, or a SPICE subcircuit.")
    ],
    tech: TechOption = None,
) -> None:
    """Print a commented design file to start from."""
    from characterize.api.catalogue import init

    print(init(design, tech=tech), end="")
