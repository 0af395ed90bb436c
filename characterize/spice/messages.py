"""Sorts ngspice's output into the harmless and the fatal. Its return codes say nothing."""

import re
from collections.abc import Sequence

from characterize.spice.errors import SimulationError

_FALLBACK = re.compile(r"transient op (started|finished)", re.IGNORECASE)
_NOT_CONVERGED = re.compile(
    r"timestep too small|iteration limit|no convergence|matrix is singular|"
    r"operating point.*(failed|could not)|dc solution failed",
    re.IGNORECASE,
)
_FATAL = re.compile(
    r"^\s*(fatal|error|internal error)\b|simulation\(s\) aborted|simulation interrupted|"
    r"doanalyses:|no such (command|device|parameter)|unknown parameter|can't find|"
    r"could not find|is not available|no circuit loaded|aren't any circuits|"
    r"unrecognized parameter|not parsed",
    re.IGNORECASE,
)
_HELPFUL = re.compile(r"singular matrix|trouble with|on line", re.IGNORECASE)
_MOST_LINES = 4


def check(lines: Sequence[str], doing: str) -> None:
    """Raise if ngspice's lines, from standard error and output, report a failure."""
    if any(_FALLBACK.search(line) for line in lines):
        raise SimulationError(
            "no_convergence", f"{doing}: no operating point; ngspice fell back to a transient"
        )
    fatal = [line for line in lines if _FATAL.search(line) or _NOT_CONVERGED.search(line)]
    if not fatal:
        return
    if any(_NOT_CONVERGED.search(line) for line in fatal):
        kind, summary = "no_convergence", "did not converge"
        shown = [line for line in lines if _HELPFUL.search(line)] + fatal
    else:
        kind, summary = "simulator_error", "failed"
        shown = list(lines[lines.index(fatal[0]) :])
    detail = list(dict.fromkeys(" ".join(line.split()) for line in shown if line.strip()))
    raise SimulationError(kind, f"{doing} {summary}. ngspice: {'; '.join(detail[:_MOST_LINES])}")
