"""Curves as a SPICE raw file, which ngspice's `load` and the usual waveform viewers open."""

import re
from collections.abc import Iterator

import numpy as np

from characterize.report.tables import one_line
from characterize.report.text.study_text import point_name
from characterize.study.results.record import Record
from characterize.testbenches.results import Curve

RAW_NAME = "waveforms.raw"
_TYPES = {"s": "time", "Hz": "frequency", "V": "voltage", "A": "current", "dB": "decibel"}


def raw_file(record: Record) -> bytes:
    """A plot for each curve: the nominal ones, and then those of each point that has any."""
    plots = [("nominal", record.curves)] * (len(record.rows) > 1 or not record.waveforms)
    plots += [(point_name(record, record.rows[k]), each) for k, each in record.waveforms.items()]
    return b"".join(_plot(name, curve) for name, curves in plots for curve in curves.values())


def _plot(title: str, curve: Curve) -> bytes:
    kind = _TYPES.get(curve.x_axis.unit, "notype")
    scale = kind if kind in ("time", "frequency") else "sweep"
    types = [kind, *[_TYPES.get(curve.y_axis.unit, "notype")] * len(curve.series)]
    variables = zip(_names([scale, *curve.series]), types, strict=True)
    lines = [
        f"Title: {one_line(title)}", "Date: ", f"Plotname: {one_line(curve.title)}", "Flags: real",
        f"No. Variables: {len(types)}", f"No. Points: {len(curve.x)}", "Variables:",
        *(f"\t{k}\t{name}\t{each}" for k, (name, each) in enumerate(variables)), "Binary:", "",
    ]  # fmt: skip
    values = np.column_stack([curve.x, *curve.series.values()]).astype("<f8")
    return "\n".join(lines).encode("ascii", "replace") + values.tobytes()


def _names(written: list[str]) -> Iterator[str]:
    taken: set[str] = set()
    for text in written:
        is_probe = re.fullmatch(r"[vi]\([\w.]+\)", text, re.ASCII)
        name = text if is_probe else re.sub(r"[^a-z0-9]+", "_", text.lower()).strip("_") or "y"
        while name in taken:
            name += "_"
        taken.add(name)
        yield name
