"""Steps through a control block. Variables, loops and conditions never reach ngspice."""

import itertools
import math
import re
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from characterize.circuit.expressions import spice_number
from characterize.circuit.statements import Statement
from characterize.testbenches.own.analyses import FORMS
from characterize.testbenches.own.control import alterations, vocabulary
from characterize.testbenches.own.control.parsing import Command, first_word
from characterize.testbenches.own.execution import Execution
from characterize.testbenches.own.measures import measure_name, parse_measure
from characterize.testbenches.own.program import read_fourier
from characterize.testbenches.own.vectors import saved_probes
from pyspice_cells.errors import InputError, unknown

_VARIABLE = re.compile(r"\{(\$[^{}]*)\}|\$([?#]?)([a-z_]\w*)(?:\[(\d+)\])?")
_SETTING = re.compile(r'(\w+)(?:\s*=\s*(\([^()]*\)|"[^"]*"|\S+))?')
_TARGET = re.compile(r"\s*((?:lin-|cut-)?[a-z_][\w.#]*)\s*(\[.*?\])?\s*=(?!=)(.+)", re.ASCII)
_DEFINITION = re.compile(r"([a-z_]\w*)\s*\(([a-z_][\w\s,]*)\)(.+)", re.ASCII)
_WORD = re.compile(r"[\w.+-]+", re.ASCII)
_COMPOSE_WORDS = re.compile(r"(?:start|stop|step|lin|log|dec|oct|center|span)=")
_PLOT_OPTIONS = re.compile(
    r"\s(vs|xlimit|ylimit|xlog|ylog|loglog|title|xlabel|ylabel|retraceplot)\b"
)
_LONGEST = 100_000  # letters of a line, as a variable can double itself


class _Jump(Exception):
    """`break`, `continue` or `quit`, and how many loops it has yet to leave."""

    def __init__(self, word: str, levels: float) -> None:
        self.word, self.levels = word, levels


class Interpreter:
    def __init__(self, run: Execution) -> None:
        self.run, self.spice = run, run.spice
        self.variables: dict[str, list[str]] = {}
        #: The rows of numbers that `echo` and `wrdata` would have written, by file.
        self.files: dict[str, list[list[float]]] = {}
        self._parameters: dict[str, float] = {}
        self._handlers: dict[str, Callable[[str], None]] = {
            "let": self._let, "unlet": self._unlet, "set": self._set, "unset": self._unset,
            "setplot": self._setplot, "destroy": self._destroy, "define": self._define,
            "compose": self._compose, "alterparam": self._alterparam, "save": self._save,
            "reset": self._reset, "mc_source": self._reset, "setseed": lambda _text: None,
            "run": lambda _text: run.run_deck(again=True),
            "alter": lambda text: alterations.alter(run, text),
            "altermod": lambda text: alterations.alter_model(run, text),
            "option": lambda text: alterations.set_options(run, text),
            "options": lambda text: alterations.set_options(run, text),
        }  # fmt: skip

    def execute(self) -> None:
        """Any other fault costs one line, as in ngspice."""
        self.spice.command(f"setseed {self.run.cell.random_seed}")
        self.run.define_constants()
        try:
            self._block(self.run.program.commands)
        except _Jump:
            return

    def _block(self, commands: tuple[Command, ...]) -> None:
        for command in commands:
            statement = command.statement
            if reason := vocabulary.refusal(statement.text):
                self.run.dut.warn(f"{statement.place}: {reason}")
                continue
            with self.run.blamed(statement):
                if command.word == "if":
                    self._block(command.body if self._holds(command.rest) else command.otherwise)
                elif command.word in ("while", "dowhile", "repeat", "foreach"):
                    self._loop(command)
                else:
                    self._command(statement)

    def _loop(self, command: Command) -> None:
        for _ in self._turns(command):
            try:
                self._block(command.body)
            except _Jump as jump:
                jump.levels -= 1
                if jump.levels > 0:
                    raise
                if jump.word == "break":
                    return

    def _turns(self, command: Command) -> Iterator[object]:
        if command.word == "foreach":
            variable, *words = self._expanded(command.rest).split() or [""]
            for word in words:
                self.variables[variable] = [word.strip('"')]
                yield word
        elif command.word == "repeat":
            count = self._expanded(command.rest)
            yield from range(int(self.run.number(count))) if count else itertools.count()
        else:
            yield from [None] * (command.word == "dowhile")
            while self._holds(command.rest):
                yield None

    def _holds(self, condition: str) -> bool:
        return bool(np.any(self._values(self._expanded(condition))))

    def _command(self, statement: Statement) -> None:
        run, word = self.run, first_word(statement.text)
        if word in ("print", "echo"):
            return self._print(word, statement)
        if word in vocabulary.QUIET:
            return self._draw_or_write(word, statement)
        named = _TARGET.match(statement.text[3:]) if word == "let" else None
        name = named[1] if named else measure_name(statement.text) if word == "meas" else ""
        with run.blamed(statement, *[name] * (bool(name) and "$" not in name)):
            text = self._expanded(statement.text)
            word = first_word(text).removeprefix("pre_")
            rest = text.removeprefix("pre_")[len(word) :].strip()
            if word not in ("let", "define", "meas"):  # in these, `>` compares
                rest = self._without_redirection(rest, statement)
            if reason := vocabulary.refusal(text):
                run.dut.warn(f"{statement.place}: {reason}")
            elif word in ("break", "continue", "quit", "exit"):
                leaves = word in ("break", "continue")
                raise _Jump(word, run.number(rest or "1") if leaves else float("inf"))
            elif word in FORMS:
                run.analyse(statement._replace(text=f"{word} {rest}"))
            elif word == "meas":
                self._meas(statement._replace(text=text))
            elif word == "fourier":
                run.fourier(read_fourier(statement._replace(text=f"{word} {rest}"), is_first=True))
            elif word in vocabulary.ON_VECTORS:
                items = (run.checked(item) for item in vocabulary.printed_items(rest))
                self.spice.command(" ".join([word, *(_tight(item) for item in items)]))
            elif word in self._handlers:
                self._handlers[word](rest)
            elif word not in vocabulary.QUIET:
                run.dut.warn(f"{statement.place}: `{word[:30]}` is not known, and is never run")
        return None

    def _without_redirection(self, text: str, statement: Statement) -> str:
        kept, redirection = vocabulary.redirected(text)
        if redirection and not self.run.program.captures_files:
            self.run.dut.warn(f"{statement.place}: redirection is never run; no file is touched")
        return kept

    def _expanded(self, text: str) -> str:
        def replaced(found: re.Match[str]) -> str:
            if found[1]:
                return self._expanded(found[1])
            query, name, index = found.group(2, 3, 4)
            ours = {"curplot": [self.spice.plot]} if name == "curplot" else self.variables
            words = self.spice.plots()[::-1] if name == "plots" else ours.get(name)
            if query == "?":
                return str(int(words is not None))
            if words is None:
                raise InputError(unknown("variable", name, self.variables))
            chosen = words[int(index) - 1 : int(index)] if index else words
            return str(len(words)) if query else " ".join(chosen)

        def printed(name: str) -> str:
            return " ".join(f"{value:g}" for value in self._values(name).real)

        text = _VARIABLE.sub(replaced, text)
        if len(text) > _LONGEST:
            raise InputError(f"the line grows past {_LONGEST} letters")
        return vocabulary.with_echoed(re.sub(r'"(\$&[^"\s]*)"', r"\1", text), printed)

    def _values(self, expression: str) -> Any:
        return self.spice.values(self._ready(expression))

    def _ready(self, expression: str) -> str:
        if "@" in expression:
            self.spice.load(self.run.current_deck())
        return self.run.checked(expression)

    def _print(self, word: str, statement: Statement) -> None:
        run, written = self.run, statement.text[len(word) :]
        rest = self._without_redirection(written, statement)
        if word == "echo":
            rest = _VARIABLE.sub(self._if_known, rest)
            items = vocabulary.echoed_names(rest)
        else:
            items = vocabulary.printed_items(_VARIABLE.sub(self._if_known, rest))
        for item in filter(vocabulary.is_named, items):
            if item in run.faults:  # the line that failed to make it says why
                continue
            with run.blamed(statement, item):
                values = self._values(item)
                run.show(item, values)
                if len(values) == 1:
                    run.keep_printed(item, values[0])
        if word == "echo" and run.program.captures_files and ">" in written:
            self._capture(rest, vocabulary.redirected(written)[1])

    def _capture(self, echoed: str, redirection: str) -> None:
        """A number that is missing keeps its column, so that the others keep their names."""

        def printed(name: str) -> str:
            values = [math.nan] if name in self.run.faults else self._values(name).real.tolist()
            return " ".join(map(repr, values))

        words = vocabulary.with_echoed(echoed.replace('"', " "), printed).split()
        row = [math.nan if (number := spice_number(word)) is None else number for word in words]
        file = redirection.strip('> "')
        self.files[file] = [*(self.files.get(file, []) if ">>" in redirection else []), row]

    def _if_known(self, found: re.Match[str]) -> str:
        """A mistake in a message costs no figure."""
        try:
            return self._expanded(found[0])
        except InputError:
            return ""

    def _draw_or_write(self, word: str, statement: Statement) -> None:
        rest = self._without_redirection(statement.text[len(word) :], statement)
        items = vocabulary.printed_items(
            _PLOT_OPTIONS.split(_VARIABLE.sub(self._if_known, rest))[0]
        )
        for item in items if word == "plot" else items[1:] if word == "wrdata" else ():
            self.run.show(item)
        if word == "wrdata" and self.run.program.captures_files:
            x, columns = self.run.axis(), list[Any]()
            for item in items[1:]:
                y = self._values(item)
                columns += [x] * (not (columns and "wr_singlescale" in self.variables))
                columns += [y.real, y.imag] if np.iscomplexobj(y) else [y]
            self.files[items[0]] = np.column_stack(np.broadcast_arrays(*columns)).tolist()

    def _meas(self, statement: Statement) -> None:
        measure = parse_measure(statement.text)
        with self.run.blamed(statement, measure.name):
            self._unlet(measure.name)
            value = self.run.measure(measure)
            self.run.keep(measure.name, value)
            # Later lines get the seven digits that ngspice's own `meas` leaves them.
            self.spice.assign(measure.name, f"{value:e}")

    def _let(self, text: str) -> None:
        if not (found := _TARGET.fullmatch(text)):
            raise InputError("expected let NAME = EXPRESSION")
        name, index, expression = found.groups()
        index = f"[{self.run.checked(index[1:-1])}]" if index else ""
        try:
            self.spice.assign(name + index, self._ready(expression))
        except Exception:
            self._unlet(name)  # or its last value would pass for this one
            raise
        self.run.faults.pop(name, None)

    def _unlet(self, text: str) -> None:
        for name in filter(_WORD.fullmatch, text.split()):
            self.spice.forget(name)

    def _set(self, text: str) -> None:
        alterations.set_options(self.run, text)
        for name, value in _SETTING.findall(text):
            self.variables[name] = value[1:-1].split() if value[:1] == "(" else [value.strip('"')]
            if name == "curplot":
                self._setplot(value.strip('"'))
            elif name in vocabulary.SETTINGS and (not value or _WORD.fullmatch(value)):
                self.spice.command(f"set {name}{' = ' * bool(value)}{value}", f"unset {name}")

    def _unset(self, text: str) -> None:
        for name in text.split():
            self.variables.pop(name, None)
            if name in vocabulary.SETTINGS:
                self.spice.command(f"unset {name}")

    def _setplot(self, text: str) -> None:
        plots = self.spice.plots()
        alike = [name for name in ("new", "previous", "next", *plots) if name.startswith(text)]
        if not alike:
            self.spice.command("setplot new")
            raise InputError(unknown("plot", text, plots))
        if text:
            self.spice.command(f"setplot {text if text in alike else alike[0]}")

    def _destroy(self, text: str) -> None:
        for name in text.split() or [self.spice.plot]:
            if name != "const" and name in ("all", *self.spice.plots()):
                self.spice.command(f"destroy {name}")

    def _define(self, text: str) -> None:
        if not (found := _DEFINITION.fullmatch(text)):
            raise InputError("expected define NAME(ARGUMENTS) EXPRESSION")
        name, arguments, body = found.groups()
        self.run.functions[name] = (tuple(arguments.replace(",", " ").split()), body)

    def _compose(self, text: str) -> None:
        name, *given = re.sub(r"\s*=\s*", "=", text).split() or [""]
        words = given[:1] if given[:1] == ["values"] else []
        for word in given[len(words) :]:
            key = found[0] if (found := _COMPOSE_WORDS.match(word)) else ""
            number = f"{self.run.number(word[len(key) :]):.17g}"
            words.append(key + number if key else f"({number})")
        self.spice.compose(name, words)

    def _alterparam(self, text: str) -> None:
        name, _, value = (part.strip() for part in text.partition("="))
        known = self.run.imported.flattener.netlist.parameters
        if name not in known or not value:
            raise InputError(f"{unknown('top-level .param', name, known)} Expected NAME = VALUE.")
        self._parameters[name] = self.run.number(value)

    def _reset(self, _text: str) -> None:
        start: Any = self.run.dut.cell
        if start.is_random and not self.run.program.captures_files:
            self.run.dut.warn("`reset` draws no new random values here; --mc N does that")
        self.run.use(start.rebuilt(self._parameters) if self._parameters else start)

    def _save(self, text: str) -> None:
        self.run.saves |= saved_probes(text, self.run.imported)


def _tight(expression: str) -> str:
    """`v(out)`, for the commands that take a vector's name and no expression."""
    bare = "".join(expression.split())
    return bare[1:-1] if bare.startswith("(") and bare.count("(") <= 2 else bare
