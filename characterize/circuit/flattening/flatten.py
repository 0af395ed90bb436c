"""Expands subcircuits and parameters, so that ngspice only ever sees lines that we wrote."""

import math
import re
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import nullcontext
from dataclasses import dataclass, field
from functools import partial

from characterize.circuit.block import Block
from characterize.circuit.flattening import mosfet
from characterize.circuit.flattening.flat import Flat, Frame
from characterize.circuit.flattening.line import Line
from characterize.circuit.flattening.mosfet import StandIn
from characterize.circuit.flattening.primitives import reader_of
from characterize.circuit.models import find_model, option
from characterize.circuit.reader import DEEPEST
from characterize.circuit.scope import Roll, Scope, Value
from characterize.circuit.statements import Statement, fields
from characterize.circuit.variables import DesignVariables
from pyspice_cells.errors import InputError, unknown
from pyspice_cells.netlist import Instance
from pyspice_cells.technology import Technology
from pyspice_cells.transistor import Role

MOST_ELEMENTS = 20_000  # instances of subcircuits count too
GLOBAL = "all "

_VOLTAGE = re.compile(r"\s*v\s*\(\s*([^\s()]+)\s*\)\s*=\s*(\{[^}]*\}|'[^']*'|\S+)\s*")

#: A subcircuit's name, and which of the random numbers that it draws.
Draw = tuple[str, int]


@dataclass
class Flattener:
    """Good for one run."""

    netlist: Block
    #: The technology's models, which win over the netlist's of the same name.
    library: Scope | None = None
    tech: Technology | None = None
    stand_ins: Mapping[str, StandIn] = field(default_factory=dict)
    variables: DesignVariables = field(default_factory=DesignVariables)
    flat: Flat = field(default_factory=Flat)
    #: Gives each transistor's role, from its path.
    role: Callable[[str], Role] = lambda _path: "free"
    #: Elements to skip, by path.
    left_out: Collection[str] = ()
    #: The random number that lies one σ from its mean, in every instance of its subcircuit.
    nudged: Draw | None = None
    #: For a Monte Carlo sample: gives the standard normal value of each random variable, by name.
    #: Those that a top-level parameter draws are the process's, and start with `GLOBAL`.
    sigmas_of: Callable[[str], float] | None = None
    #: For each random number met, the paths of the instances that draw it.
    draws: dict[Draw, list[str]] = field(default_factory=dict)
    #: For each instance, how many copies its model takes it to be in working out mismatch.
    multipliers: dict[str, float] = field(default_factory=dict)
    skipped: set[str] = field(default_factory=set)

    def __post_init__(self) -> None:
        dice = self._dice(self.netlist, "") if self.sigmas_of else None
        self.top = Scope(self.netlist, self.library, variables=self.variables, roll=dice)
        with self.variables.unlisted():
            own_scale = option(Scope(self.netlist), "scale")
            self._scale = option(self.top, "scale") or 1.0
            self._own_scale = own_scale or 1.0
            self._by_finger = option(self.top, "wnflag") != 0
        if self._scale <= 0:
            raise self.netlist.start.error("expected .option scale above zero")
        self._budget = MOST_ELEMENTS
        self.flat.global_nodes |= {n for s in self.top.outwards() for n in s.block.global_nodes}

    def whole(self) -> Flat:
        """The netlist's top level."""
        return self._finished(Frame(self.flat, self.top, "", {}))

    def subcircuit(self, block: Block) -> Flat:
        """One subcircuit, as if it were the top level."""
        scope = Scope(block, self.top, variables=self.variables, roll=self._dice(block, ""))
        return self._finished(Frame(self.flat, scope, "", {}))

    def _finished(self, frame: Frame) -> Flat:
        self._expand(frame, 0)
        self.flat.check_references()
        return self.flat

    def _expand(self, frame: Frame, depth: int) -> None:
        scope = frame.scope
        for statement in scope.active(scope.block.elements):
            with statement.blamed():
                self._budget -= 1
                if self._budget < 0:
                    raise InputError(f"the circuit has over {MOST_ELEMENTS} elements")
                line = Line(statement, frame, self.variables, self._scale)
                if line.label in self.left_out:
                    self.skipped.add(line.label)
                elif line.letter == "x":
                    self._instance(line, depth)
                elif line.letter == "m":
                    self._transistor(line)
                else:
                    reader_of(line.letter)(line)
        for statement in scope.active(scope.block.voltages):
            with statement.blamed():
                _starting_voltages(statement, frame)

    def _transistor(self, line: Line) -> None:
        line.words = [word for k, word in enumerate(line.words) if k < 5 or word != "off"]
        if len(line.words) != 5:
            raise line.malformed(mosfet.FORM)
        model = line.words.pop()
        nodes = line.nodes(4, mosfet.FORM)
        if self._stands_in(line, nodes, model):
            return
        frame = line.frame
        if self.library and not frame.is_device and find_model(self.library, model):
            line.models = self.library
        elif not line.has_model(model):
            known = [name for each in frame.scope.outwards() for name in each.block.models]
            hint = " It is a subcircuit, so its line starts with X." * bool(
                self._find(frame, model)
            )
            raise InputError(unknown("model", model, {*known, *self.stand_ins}) + hint)
        mosfet.on_card(line, nodes, model, self._by_finger, self.role)

    def _stands_in(self, line: Line, nodes: tuple[str, ...], name: str) -> bool:
        if not self.tech or line.frame.is_device or name not in self.stand_ins or len(nodes) < 4:
            return False
        line.scale = self._own_scale
        mosfet.stood_in(line, nodes[:4], name, self.stand_ins[name], self.tech, self.role)
        return True

    def _instance(self, line: Line, depth: int) -> None:
        frame = line.frame
        line.words = [word for word in line.words if word not in ("/", "(", ")")]
        if not line.words:
            raise line.malformed("NODES SUBCIRCUIT")
        name = line.words.pop()
        nodes = line.nodes(len(line.words), "NODES SUBCIRCUIT")
        if self._stands_in(line, nodes, name):
            return
        block = self._find(frame, name)
        if not block:
            known = [key for each in frame.scope.outwards() for key in each.block.subcircuits]
            raise InputError(unknown("subcircuit", name, known))
        if len(nodes) != len(block.ports):
            raise InputError(
                f"{name} has {len(block.ports)} ports ({' '.join(block.ports)}), "
                f"and {line.written} gives {len(nodes)} nodes"
            )
        if depth >= DEEPEST:
            raise InputError(f"subcircuits go past {DEEPEST} deep; does {name} hold itself?")
        is_wrapper = self._is_wrapper(frame, block)
        is_device = frame.is_device or is_wrapper or self._is_passive_device(frame, block)
        path = f"{line.label}."
        given = self._arguments(line, block, is_wrapper and not frame.is_device)
        copies = 1.0 if "m" in block.parameters else given.pop("m", 1.0)
        if isinstance(copies, str) or copies <= 0:
            raise InputError(f"{line.written}: expected m above zero")
        claimed = given.get("mult", given.get("mf", given.get("m")))
        if isinstance(claimed, float) and claimed > 0:
            self.multipliers[path] = claimed
        elif frame.is_device and frame.path in self.multipliers:
            self.multipliers[path] = self.multipliers[frame.path]
        variables, dice = None if is_device else self.variables, self._dice(block, path)
        scope = Scope(block, frame.scope, prefix=path, variables=variables, roll=dice)
        scope.values |= given
        wrapper = frame.wrapper or ((line.label, name) if is_wrapper else None)
        ports = dict(zip(block.ports, nodes, strict=True))
        self.flat.instances[line.label] = Instance(name, ports, line.statement.origin)
        inner = Frame(self.flat, scope, path, ports, frame.copies * copies, is_device, wrapper)
        with self.variables.unlisted() if is_device else nullcontext():
            try:
                self._expand(inner, depth + 1)
            except InputError as error:
                if not is_device or frame.is_device:
                    raise
                raise line.statement.error(f"{line.written}: {error}") from None

    def _arguments(self, line: Line, block: Block, is_transistor: bool) -> dict[str, Value]:
        """An argument may use the others, the caller's parameters, and then the defaults."""
        frame, texts = line.frame, dict(line.assigned)
        given: dict[str, Value] = {}
        if is_transistor:
            for key in ("w", "l"):
                texts.setdefault(key, block.parameters[key][-1].text)
            size = mosfet.sized(line, texts, self._scale)
            given = {"w": size.w / self._scale, "l": size.l / self._scale, "m": float(size.m)}
            given |= {"nf": float(size.nf)} if "nf" in line.assigned or size.nf != 1 else {}
            if size.nf != 1 and "nf" not in block.parameters:
                raise InputError(f"{block.name} has no parameter nf")
        arguments = Block("", line.statement)
        arguments.assign(texts, line.statement)
        for key, default in block.parameters.items():
            if key not in texts and not frame.scope.defines(key):
                arguments.parameters[key] = default
        variables = None if frame.is_device or is_transistor else self.variables
        scope = Scope(
            arguments,
            frame.scope,
            prefix=f"{line.label}.",
            variables=variables,
            roll=frame.scope.roll,
        )
        scope.values |= given
        probes = partial(frame.probe, line.statement)
        return given | {key: scope.parameter(key, probes) for key in texts}

    def _find(self, frame: Frame, name: str) -> Block | None:
        scopes = [*([self.library] if self.library else []), *frame.scope.outwards()]
        return next(
            (s.block.subcircuits[name] for s in scopes if name in s.block.subcircuits), None
        )

    def _is_wrapper(self, frame: Frame, block: Block) -> bool:
        """Whether it has a size, and holds one transistor whose terminals follow its ports."""
        if not 4 <= len(block.ports) <= 6 or not {"w", "l"} <= block.parameters.keys():
            return False
        inside = list(self._transistors(frame, block, 0))
        if len(inside) != 1 and not (inside and all(each.condition for each in inside)):
            return False
        nodes = fields(inside[0].text).words[1:5]
        return all(n == p or n not in block.ports for n, p in zip(nodes, block.ports, strict=False))

    def _is_passive_device(self, frame: Frame, block: Block) -> bool:
        is_sized = len(block.ports) <= 4 and {"w", "l"} <= block.parameters.keys()
        in_library = self.library and self.library.block.subcircuits.get(block.name) is block
        return bool(in_library or is_sized) and not any(self._transistors(frame, block, 0))

    def _transistors(self, frame: Frame, block: Block, depth: int) -> Iterator[Statement]:
        """Its M lines, and those of its X lines that hold one, as deep as wrappers go."""
        for each in block.elements:
            if each.text[0] == "m":
                yield each
            elif each.text[0] == "x" and (words := fields(each.text).words):
                inner = block.subcircuits.get(words[-1]) or self._find(frame, words[-1])
                if depth == 2 or not inner or any(self._transistors(frame, inner, depth + 1)):
                    yield each

    def _dice(self, block: Block, path: str) -> Roll:
        numbers: Counter[str] = Counter()

        def roll(function: str, parameter: str) -> float:
            draw = (block.name, numbers.total())
            numbers[parameter] += 1
            self.draws.setdefault(draw, []).append(path)
            if not self.sigmas_of:
                return float(draw == self.nudged)
            owner = GLOBAL if parameter and not path else path
            normal = self.sigmas_of(f"{owner}{parameter or 'random'}{numbers[parameter]}")
            return math.sqrt(3) * math.erf(normal / math.sqrt(2)) if "unif" in function else normal

        return roll


def _starting_voltages(statement: Statement, frame: Frame) -> None:
    keyword = statement.keyword
    rest = statement.text[len(keyword) :]
    if _VOLTAGE.sub("", rest).strip(" ,"):
        raise InputError(f"expected {keyword} v(NODE)=VALUE")
    voltages = frame.flat.initial if keyword == ".ic" else frame.flat.nodesets
    for node, text in _VOLTAGE.findall(rest):
        voltages[frame.node(node)] = float(frame.scope.number(text))
    voltages.pop("0", None)
