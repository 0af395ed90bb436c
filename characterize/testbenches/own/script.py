"""A user's deck at one point, flat and self-contained, for plain ngspice."""

import re
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from characterize.process.imported_deck import ImportedDeck
from characterize.testbenches.dut import Dut
from characterize.testbenches.own.analyses import FORMS, analysis_command
from characterize.testbenches.own.control import vocabulary
from characterize.testbenches.own.control.parsing import Command
from characterize.testbenches.own.functions import USUAL, written_out
from characterize.testbenches.own.measures import Event, Measure
from characterize.testbenches.own.program import Program
from characterize.testbenches.own.vectors import PROBE, checked
from pyspice_cells.element import bare_float, comment
from pyspice_cells.errors import InputError

_FLOW = ("if", "while", "dowhile", "repeat", "foreach", "break", "continue")
_PASSED_ON = (
    "define",
    "compose",
    "let",
    "unlet",
    "print",
    "echo",
    "meas",
    "setplot",
    "save",
    "alter",
    "reset",
    "fourier",
)
_PLAIN = re.compile(r"""[\w\s.,()\[\]@#=+*/^%:?"-]*""", re.ASCII)
_ECHO = re.compile(r"\$&?(?=[a-z_])")


def deck_script(program: Program, dut: Dut[Any]) -> str:
    """A line of the control block that could do more than simulate becomes a comment."""
    cell: Any = dut.cell
    deck = list(_deck_commands(program, cell.imported))
    control = list(_control(program.commands, cell.imported, deck))
    return cell.deck(dut.temperature).script([*control, *([] if program.runs_deck else deck)])


def _deck_commands(program: Program, imported: ImportedDeck) -> Iterator[str]:
    scope, names = imported.flattener.top, {measure.name for _, measure in program.measures}

    def written(text: str) -> str:
        return checked(
            written_out(text, {**USUAL, **imported.flattener.netlist.functions}),
            imported,
            lambda n: scope.number(n) if n not in names and scope.defines(n) else None,
        )

    for statement in program.analyses:
        with statement.blamed():
            yield (command := analysis_command(statement.text, imported, scope.number))
        kind = command.partition(" ")[0]
        for place, measure in (each for each in program.measures if each[1].kind == kind):
            with place.blamed():
                yield from _measure(measure, written, scope.number)
        for fourier in program.fouriers if kind == "tran" else ():
            signals = (written(signal) for signal, _, _ in fourier.signals)
            yield f"fourier {bare_float(scope.number(fourier.numbers[0]))} {' '.join(signals)}"
        if outputs := program.outputs(kind):
            yield f"print {' '.join(map(written, outputs))}"


def _measure(measure: Measure, written: Any, number: Any) -> Iterator[str]:
    """ngspice's `meas` takes vectors by name, so each expression is first given one."""
    lets: list[str] = []

    def vector(text: str) -> str:
        lets.append(f"let {measure.name}_{len(lets)} = {written(text)}")
        return f"{measure.name}_{len(lets) - 1}"

    def value(text: str) -> str:
        with suppress(InputError):
            return bare_float(number(text))
        return f"$&{vector(text)}"

    def event(word: str, each: Event) -> str:
        if each.at:
            return f"{word.removesuffix('when')} at={value(each.at)}"
        signal = vector(f"({each.signal}) - ({each.level})")
        count = each.which if each.which == "last" else value(each.which)
        level = "=0" if word == "when" else " val=0"
        return f"{word} {signal}{level} {each.edge}={count}" + (
            f" td={value(each.delay)}" if each.delay else ""
        )

    function, events = measure.function, measure.events
    if function == "param" or measure.kind in ("op", "tf"):
        yield from (f"let {measure.name} = {written(measure.operand)}", f"print {measure.name}")
        return
    if measure.kind == "noise" or (len(events) == 2 and function != "delay"):
        yield comment(f"{measure.name}: ngspice has no such measure")
        return
    operand = f"deriv({measure.operand})" if function == "deriv" else measure.operand
    words = [function.replace("deriv", "find"), vector(operand)] if operand else []
    words += map(event, ("trig", "targ") if len(events) == 2 else ("when",), events)
    words += [f"{k}={value(t)}" for k, t in zip(("from", "to"), measure.window, strict=True) if t]
    yield from (*lets, f"meas {measure.kind} {measure.name} {' '.join(words)}")


def _control(
    commands: tuple[Command, ...], imported: ImportedDeck, deck: list[str]
) -> Iterator[str]:
    def renamed(probe: re.Match[str]) -> str:
        with suppress(InputError):
            is_plain = probe[1] in ("v", "i", None) and "," not in probe[0]
            return (
                checked(probe[0], imported).replace(" ", "")[
                    1 if probe[1] else 0 : -1 if probe[1] else None
                ]
                if is_plain
                else probe[0]
            )
        return probe[0]

    for command in commands:
        word, text = command.word, PROBE.sub(renamed, command.statement.text)
        if word in ("print", "echo"):
            text = vocabulary.redirected(text)[0]
        elif word in ("let", *_FLOW):
            for sign, name in ((">=", "ge"), ("<=", "le"), (">", "gt"), ("<", "lt")):
                text = text.replace(sign, f" {name} ")
        if word == "run":
            yield from deck
        elif word in (*_FLOW, *_PASSED_ON, *FORMS, *vocabulary.ON_VECTORS) and _PLAIN.fullmatch(
            _ECHO.sub("", text)
        ):
            yield text
            yield from _control(command.body, imported, deck)
            yield from ["else"] * bool(command.otherwise)
            yield from _control(command.otherwise, imported, deck)
            yield from ["end"] * (word in _FLOW[:5])
        else:
            yield comment(f"left out: {text}")
