"""The `characterize` command. Each module parses, calls and prints, and imports late.

It may import every other package.
"""

import importlib
import os
import sys

import typer

from characterize.cli.osdi_option import with_osdi

_COMMANDS = (
    "list", "init", "models", "netlist", "table", "run", "diff", "noise", "devices", "size",
    "yield", "worst", "fit", "chain", "report", "doctor",
)  # fmt: skip


def application() -> typer.Typer:
    app = typer.Typer(
        help="Transistor-level characterization of neural-recording front ends.\n\n"
        "Exit status: 0 done; 1 a limit was missed or a point failed; 2 bad input or set-up.",
        no_args_is_help=True,
        add_completion=False,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    app.callback()(lambda: None)
    for name in _COMMANDS:
        app.command(name)(importlib.import_module(f"{__name__}.{name}_command").command)
    return app


def main() -> None:
    # Workers do the heavy arithmetic, one to a core.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        with_osdi(application())(prog_name="characterize")
    except Exception as error:
        from characterize.cli.common import exit_status

        sys.exit(exit_status(error))
