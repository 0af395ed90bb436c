"""Expands subcircuits and parameters, so that ngspice only ever sees lines that we wrote."""

import math
import re
from collections import Counter
from collections.abc import Callable, Collection, Mapping
from contextlib import nullcontext
from dataclasses import dataclass, field

from characterize.circuit.block import Block
from characterize.circuit.catalogue import PSP, letter_of
from characterize.circuit.flattening import checked_devices, devices, mosfet, passives, sources
from characterize.circuit.flattening.arguments import arguments, in_port_order
from characterize.circuit.flattening.code_models import code_model
from characterize.circuit.flattening.flat import GROUND, Flat, Frame
from characterize.circuit.flattening.line import Line
from characterize.circuit.flattening.mosfet import StandIn
from characterize.circuit.flattening.parasitics import without_parasitics
from characterize.circuit.flattening.wrappers import Subcircuits
from characterize.circuit.functions import Value
from characterize.circuit.models import find_model, model_kind, option
from characterize.circuit.scope import Roll, Scope
from characterize.circuit.sorting import DEEPEST
from characterize.circuit.statements import Statement
from characterize.circuit.variables import DesignVariables
from pyspice_cells.errors import InputError, unknown
from pyspice_cells.netlist import Instance
from pyspice_cells.technology import Technology
from pyspice_cells.transistor import Role

MOST_ELEMENTS = 2_000_000  # instances of subcircuits count too
#: A subcircuit of more elements is an extractor's, whose resistors and capacitors nobody sets.
MOST_DRAWN = 2000
GLOBAL = "all "

_SHORTEST = 1e-10  # m; no transistor is shorter than an atom
_VOLTAGE = re.compile(r"\s*v\s*\(\s*([^\s()]+)\s*\)\s*=\s*(\{[^}]*\}|'[^']*'|\S+)\s*")

_READERS: dict[str, Callable[[Line], None]] = {
    **dict.fromkeys("rcl", passives.passive), **dict.fromkeys("sw", passives.switch),
    **dict.fromkeys("vi", sources.source), **dict.fromkeys("efgh", sources.controlled),
    **dict.fromkeys("djqz", devices.junction), **dict.fromkeys("opuy", devices.lossy_line),
    "a": code_model, "b": sources.behavioural, "k": passives.coupling, "t": devices.lossless_line,
}  # fmt: skip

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
    #: Whether `m` counts on a subcircuit that declares it and never uses it, unlike in ngspice.
    always_multiplies: bool = False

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
        self._subcircuits = Subcircuits(self.library)
        self.flat.global_nodes |= {n for s in self.top.outwards() for n in s.block.global_nodes}

    def whole(self) -> Flat:
        """The netlist's top level."""
        return self._finished(Frame(self.flat, self.top, "", {}, scale=self._scale))

    def subcircuit(self, block: Block) -> Flat:
        """One subcircuit, as if it were the top level."""
        scope = Scope(block, self.top, variables=self.variables, roll=self._dice(block, ""))
        scale = self._scale_in(scope, self._scale)
        return self._finished(Frame(self.flat, scope, "", {}, scale=scale))

    def _finished(self, frame: Frame) -> Flat:
        self._subcircuits.check_size(frame.scope, MOST_ELEMENTS)
        self._expand(frame, 0)
        self.flat.check_references()
        return self.flat

    def _expand(self, frame: Frame, depth: int) -> None:
        scope, block = frame.scope, frame.scope.block
        if block.is_layout:
            self.flat.laid_out[frame.path] = tuple(frame.ports.values())
        is_plain = len(block.elements) > MOST_DRAWN and frame.copies == 1
        found = block.elements if is_plain else scope.active(block.elements)
        self._budget -= len(found)
        if self._budget < 0:
            raise block.start.error(f"the circuit has over {MOST_ELEMENTS:,} elements")
        if is_plain or (block.is_layout and frame.copies == 1):
            found = scope.active(without_parasitics(found, frame, self.left_out))
        with self.variables.unlisted() if block.is_layout else nullcontext():
            for statement in found:
                with statement.blamed():
                    self._element(Line(statement, frame, self.variables), depth)
        for statement in scope.active(scope.block.voltages):
            with statement.blamed():
                _starting_voltages(statement, frame)

    def _element(self, line: Line, depth: int) -> None:
        if line.label in self.left_out:
            self.skipped.add(line.label)
            return
        if line.letter in "mx":
            line.words = [word for word in line.words if word not in ("/", "(", ")")]
            line.letter = self._letter_meant(line)
        elif line.letter in checked_devices.LETTERS and self._names_a_subcircuit(line):
            line.letter = "x"
        if line.letter == "x":
            self._instance(line, depth)
        elif line.letter in "mn":
            self._transistor(line)
        elif line.letter in _READERS:
            _READERS[line.letter](line)
        else:
            raise InputError(f"expected an element's name, got {line.written[:30]!r}")

    def _letter_meant(self, line: Line) -> str:
        """Spectre, CDL and extractors leave it to the last word: a model or a subcircuit."""
        name, scope = "".join(line.words[-1:]), line.frame.scope
        is_subcircuit = self._subcircuits.find(scope, name) and name != scope.block.name
        if line.letter == "x" and is_subcircuit:
            return "x"
        if kind := model_kind(scope, name):
            return letter_of(kind) if line.letter == "x" else "m"
        if line.letter == "m" and is_subcircuit and name not in self.stand_ins:
            if 0 < line.number(line.assigned.get("l", "0")) * line.scale < _SHORTEST:
                line.scale = 1.0  # it is in metres, though the library's sizes are not
            return "x"
        return line.letter

    def _names_a_subcircuit(self, line: Line) -> bool:
        scope, name = line.frame.scope, "".join(line.words[2:][-1:])
        if not self._subcircuits.find(scope, name) or name == scope.block.name:
            return False
        return not (line.has_model(name) or scope.defines(name))

    def _transistor(self, line: Line) -> None:
        frame, is_compiled = line.frame, line.letter == "n"
        state = [word for word in line.words[4:] if word in mosfet.FLAGS]
        line.words = line.words[:4] + [word for word in line.words[4:] if word not in state]
        if len(line.words) < (2 if is_compiled else 4):
            raise line.malformed("NODES MODEL" if is_compiled else mosfet.FORM)
        model = line.words.pop()
        nodes = line.nodes(len(line.words), mosfet.FORM)
        line.words = state
        if len(nodes) == 4 and self._stands_in(line, nodes, model):
            return
        if self.library and not frame.is_device and find_model(self.library, model):
            line.models = self.library
        elif len(nodes) < 4 and not is_compiled and model in self.stand_ins:
            raise line.malformed(mosfet.FORM)
        elif not line.has_model(model):
            raise InputError(unknown("model", model, self._masters(frame)))
        if is_compiled and model_kind(line.models, model) not in PSP:
            devices.compiled(line, nodes, model)
            return
        if is_compiled:
            mosfet.as_m_line(line)
        mosfet.on_card(line, nodes, model, self._by_finger, self.role)

    def _masters(self, frame: Frame) -> set[str]:
        blocks = [each.block for each in frame.scope.outwards()]
        return {*self.stand_ins}.union(*({*b.models, *b.subcircuits, *b.unused} for b in blocks))

    def _stands_in(self, line: Line, nodes: tuple[str, ...], name: str) -> bool:
        if not self.tech or line.frame.is_device or name not in self.stand_ins or len(nodes) < 4:
            return False
        line.scale = self._own_scale if line.scale == self._scale else line.scale
        mosfet.stood_in(line, nodes[:4], name, self.stand_ins[name], self.tech, self.role)
        return True

    def _instance(self, line: Line, depth: int) -> None:
        frame = line.frame
        if not line.words:
            raise line.malformed("NODES SUBCIRCUIT")
        name = line.words.pop()
        block = self._subcircuits.find(frame.scope, name)
        if block and line.written[0] in checked_devices.LETTERS:
            checked_devices.as_instance(line, block)
        line.words = in_port_order(line.words, block) if block else line.words
        nodes = line.nodes(len(line.words), "NODES SUBCIRCUIT")
        if self._stands_in(line, nodes, name):
            return
        if not block:
            raise InputError(unknown("subcircuit", name, self._masters(frame)))
        if len(nodes) != len(block.ports):
            raise InputError(
                f"{name} has {len(block.ports)} ports ({' '.join(block.ports)}), "
                f"and {line.written} gives {len(nodes)} nodes"
            )
        if depth >= DEEPEST:
            raise InputError(f"subcircuits go past {DEEPEST} deep; does {name} hold itself?")
        content = self._subcircuits.content(frame.scope, block)
        is_device, path = frame.is_device or content != "circuit", f"{line.label}."
        with self.variables.unlisted() if block.is_layout else nullcontext():
            given = arguments(line, block, content, self._scale)
        copies = self._copies(line, block, given)
        claimed = given.get("mult", given.get("mf", given.get("m")))
        if isinstance(claimed, float) and claimed > 0:
            self.multipliers[path] = claimed
        elif frame.is_device and frame.path in self.multipliers:
            self.multipliers[path] = self.multipliers[frame.path]
        variables, dice = None if is_device else self.variables, self._dice(block, path)
        scope = Scope(block, frame.scope, prefix=path, variables=variables, roll=dice)
        scope.values |= given
        wrapper = frame.wrapper or ((line.label, name) if content == "transistor" else None)
        ports = dict(zip(block.ports, nodes, strict=True))
        self._note_global_ports(line, name, ports)
        self.flat.instances[line.label] = Instance(name, ports, line.statement.origin)
        scale = self._scale if is_device else self._scale_in(scope, frame.scale)
        inner = Frame(
            self.flat, scope, path, ports, frame.copies * copies, is_device, wrapper, scale
        )
        with self.variables.unlisted() if is_device else nullcontext():
            try:
                self._expand(inner, depth + 1)
            except InputError as error:
                if not is_device or frame.is_device:
                    raise
                raise line.statement.error(f"{line.written}: {error}") from None

    def _note_global_ports(self, line: Line, name: str, ports: Mapping[str, str]) -> None:
        flat = self.flat
        for port in sorted(ports.keys() & {"gnd", *self.netlist.global_nodes}):
            own = "0" if port in GROUND else flat.prefix + flat.nodes.safe.get(port, port)
            if ports[port] != flat.outer.get(port, own):
                note = f"the port {port} of {name} is wired as drawn; to plain ngspice it is global"
                flat.note_once(line.statement, note)

    def _copies(self, line: Line, block: Block, given: dict[str, Value]) -> float:
        """A subcircuit that declares `m` is left to apply it."""
        if "m" in block.parameters:
            if given.get("m", 1) == 1 or block.mentioned(["m"]):
                return 1.0
            note = f"{block.name} declares m and never uses it, so ngspice takes one copy"
            if not self.always_multiplies:
                self.flat.note_once(line.statement, note)
                return 1.0
        copies = given.pop("m", 1.0)
        if isinstance(copies, str) or copies <= 0:
            raise InputError(f"{line.written}: expected m above zero")
        return copies

    @staticmethod
    def _scale_in(scope: Scope, outside: float) -> float:
        """A layout in a schematic's place keeps the scale of its own file."""
        return (option(scope, "scale") or outside) if "scale" in scope.block.options else outside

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
    if keyword == ".nodeset":  # ngspice starts from 0 V anyway
        rest = re.sub(r"\ball\s*=\s*0v?(?!\S)", "", rest)
    if _VOLTAGE.sub("", rest).strip(" ,"):
        raise InputError(f"expected {keyword} v(NODE)=VALUE")
    voltages = frame.flat.initial if keyword == ".ic" else frame.flat.nodesets
    for node, text in _VOLTAGE.findall(rest):
        voltages[frame.node(node)] = float(frame.scope.number(text))
    voltages.pop("0", None)
