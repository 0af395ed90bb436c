"""What `run --yield` and `run --stream` add to a study's results."""

import csv
from collections.abc import Iterable, Sequence
from pathlib import Path

from characterize.api.studies.results import Results
from characterize.inputs.places import Where
from characterize.inputs.writing import prepare_folder
from characterize.report.page import Verdict
from characterize.report.tables import csv_text
from characterize.study.samples.stopping import is_reached, read_target
from characterize.testbenches.results import Row
from pyspice_cells.errors import InputError


def yield_verdict(rows: Sequence[Row], percent: float | str) -> Verdict:
    """Whether the samples show this yield, at every set of values."""
    target = read_target(percent, Where("--yield"))
    groups: list[list[bool]] = []
    for row in rows:
        groups += [[]] * (row["sample"] == 0)
        groups[-1].append(_passes(row))
    decisions = [is_reached(sum(group), len(group), target) for group in groups]
    decision = False if False in decisions else None if None in decisions else True
    place = f" at {decisions.count(decision)} of {len(groups)} points" * (len(groups) > 1)
    figure = f"{100 * target:.10g} %{place}"
    texts = {
        True: f"The yield is above {figure}, with 95 % confidence.",
        False: f"The yield is below {figure}, with 95 % confidence.",
        None: f"The samples do not decide whether the yield is above {figure}. Raise --mc, or "
        "use `characterize yield`.",
    }
    return Verdict(bool(decision), texts[decision])


def stream_to_csv(parts: Iterable[Results], metrics: Sequence[str], path: Path) -> Verdict:
    """The file takes its name only when it is whole."""
    if path.suffix.lower() != ".csv" or path.is_dir():
        raise InputError(f"--stream {path}: expected a file's name that ends in .csv")
    prepare_folder(path.parent)
    unfinished, passed, total = path.with_name(f"{path.name}.part"), 0, 0
    with unfinished.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        keys: list[str] = []
        for part in parts:
            rows = part.to_rows()
            if not keys:  # a metric that applies nowhere in the first part may apply later
                keys = list(dict.fromkeys([*rows[0], *metrics]))
                writer.writerow(map(csv_text, keys))
            writer.writerows([csv_text(row.get(key)) for key in keys] for row in rows)
            passed, total = passed + sum(map(_passes, rows)), total + len(rows)
    unfinished.replace(path)
    return Verdict(passed == total, f"Wrote {path}: {passed:,} of {total:,} points pass.")


def _passes(row: Row) -> bool:
    return bool(row.get("passed", row["status"] == "ok"))
