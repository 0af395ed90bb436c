"""A source's value through a look-up table, or through a transfer function of s."""

import math
from collections.abc import Callable
from itertools import zip_longest

from characterize.circuit.card import Card
from characterize.circuit.catalogue import CODE_MODEL
from characterize.circuit.expressions import Call, Tree, parse
from characterize.circuit.flattening.line import Line
from characterize.circuit.functions import Value, breakpoints, formula
from characterize.circuit.statements import words
from pyspice_cells.errors import InputError

_HIGHEST_ORDER = 40

#: Coefficients, from the constant up.
_Polynomial = list[float]
_Ratio = tuple[_Polynomial, _Polynomial]


def _table(line: Line, control: Value, text: str) -> str:
    """As ngspice builds it, with each corner rounded over a tenth of the shorter side."""
    numbers = [line.number(word) for word in words(text, ",()")]
    if len(numbers) == 2:
        return formula(numbers[1])
    arrays = (" ".join(map(repr, each)) for each in breakpoints(numbers))
    lists = tuple(f"{axis}_array=[{each}]" for axis, each in zip("xy", arrays, strict=True))
    given, found = line.inner_node("in"), line.inner_node("out")
    card = Card(
        f"table_{given.replace('.', '_')}_{len(line.frame.flat.cards)}", "pwl", CODE_MODEL,
        {"input_domain": 0.1}, words=(*lists, "fraction=true limit=true"),
    )  # fmt: skip
    line.frame.flat.cards[card.name] = card
    line.add_inner("b", "in", (given, "0"), {}, text=f"v={formula(control)}")
    line.add_inner("a", "table", (given, found), {}, card.name, "%v {} %v {}")
    return f"v({found})"


def _laplace(line: Line, control: Value, text: str) -> str:
    """Of noiseless integrators, which every analysis handles.

    Node k holds (s/ω)^k times the input over the denominator, where ω is in the midst of the poles.
    """
    above, below = _ratio(parse(text), line)
    while len(above) > 1 < len(below) and above[0] == below[0] == 0:
        above, below = above[1:], below[1:]
    if not any(below):
        raise InputError("the LAPLACE expression divides by zero")
    omega = _middle(below) or _middle(above) or 1.0
    above, below = ([c * omega**k for k, c in enumerate(each)] for each in (above, below))
    largest = max(map(abs, below))
    states = [line.inner_node(f"s{k}") for k in range(max(len(above), len(below)))]
    for k, state in enumerate(states):
        if k + 1 < len(states):
            line.add_inner("c", f"c{k}", (state, "0"), {"capacitance": 1 / omega})
            line.add_inner("g", f"g{k}", ("0", state, states[k + 1], "0"), {"gain": 1.0})
        if k < len(below) and below[k]:
            line.add_inner(
                "g", f"d{k}", (states[-1], "0", state, "0"), {"gain": below[k] / largest}
            )
    line.add_inner("b", "in", ("0", states[-1]), {}, text=f"i={formula(control)}")
    terms = [f"{formula(c / largest)} * v({states[k]})" for k, c in enumerate(above) if c]
    return f"({' + '.join(terms) or 0})"


SHAPES: dict[str, Callable[[Line, Value, str], str]] = {"table": _table, "laplace": _laplace}


def _middle(polynomial: _Polynomial) -> float:
    """The geometric mean of the sizes of its roots, but for those at zero."""
    orders = [k for k, c in enumerate(polynomial) if c]
    if len(orders) < 2:
        return 0.0
    return math.pow(
        abs(polynomial[orders[0]] / polynomial[orders[-1]]), 1 / (orders[-1] - orders[0])
    )


def _ratio(tree: Tree, line: Line) -> _Ratio:
    if tree == "s":
        return [0.0, 1.0], [1.0]
    if not (isinstance(tree, Call) and _has_s(tree)):
        value = line.frame.scope.evaluated(tree)
        if isinstance(value, str):
            raise InputError("expected a LAPLACE expression of s and of constants")
        return [value], [1.0]
    match tree.name, [_ratio(each, line) for each in tree.arguments]:
        case "negative", [(a, b)]:
            return _product([-1.0], a), b
        case "+" | "-", [(a, b), (c, d)]:
            c = _product([1.0 if tree.name == "+" else -1.0], c)
            if b == d:
                return _sum(a, c), b
            return _sum(_product(a, d), _product(c, b)), _product(b, d)
        case "*", [(a, b), (c, d)]:
            return _product(a, c), _product(b, d)
        case "/", [(a, b), (c, d)]:
            return _product(a, d), _product(b, c)
        case "**" | "pow" | "pwr" | "pwr_of_abs", [(a, b), ([n], [1.0])] if (
            n % 1 == 0 and abs(n) <= _HIGHEST_ORDER
        ):
            c, d = [1.0], [1.0]
            for _ in range(abs(round(n))):
                c, d = _product(c, a), _product(d, b)
            return (c, d) if n > 0 else (d, c)
    raise InputError(f"LAPLACE is translated for a ratio of polynomials; this has {tree.name} of s")


def _has_s(tree: Tree) -> bool:
    return any(map(_has_s, tree.arguments)) if isinstance(tree, Call) else tree == "s"


def _sum(a: _Polynomial, b: _Polynomial) -> _Polynomial:
    return _trimmed([x + y for x, y in zip_longest(a, b, fillvalue=0.0)])


def _product(a: _Polynomial, b: _Polynomial) -> _Polynomial:
    found = [0.0] * (len(a) + len(b) - 1)
    for i, x in enumerate(a):
        for j, y in enumerate(b):
            found[i + j] += x * y
    return _trimmed(found)


def _trimmed(polynomial: _Polynomial) -> _Polynomial:
    while len(polynomial) > 1 and not polynomial[-1]:
        polynomial.pop()
    if len(polynomial) > _HIGHEST_ORDER + 1 or not math.isfinite(sum(polynomial)):
        raise InputError(f"expected a finite LAPLACE expression, of order {_HIGHEST_ORDER} at most")
    return polynomial
