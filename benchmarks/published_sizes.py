"""Karimi's published sizes on models that were never fitted to them, beside the paper's figures.

The currents and the capacitors stay. A device below a process's least length or width grows to
it at the same W/L. Each PDK runs at the paper's supply and at its own, or is skipped if absent.
"""

import sys
from collections.abc import Iterator
from dataclasses import replace

from characterize.process.technology_file import find_technology
from characterize.report.scoreboard.scores import device_scores, metric_scores, tally
from characterize.report.tables import TextTable, column_title, format_value
from characterize.study.design.file import load_design
from characterize.study.design.model import Design
from characterize.study.point import Point
from characterize.study.running.runner import run_points
from characterize.testbenches.results import Table
from pyspice_cells.errors import InputError
from pyspice_cells.technology import Technology

METRICS = ("power_w", "gain_db", "f_low_hz", "f_high_hz", "noise_vrms")
PDKS = ("sky130", "gf180mcu", "ihp-sg13g2")


def moved(design: Design, technology: Technology) -> Design:
    least, values, sizes = technology.flavour(""), design.values(), {}
    for device in (path.removesuffix(".w") for path in values if path.endswith(".w")):
        width, length = values[f"{device}.w"], values[f"{device}.l"]
        factor = max(1.0, least.min_length / length, least.min_width / width)
        sizes |= {f"{device}.w": width * factor, f"{device}.l": length * factor}
    design = replace(design, technology=technology)
    return design.with_values(sizes | {"corner": technology.corner})


def cells(design: Design) -> list[str]:
    (bias,) = run_points(design, [Point()], (), detail=True, jobs=1)
    (outcome,) = run_points(design, [Point()], METRICS, jobs=1)
    found = outcome.metrics if outcome.status == "ok" else {}
    rows = bias.tables.get("devices", Table("", [])).rows
    figures = metric_scores("", design.published, found, dict.fromkeys(METRICS, ""))
    devices = device_scores("", design.published, rows)
    unsaturated = [
        r["device"] for r in rows if r["flagged"] and r["device"] in design.published.devices
    ]
    return [
        *(format_value(key, found.get(key)) for key in METRICS),
        *("{} of {}".format(*tally(scores)) for scores in (figures, devices)),
        ", ".join(map(str, unsaturated)) if outcome.status == "ok" else f"({outcome.status})",
    ]


def variants(design: Design) -> Iterator[Design]:
    yield replace(design, technology=design.technology.with_overlay(None))
    for name in PDKS:
        try:
            technology = find_technology(name)
        except InputError as error:
            print(f"skipped: {error}", file=sys.stderr)
        else:
            yield (same := moved(design, technology))
            yield same.with_values({"supply": technology.supply})


def main() -> None:
    for design in map(load_design, ("karimi2017/amplifier1", "karimi2017/amplifier2")):
        paper = [format_value(key, design.published.figures[key].value) for key in METRICS]
        rows = [["the paper", f"{design.conditions.supply:g} V", *paper, "", "", ""]]
        rows += [
            [each.technology.name, f"{each.conditions.supply:g} V", *cells(each)]
            for each in variants(design)
        ]
        header = [
            "models",
            "supply",
            *map(column_title, METRICS),
            "met",
            "table met",
            "unsaturated",
        ]
        print(f"{design.title}\n\n{TextTable('', header, rows).to_markdown()}")


if __name__ == "__main__":
    main()
