"""What is shipped: designs, technologies and their model cards."""

from os import PathLike, fspath
from pathlib import Path
from typing import TYPE_CHECKING

from characterize.chain.shipped import is_system, system_text
from characterize.inputs.fields import unit_of
from characterize.process.pdks import open_pdks
from characterize.report.tables import format_quantity
from characterize.study.design.file import design_names, load_design
from characterize.study.design.model import Design
from characterize.testbenches.results import Row
from pyspice_cells.element import comment
from pyspice_cells.errors import InputError
from pyspice_cells.ptm import load_technology, technology_names

if TYPE_CHECKING:
    import pandas as pd

_HINTS = {
    "limits": """
# A run exits with status 1 if any point misses a limit.
# [limits]
# {metric} = {{ min = ..., max = ... }}
""",
    "study": """
# With a [study], `characterize run` runs that study. Its keys are the flags' names.
# [study]
# sweep = {{ "{path}" = "-20%:+20%:9" }}
# corners = true
# supplies = "±10%"
# temps = [27, 42]
# mc = 100
""",
}


def catalogue_rows() -> list[Row]:
    rows: list[Row] = [
        {"name": d.name, "kind": d.builder.kind, "technology": d.technology.name, "title": d.title}
        for d in map(load_design, design_names())
    ]
    titles = {name: load_technology(name).description for name in technology_names()}
    titles |= {name: pdk.description for name, pdk in open_pdks().items()}
    return rows + [
        {"name": name, "kind": "technology", "technology": name, "title": title}
        for name, title in titles.items()
    ]


def list_designs() -> "pd.DataFrame":
    """The shipped designs and technologies: name, kind, technology and title.

    >>> "gf180mcu" in list(list_designs()["name"])
    True
    """
    import pandas as pd

    return pd.DataFrame(catalogue_rows())


def models(tech: str | PathLike[str], *, corner: str | None = None) -> str:
    """A technology's model cards, as ngspice reads them.

    >>> models("ptm180", corner="ss").splitlines()[0]
    '* ptm180, corner ss'
    """
    from characterize.process.technology_file import find_technology

    technology = find_technology(fspath(tech))
    cards = technology.at((corner or technology.corner).lower()).cards()
    return "\n".join([*map(comment, technology.notes), cards, ""])


def init(design: str | PathLike[str], *, tech: str | PathLike[str] | None = None) -> str:
    """A commented design file to start from: a design or system, copied, or a netlist's draft.

    `tech` supplies the models of a netlist that has none.

    >>> "[parameters]" in init("karimi2017/opamp")
    True
    """
    from characterize.process.imported_deck import is_netlist
    from characterize.study.design.draft import draft_design

    if is_netlist(design):
        return draft_design(Path(design), tech or "")
    if tech:
        raise InputError("--tech is for a netlist; `characterize size --tech` moves a design")
    if is_system(design):
        return system_text(design)
    loaded = load_design(design)
    return "".join([_HEAD, _own_text(loaded), *_hints(loaded)])


_HEAD = """\
# Run it with `characterize run FILE`. A value is a number in SI units, or text in quotes with a
# prefix and, if you like, its unit: 1e-4, "100u", "100 µm", "1Meg", "8 kHz".

"""


def _own_text(design: Design) -> str:
    """Without the tables that belong to the paper and to the report."""
    import tomlkit

    document = tomlkit.parse(design.where.text)
    for key in [key for key in document if key.lower() in ("published", "exhibits", "fit")]:
        del document[key]
    return tomlkit.dumps(document).rstrip() + "\n"


def _hints(design: Design) -> list[str]:
    values, metrics = design.values(), design.testbench.metrics
    path = next(path for path, value in values.items() if isinstance(value, float))
    hints = [
        text.format(metric=next(iter(metrics)), path=path)
        for table, text in _HINTS.items()
        if table not in design.sections
    ]
    hints.append("\n# The settings of [bench], and their values here (– is chosen by the bench):\n")
    for path, value in values.items():
        if path.startswith("bench."):
            unit = unit_of(design.annotation(path))
            shown = format_quantity(value, unit.symbol if unit else "", 4)
            hints.append(f"#   {path.removeprefix('bench.'):24} {shown}\n")
    hints.append("\n# The metrics:\n")
    return hints + [f"#   {key:24} {title}\n" for key, title in metrics.items()]
