"""What a deck asks for: its analyses, measures and control blocks, and the metrics they give."""

import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from characterize.circuit.statements import Statement
from characterize.testbenches.own.analyses import FORMS
from characterize.testbenches.own.control import vocabulary
from characterize.testbenches.own.control.parsing import Command, parse_block, walk
from characterize.testbenches.own.measures import Measure, measure_name, parse_measure
from characterize.testbenches.own.vectors import PROBE
from characterize.testbenches.results import metric_unit
from pyspice_cells.errors import InputError

#: Every row has these columns, so a measure of such a name gets another key.
_COLUMNS = (
    "status", "corner", "supply", "temperature", "sample", "passed", "cause", "warnings",
    "findings",
)  # fmt: skip
_OUTPUTS = (".print", ".plot", ".probe", ".graph")
_MOST_NAMES = 1000  # that one line of a loop gives


class Metric(NamedTuple):
    title: str
    unit: str
    statement: Statement


class Fourier(NamedTuple):
    statement: Statement
    #: The fundamental, and then LTspice's counts of harmonics and of periods.
    numbers: tuple[str, ...]
    #: Each signal, with the keys of its THD and of its fundamental's amplitude.
    signals: tuple[tuple[str, str, str], ...]


@dataclass(frozen=True)
class Program:
    analyses: tuple[Statement, ...]
    measures: tuple[tuple[Statement, Measure], ...]
    fouriers: tuple[Fourier, ...]
    #: `.print` and its like, and `.save` and `.csparam`.
    others: tuple[Statement, ...]
    commands: tuple[Command, ...]
    metrics: Mapping[str, Metric]
    warnings: tuple[str, ...]
    #: LTspice takes the magnitude of a complex signal, and gives phase in degrees.
    is_ltspice: bool
    #: Whether what `echo` and `wrdata` would write to files is kept in memory instead.
    captures_files: bool = False

    @cached_property
    def control_text(self) -> str:
        return "\n".join(each.statement.text for each in walk(self.commands))

    @property
    def runs_deck(self) -> bool:
        return any(each.word == "run" for each in walk(self.commands))

    def outputs(self, kind: str) -> list[str]:
        """The signals that `.print` and its like ask of this analysis."""
        asked = (each.text.split(None, 2) for each in self.others if each.keyword in _OUTPUTS)
        return [p[0] for words in asked if words[1:2] == [kind] for p in PROBE.finditer(words[-1])]


def metric_key(name: str) -> str:
    name = "".join(name.split())
    return f"{name}_measured" if name in _COLUMNS else name


def read_program(statements: Iterable[Statement]) -> Program:
    """From a deck's top-level commands."""
    found = list(statements)
    is_ltspice = any(each.text.startswith((".backanno", ".step param")) for each in found)
    analyses = tuple(each for each in found if each.keyword[1:] in FORMS)
    commands = tuple(c for s in found if s.keyword == ".control" for c in parse_block(s))
    kinds = [each.keyword[1:] for each in analyses]
    kinds += [each.word for each in walk(commands) if each.word in FORMS]
    metrics: dict[str, Metric] = {}
    measures, fouriers = [], list[Fourier]()
    for each in found:
        with each.blamed():
            if each.keyword in (".meas", ".measure"):
                measure = _of_an_analysis(parse_measure(each.text), kinds)
                if earlier := metrics.get(metric_key(measure.name)):
                    raise InputError(f"{measure.name} is measured at {earlier.statement.place} too")
                measures.append((each, measure))
                metrics[metric_key(measure.name)] = _metric(measure.name, measure.unit, each)
            elif each.keyword == ".four":
                _check_asked("tran", kinds)
                fouriers.append(read_fourier(each, is_first=not fouriers))
                metrics |= _fourier_metrics(fouriers[-1])
    others = tuple(each for each in found if each.keyword in (*_OUTPUTS, ".save", ".csparam"))
    for each in (each for each in others if each.text.split()[1:2] == ["op"]):
        metrics |= dict(_printed(probe[0], each, probe[0]) for probe in PROBE.finditer(each.text))
    for key, metric in _control_metrics(commands, {}, {}):
        metrics.setdefault(key, metric)
    return Program(
        analyses, tuple(measures), tuple(fouriers), others, commands, metrics,
        tuple(_warnings(commands)), is_ltspice,
    )  # fmt: skip


def read_fourier(statement: Statement, *, is_first: bool) -> Fourier:
    """The first signal of the first statement has the plain keys."""
    rest = statement.text.partition(" ")[2]
    probes = list(PROBE.finditer(rest))
    numbers = tuple(rest[: probes[0].start()].split()) if probes else tuple(rest.split()[:1])
    signals = [probe[0] for probe in probes] or rest.split()[1:]
    if not (signals and 1 <= len(numbers) <= 3):
        raise InputError("expected .four FREQUENCY and signals, such as .four 1k v(out)")
    stems = ["_" + re.sub(r"\W+", "_", signal).strip("_") for signal in signals]
    stems[0] = "" if is_first else stems[0]
    keys = ((f"thd{stem}_percent", f"fundamental{stem}") for stem in stems)
    return Fourier(statement, numbers, tuple((s, *k) for s, k in zip(signals, keys, strict=True)))


def _fourier_metrics(fourier: Fourier) -> dict[str, Metric]:
    found = {}
    for signal, thd, amplitude in fourier.signals:
        unit = {"v(": "V", "i(": "A"}.get(signal[:2], "")
        found[thd] = Metric(f"THD of {signal}", "%", fourier.statement)
        found[amplitude] = Metric(f"Fundamental of {signal}", unit, fourier.statement)
    return found


def _of_an_analysis(measure: Measure, kinds: list[str]) -> Measure:
    """One that names none is of the last sweep, as in HSPICE and LTspice."""
    sweeps = [kind for kind in kinds if kind != "op"] or ["op"]
    measure = measure._replace(kind=measure.kind or sweeps[-1])
    if measure.function != "param" or not kinds:
        _check_asked(measure.kind, kinds)
    return measure


def _check_asked(kind: str, kinds: list[str]) -> None:
    if kind not in kinds:
        raise InputError(f"the deck has no {kind} analysis; add .{kind} {FORMS[kind]}".strip())


def _metric(name: str, unit: str, statement: Statement) -> Metric:
    """Where the statement tells no unit, a name may end in one as ours do."""
    named = metric_unit(name) if len(name.rpartition("_")[2]) > 1 else ""
    return Metric(name, unit or named, statement)


def _printed(item: str, statement: Statement, expression: str) -> tuple[str, Metric]:
    unit = Measure("", "", "find", re.sub(r"\[\d+\]$", "", expression)).unit
    return metric_key(item), _metric(item, unit, statement)


def _control_metrics(
    commands: tuple[Command, ...], loops: Mapping[str, list[str]], lets: dict[str, str]
) -> Iterator[tuple[str, Metric]]:
    """A name with a `foreach` variable in it is one metric for each of that loop's words."""
    for command in commands:
        variable, *values = command.rest.split() or [""]
        inner = {**loops, variable: values} if command.word == "foreach" else loops
        yield from _control_metrics(command.body + command.otherwise, inner, lets)
        for text in _unrolled(command.statement.text, loops):
            if assigned := re.fullmatch(r"let\s+(\w+)\s*=\s*(.*)", text):
                lets[assigned[1]] = assigned[2]
            for key, metric in _metrics_of(
                command.word, command.statement._replace(text=text), lets
            ):
                if "$" not in key:
                    yield key, metric


def _metrics_of(
    word: str, statement: Statement, lets: Mapping[str, str]
) -> Iterator[tuple[str, Metric]]:
    """`lets` has the expression of each vector so far, which may tell its unit."""
    if vocabulary.refusal(statement.text):
        return
    rest = vocabulary.redirected(statement.text[len(word) :])[0]
    with statement.blamed():
        if word == "meas":
            name = measure_name(statement.text)
            if "$" not in name:
                measure = parse_measure(statement.text)
                unit = measure._replace(operand=lets.get(measure.operand, measure.operand)).unit
                yield metric_key(name), _metric(name, unit, statement)
        elif word == "fourier":
            yield from _fourier_metrics(read_fourier(statement, is_first=True)).items()
        elif word in ("print", "echo"):
            items = (vocabulary.printed_items if word == "print" else vocabulary.echoed_names)(rest)
            yield from (
                _printed(item, statement, lets.get(item, item))
                for item in filter(vocabulary.is_named, items)
            )


def _unrolled(text: str, loops: Mapping[str, list[str]]) -> list[str]:
    texts = [text]
    for variable, values in loops.items():
        use = re.compile(rf"\{{\${re.escape(variable)}\}}|\${re.escape(variable)}\b")
        if use.search(text):
            texts = [value.join(use.split(each)) for each in texts for value in values]
            texts = texts[:_MOST_NAMES]
    return texts


def _warnings(commands: tuple[Command, ...]) -> Iterator[str]:
    for command in walk(commands):
        if command.word in vocabulary.REFUSED:
            raise command.statement.error(f"`{command.word}` is not supported in a control block")
        if reason := vocabulary.refusal(command.statement.text):
            yield f"{command.statement.place}: {reason}"
