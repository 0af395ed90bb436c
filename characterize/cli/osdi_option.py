"""`--osdi`, which every command that takes `--tech` has."""

from typing import Annotated, Any

import typer


def with_osdi(app: typer.Typer) -> Any:
    """The runnable command. The option is a setting of the simulator, so no function takes it."""
    (holder := typer.Typer(add_completion=False)).command()(_holder)
    group: Any = typer.main.get_command(app)
    for command in group.commands.values():
        if any("--tech" in each.opts for each in command.params):
            command.params += typer.main.get_command(holder).params
    return group


def _flag(files: list[str] | None) -> None:
    if files:
        from characterize.process.verilog_a import flag_models

        flag_models(files)


_OPTION = typer.Option(
    "--osdi", metavar="FILE", callback=_flag, expose_value=False,
    help="Load a Verilog-A model, .va or .osdi. Repeatable.",
)  # fmt: skip


def _holder(osdi: Annotated[list[str] | None, _OPTION] = None) -> None:
    """Never called."""
