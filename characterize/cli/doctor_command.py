"""`characterize doctor`."""

from typing import Annotated

import typer

from characterize.cli.common import BAD_INPUT, flag


def command(
    install: Annotated[
        bool, flag("--install", "Install what is missing; without root, in your own folder.")
    ] = False,
    verilog_a: Annotated[
        bool, flag("--verilog-a", "With --install: also what your own Verilog-A models need.")
    ] = False,
) -> None:
    """Find ngspice and the PDKs, check them, and say what is lacking."""
    from characterize.api.doctor import doctor

    found = doctor(install=install, verilog_a=verilog_a)
    print(found)
    if not found.passed:
        raise typer.Exit(BAD_INPUT)
