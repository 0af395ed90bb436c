"""The options of `noise`, and the question that they ask of a deck."""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np

from characterize.circuit.deck import Deck
from characterize.inputs.fields import convert
from characterize.inputs.places import Where
from characterize.periodic.network.circuit import Output
from characterize.periodic.network.relevance import reaching
from characterize.periodic.question import Question
from characterize.process.imported_deck import ImportedDeck
from characterize.spice.results import Real
from pyspice_cells.errors import InputError, unknown
from pyspice_cells.units import Count, Hertz, Seconds, Unit, engineering
from pyspice_cells.variation import Deviation, mismatch_deviations

Quantity = float | str
Names = str | Sequence[str]

_Instant = Annotated[float, Unit("s", "not negative")]
_PROBE = re.compile(r"([vi])\s*\((.*)\)", re.IGNORECASE)
_EDGES = {"rise": 1, "fall": -1}
_MOST_FREQUENCIES = 2000
_NAMED = 6
_USUAL_TOP, _LOOP_TOP = 1e6, 1e9  # Hz
_PER_DECADE = 10  # of a band


@dataclass(frozen=True)
class Request:
    """As the user gave them, since a time may be a parameter that a sweep moves."""

    output: Names | None
    input: Names | None
    freq: Quantity | Sequence[Quantity] | None
    band: str | Sequence[Quantity] | None
    period: Quantity | None
    at: Quantity | None
    sideband: int
    flicker_from: Quantity | None
    zin: bool
    shares: bool
    offset: bool
    oscillator: bool
    max_freq: Quantity | None
    edge: str | None
    threshold: Quantity | None
    loop: Names | None

    def __post_init__(self) -> None:
        repeats, has_band = self.period is not None, self.band is not None
        is_sampled = self.at is not None or self.edge is not None
        driven = (self.period, self.at, self.edge, self.band, self.max_freq, self.loop)
        faults = {
            "--output is needed: a node, two nodes, or i(VSOURCE)":
                self.output is None and self.loop is None,
            "--oscillator finds its own period, and takes none of --period, --at, --edge, --band, "
            "--max-freq, --loop, --sideband, --zin and --offset": self.oscillator and (
                any(each is not None for each in driven) or self.sideband or self.zin or self.offset
            ),
            "--freq and --band exclude each other": self.freq is not None and has_band,
            "--edge needs --period, and no --at":
                self.edge is not None and not (repeats and self.at is None),
            "--threshold needs --edge": self.threshold is not None and self.edge is None,
            "one instant of one run has no spectrum; give --period too, or --at alone":
                is_sampled and not (repeats or self.is_sample),
            "--sideband needs --period and --input, and no --at":
                bool(self.sideband) and not (repeats and self.input and not is_sampled),
            "--flicker-from is for --oscillator, or --at without --freq or --band":
                self.flicker_from is not None and not (self.is_sample or self.oscillator),
            "--max-freq bounds the noise of a sample; give --at or --edge":
                self.max_freq is not None and not is_sampled,
            "--zin needs --input, and neither --at nor --band":
                self.zin and (not self.input or is_sampled or has_band),
            "--loop takes neither --at nor --band":
                self.loop is not None and (is_sampled or has_band),
        }  # fmt: skip
        for message, is_fault in faults.items():
            if is_fault:
                raise InputError(message)

    @property
    def is_sample(self) -> bool:
        is_sampled = self.at is not None or self.edge is not None
        return is_sampled and self.freq is None and self.band is None

    def question(self, read: ImportedDeck, deck: Deck) -> Question:
        """`deck` is `read`'s at its temperature."""

        def number(unit: Any, flag: str, usual: Any) -> Any:
            given, where = getattr(self, flag.replace("-", "_")), Where(f"--{flag}")
            if isinstance(given, str) and re.fullmatch(r"\{.*\}", given := given.strip()):
                with where.blamed():
                    given = float(read.flattener.top.number(given.lower()))
            return usual if given is None else convert(unit, given, where)

        period = number(Seconds, "period", 0.0)
        if self.band is not None:
            hertz = _band(self.band, period)
        elif self.is_sample or (self.oscillator and self.freq is None):
            hertz = np.empty(0)
        else:
            hertz = _frequencies(
                self.freq, 0.5 / period if period else _LOOP_TOP if self.loop else _USUAL_TOP
            )
        drive, loop = _sources(read, self.input, "--input"), _sources(read, self.loop, "--loop")
        if self.zin and any(name[0] != "v" for name in drive):
            raise InputError("--zin: an input impedance needs a voltage source as --input")
        if self.edge is not None and self.edge.lower() not in _EDGES:
            raise Where("--edge").error(unknown("edge", self.edge, _EDGES))
        probed = [part.nodes[0] for part in deck.elements if part.name in loop]
        output = (
            _output(read, self.output)
            if self.output is not None
            else (probed[0], [*probed, "0"][1])
        )
        circuit = reaching(deck, output, [*drive, *loop])
        return Question(
            circuit, output, drive, hertz, period,
            number(_Instant if period else Seconds, "at", None),
            convert(int, self.sideband, Where("--sideband")), number(Hertz, "flicker-from", 1.0),
            self.zin, _mismatch(read, circuit) if self.offset else (), self.oscillator,
            number(Hertz, "max-freq", math.inf), _EDGES.get((self.edge or "").lower(), 0),
            number(float, "threshold", None), loop,
        )  # fmt: skip

    def notes(self, read: ImportedDeck, question: Question) -> list[str]:
        cell, kept = read.cell, {part.name for part in question.deck.elements}
        models = {cell.elements[name].model for name in kept & cell.transistors.keys()}
        notes = [*read.notes, *cell.tech.noise_warnings(models)]
        if idle := [part.label for part in read.deck.elements if part.name not in kept]:
            more = f" and {len(idle) - _NAMED} more" * (len(idle) > _NAMED)
            notes.append(f"{', '.join(idle[:_NAMED])}{more}: left out, with no path to the output")
        if self.offset and not cell.stated_mismatch:
            flavours = {cell.tech.flavour(each.size.flavour) for each in cell.transistors.values()}
            slopes = sorted({f"{each.threshold_mismatch * 1e9:g}" for each in flavours})
            notes.append(
                "the offset counts transistors alone. Where their library states no mismatch, a "
                f"pair's A_VT is taken as {' or '.join(slopes)} mV·µm"
            )
        return notes


def _frequencies(spec: Quantity | Iterable[Quantity] | None, top: float) -> Real:
    where = Where("--freq")
    if spec is None:
        last = math.ceil(math.log10(top) - 1e-6)
        return np.append(10.0 ** np.arange(min(0, last - 3), last), top)
    if isinstance(spec, str) and ":" in spec:
        words = [word.strip() for word in spec.lower().split(":")]
        if len(words) < 3 or words[3:] not in ([], ["lin"], ["log"]):
            raise where.error(f"expected a list, FROM:TO:COUNT or FROM:TO:COUNT:log; got {spec!r}")
        first, final = (convert(Hertz, word, where) for word in spec.split(":")[:2])
        count = _counted(convert(Count, words[2], where / "COUNT"), 1 + (first != final))
        spaced = (np.geomspace if words[3:] == ["log"] else np.linspace)(first, final, count)
        return np.array([float(f"{each:.12g}") for each in spaced])
    items = listed(spec)
    _counted(len(items), 1)
    return np.array([convert(Hertz, each, where) for each in items])


def _counted(count: int, least: int) -> int:
    if not least <= count <= _MOST_FREQUENCIES:
        raise InputError(f"--freq: expected {least} to {_MOST_FREQUENCIES} of them, got {count}")
    return count


def _band(spec: str | Sequence[Quantity], period: float) -> Real:
    """An odd number of frequencies, so that every other one spans the band too."""
    where, edges = Where("--band"), listed(spec, "[:,]")
    hertz = [convert(Hertz, each, where) for each in edges]
    if len(hertz) != 2 or hertz[0] >= hertz[1]:
        raise where.error(f"expected LOW:HIGH, such as 1:500; got {spec!r}")
    low, high = hertz
    if high * period > 0.5 * (1 + 1e-6):
        raise where.error(
            f"expected a band below half the clock's rate, {engineering(0.5 / period, 'Hz')}: at "
            "its harmonics flicker noise has no bound. For all the noise of a sample, give --at"
        )
    pairs = max(4, math.ceil(_PER_DECADE * math.log10(high / low) / (2 if period else 0.5)))
    return np.geomspace(low, high, 2 * min(pairs, _MOST_FREQUENCIES // 2) + 1)


def listed(spec: Any, separator: str = ",") -> list[Any]:
    if isinstance(spec, str):
        return [word.strip() for word in re.split(separator, spec)]
    items = spec if isinstance(spec, Iterable) else [spec]
    return [item.item() if isinstance(item, np.generic) else item for item in items]


def _output(read: ImportedDeck, spec: Names) -> Output:
    probe = _PROBE.fullmatch(spec.strip()) if isinstance(spec, str) else None
    with Where("--output").blamed():
        if probe and probe[1].lower() == "i":
            if (name := read.element(probe[2].strip()))[0] != "v":
                raise InputError(f"expected a voltage source in i(...), as an ammeter; got {name}")
            return f"i({name})"
        plus, minus = _one_or_two(map(read.node, listed(probe[2] if probe else spec)), "node", "0")
    return plus, minus


def _sources(read: ImportedDeck, spec: Names | None, flag: str) -> dict[str, float]:
    """A pair of sources takes half each, the second with its sign turned."""
    if spec is None:
        return {}
    with Where(flag).blamed():
        plus, minus = _one_or_two(map(read.element, listed(spec)), "source", "")
        if {plus[0], (minus or plus)[0]} not in ({"v"}, {"i"}):
            raise InputError(f"expected independent sources of one kind, V or I; got {spec!r}")
    return {plus: 0.5, minus: -0.5} if minus else {plus: 1.0}


def _one_or_two(names: Iterable[str], what: str, absent: str) -> tuple[str, str]:
    given = list(names)
    if len(given) not in (1, 2) or given[0] == [*given, absent][1]:
        raise InputError(f"expected one {what}, or two different ones; got {', '.join(given)!r}")
    return given[0], [*given, absent][1]


def _mismatch(read: ImportedDeck, deck: Deck) -> list[Deviation]:
    kept = {part.name for part in deck.elements}
    deviations = [
        each for each in mismatch_deviations(read.cell) if each.sigma and each.element in kept
    ]
    if not deviations:
        raise InputError(
            "--offset: no device of the deck has a mismatch; expected MOS transistors, or values "
            "such as {agauss(1k, 10, 1)} inside a subcircuit"
        )
    return deviations
