"""A deck's program as a testbench."""

from dataclasses import dataclass
from functools import partial
from typing import Any

from characterize.circuit.deck import Deck
from characterize.spice.session import session
from characterize.testbenches.dut import Dut
from characterize.testbenches.interface import Measurement, Testbench
from characterize.testbenches.own.control.interpreter import Interpreter
from characterize.testbenches.own.execution import Execution
from characterize.testbenches.own.program import Program
from characterize.testbenches.own.script import deck_script
from characterize.testbenches.results import Row, Table
from characterize.testbenches.states import check_deck_states


@dataclass(frozen=True)
class NoSettings:
    """A deck has its own."""


def deck_testbench(program: Program) -> Testbench:
    titles = {key: each.title for key, each in program.metrics.items()}
    return Testbench(
        ports=(),
        settings=NoSettings,
        measurements=(Measurement(titles, partial(_measure, program)),),
        bias=at_rest,
        scripts={"deck": partial(deck_script, program)},
        units={key: each.unit for key, each in program.metrics.items()},
        needs_bias=False,
        check=lambda dut: dut.detail and check_deck_states(dut, at_rest(dut)),
        rests=True,
    )


def at_rest(dut: Dut[Any]) -> Deck:
    cell: Any = dut.cell
    return cell.deck(dut.temperature)


def executed(program: Program, dut: Dut[Any]) -> Interpreter:
    """The control blocks first, as in ngspice, and then the analyses that they did not run."""
    dut.warn(*dut.cell.tech.notes, *program.warnings)
    with session(at_rest(dut).cards) as spice:
        interpreter = Interpreter(run := Execution(dut, program, spice))
        if program.is_ltspice:
            spice.command("set units = degrees", "unset units")
        if program.commands:
            interpreter.execute()
        run.run_deck()
        run.find_rest()
    return interpreter


def _measure(program: Program, dut: Dut[Any]) -> dict[str, float]:
    run = executed(program, dut).run
    for key, fault in run.faults.items():
        if key in dut.wanted:
            dut.fail("unmeasurable", fault)
        elif key not in program.metrics:
            dut.warn(fault)
    found = {key: values for key, values in run.figures.items() if key not in run.faults}
    if not (dut.wanted & found.keys() or dut.failures):
        dut.fail("unmeasurable", "no line that ran gave a single number; print a scalar")
    if repeated := {
        k: values for k, values in found.items() if len(values) > 1 and k in dut.wanted
    }:
        dut.warn(f"{', '.join(repeated)}: found more than once; the metric is the last value")
        rows: list[Row] = [
            {"turn": turn + 1}
            | {k: v[turn] if turn < len(v) else None for k, v in repeated.items()}
            for turn in range(max(map(len, repeated.values())))
        ]
        dut.tables |= {"repeated": Table("Every value, in turn", rows)} if dut.detail else {}
    return {key: values[-1] for key, values in found.items()}
