"""What `worst` prints."""

from collections.abc import Sequence

from characterize.inputs.fields import unit_of
from characterize.report.page import Block, Command
from characterize.report.tables import TextTable, format_quantity
from characterize.study.worst_case import WorstCase
from characterize.testbenches.results import Row


def worst_blocks(search: WorstCase, rows: Sequence[Row]) -> list[Block]:
    design, paths = search.design, ["corner", *search.ranges]

    def place(row: Row) -> list[str]:
        units = (unit_of(design.annotation(path)) for path in paths)
        return [
            format_quantity(row[path], unit.symbol if unit else "", 4)
            for path, unit in zip(paths, units, strict=True)
        ]

    cells, commands = [], []
    for row in rows:
        if row["metric"]:
            unit = design.testbench.unit(str(row["metric"]))
            value, bound = (format_quantity(row[key], unit, 4) for key in ("value", "limit"))
            sign = "≤" if row["extreme"] == "max" else "≥"
            judged = ["", ""] if row["limit"] is None else [f"{sign} {bound}", "pass"]
            if not row["passed"]:
                judged[1] = "FAIL" if row["status"] == "ok" else f"{row['status']} (!)"
            cells.append([str(row["metric"]), str(row["extreme"]), value, *place(row), *judged])
        if not row["metric"] or (row["status"] == "ok" and not row["passed"]):
            what = (
                f"{row['metric']} is missed"
                if row["metric"]
                else f"{row['status']}: {row['cause']}"
            )
            commands.append(Command(f"At {', '.join(place(row))}: {what}", str(row["command"])))
    failed = sum(outcome.status != "ok" for _, outcome in search.points)
    note = f"{len(search.points):,} simulations" + f", of which {failed:,} failed" * bool(failed)
    header = ["metric", "extreme", "value", *paths, "limit", "result"]
    return [
        TextTable("Worst cases", header, cells, [f"{note}."]).without_empty_columns(),
        *commands,
    ]
