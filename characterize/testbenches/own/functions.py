"""Writes out calls of defined functions. ngspice's `define` can crash it once plots are freed."""

import re
from collections.abc import Mapping

from pyspice_cells.errors import InputError

#: A function's arguments and its body.
Function = tuple[tuple[str, ...], str]

#: Other simulators' functions, which ngspice's command line lacks.
USUAL: Mapping[str, Function] = {
    "pow": (("x", "y"), "x ^ y"),
    "pwr": (("x", "y"), "abs(x) ^ y"),
    "if": (("t", "x", "y"), "(t ne 0) * x + (t eq 0) * y"),
    "limit": (("x", "low", "high"), "min(max(x, low), high)"),
}
_CALL = re.compile(r"(?<![\w.@])([a-z_]\w*)\s*\(")
_NAME = re.compile(r"(\b(?:v|i|vdb|vm|vp)\s*\(\s*)?(?<![\w.])([a-z_]\w*)")
_MOST_CALLS = 200


def written_out(text: str, functions: Mapping[str, Function]) -> str:
    for _ in range(_MOST_CALLS):
        call = next((each for each in _CALL.finditer(text) if each[1] in functions), None)
        if not call:
            return text
        (names, body), (arguments, end) = functions[call[1]], _arguments(text, call.end())
        if len(arguments) != len(names):
            raise InputError(f"{call[1]}() takes {len(names)} arguments")
        filled = _filled(body, dict(zip(names, arguments, strict=True)))
        text = f"{text[: call.start()]}({filled}){text[end:]}"
        if len(text) > 100_000:
            break
    raise InputError("its functions call each other without end")


def _filled(body: str, given: Mapping[str, str]) -> str:
    """In `v(x)` the argument is a node's name, and takes no brackets."""

    def replaced(name: re.Match[str]) -> str:
        if name[2] not in given:
            return name[0]
        return name[1] + given[name[2]] if name[1] else f"({given[name[2]]})"

    return _NAME.sub(replaced, body)


def _arguments(text: str, start: int) -> tuple[list[str], int]:
    """Those of the call whose bracket opens before `start`, and where the call ends."""
    found, depth = [""], 0
    for position in range(start, len(text)):
        letter = text[position]
        depth += (letter in "([") - (letter in ")]")
        if depth < 0:
            return [each.strip() for each in found if each.strip()], position + 1
        if letter == "," and not depth:
            found.append("")
        else:
            found[-1] += letter
    raise InputError("expected ')'")
