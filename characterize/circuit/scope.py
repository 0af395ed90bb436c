"""Evaluates expressions among the parameters of one instance of a subcircuit."""

import math
import operator
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

from characterize.circuit.block import Block
from characterize.circuit.expressions import Call, Probe, Tree, is_constant, parse
from characterize.circuit.statements import Statement
from characterize.circuit.variables import DesignVariables
from pyspice_cells.errors import InputError, unknown

#: A text is a formula of the circuit's state, which we wrote from the tree for ngspice.
Value = float | str
ProbeWriter = Callable[[Probe], str]
#: How many σ from its mean the next call of a random function lies. It gets the function's name,
#: and that of the parameter being defined, if any.
Roll = Callable[[str, str], float]

_OPERATORS: dict[str, Callable[[float, float], float]] = {
    "+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv,
    "<": operator.lt, ">": operator.gt, "<=": operator.le, ">=": operator.ge,
    "==": operator.eq, "!=": operator.ne, "%": math.fmod, "**": math.pow,
    "&&": lambda a, b: bool(a and b), "||": lambda a, b: bool(a or b),
}  # fmt: skip
_ALIKE = "sqrt exp log10 sin cos tan asin acos atan sinh cosh tanh asinh acosh atanh floor ceil"
#: How to compute each function, and how ngspice writes it.
_FUNCTIONS: dict[str, tuple[Callable[..., float], str]] = {
    **{sign: (work, f"({{}} {sign} {{}})") for sign, work in _OPERATORS.items()},
    **{name: (getattr(math, name), name + "({})") for name in _ALIKE.split()},
    **dict.fromkeys(("ln", "log"), (math.log, "ln({})")),
    **dict.fromkeys(("sgn", "sign"), (lambda x: (x > 0) - (x < 0), "sgn({})")),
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
    "limit": (lambda x, low, high: min(max(x, low), high), "min(max({}, {}), {})"),
    "if": (lambda test, a, b: a if test else b, "({} != 0 ? {} : {})"),
}
#: Each takes its mean first. This is its σ.
_RANDOM: dict[str, Callable[..., float]] = {
    "agauss": lambda _mean, spread, sigmas=1.0: spread / sigmas,
    "gauss": lambda mean, spread, sigmas=1.0: mean * spread / sigmas,
    "aunif": lambda _mean, spread: spread / math.sqrt(3),
    "unif": lambda mean, spread: mean * spread / math.sqrt(3),
}
_DRAWS = re.compile(rf"\b({'|'.join(_RANDOM)})\s*\(")
_STATE = ("time", "temper", "hertz")
_MOST_STEPS = 100_000  # of one expression, as functions that call each other can explode
_LONGEST_FORMULA = 100_000


class Scope:
    """Parameters are evaluated when first used. A name not defined here is the caller's."""

    def __init__(
        self, block: Block, parent: "Scope | None" = None, *, prefix: str = "",
        variables: DesignVariables | None = None, roll: Roll | None = None,
    ) -> None:  # fmt: skip
        self.block = block
        self.parent = parent
        self.values: dict[str, Value] = {}
        #: The instance's path, such as `x1.`, which its parameters' variables start with.
        self.prefix = prefix
        self.variables = variables
        self.roll = roll
        self._pending: dict[str, None] = {}
        self._steps = 0

    def outwards(self) -> Iterator["Scope"]:
        scope: Scope | None = self
        while scope:
            yield scope
            scope = scope.parent

    def number(self, text: str) -> float:
        value = self.value(text)
        if isinstance(value, str):
            raise InputError(f"{text[:80]} depends on time, temperature or the circuit's state")
        return value

    def value(self, text: str, probes: ProbeWriter | None = None) -> Value:
        self._steps = 0
        value = self._evaluate(parse(text), {}, probes)
        if not isinstance(value, str) and not math.isfinite(value):
            raise InputError(f"{text[:80]} is not a finite number")
        return value

    def defines(self, name: str) -> bool:
        return any(name in each.values or name in each.block.parameters for each in self.outwards())

    def parameter(self, name: str, probes: ProbeWriter | None = None) -> Value:
        self._steps = 0
        value = self._lookup(name, probes)
        if not isinstance(value, str) and not math.isfinite(value):
            raise InputError(f"{name} is not a finite number")
        return value

    def active(self, found: Iterable[Statement]) -> list[Statement]:
        """Those whose `.if` holds."""
        return [each for each in found if not each.condition or self._holds(each)]

    def _holds(self, statement: Statement) -> bool:
        with statement.blamed():
            return bool(self.number(statement.condition))

    def _lookup(self, name: str, probes: ProbeWriter | None) -> Value:
        for scope in self.outwards():
            if name in scope.values:
                return scope.values[name]
            # In `w={2*w}`, the second is the caller's.
            if name in scope.block.parameters and name not in scope._pending:
                if self.roll and (text := scope._drawn_at_each_use(name)):
                    return self._evaluate(parse(text), {}, None)
                value = scope._defined(name, probes if scope is self else None)
                if value is not None:
                    return value
        if name in _STATE or name == "pi":
            return math.pi if name == "pi" else name
        if any(name in scope._pending for scope in self.outwards()):
            raise InputError(f"the parameter {name!r} is defined by itself")
        known = [key for scope in self.outwards() for key in scope.block.parameters]
        raise InputError(unknown("parameter", name, known))

    def _drawn_at_each_use(self, name: str) -> str:
        """As to ngspice, a top-level parameter that calls a random function is a function."""
        definitions = self.block.parameters[name]
        if (
            not self.roll
            or self.block.name
            or self.prefix
            or not _DRAWS.search(definitions[-1].text)
        ):
            return ""
        return "".join(each.text for each in self.active(definitions)[-1:])

    def _defined(self, name: str, probes: ProbeWriter | None) -> Value | None:
        self._pending[name] = None
        try:
            for definition in self.active(self.block.parameters[name])[-1:]:
                with definition.blamed():
                    value = self._evaluate(tree := parse(definition.text), {}, probes)
                if self.variables and isinstance(value, float) and is_constant(tree):
                    value = self.variables.value_of(self.prefix + name, value)
                self.values[name] = value
        finally:
            del self._pending[name]
        return self.values.get(name)

    def _evaluate(
        self, tree: Tree, local: Mapping[str, Value], probes: ProbeWriter | None
    ) -> Value:
        if isinstance(tree, float):
            return tree
        if isinstance(tree, str):
            return local[tree] if tree in local else self._lookup(tree, probes)
        if isinstance(tree, Probe):
            if not probes:
                raise InputError(f"{tree.quantity}(...) cannot be used here; expected a constant")
            return probes(tree)
        return self._call(tree, local, probes)

    def _call(self, call: Call, local: Mapping[str, Value], probes: ProbeWriter | None) -> Value:
        self._steps += 1
        if self._steps > _MOST_STEPS:
            raise InputError(f"the expression takes over {_MOST_STEPS} steps")
        name = "if" if call.name == "ternary_fcn" else call.name
        values = [self._evaluate(each, local, probes) for each in call.arguments[:1]]
        if name == "if" and len(call.arguments) == 3 and not isinstance(values[0], str):
            return self._evaluate(call.arguments[1 if values[0] else 2], local, probes)
        values += [self._evaluate(each, local, probes) for each in call.arguments[1:]]
        for scope in self.outwards():
            if name in scope.block.functions:
                arguments, body = scope.block.functions[name]
                if len(arguments) != len(values):
                    raise InputError(f"{name}() takes {len(arguments)} arguments")
                inner = dict(zip(arguments, values, strict=True))
                return self._evaluate(parse(body), inner, probes)
        return _applied(name, values, self._rolled(name))

    def _rolled(self, function: str) -> float:
        if not (self.roll and function in _RANDOM):
            return 0.0
        return self.roll(function, next(reversed(self._pending), ""))


def formula(value: Value) -> str:
    return value if isinstance(value, str) else f"({value!r})" if value < 0 else repr(value)


def _applied(name: str, values: list[Any], sigmas: float) -> Value:
    if name not in _FUNCTIONS and name not in _RANDOM:
        raise InputError(unknown("function", name, filter(str.isalnum, _FUNCTIONS | _RANDOM)))
    try:
        if name in _RANDOM:
            return values[0] + sigmas * _RANDOM[name](*values[:3])
        work, template = _FUNCTIONS[name]
        if len(values) != max(template.count("{}"), 1):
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
