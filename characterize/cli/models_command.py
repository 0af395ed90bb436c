"""`characterize models`."""

from typing import Annotated

import typer

from characterize.cli.common import CornerOption


def command(
    tech: Annotated[
        str, typer.Argument(metavar="TECH", help="A name such as ptm180, or a technology file.")
    ],
    corner: CornerOption = None,
) -> None:
    """Print a technology's ngspice model cards."""
    from characterize.api.catalogue import models

    print(models(tech, corner=corner), end="")
