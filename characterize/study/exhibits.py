"""A design file's `[[exhibits]]`: the further studies that the report shows."""

import re
from dataclasses import dataclass, replace

from characterize.inputs.fields import dotted, from_table, lower_keys
from characterize.inputs.places import Where
from characterize.study.design.file import load_design
from characterize.study.design.model import Design
from characterize.study.plan import STUDY_KEYS, Plan, make_plan, table_options


@dataclass(frozen=True)
class Exhibit:
    name: str
    title: str
    note: str = ""
    #: The bench's curves to overlay, one line for each point.
    curves: tuple[str, ...] = ()
    #: Other designs to put through the same study.
    compare: tuple[str, ...] = ()
    #: A metric to plot the others against, instead of the swept value.
    against: str = ""
    #: Groups of metrics that share a plot.
    together: tuple[tuple[str, ...], ...] = ()


def design_exhibits(design: Design) -> list[tuple[Exhibit, list[Plan]]]:
    """Each exhibit, with a plan for the design and for each one that it is compared with."""
    tables = design.sections.get("exhibits", [])
    return [_exhibit(design, table, design.where / "exhibits") for table in tables]


def _exhibit(design: Design, written: object, where: Where) -> tuple[Exhibit, list[Plan]]:
    table = lower_keys(written, where)
    options = table_options({key: table.pop(key) for key in STUDY_KEYS if key in table}, where)
    values = dotted(table.pop("set", {}), where / "set")
    limits = (table.pop("limits", {}), where / "limits")
    exhibit = from_table(Exhibit, table, where)
    if not re.fullmatch(r"[a-z0-9_-]+", exhibit.name):
        raise (where / "name").error("expected lower-case letters, digits, '-' and '_'")
    designs = [design, *map(load_design, exhibit.compare)]
    plans = [make_plan(each.set(values, where / "set"), options, limits) for each in designs]
    if "mc" not in options and not limits[0]:
        plans = [replace(plan, limits={}) for plan in plans]  # a sweep leaves them on purpose
    return exhibit, plans
