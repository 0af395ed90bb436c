"""`characterize fit`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from characterize.cli.common import (
    DesignArgument,
    JobsOption,
    JsonOption,
    NoCacheOption,
    SetOption,
    assignments,
    print_json,
    warn,
)


def command(
    design: DesignArgument,
    devices: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A measured device table: CSV of device, id_a, gm_id."),
    ] = None,
    figure: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=VALUE", help="A measured figure: noise_vrms=2.3u. Repeatable."),
    ] = None,
    set: SetOption = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="By default DESIGN-overlay.toml.")
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Overwrite the overlay file.")] = False,
    jobs: JobsOption = None,
    no_cache: NoCacheOption = False,
    json: JsonOption = False,
) -> None:
    """Fit a model overlay to published or measured figures."""
    from characterize.api.sizing import fit
    from characterize.report.text.sizing_text import fitted_tables

    out = out or Path(f"{Path(design).stem}-overlay.toml")
    fitted = fit(
        design, devices=devices, figures=assignments("--figure", figure),
        set=assignments("--set", set), out=out, force=force, jobs=jobs, cache=not no_cache,
        progress=True,
    )  # fmt: skip
    warn(fitted.warnings)
    if json:
        print_json(fitted.to_rows())
    else:
        print("\n".join(table.to_terminal() for table in fitted_tables(fitted)), end="")
    print(f'To use the overlay, a design says: overlay = "{out.as_posix()}"', file=sys.stderr)
