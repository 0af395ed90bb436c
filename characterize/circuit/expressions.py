"""SPICE numbers and expressions, parsed into trees. Nothing here evaluates them."""

import re
from functools import lru_cache
from typing import NamedTuple, NoReturn

from pyspice_cells.errors import InputError

_NUMBER = r"(\d+\.?\d*|\.\d+)(?:[ed]([-+]?\d+))?([a-z]*)(\d*)"
_SIGNED = re.compile(rf"([-+]?){_NUMBER}", re.ASCII)
_TOKEN = re.compile(
    rf"\s*(?:(?P<probe>[vi]\s*\([^()]*\))|(?P<number>{_NUMBER})|(?P<name>[a-z_][\w.]*)"
    r"|(?P<sign>\*\*|&&|\|\||[<>=!]=|<>|[-+*/\\^%<>!?:,(){}&|=~]))",
    re.ASCII,
)
_POWERS = {"t": 12, "g": 9, "x": 6, "k": 3, "m": -3, "u": -6, "n": -9, "p": -12, "f": -15}
_SYNONYMS = {"^": "**", "<>": "!=", "&": "&&", "|": "||", "{": "(", "}": ")"}
_SYNONYMS |= {"=": "==", "~": "!"}
_BINDING = {"||": 1, "&&": 2, "==": 3, "!=": 3, "<": 4, ">": 4, "<=": 4, ">=": 4}
_BINDING |= {"+": 5, "-": 5, "*": 6, "/": 6, "%": 6, "\\": 6, "**": 8}
_UNARY_BINDING = 7
_DEEPEST = 100


class Call(NamedTuple):
    """A function or an operator, with its arguments."""

    name: str
    arguments: tuple["Tree", ...]


class Probe(NamedTuple):
    """`v(a)`, `v(a, b)` or `i(source)`."""

    quantity: str
    names: tuple[str, ...]


#: A text is a parameter's name.
Tree = float | str | Call | Probe


def spice_number(word: str) -> float | None:
    """A lower-case number by SPICE's rule: `1m` is milli, and letters after the prefix are idle."""
    found = _SIGNED.fullmatch(word)
    if not found:
        return None
    sign, digits, exponent, letters, tail = found.groups()
    if tail:  # LTspice's 4k7
        if "." in digits or exponent or letters not in (*_POWERS, "meg", "r"):
            return None
        digits = f"{digits}.{tail}"
    if len(exponent or "") > 4:
        return None
    if letters.startswith("mil"):
        return float(f"{sign}{digits}e{exponent or 0}") * 25.4e-6
    # A bare `a` is amperes, as it is to ngspice 39 and LTspice.
    power = 6 if letters[:3] == "meg" else -18 if letters == "af" else _POWERS.get(letters[:1], 0)
    return float(f"{sign}{digits}e{int(exponent or 0) + power}")


@lru_cache(maxsize=65536)
def parse(text: str) -> Tree:
    """The tree of a lower-case expression, bare or in braces or quotes."""
    number = spice_number(text)
    if number is not None:
        return number
    parser = _Parser(text)
    tree = parser.expression(0)
    if parser.tokens:
        parser.refuse("an operator")
    return tree


def is_constant(tree: Tree) -> bool:
    """Whether it is a number, or arithmetic on numbers alone."""
    if isinstance(tree, Call):
        is_operator = not tree.name.isidentifier() or tree.name == "negative"
        return is_operator and all(map(is_constant, tree.arguments))
    return isinstance(tree, float)


class _Parser:
    def __init__(self, text: str) -> None:
        self.text = text
        bare, position = re.sub("['\"]", " ", text).rstrip(), 0
        #: (kind, text), the next one last.
        self.tokens: list[tuple[str, str]] = []
        while position < len(bare):
            found = _TOKEN.match(bare, position)
            if not found:
                self.tokens = [("", bare[position:].split()[0])]
                self.refuse("a number, a name or an operator")
            self.tokens.append((str(found.lastgroup), _SYNONYMS.get(t := found[0].strip(), t)))
            position = found.end()
        self.tokens.reverse()

    def expression(self, depth: int) -> Tree:
        test = self._operation(0, depth)
        if not self._took("?"):
            return test
        chosen = self.expression(depth + 1)
        self._expect(":")
        return Call("if", (test, chosen, self.expression(depth + 1)))

    def refuse(self, expected: str) -> NoReturn:
        got = repr(self.tokens[-1][1][:30]) if self.tokens else "its end"
        raise InputError(f"in the expression {self.text[:80]!r}: expected {expected}, got {got}")

    def _operation(self, weakest: int, depth: int) -> Tree:
        left = self._operand(depth + 1)
        while self.tokens and (binding := _BINDING.get(self.tokens[-1][1], 0)) > weakest:
            left = Call(self.tokens.pop()[1], (left, self._operation(binding, depth + 1)))
        return left

    def _operand(self, depth: int) -> Tree:
        if depth > _DEEPEST:
            self.refuse("less nesting")
        for sign, name in (("-", "negative"), ("!", "not"), ("+", "")):
            if self._took(sign):
                operand = self._operation(_UNARY_BINDING, depth)
                return Call(name, (operand,)) if name else operand
        if self._took("("):
            inner = self.expression(depth)
            self._expect(")")
            return inner
        kind, text = self.tokens[-1] if self.tokens else ("sign", "")
        number = spice_number(text)
        if kind == "sign" or (kind == "number" and number is None):
            self.refuse("a number or a name")
        self.tokens.pop()
        if kind == "probe":
            return Probe(text[0], tuple(text.partition("(")[2][:-1].replace(",", " ").split()))
        if number is not None:
            return number
        return Call(text, self._arguments(depth)) if self._took("(") else text

    def _arguments(self, depth: int) -> tuple[Tree, ...]:
        arguments: list[Tree] = []
        while not self._took(")"):
            if arguments:
                self._expect(",")
            arguments.append(self.expression(depth))
        return tuple(arguments)

    def _took(self, sign: str) -> bool:
        if self.tokens and self.tokens[-1] == ("sign", sign):
            self.tokens.pop()
            return True
        return False

    def _expect(self, sign: str) -> None:
        if not self._took(sign):
            self.refuse(repr(sign))
