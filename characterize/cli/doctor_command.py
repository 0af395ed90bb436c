"""`characterize doctor`."""

from typing import Annotated

import typer

from characterize.cli.common import BAD_INPUT


def command(
    install: Annotated[
        bool, typer.Option("--install", help="Install a missing ngspice with the package manager.")
    ] = False,
) -> None:
    """Find ngspice and check it."""
    from characterize.api.doctor import doctor

    found = doctor(install=install)
    print(found)
    if not found.passed:
        raise typer.Exit(BAD_INPUT)
