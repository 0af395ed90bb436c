"""What becomes of each command of a control block."""

import re
from collections.abc import Callable

from characterize.testbenches.own.vectors import PROBE

#: They draw, list or save, and change no number.
QUIET = frozenset(
    """plot asciiplot hardcopy gnuplot iplot pyplot write wrdata wrs2p wrnodev eprint eprvcd
    edisplay display show showmod listing rusage status version sysinfo inventory devhelp help
    remzerovec settype deftype setscale trace where mdump mrdump dump history shift label
    snsave setcirc remcirc delete rehash""".split()  # noqa: SIM905
)
#: They start programs, load code or read files.
NEVER_RUN = frozenset(
    """shell source cd codemodel osdi load edit alias unalias exec system spice aspice rspice
    circbyline snload bug fopen fread fclose getcwd use setenv""".split()  # noqa: SIM905
)
#: To skip them would change the figures.
REFUSED = frozenset({"goto", "stop", "resume", "step", "pss"})
#: They work on the current plot, and take only vectors and numbers.
ON_VECTORS = frozenset({"linearize", "fft", "psd", "spec", "cutout", "transpose", "cross"})
#: The variables that ngspice is told of, as they change its arithmetic.
SETTINGS = frozenset(
    """units sqrnoise specwindow specwindoworder polydegree dpolydegree nfreqs fourgridsize
    nperiods""".split()  # noqa: SIM905
)

_REDIRECTION = re.compile(r"""("[^"]*")|[<>]""")
_NAME = re.compile(r"(?<![\w.])[a-z_]", re.ASCII)
_LAYOUT = ("col", "line", "all", "allv", "alli", "ally")
_ECHOED = re.compile(rf"\$&((?:[a-z]+\d+\.)?(?:{PROBE.pattern})|[a-z_](?:[\w.#]*\w)?)", re.ASCII)


def refusal(text: str) -> str:
    """Why this line is not run, if it is not."""
    if "`" in text:
        return "a command in backquotes is never run; the line is skipped"
    word = re.sub(r"""["'\\]""", "", text).strip().partition(" ")[0].removeprefix("pre_")
    return f"`{word}` is never run; the line is skipped" if word in NEVER_RUN else ""


def redirected(text: str) -> tuple[str, str]:
    """The text up to a redirection, and the redirection."""
    for mark in _REDIRECTION.finditer(text):
        if not mark[1]:
            return text[: mark.start()].strip(), text[mark.start() :]
    return text, ""


def printed_items(text: str) -> list[str]:
    """The expressions after `print`: a space parts two only between two whole operands."""
    items, depth = [""], 0
    for word in re.sub(r"(?<=\w)\s+\(", "(", text).split():
        joins = depth > 0 or items[-1][-1:] in tuple("+-*/^,") or word[0] in "*/^" or word in "+-"
        items[-1:] = [items[-1] + word] if joins else [items[-1], word]
        depth += sum(map(word.count, "([")) - sum(map(word.count, ")]"))
    return [item for item in items if item and item not in _LAYOUT]


def is_named(item: str) -> bool:
    """Whether it is a vector or a probe, or an expression with one: no number and no message."""
    return bool(_NAME.search(item)) and '"' not in item


def echoed_names(text: str) -> list[str]:
    return [found[1] for found in _ECHOED.finditer(text)]


def with_echoed(text: str, value_of: Callable[[str], str]) -> str:
    return _ECHOED.sub(lambda found: value_of(found[1]), text)
