"""The `characterize` command. Each module parses, calls and prints, and imports late.

It may import every other package.
"""

import importlib
import os
import sys
from typing import Annotated

import typer

from characterize.cli.common import say_written
from characterize.cli.help import TASKS, ByTask, examples
from characterize.cli.osdi_option import with_osdi


def _show_version(is_asked: bool) -> None:
    if is_asked:
        from importlib import metadata

        print(f"neurospice {metadata.version('neurospice')}")
        raise typer.Exit


def _options(
    _version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    pass


def application() -> typer.Typer:
    app = typer.Typer(
        help="Transistor-level characterization of neural-recording front ends.\n\n"
        "Exit status: 0 done; 1 a limit was missed or a point failed; 2 bad input or set-up.",
        no_args_is_help=True,
        cls=ByTask,
        epilog="`characterize demo` goes from nothing to a datasheet.",
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    app.callback()(_options)
    for name, lines in (each for commands in TASKS.values() for each in commands.items()):
        command = importlib.import_module(f"{__name__}.{name}_command").command
        app.command(name, epilog=examples(lines))(command)
    return app


def main() -> None:
    # Workers do the heavy arithmetic, one to a core.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        with_osdi(application())(prog_name="characterize")
    except Exception as error:
        from characterize.cli.common import exit_status

        sys.exit(exit_status(error))
    finally:
        say_written()
