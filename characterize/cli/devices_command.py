"""`characterize devices`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from characterize.cli.common import CornerOption, JsonOption, NoCacheOption, TempOption, print_json


def _valued(metavar: str, meaning: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=meaning)


def command(
    tech: Annotated[
        str, typer.Argument(metavar="TECH", help="Such as ptm180, or a technology file.")
    ],
    type: Annotated[str | None, _valued("nmos|pmos", "Only this type of device.")] = None,
    length: Annotated[str | None, _valued("LIST", "Channel lengths: 0.18u,1u.")] = None,
    gm_id: Annotated[str | None, _valued("LIST", "Values of gm/ID, in 1/V: 12,20.")] = None,
    current: Annotated[str | None, _valued("AMPERES", "Give the width that carries it.")] = None,
    vds: Annotated[str | None, _valued("VOLTS", "Half the supply by default.")] = None,
    vsb: Annotated[str, _valued("VOLTS", "Reverse body bias.")] = "0",
    width: Annotated[str, _valued("METRES", "The finger width to simulate.")] = "10u",
    flavour: Annotated[str | None, _valued("NAME", "Another flavour, such as thick.")] = None,
    overlay: Annotated[str, _valued("NAME", "A shipped overlay, or an overlay file.")] = "",
    corner: CornerOption = None,
    temp: TempOption = None,
    out: Annotated[Path | None, _valued("DIR", "Write the charts and the table here.")] = None,
    no_cache: NoCacheOption = False,
    json: JsonOption = False,
) -> None:
    """Print gm/ID tables, and draw their charts."""
    from characterize.api.sizing import devices
    from characterize.inputs.fields import convert
    from characterize.inputs.places import Where
    from characterize.inputs.writing import prepare_folder, write_together
    from characterize.report.tables import to_csv
    from characterize.report.text.sizing_text import lookup_table
    from characterize.sizing.tables.charts import design_rows, usual_lengths
    from pyspice_cells.transistor import Polarity
    from pyspice_cells.units import Amperes, Metres, Ratio, Volts

    def parsed(flag: str, annotation: Any, text: str | None) -> Any:
        return None if text is None else convert(annotation, text, Where(flag))

    tables = devices(
        tech, overlay=overlay, flavour=flavour, corner=corner, temp=27 if temp is None else temp,
        width=width, cache=not no_cache,
    )  # fmt: skip
    types: list[Polarity] = [parsed("--type", Polarity, type)] if type else ["nmos", "pmos"]
    lengths = parsed("--length", tuple[Metres, ...], length) or usual_lengths(tables.nmos)
    gm_ids = parsed("--gm-id", tuple[Ratio, ...], gm_id)
    amperes = parsed("--current", Amperes, current)
    drain = tables.nmos.default_vds if vds is None else parsed("--vds", Volts, vds)
    body = parsed("--vsb", Volts, vsb)
    if out:
        prepare_folder(out)
    rows = [
        row
        for each in types
        for row in design_rows(getattr(tables, each), lengths, gm_ids, amperes, drain, body)
    ]
    if out:
        from characterize.report.plots import to_png

        plots = {each: tables.plot(each, lengths=lengths, vds=drain, vsb=body) for each in types}
        charts = {f"{each}.png": to_png(plot) for each, plot in plots.items()}
        write_together(out, {"devices.csv": to_csv(rows), **charts})
    if json:
        print_json(rows)
    else:
        title = f"{tables.title}; V_DS = {drain:g} V, V_SB = {body:g} V"
        print(lookup_table(title, rows).to_terminal(), end="")
