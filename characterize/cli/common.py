"""The options, output and exit statuses that the commands share."""

import json
import math
import os
import sys
from collections import Counter
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Annotated, Any

import typer

FAILED = 1
BAD_INPUT = 2
_MOST_NAMED = 8

DesignArgument = Annotated[
    str,
    typer.Argument(
        metavar="DESIGN",
        help="A shipped name such as karimi2017/amplifier2, a TOML file, or a SPICE deck.",
    ),
]
SetOption = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="PATH=VALUE", help="Change a value: m1.w=100u. Repeatable."),
]
TechOption = Annotated[
    str | None,
    typer.Option("--tech", metavar="TECH", help="Another technology, or a technology file."),
]
CornerOption = Annotated[
    str | None, typer.Option("--corner", metavar="NAME", help="Process corner, such as ss.")
]
TempOption = Annotated[
    str | None, typer.Option("--temp", metavar="CELSIUS", help="Temperature in °C.")
]
LayoutOption = Annotated[
    str | None,
    typer.Option(
        "--layout", metavar="FILE", help="An extracted netlist, in its schematic's place."
    ),
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print flat rows as JSON, in SI units.")]
JobsOption = Annotated[
    int | None, typer.Option("--jobs", metavar="N", min=1, help="Worker processes; all cores.")
]
LimitOption = Annotated[
    list[str] | None,
    typer.Option(
        "--limit", metavar="METRIC=MIN:MAX", help="gain_db=38:40 or noise_vrms=:3u. Repeatable."
    ),
]
NoCacheOption = Annotated[bool, typer.Option("--no-cache", help="Simulate everything anew.")]


def option(name: str, metavar: str, meaning: str) -> Any:
    return typer.Option(name, metavar=metavar, help=meaning)


def flag(name: str, meaning: str) -> Any:
    return typer.Option(name, help=meaning)


CornersOption = Annotated[bool, flag("--corners", "Every process corner.")]
JunitOption = Annotated[Path | None, option("--junit", "FILE", "Write JUnit XML.")]
PointsOption = Annotated[Path | None, option("--points", "CSV", "A row for each point.")]
SampleOption = Annotated[int | None, option("--sample", "K", "Only this sample.")]
SchedulerOption = Annotated[str | None, option("--scheduler", "ADDRESS", "Run on Dask.")]
SeedOption = Annotated[int | None, option("--seed", "N", "Of the samples; 0.")]
SuppliesOption = Annotated[str | None, option("--supplies", "VALUES", "Such as ±10%.")]
SweepOption = Annotated[
    list[str] | None,
    option("--sweep", "PATH=VALUES", "50u:200u:16, 1p:1n:4:log, 1u,2u or ±10%. Repeatable."),
]
TempsOption = Annotated[str | None, option("--temps", "VALUES", "Such as 27,42.")]
TimeLimitOption = Annotated[str, option("--time-limit", "SECONDS", "For each point.")]
VariationOption = Annotated[
    str | None, option("--variation", "KIND", "mismatch, global or both (the default).")
]
ZipOption = Annotated[bool, flag("--zip", "Step the sweeps together, not as a grid.")]


def assignments(
    option: str, texts: Iterable[str] | None, example: str = "m1.w=100u"
) -> dict[str, str]:
    """`PATH=VALUE` options as a mapping."""
    from pyspice_cells.errors import InputError

    found = {}
    for text in texts or ():
        path, equals, value = (part.strip() for part in text.partition("="))
        if not (path and equals and value):
            raise InputError(f"{option} {text!r}: expected PATH=VALUE, such as {example}")
        if path.lower() in found:
            raise InputError(f"{option} {path}: given twice")
        found[path.lower()] = value
    return found


def limit_table(texts: list[str] | None) -> dict[str, dict[str, str]]:
    """`METRIC=MIN:MAX` options, in the form of a design's `[limits]`."""
    from pyspice_cells.errors import InputError

    limits = {}
    for metric, bounds in assignments("--limit", texts, "gain_db=38:40").items():
        if bounds.count(":") != 1:
            raise InputError(f"--limit {metric}: expected MIN:MAX, MIN: or :MAX; got {bounds!r}")
        ends = dict(zip(("min", "max"), bounds.split(":"), strict=True))
        limits[metric] = {end: bound for end, bound in ends.items() if bound.strip()}
    return limits


def print_json(rows: Iterable[Mapping[str, Any]]) -> None:
    """Strict JSON: a missing number is null."""

    def strict(value: Any) -> Any:
        return None if isinstance(value, float) and not math.isfinite(value) else value

    print(json.dumps([{key: strict(v) for key, v in row.items()} for row in rows], indent=2))


def warn(messages: Iterable[str]) -> None:
    for message in messages:
        print(f"warning: {message}", file=sys.stderr)


def say_written() -> None:
    """Name the files that the command wrote; of many, their folders."""
    writing = sys.modules.get("characterize.inputs.writing")  # only loaded if it was needed
    paths = list(dict.fromkeys(writing.WRITTEN)) if writing else []
    folders: dict[Path, list[Path]] = {}
    for path in paths:
        folders.setdefault(path.parent, []).append(path)
    if len(folders) > _MOST_NAMED:
        above = Path(os.path.commonpath([folder.resolve() for folder in folders]))
        tops = Counter(above / path.resolve().relative_to(above).parts[0] for path in paths)
        folders = {}
        for top, count in tops.items():
            name = os.path.relpath(top)
            print(
                f"Wrote {count} files in {name}" if top.is_dir() else f"Wrote {name}",
                file=sys.stderr,
            )
    for folder, files in folders.items():
        named = ", ".join(path.name for path in files[:_MOST_NAMED])
        more = f" and {len(files) - _MOST_NAMED} more" * (len(files) > _MOST_NAMED)
        listed = files[0] if len(files) == 1 else f"{named}{more} in {folder}"
        print(f"Wrote {listed}", file=sys.stderr)


def exit_status(error: Exception) -> int:
    """Print an expected error as one message. Anything else is our bug, and is raised."""
    from characterize.spice.errors import SimulationError
    from pyspice_cells.errors import InputError

    if not isinstance(error, InputError | SimulationError | OSError):
        raise error
    message = str(error)
    if isinstance(error, OSError) and error.strerror:
        message = f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    print(f"error: {message}", file=sys.stderr)
    return FAILED if isinstance(error, SimulationError) else BAD_INPUT
