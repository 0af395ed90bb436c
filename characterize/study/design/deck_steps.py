"""The sweeps that a deck asks for: LTspice's `.step`, and HSPICE's `sweep` and list of `.temp`."""

import math
import re
from collections.abc import Callable, Iterator

from characterize.circuit.block import Block
from characterize.circuit.scope import Scope
from characterize.circuit.statements import words
from pyspice_cells.errors import InputError

_FORM = "expected .step [DEC|OCT] [PARAM] NAME FROM TO STEP, or .step [PARAM] NAME LIST VALUES"
_RATIOS = {"dec": 10.0, "oct": 2.0}
_MOST_STEPS = 100_000
_ROUNDING = 1e-9


def deck_steps(top: Block) -> dict[str, list[float]]:
    """Each stepped parameter, source or `temp`, with its values. The last moves fastest."""
    number, found = Scope(top).number, {}
    for statement in top.commands:
        given = (
            words(re.sub(r"\s*=\s*", " ", statement.text))
            if statement.keyword != ".control"
            else []
        )
        with statement.blamed():
            if statement.keyword == ".step":
                name, values = _step(given[1:], number)
            elif "sweep" in given[1:]:
                name, values = _sweep(given[given.index("sweep") + 1 :], number)
            else:
                continue
        found[name] = values
    return dict(reversed(found.items()))


def _step(given: list[str], number: Callable[[str], float]) -> tuple[str, list[float]]:
    spacing = given.pop(0) if given[:1] and given[0] in ("lin", *_RATIOS) else "lin"
    name, *rest = given[given[:1] == ["param"] :] or [""]
    if rest[:1] == ["list"] and rest[1:]:
        return name, [number(each) for each in rest[1:]]
    if len(rest) != 3:
        raise InputError(_FORM)
    first, last, step = map(number, rest)
    return name, list(_range(spacing, first, last, step))


def _sweep(given: list[str], number: Callable[[str], float]) -> tuple[str, list[float]]:
    name, spacing, *rest = [*given, "", ""][: max(len(given), 2)]
    if spacing == "poi":
        return _step([name, "list", *rest[1:]], number)
    if spacing not in ("lin", *_RATIOS):
        if name in ("monte", "data"):
            raise InputError(f"sweep {name} is not read; --mc and --points do its work")
        return _step(given, number)
    if len(rest) != 3:
        raise InputError("expected SWEEP NAME LIN|DEC|OCT POINTS FROM TO")
    count, first, last = map(number, rest)
    step = (last - first) / max(count - 1, 1) if spacing == "lin" else count
    return name, list(_range(spacing, first, last, step))


def _range(spacing: str, first: float, last: float, step: float) -> Iterator[float]:
    """As in LTspice, the last value is always among them."""
    is_linear = spacing == "lin"
    if not step or not (is_linear or (first * last > 0 and step > 0)):
        raise InputError("expected a step that is not zero, and no logarithmic sweep through zero")
    span = (
        (last - first) / abs(step) if is_linear else step * math.log(last / first, _RATIOS[spacing])
    )
    if abs(span) > _MOST_STEPS:
        raise InputError(f"expected at most {_MOST_STEPS:,} steps")
    for index in range(math.ceil(abs(span) - _ROUNDING)):
        turn = math.copysign(index, span)
        value = first + turn * abs(step) if is_linear else first * _RATIOS[spacing] ** (turn / step)
        yield float(f"{value:.12g}")
    yield last
