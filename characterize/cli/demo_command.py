"""`characterize demo`."""

import shlex
import sys
from pathlib import Path
from typing import Annotated

import typer

from characterize.cli.common import FAILED, flag

DECK = Path(__file__).parents[1] / "designs" / "demo" / "ota.cir"
_TEMPS = "-40,27,125"
_LIMITS = {"gain_db": 36.0, "pm_deg": 60.0}


def command(
    folder: Annotated[Path, typer.Argument(help="Where to work.")] = Path("neurospice-demo"),
    no_open: Annotated[bool, flag("--no-open", "Do not open the datasheet in a browser.")] = False,
) -> None:
    """Run a small deck over PVT corners, and open its datasheet."""
    import webbrowser

    from characterize.api.studies.run import run
    from characterize.inputs.writing import write_file
    from characterize.report.page import HTML_NAME

    deck, out = folder / DECK.name, folder / "corners"
    if not deck.exists():  # it may have been edited since
        write_file(deck, DECK.read_bytes())
    words = ["characterize", "run", str(deck), "--tech", "ptm180", "--corners", f"--temps={_TEMPS}"]
    words += [word for key, low in _LIMITS.items() for word in ("--limit", f"{key}={low:g}:")]
    print(f"$ {shlex.join([*words, '--waveforms', '--out', str(out)])}", file=sys.stderr)
    results = run(
        deck, tech="ptm180", corners=True, temps=_TEMPS, waveforms=True, out=out,
        limits={key: {"min": low} for key, low in _LIMITS.items()},
    )  # fmt: skip
    print(results)
    if no_open or not webbrowser.open((out / HTML_NAME).resolve().as_uri()):
        print(f"Open {out / HTML_NAME} in a browser.", file=sys.stderr)
    if not results.passed:
        raise typer.Exit(FAILED)
