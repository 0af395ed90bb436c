"""A control block's text as a tree of commands, loops and conditions."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from characterize.circuit.statements import Statement, plain

_OPENERS = ("if", "while", "dowhile", "repeat", "foreach")
_CLOSERS = ("end", "endif", "endwhile", "endforeach")
_COMMENT = re.compile(r"""("[^"]*")|(?:;|(?<!\S)\$(?:\s|$)|(?<!\S)//).*""")
_DEEPEST = 32


class Command(NamedTuple):
    """One line. A loop or a condition has a body, and `if` another for `else`."""

    statement: Statement
    body: tuple["Command", ...] = ()
    otherwise: tuple["Command", ...] = ()

    @property
    def word(self) -> str:
        return first_word(self.statement.text)

    @property
    def rest(self) -> str:
        return self.statement.text[len(self.word) :].strip()


def first_word(text: str) -> str:
    return re.split(r"[\s(]", text, maxsplit=1)[0]


def parse_block(block: Statement) -> tuple[Command, ...]:
    """From a `.control` statement."""
    commands, closer = _body(_lines(block), 0)
    if closer:
        raise closer.error(f"`{first_word(closer.text)}` without an `if` or a loop")
    return commands


def walk(commands: tuple[Command, ...]) -> Iterator[Command]:
    for each in commands:
        yield each
        yield from walk(each.body + each.otherwise)


def _lines(block: Statement) -> Iterator[Statement]:
    found: list[Statement] = []
    for number, line in enumerate(block.text.split("\n")[1:], block.line + 1):
        text = plain(_COMMENT.sub(lambda match: match[1] or "", line))
        if text.startswith("+") and found:
            found[-1] = found[-1]._replace(text=f"{found[-1].text} {text[1:]}")
        elif text and text[0] not in "*#":
            found.append(Statement(text, block.file, number))
    return iter(found)


def _body(lines: Iterator[Statement], depth: int) -> tuple[tuple[Command, ...], Statement | None]:
    """The commands up to an `end` or an `else`, and that line."""
    commands: list[Command] = []
    for line in lines:
        word = first_word(line.text)
        if word in (*_CLOSERS, "else"):
            return tuple(commands), line
        if word not in _OPENERS:
            commands.append(Command(line))
            continue
        if depth >= _DEEPEST:
            raise line.error(f"loops and conditions go past {_DEEPEST} deep")
        body, closer = _body(lines, depth + 1)
        otherwise: tuple[Command, ...] = ()
        if closer and word == "if" and first_word(closer.text) == "else":
            otherwise, closer = _body(lines, depth + 1)
        if not closer or first_word(closer.text) == "else":
            raise line.error(f"this `{word}` has no `end`")
        commands.append(Command(line, body, otherwise))
    return tuple(commands), None
