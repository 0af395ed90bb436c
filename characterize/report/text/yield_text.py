"""What `yield` prints."""

from typing import TYPE_CHECKING

from characterize.report.page import Block, Command, Paragraph
from characterize.report.tables import TextTable, format_quantity
from characterize.study.design.model import Design

if TYPE_CHECKING:
    from characterize.sizing.yields.circuit import CircuitYield

_MOST_DEVICES = 12


def yield_blocks(design: Design, found: "CircuitYield", sigma: float, command: str) -> list[Block]:
    estimate = found.estimate
    if estimate.bound_because:
        figure = f"below {estimate.high:.2g}, or beyond {sigma:.2f} σ. This is a bound"
    else:
        interval = f"95 %: {estimate.low:.3g} to {estimate.high:.3g}"
        figure = f"{estimate.probability:.3g} ({interval}), or {sigma:.2f} σ"
    blocks: list[Block] = [
        Paragraph(f"The chance of a failure is {figure}."),
        _limits(design, found),
    ]
    if found.devices:
        blocks.append(_devices(found))
    if found.failure:
        blocks.append(Command(f"The likeliest failing sample: {_failure(design, found)}", command))
    return blocks


def _limits(design: Design, found: "CircuitYield") -> TextTable:
    rows = []
    for side, share in found.shares.items():
        if side:
            bound, nominal = (
                format_quantity(value, design.testbench.unit(side.metric), 4)
                for value in (side.bound, found.nominal.metrics.get(side.metric))
            )
            rows.append([side.metric, f"{'≥' if side.is_minimum else '≤'} {bound}", nominal])
        elif share:
            rows.append(["the simulation fails", "", ""])
        else:
            continue
        rows[-1].append(f"{100 * share:.0f} %" if len(found.estimate.failures.weights) else "")
    note = f"{found.simulations:,} simulations of {found.variables:,} random variables."
    header = ["metric", "limit", "nominal", "of the failures"]
    return TextTable("", header, rows, [note]).without_empty_columns()


def _devices(found: "CircuitYield") -> TextTable:
    rows = [
        [str(row["device"]), f"{row['share_percent']:.0f} %", str(row["variables"])]
        for row in found.devices[:_MOST_DEVICES]
    ]
    more = len(found.devices) - len(rows)
    notes = [f"and {more} more"] * bool(more)
    return TextTable("Causes", ["device", "share", "through"], rows, notes).without_empty_columns()


def _failure(design: Design, found: "CircuitYield") -> str:
    assert found.failure
    if found.failure.status != "ok":
        return f"{found.failure.status}: {found.failure.cause}"
    return ", ".join(
        f"{metric} {format_quantity(value, design.testbench.unit(metric), 4)}"
        for metric, value in found.failure.metrics.items()
    )
