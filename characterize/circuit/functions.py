"""The operators and functions of expressions: on numbers, and as formulas for ngspice."""

import math
import operator
import re
from bisect import bisect_right
from collections.abc import Callable
from functools import partial
from itertools import pairwise
from typing import Any

from pyspice_cells.errors import InputError, unknown

#: A text is a formula of the circuit's state, which we wrote from the tree for ngspice.
Value = float | str

_OPERATORS: dict[str, Callable[[float, float], float]] = {
    "+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv,
    "<": operator.lt, ">": operator.gt, "<=": operator.le, ">=": operator.ge,
    "==": operator.eq, "!=": operator.ne, "%": math.fmod, "**": math.pow,
    "&&": lambda a, b: bool(a and b), "||": lambda a, b: bool(a or b),
}  # fmt: skip
_TESTS = {"eq0": "==", "ne0": "!=", "gt0": ">", "lt0": "<", "ge0": ">=", "le0": "<=", "stp": ">"}
_ALIKE = "sqrt exp log10 sin cos tan asin acos atan sinh cosh tanh asinh acosh atanh floor ceil"


def _against_zero(sign: str, x: float) -> float:
    return _OPERATORS[sign](x, 0.0)


def _whole_quotient(x: float, y: float) -> float:
    if min(x, y) < 0:
        raise ValueError("ngspice's sign depends on how it is written; use int(x / y)")
    return math.floor(x / y)


#: How to compute each function, and how ngspice writes it.
_FUNCTIONS: dict[str, tuple[Callable[..., float], str]] = {
    **{sign: (work, f"({{}} {sign} {{}})") for sign, work in _OPERATORS.items()},
    **{name: (getattr(math, name), name + "({})") for name in _ALIKE.split()},
    **dict.fromkeys(("ln", "log"), (math.log, "ln({})")),
    **dict.fromkeys(("sgn", "sign"), (lambda x: (x > 0) - (x < 0), "sgn({})")),
    "\\": (_whole_quotient, "floor(abs({} / {}))"),
    "negative": (operator.neg, "(-{})"),
    "not": (operator.not_, "({} == 0)"),
    "abs": (abs, "abs({})"),
    "min": (min, "min({}, {})"),
    "max": (max, "max({}, {})"),
    "pow": (math.pow, "pow({}, {})"),
    "pwr": (lambda x, y: math.pow(abs(x), y), "pwr({}, {})"),
    "int": (math.trunc, "(sgn({0}) * floor(abs({0})))"),
    "nint": (round, "nint({})"),
    "round": (lambda x: math.floor(x + 0.5), "floor({} + 0.5)"),
    "u": (lambda x: (x > 0) + (x == 0) / 2, "u({})"),
    "uramp": (lambda x: max(x, 0), "uramp({})"),
    "u2": (lambda x: min(max(x, 0), 1), "u2({})"),
    **{name: (partial(_against_zero, sign), f"({{}} {sign} 0)") for name, sign in _TESTS.items()},
    "sqr": (lambda x: x * x, "({0} * {0})"),
    "arctan": (math.atan, "atan({})"),
    "pwr_of_abs": (lambda x, y: math.pow(abs(x), y), "pwr(abs({}), {})"),
    "pwrs": (lambda x, y: math.copysign(abs(x) ** y, x), "pwr({}, {})"),
    "ddt": (lambda _x: 0.0, "ddt({})"),
    "limit": (lambda x, a, b: sorted((x, a, b))[1], "max(min({0}, max({1}, {2})), min({1}, {2}))"),
    "if": (lambda test, a, b: a if test else b, "({} != 0 ? {} : {})"),
}
#: Each takes its mean first. This is its σ.
RANDOM: dict[str, Callable[..., float]] = {
    "agauss": lambda _mean, spread, sigmas=1.0: spread / sigmas if sigmas else 0.0,
    "gauss": lambda mean, spread, sigmas=1.0: mean * spread / sigmas if sigmas else 0.0,
    "aunif": lambda _mean, spread: spread / math.sqrt(3),
    "unif": lambda mean, spread: mean * spread / math.sqrt(3),
}
_LONGEST_FORMULA = 100_000


def formula(value: Value) -> str:
    return value if isinstance(value, str) else f"({value!r})" if value < 0 else repr(value)


def applied(name: str, values: list[Any], sigmas: float) -> Value:
    """A number if all the arguments are. A random function lies `sigmas` from its mean."""
    if name in ("table", "pwl"):
        return _interpolated(values, is_held=name == "table")
    if name not in _FUNCTIONS and name not in RANDOM:
        raise InputError(unknown("function", name, filter(str.isalnum, _FUNCTIONS | RANDOM)))
    try:
        if name in RANDOM:
            return values[0] + sigmas * RANDOM[name](*values[:3])
        work, template = _FUNCTIONS[name]
        if len(values) != (template.count("{}") or len(set(re.findall(r"\{\d\}", template)))):
            raise TypeError
        if not any(isinstance(value, str) for value in values):
            return float(work(*values))
    except TypeError:
        raise InputError(f"{name}() cannot take these {len(values)} arguments") from None
    except (ArithmeticError, ValueError) as error:
        raise InputError(f"{name!r} of {', '.join(map(str, values))}: {error}") from None
    text = template.format(*map(formula, values))
    if len(text) > _LONGEST_FORMULA:
        raise InputError(f"the expression grows past {_LONGEST_FORMULA} characters")
    return text


def breakpoints(values: list[Any]) -> tuple[list[float], list[float]]:
    """The inputs and the outputs of a look-up table, which is written as pairs."""
    xs, ys = values[::2], values[1::2]
    if len(values) < 4 or len(values) % 2 or any(isinstance(each, str) for each in values):
        raise InputError("expected a table of two or more pairs of constants")
    if any(a >= b for a, b in pairwise(xs)):
        raise InputError("expected a table whose inputs rise from each pair to the next")
    return xs, ys


def _interpolated(values: list[Any], *, is_held: bool) -> Value:
    """Beyond its ends `table` holds its value, and `pwl` its slope."""
    xs, ys = breakpoints(values[1:])
    x: Any = applied("limit", [values[0], xs[0], xs[-1]], 0.0) if is_held else values[0]
    if isinstance(x, str):
        return f"pwl({x}, {', '.join(map(repr, values[1:]))})"
    k = min(max(bisect_right(xs, x), 1), len(xs) - 1)
    return ys[k - 1] + (x - xs[k - 1]) * (ys[k] - ys[k - 1]) / (xs[k] - xs[k - 1])
