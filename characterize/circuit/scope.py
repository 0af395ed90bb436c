"""Evaluates expressions among the parameters of one instance of a subcircuit."""

import math
import re
from collections.abc import Callable, Iterable, Iterator, Mapping

from characterize.circuit.block import Block
from characterize.circuit.expressions import Call, Probe, Tree, is_constant, parse
from characterize.circuit.functions import RANDOM, Value, applied
from characterize.circuit.statements import Statement
from characterize.circuit.variables import DesignVariables
from pyspice_cells.errors import InputError, unknown

ProbeWriter = Callable[[Probe], str]
#: How many σ from its mean the next call of a random function lies. It gets the function's name,
#: and that of the parameter being defined, if any.
Roll = Callable[[str, str], float]

_DRAWS = re.compile(rf"\b({'|'.join(RANDOM)})\s*\(")
_BUILT_IN: dict[str, Value] = {"time": "time", "temper": "temper", "hertz": "hertz"}
_BUILT_IN |= {"temp": "temper", "pi": math.pi}
_MOST_STEPS = 100_000  # of one expression, as functions that call each other can explode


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

    def evaluated(self, tree: Tree) -> Value:
        self._steps = 0
        return self._evaluate(tree, {}, None)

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
        if name in _BUILT_IN:
            return _BUILT_IN[name]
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
        return applied(name, values, self._rolled(name))

    def _rolled(self, function: str) -> float:
        if not (self.roll and function in RANDOM):
            return 0.0
        return self.roll(function, next(reversed(self._pending), ""))
