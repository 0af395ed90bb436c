"""Writes a draft. What it had to guess, it marks."""

import json
import os
import re
import tomllib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from characterize.circuit.block import Block
from characterize.circuit.flattening.flat import GROUND
from characterize.circuit.models import option
from characterize.circuit.scope import Scope
from characterize.circuit.statements import fields
from characterize.inputs.fields import required_keys
from characterize.study.design.draft import guesses
from characterize.study.design.draft.guesses import Mosfet
from characterize.study.design.draft.models import Models
from characterize.study.design.draft.subject import Subject, mosfets
from characterize.testbenches.interface import find_testbench
from pyspice_cells.export import BENCH_NOTE
from pyspice_cells.units import engineering

_GUESS = "  # a guess: check it"
_NOTED = ("saturated", "switches", "free", "on_chip")
_USUAL = {"current_in": "1 uA", "current_out": "1 uA"}


@dataclass(frozen=True)
class Draft:
    path: Path
    source: str
    models: Models
    subject: Subject
    #: The voltages of the top level's nodes at the deck's own bias point, if it has one.
    levels: Mapping[str, float]
    #: What to change if the first guess does not run: the output's level, and `open_loop`.
    holds_level: bool = False
    flips_loop: bool = False

    def text(self) -> str:
        subject, block = self.subject, self.subject.block
        scope, noted = Scope(subject.top), _noted(self.source, block)
        devices = list(mosfets(block, scope))
        lines = [
            f"# Drafted from {_quoted(self.path.name)}. Paths start from this file's folder.",
            "format = 1",
            f"title = {_quoted(block.name or self.path.stem)}",
            *self._technology(),
            "",
            "[conditions]",
            self._supply(),
            f"temperature = {27 if (celsius := option(scope, 'temp')) is None else celsius:g}",
            *([f'corner = "{self.models.corner}"'] if self.models.corner else []),
            "",
            "[circuit]",
            *self._circuit(devices, noted),
            "",
            "[circuit.ports]",
            *(
                f"{_key(p)} = {self._use(p, devices, noted.get('ports', {}))}"
                for p in subject.wires
            ),
        ]
        for key, table in (("models", self.models.stand_ins), ("seeds", noted.get("seeds", {}))):
            mark = _GUESS if key == "models" else ""
            rows = [f"{_key(name)} = {_quoted(value)}{mark}" for name, value in table.items()]
            lines += ["", f"[circuit.{key}]", *rows] if rows else []
        lines += [
            "",
            "[parameters]",
            "# Values here replace the netlist's: a .param, or a size such as",
            f'# {_key(devices[0].name) if devices else "m1"}.w = "10u"',
            *(f"{_key(key)} = {value!r}" for key, value in subject.arguments.items()),
        ]
        if subject.kind == "amplifier":
            lines += ["", "[bench]", *self._amplifier_bench()]
        elif needed := required_keys(find_testbench(subject.kind).settings):
            lines += ["", "[bench]", *(f'{key} = "?"' for key in needed)]
        return "\n".join([*lines, ""])

    def is_open_loop(self) -> bool:
        """A single input may invert, so it rests where the deck puts it, and no servo moves it."""
        inputs = self.subject.ports("in")
        lines = (fields(e.text).words for e in self.subject.block.elements if e.text[0] in "rc")
        has_feedback = any(node in inputs for line in lines for node in line[1:3])
        return (len(inputs) > 1 and not has_feedback) != self.flips_loop

    def _technology(self) -> Iterator[str]:
        models = self.models
        if not models.name:
            yield "# With no `technology`, the netlist's own models are used."
            return
        why = "  # a guess, as the netlist has no models: name a technology file for yours"
        yield f"technology = {_quoted(models.name)}{why * models.is_guess}"
        if models.overlay:
            yield f'overlay = "{models.overlay}"'

    def _supply(self) -> str:
        levels = (self._level(port) for port in self.subject.ports("vdd"))
        if supply := next((each for each in levels if each and each > 0), None):
            return f"supply = {_quantity(supply, 'V')}"
        return '# supply = "1.8 V"' if self.models.name else f'supply = "1.8 V"{_GUESS}'

    def _circuit(self, devices: list[Mosfet], noted: Mapping[str, Any]) -> Iterator[str]:
        subject = self.subject
        yield f"netlist = {_quoted(Path(os.path.normpath(self.path)).as_posix())}"
        if subject.block.name:
            yield f"subcircuit = {_quoted(subject.block.name)}"
        yield f'kind = "{subject.kind}"  # the bench to use'
        driving = [name for port in subject.wires for name in subject.bench.sources.get(port, [])]
        if driving and not subject.block.name:
            yield f"leave_out = {_quoted(list(dict.fromkeys(driving)))}  # the bench's job"
        if not noted and (pairs := guesses.matched_pairs(devices, subject.roles)):
            yield f"matched = {_quoted(pairs)}  # each takes the sizes of the first"
        yield from (f"{key} = {_quoted(noted[key])}" for key in _NOTED if key in noted)
        if not noted:
            yield '# switches = ["m7"]  # switches and pseudoresistors, which need not saturate'
            yield '# on_chip = ["c1"]  # resistors and capacitors that follow corners and mismatch'

    def _use(self, port: str, devices: list[Mosfet], noted: Mapping[str, Any]) -> str:
        subject, level = self.subject, self._level(port)
        if port in noted or port in subject.roles:
            return _quoted(noted.get(port) or subject.roles[port])
        if amperes := subject.bench.amperes.get(port):
            return (
                f"{{ current_{'in' if amperes > 0 else 'out'} = {_quantity(abs(amperes), 'A')} }}"
            )
        if subject.wires[port] in GROUND and not subject.low:
            return '"ground"'
        if port in subject.bench.volts:
            return f"{{ voltage = {_quantity(level or 0.0, 'V')} }}"
        if level is not None:
            lines = (
                fields(each.text).words for each in subject.top.elements if each.text[0] != "c"
            )
            if sum(line[1:].count(subject.wires[port]) for line in lines) < 2:
                return '"open"'
            return f"{{ voltage = {_quantity(level, 'V')} }}  # where the deck's bias puts it"
        if (key := guesses.bias_kind(port, devices)) in _USUAL:
            return f'{{ {key} = "{_USUAL[key]}" }}{_GUESS}'
        return '"?"  # a role, "open", "ground", or a bias such as { voltage = "0.6 V" }'

    def _amplifier_bench(self) -> Iterator[str]:
        subject, is_open = self.subject, self.is_open_loop()
        yield f"open_loop = {_quoted(is_open)}  # true if the bench must hold the output at DC"
        inputs = sorted(subject.ports("in"), key=lambda port: port not in subject.bench.volts)
        held = {
            "input_common_mode": inputs,
            "output_level": subject.ports("out") * self.holds_level,
        }
        for key, ports in held.items():
            if ports and (level := self._level(ports[0])) is not None:
                yield f"{key} = {_quantity(level, 'V')}"
        loads = [subject.bench.farads[p] for p in subject.ports("out") if p in subject.bench.farads]
        if subject.block.name and loads and loads[0] > 0:
            yield f"load_capacitance = {_quantity(loads[0], 'F')}"
        else:
            yield '# load_capacitance = "1 pF"'
        if is_open:
            yield 'f_max = "1 GHz"'
        else:  # higher up, what an ideal source feeds through a bare stage would pass for gain
            yield 'f_max = "100 MHz"' if len(inputs) == 1 else '# f_max = "1 MHz"'
        yield '# noise_band = ["1 Hz", "10 kHz"]  # its own −3 dB band if not given'

    def _level(self, port: str) -> float | None:
        """Above the negative rail: its source's, or else what the deck's bias point gives."""
        subject = self.subject
        volts = subject.bench.volts.get(port, self.levels.get(subject.wires[port]))
        return None if volts is None else volts - subject.low


def _noted(text: str, block: Block) -> dict[str, Any]:
    """What `to_spice` wrote in the subcircuit's comments."""
    body = re.search(rf"(?ims)^\.subckt {re.escape(block.name)} .*?^\.ends", text)
    lines = re.findall(rf"(?m)^{re.escape(BENCH_NOTE)}(.*)", body[0]) if body else []
    try:
        noted = tomllib.loads("\n".join(lines))
    except (tomllib.TOMLDecodeError, RecursionError):
        return {}
    return {key: v for key, v in noted.items() if isinstance(v, list if key in _NOTED else dict)}


def _quantity(value: float, unit: str) -> str:
    return f'"{engineering(value, unit, 9)}"'.replace("µ", "u").replace(" M", " Meg")


def _quoted(value: Any) -> str:
    """As TOML, on one line whatever it holds."""
    if isinstance(value, Mapping):
        return f"{{ {', '.join(f'{_key(k)} = {_quoted(v)}' for k, v in value.items())} }}"
    if isinstance(value, list):
        return f"[{', '.join(map(_quoted, value))}]"
    if isinstance(value, str):
        value = "".join(letter if letter.isprintable() else " " for letter in value)
    return json.dumps(value, ensure_ascii=False, default=str)


def _key(name: str) -> str:
    return name if re.fullmatch(r"[a-z0-9_]+", name) else _quoted(name)
