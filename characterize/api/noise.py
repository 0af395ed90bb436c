"""The noise of any deck: at its bias point, in its periodic steady state, or at one instant."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Annotated, Any

import numpy as np

from characterize.api.noise_result import NoiseResult, noise_result
from characterize.circuit.deck import Deck
from characterize.inputs.fields import convert
from characterize.inputs.places import Where
from characterize.periodic.circuit import Output
from characterize.periodic.question import Question, answer
from characterize.periodic.relevance import reaching
from characterize.process.imported_deck import ImportedDeck, parse_deck
from characterize.process.technology_file import find_technology
from characterize.spice.results import Real
from characterize.spice.workers import in_worker
from pyspice_cells.errors import InputError, unknown
from pyspice_cells.units import ZERO_CELSIUS, Celsius, Count, Hertz, Seconds, Unit, engineering
from pyspice_cells.variation import Deviation, mismatch_deviations

Quantity = float | str

_Instant = Annotated[float, Unit("s", "not negative")]
_PROBE = re.compile(r"([vi])\s*\((.*)\)", re.IGNORECASE)
_MOST_FREQUENCIES = 2000
_NAMED = 6
_USUAL_TOP = 1e6  # Hz
_PER_DECADE = 10  # of a band


def noise(
    deck: str | PathLike[str],
    *,
    output: str | Sequence[str],
    input: str | Sequence[str] | None = None,
    freq: Quantity | Iterable[Quantity] | None = None,
    band: str | Sequence[Quantity] | None = None,
    period: Quantity | None = None,
    at: Quantity | None = None,
    sideband: int = 0,
    flicker_from: Quantity | None = None,
    zin: bool = False,
    shares: bool = False,
    offset: bool = False,
    tech: str | None = None,
    temp: Quantity | None = None,
    corner: str | None = None,
    set: Mapping[str, Any] | None = None,
) -> NoiseResult:
    """Noise at a node, between two, or in `i(VSOURCE)`; and referred to one source or a pair.

    The circuit rests at its bias point, unless it repeats with `period` or runs until `at`. With
    both, the output is sampled at `at` in every period. The result is a density at each of `freq`
    (a list, or `FROM:TO:COUNT:log`), the rms in `band`, or with `at` alone the rms of a sample.
    """
    seconds = 0.0 if period is None else convert(Seconds, period, Where("--period"))
    instant = None if at is None else convert(_Instant if seconds else Seconds, at, Where("--at"))
    is_sample = instant is not None and freq is None and band is None
    _check_together({
        "--freq and --band exclude each other": freq is not None and band is not None,
        "one instant of one run has no spectrum; give --period too, or --at alone":
            instant is not None and not (seconds or is_sample),
        "--sideband needs --period and --input, and no --at":
            bool(sideband) and not (seconds and input and instant is None),
        "--flicker-from is for --at without --freq or --band":
            flicker_from is not None and not is_sample,
        "--zin needs --input, and neither --at nor --band":
            zin and not (input and instant is None and band is None),
    })  # fmt: skip
    if band is not None:
        hertz = _band(band, seconds)
    else:
        hertz = np.empty(0) if is_sample else _frequencies(freq, seconds)
    lowest = convert(Hertz, 1.0 if flicker_from is None else flicker_from, Where("--flicker-from"))
    read = _read(Path(deck), tech, corner, set or {})
    drive = _drive(read, input)
    if zin and any(name[0] != "v" for name in drive):
        raise InputError("--zin: an input impedance needs a voltage source as --input")
    probed = _output(read, output)
    circuit = reaching(_heated(read.deck, temp), probed, drive)
    kept = {part.name for part in circuit.elements}
    question = Question(
        circuit, probed, drive, hertz, seconds, instant,
        convert(int, sideband, Where("--sideband")), lowest, zin,
        _mismatch(read, kept) if offset else (),
    )  # fmt: skip
    with Where(str(deck)).blamed():
        found = in_worker(answer, question)
    notes = _notes(read, kept, offset)
    return noise_result(question, found, notes, in_band=band is not None, with_shares=shares)


def _read(
    path: Path, tech: str | None, corner: str | None, values: Mapping[str, Any]
) -> ImportedDeck:
    technology = None if tech is None else find_technology(tech)
    parsed = parse_deck(path, technology, as_testbench=corner is not None)
    if corner is not None:
        corner = corner.lower()
        with Where("--corner").blamed():
            if technology:
                technology = technology.at(corner)
            elif corner not in parsed.library.packed:
                raise InputError(unknown("corner", corner, parsed.library.packed))
    read = parsed.built(technology, corner or "")
    variables, chosen = read.flattener.variables, {}
    for written, value in values.items():
        if (name := written.lower()) not in variables.written:
            raise Where("--set").error(unknown("parameter", written, variables.written))
        chosen[name] = convert(variables.annotations.get(name, float), value, Where("--set") / name)
    return parsed.built(technology, corner or "", chosen) if chosen else read


def _notes(read: ImportedDeck, kept: set[str], offset: bool) -> list[str]:
    cell = read.cell
    models = {cell.elements[name].model for name in kept & cell.transistors.keys()}
    notes = [*read.notes, *cell.tech.noise_warnings(models)]
    if idle := [part.label for part in read.deck.elements if part.name not in kept]:
        more = f" and {len(idle) - _NAMED} more" * (len(idle) > _NAMED)
        notes.append(f"{', '.join(idle[:_NAMED])}{more}: left out, with no path to the output")
    if offset and not cell.stated_mismatch:
        flavours = {cell.tech.flavour(each.size.flavour) for each in cell.transistors.values()}
        slopes = sorted({f"{each.threshold_mismatch * 1e9:g}" for each in flavours})
        notes.append(
            "the offset counts transistors alone. Where their library states no mismatch, a "
            f"pair's A_VT is taken as {' or '.join(slopes)} mV·µm"
        )
    return notes


def _check_together(faults: dict[str, bool]) -> None:
    for message, is_fault in faults.items():
        if is_fault:
            raise InputError(message)


def _frequencies(spec: Quantity | Iterable[Quantity] | None, period: float) -> Real:
    where = Where("--freq")
    if spec is None:
        top = 0.5 / period if period else _USUAL_TOP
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
    items = _listed(spec)
    _counted(len(items), 1)
    return np.array([convert(Hertz, each, where) for each in items])


def _counted(count: int, least: int) -> int:
    if not least <= count <= _MOST_FREQUENCIES:
        raise InputError(f"--freq: expected {least} to {_MOST_FREQUENCIES} of them, got {count}")
    return count


def _band(spec: str | Sequence[Quantity], period: float) -> Real:
    """An odd number of frequencies, so that every other one spans the band too."""
    where, edges = Where("--band"), _listed(spec, "[:,]")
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


def _listed(spec: Any, separator: str = ",") -> list[Any]:
    if isinstance(spec, str):
        return [word.strip() for word in re.split(separator, spec)]
    items = spec if isinstance(spec, Iterable) else [spec]
    return [item.item() if isinstance(item, np.generic) else item for item in items]


def _output(read: ImportedDeck, spec: str | Sequence[str]) -> Output:
    probe = _PROBE.fullmatch(spec.strip()) if isinstance(spec, str) else None
    with Where("--output").blamed():
        if probe and probe[1].lower() == "i":
            if (name := read.element(probe[2].strip()))[0] != "v":
                raise InputError(f"expected a voltage source in i(...), as an ammeter; got {name}")
            return f"i({name})"
        plus, minus = _one_or_two(map(read.node, _listed(probe[2] if probe else spec)), "node", "0")
    return plus, minus


def _drive(read: ImportedDeck, spec: str | Sequence[str] | None) -> dict[str, float]:
    """A pair of sources takes half of the input each, the second with its sign turned."""
    if spec is None:
        return {}
    with Where("--input").blamed():
        plus, minus = _one_or_two(map(read.element, _listed(spec)), "source", "")
        if {plus[0], (minus or plus)[0]} not in ({"v"}, {"i"}):
            raise InputError(f"expected independent sources of one kind, V or I; got {spec!r}")
    return {plus: 0.5, minus: -0.5} if minus else {plus: 1.0}


def _one_or_two(names: Iterable[str], what: str, absent: str) -> tuple[str, str]:
    given = list(names)
    if len(given) not in (1, 2) or given[0] == [*given, absent][1]:
        raise InputError(f"expected one {what}, or two different ones; got {', '.join(given)!r}")
    return given[0], [*given, absent][1]


def _heated(deck: Deck, temp: Quantity | None) -> Deck:
    if temp is None:
        return deck
    celsius = convert(Celsius, temp, Where("--temp"))
    if celsius <= -ZERO_CELSIUS:
        raise InputError(f"--temp: expected °C above absolute zero, got {celsius:g}")
    return replace(deck, temperature=celsius)


def _mismatch(read: ImportedDeck, kept: set[str]) -> list[Deviation]:
    deviations = [
        each for each in mismatch_deviations(read.cell) if each.sigma and each.element in kept
    ]
    if not deviations:
        raise InputError(
            "--offset: no device of the deck has a mismatch; expected MOS transistors, or values "
            "such as {agauss(1k, 10, 1)} inside a subcircuit"
        )
    return deviations
