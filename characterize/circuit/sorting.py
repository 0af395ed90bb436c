"""Sorts a run of statements into subcircuits, with what each defines."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass

from characterize.circuit.block import Block
from characterize.circuit.expressions import spice_number
from characterize.circuit.statements import Statement, fields, words

DEEPEST = 32  # includes within includes, and subcircuits within subcircuits

#: Commands that ask for an analysis or for output, and leave the circuit as it is.
_IDLE = """ac backanno biaschk csparam dc disto four fft graph lstb meas measure noise op plot
print probe prot protect pss pz save sens sp tf title tran unprot unprotect wave width"""
_NOTED = {
    ".control": "the .control block is not run",
    ".step": ".step is ignored; `characterize run` takes it as a sweep",
}


@dataclass
class Sorter:
    #: Is told what is ignored.
    note: Callable[[str], None]
    runs_commands: bool

    def sorted(self, found: Iterable[Statement], start: Statement) -> Block:
        open_blocks = [top := Block("", start)]
        branches: list[tuple[Statement, list[str]]] = []
        for each in found:
            keyword = re.split(r"[\s(]", each.keyword)[0] if each.text[0] == "." else ""
            if keyword in (".if", ".elseif", ".else", ".endif"):
                _branch(branches, keyword, each)
                continue
            each = each._replace(condition=_condition(branches)) if branches else each
            if keyword == ".subckt":
                open_blocks.append(_subcircuit(each, open_blocks))
            elif keyword == ".ends":
                if open_blocks.pop() is top:
                    raise each.error(f"{keyword} without a .subckt")
            else:
                self._file_under(open_blocks[-1], top, keyword, each)
        if len(open_blocks) > 1:
            raise open_blocks[-1].start.error("this .subckt has no .ends")
        if branches:
            raise branches[-1][0].error("this .if has no .endif")
        return top

    def _file_under(self, block: Block, top: Block, keyword: str, each: Statement) -> None:
        if not keyword:
            assert isinstance(block.elements, list)  # until it is packed
            block.elements.append(each)
        elif keyword in (".param", ".params", ".parameter", ".parameters", ".func"):
            block.define(each)
        elif keyword == ".model":
            block.add_model(each)
        elif keyword in (".nodeset", ".ic"):
            block.voltages.append(each)
        elif keyword in (".opt", ".option", ".options"):
            for name, text in fields(each.text).assigned.items():
                top.options[name] = each._replace(text=_first_value(text))
        elif keyword == ".temp":
            first, *others = words(each.text[len(keyword) :], ",=") or [""]
            if not others or None in map(spice_number, (first, *others)):
                first, others = each.text[len(keyword) :].strip(" \t="), []
            top.options["temp"] = each._replace(text=first)
            if others and self.runs_commands:
                top.commands.append(
                    each._replace(text=f".step temp list {first} {' '.join(others)}")
                )
            elif others:
                self.note(f"{each.place}: only the first temperature is taken; --temps takes more")
        elif keyword == ".global":
            top.global_nodes += each.text.split()[1:]
        elif keyword in (".subnode", ".label", ".ground"):  # from an extractor's comments
            block.annotate(each)
        elif keyword == ".ignored":
            self.note(f"{each.place}: {each.text.partition(' ')[2].capitalize()} is ignored")
        elif keyword in _NOTED or keyword[1:] in _IDLE.split():
            top.commands.append(each)
            if keyword in _NOTED and not self.runs_commands:
                self.note(f"{each.place}: {_NOTED[keyword]}")
        elif keyword != ".end":
            raise each.error(f"the command {keyword[:30]!r} is not supported; remove the line")


def _first_value(text: str) -> str:
    """Options without a value may follow: `scale=1u post`."""
    found = re.match(r"\{[^}]*\}|'[^']*'|\S*", text)
    return found[0] if found else ""


def _subcircuit(statement: Statement, open_blocks: list[Block]) -> Block:
    # Some writers put the ports in parentheses.
    found = fields(re.sub(r"^([^=(]*)\(([^=()]*)\)", r"\1 \2 ", statement.text))
    if len(found.words) < 2:
        raise statement.error("expected .subckt NAME PORTS")
    if len(open_blocks) > DEEPEST:
        raise statement.error(f"subcircuits go past {DEEPEST} deep")
    if statement.condition:
        raise statement.error("a .subckt inside .if is not supported; put the .if inside it")
    block = Block(found.words[1], statement, found.words[2:])
    block.assign(found.assigned, statement)
    open_blocks[-1].subcircuits.setdefault(block.name, block)  # ngspice keeps the first too
    return block


def _branch(branches: list[tuple[Statement, list[str]]], keyword: str, each: Statement) -> None:
    test = each.text[len(keyword) :].strip() or "1"
    if keyword == ".if":
        if len(branches) >= DEEPEST:
            raise each.error(f".if blocks go past {DEEPEST} deep")
        branches.append((each, [test]))
    elif not branches:
        raise each.error(f"{keyword} without an .if")
    elif keyword == ".endif":
        branches.pop()
    else:
        branches[-1][1].append(test)


def _condition(branches: list[tuple[Statement, list[str]]]) -> str:
    """In each open `.if`, the earlier tests failed and the last one holds."""
    return "&&".join(
        "&&".join([*(f"!({test})" for test in tests[:-1]), f"({tests[-1]})"])
        for _, tests in branches
    )
