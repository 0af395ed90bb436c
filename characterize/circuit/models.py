"""Model cards: the bin for a size, its parameters as numbers, and HSPICE's dialect."""

import hashlib
import math
import re
import tomllib
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cache, cached_property, lru_cache
from pathlib import Path
from typing import Any, NamedTuple, cast

from characterize.circuit.block import model_head
from characterize.circuit.expressions import spice_number
from characterize.circuit.scope import Scope
from characterize.circuit.statements import Statement, fields
from pyspice_cells.cards import Change, card_text
from pyspice_cells.errors import InputError, unknown
from pyspice_cells.technology import OXIDE_PERMITTIVITY, SLOPE_FACTOR
from pyspice_cells.transistor import Polarity
from pyspice_cells.units import ZERO_CELSIUS, engineering, thermal_voltage

#: A card's type, and the device that reads it.
_DEVICES = {"d": "diode", "npn": "bjt", "pnp": "bjt", "njf": "jfet", "pjf": "jfet", "r": "resistor"}
_DEVICES |= {"c": "capacitor", "l": "inductor", "sw": "switch", "csw": "cswitch"}
_TYPE_SYNONYMS = {"res": "r", "cap": "c", "ind": "l"}
_LEVELS = {1: "mos1", 2: "mos2", 3: "mos3", 8: "bsim3", 49: "bsim3", 14: "bsim4", 54: "bsim4"}
_LEVELS |= {53: "bsim3"}  # HSPICE's other number for it
_VERSIONS = {"3.0": "v0", "3.1": "v1", "3.2": "v32", "4.6": "v6", "4.7": "v7"}
_VERSIONS |= {f"4.{minor}": "v5" for minor in range(6)}
_HSPICE_NAMES = {"tref": "tnom", "php": "pbsw", "n": "nj"}
_BOUNDS = ("lmin", "lmax", "wmin", "wmax")
_ROUNDING = 1 + 1e-9


@dataclass(frozen=True)
class Card:
    """A model as ngspice will see it. Its name and every key have been checked."""

    name: str
    kind: str  # nmos, d, npn, ...
    device: str  # ngspice's name for the model's code: bsim4v5, mos1, diode, ...
    values: Mapping[str, float]
    version: str = ""
    #: The parameters that ngspice does not have.
    ignored: tuple[str, ...] = field(default=(), compare=False)
    place: str = field(default="", compare=False)
    #: The name that its file gives it.
    title: str = field(default="", compare=False)

    @cached_property
    def text(self) -> str:
        version = {"version": self.version} if self.version else {}
        return card_text(self.name, self.kind, {**self.values, **version})

    @property
    def takes_mismatch(self) -> bool:
        """Whether an instance accepts `delvto` and `mulu0`."""
        return self.device in ("bsim3", "bsim3v32") or self.device.startswith("bsim4")

    @property
    def has_flicker_noise(self) -> bool:
        if self.device.startswith("bsim4"):
            unified = self.values.get("fnoimod", 1) == 1
        else:
            unified = self.device[:4] == "bsim" and self.values.get("noimod", 1) in (2, 3, 6)
        if unified:  # a coefficient left out has a default that is not zero
            return any(self.values.get(key, 1) for key in ("noia", "noib", "noic"))
        return bool(self.values.get("kf"))

    def changed(self, changes: Iterable[Change]) -> "Card":
        values: dict[str, Any] = dict(self.values)
        for change in changes:
            values = change.applied(values, cast(Polarity, self.kind))
        for key in values.keys() - self.values.keys() - accepted_parameters(self.device):
            raise InputError(unknown("model parameter", key, accepted_parameters(self.device)))
        return replace(self, name=f"{self.name}_{_short_hash(values)}", values=values)

    @property
    def gain(self) -> float:
        """µ·Cox in A/V², with ngspice's defaults for what the card leaves out."""
        given, is_bsim = self.values, self.device.startswith("bsim")
        thickness = 3e-9 if self.device.startswith("bsim4") else 15e-9 if is_bsim else 100e-9
        oxide = OXIDE_PERMITTIVITY / (given.get("toxe") or given.get("tox") or thickness)
        usual = (670.0 if self.kind == "nmos" else 250.0) if is_bsim else 600.0
        mobility = abs(given.get("u0") or given.get("uo") or usual)
        mobility *= 1e-4 if mobility > 1 else 1  # cm²/V·s or m²/V·s
        if not is_bsim and ("kp" in given or (self.device == "mos1" and "tox" not in given)):
            return given.get("kp") or 2e-5
        return mobility * oxide

    def specific_current(self, celsius: float) -> float:
        """2·n·µ·Cox·U_T², with a nominal n."""
        warming = (celsius + ZERO_CELSIUS) / (self.values.get("tnom", 27) + ZERO_CELSIUS)
        gain = self.gain * warming ** self.values.get("ute", -1.5)
        return 2 * SLOPE_FACTOR * gain * thermal_voltage(celsius) ** 2


class _Parsed(NamedTuple):
    numbers: dict[str, float]
    expressions: dict[str, str]
    version: str


def find_model(scope: Scope, name: str) -> tuple[Scope, list[Statement]] | None:
    """A model's cards, which are several if it is binned, and the scope that defines them."""
    stem = re.sub(r"\.\d+$", "", name)
    for each in scope.outwards():
        cards = each.active(each.block.models.get(stem, ()))
        if stem != name:
            cards = [card for card in cards if model_head(card)[0] == name]
        if cards:
            return each, cards
    return None


def model_card(scope: Scope, name: str, size: tuple[float, float] | None = None) -> Card:
    """The card of a model, and if it is binned, of the bin that holds this (width, length)."""
    found = find_model(scope, name)
    if not found:
        known = [key for each in scope.outwards() for key in each.block.models]
        raise InputError(unknown("model", name, known))
    home, cards = found
    plain = [card for card in cards if model_head(card)[0] == name]
    statement = plain[0] if plain else _bin(home, name, cards, size)
    with statement.blamed():
        return _evaluated(statement, home)


def bins(scope: Scope, name: str) -> list[tuple[float, ...]]:
    """Each bin's (lmin, lmax, wmin, wmax), or none if the model is not binned."""
    home, cards = find_model(scope, name) or (scope, [])
    binned = all(model_head(card)[0] != name for card in cards)
    return [_bounds(card, home) for card in cards] if binned else []


def _bin(
    scope: Scope, name: str, cards: list[Statement], size: tuple[float, float] | None
) -> Statement:
    """A size on a border belongs to the upper bin, as in BSIM's manual, unless there is none."""
    if size is None:
        raise InputError(f"the model {name!r} is binned, so the device needs a size")
    w, l = (value * _ROUNDING for value in size)
    bounds = [_bounds(card, scope) for card in cards]
    for slack in (1, _ROUNDING**2):
        for card, (lmin, lmax, wmin, wmax) in zip(cards, bounds, strict=True):
            if lmin <= l < lmax * slack and wmin <= w < wmax * slack:
                return card
    spans = zip((min, max, min, max), zip(*bounds, strict=True), strict=True)
    shortest, longest, narrowest, widest = (engineering(pick(each), "m") for pick, each in spans)
    raise InputError(
        f"no bin of {name!r} holds W = {engineering(w, 'm')}, L = {engineering(l, 'm')}; "
        f"its bins span W from {narrowest} to {widest} and L from {shortest} to {longest}"
    )


def _bounds(card: Statement, scope: Scope) -> tuple[float, ...]:
    bounds = _plain_bounds(card)
    if bounds:
        return bounds
    with card.blamed():
        numbers, expressions, _ = _parsed(card)
        given = numbers | {k: scope.number(expressions[k]) for k in _BOUNDS if k in expressions}
    return tuple(given.get(key, 0.0 if "min" in key else 1.0) for key in _BOUNDS)


@lru_cache(maxsize=16384)
def _plain_bounds(card: Statement) -> tuple[float, ...]:
    """Without parsing the whole card, as a foundry's device has hundreds of bins."""
    found = (re.search(rf"\b{key}\s*=\s*(\S+)(?=\s+\w+\s*=)", card.text) for key in _BOUNDS)
    numbers = [spice_number(each[1]) if each else None for each in found]
    return () if None in numbers else tuple(number or 0.0 for number in numbers)


@lru_cache(maxsize=1024)
def _parsed(card: Statement) -> _Parsed:
    body = card.text[model_head(card)[2] :].strip()
    if body.startswith("("):
        body = body[1:].removesuffix(")")
    elif opened := re.match(r"(level\s*=\s*\d+)\s*\((.*)\)$", body):
        body = f"{opened[1]} {opened[2]}"
    found = fields(body)
    if len(found.words) % 2:
        raise InputError(f"expected NAME=VALUE in the model, got {found.words[-1][:30]!r}")
    texts = dict(zip(found.words[::2], found.words[1::2], strict=True)) | found.assigned
    version = texts.pop("version", "").strip("'\"{}")
    if not re.fullmatch(r"(\d+(\.\d+){0,2})?", version):
        raise InputError(f"expected a version such as 4.8.1, got {version[:30]!r}")
    version += ".0" if version.isdigit() else ""
    numbers = {key: n for key, text in texts.items() if (n := spice_number(text)) is not None}
    return _Parsed(numbers, {k: v for k, v in texts.items() if k not in numbers}, version)


def _evaluated(statement: Statement, scope: Scope) -> Card:
    numbers, expressions, version = _parsed(statement)
    kind = model_head(statement)[1]
    level = (
        scope.number(expressions["level"]) if "level" in expressions else numbers.get("level", 1)
    )
    device = _device(_TYPE_SYNONYMS.get(kind, kind), level, version)
    accepted = accepted_parameters(device)
    computed = {"level": float(level)}
    for key, text in expressions.items():
        if key in accepted or _HSPICE_NAMES.get(key) in accepted:
            try:
                computed[key] = float(scope.number(text))
            except InputError as error:
                raise type(error)(f"{error} (in the model's {key})") from None
    if "tnom" in accepted and not {"tnom", "tref"} & {*numbers, *expressions}:
        computed |= {"tnom": tnom} if (tnom := option(scope, "tnom")) is not None else {}
    return _card(statement, device, tuple(computed.items()), bool(scope.block.name))


def option(scope: Scope, name: str) -> float | None:
    """A number from `.options`."""
    for each in scope.outwards():
        if statement := each.block.options.get(name):
            with statement.blamed():
                return each.number(statement.text)
    return None


@lru_cache(maxsize=512)
def _card(
    statement: Statement, device: str, computed: tuple[tuple[str, float], ...], is_local: bool
) -> Card:
    name, kind, _ = model_head(statement)
    kind = _TYPE_SYNONYMS.get(kind, kind)
    numbers, expressions, version = _parsed(statement)
    values, accepted = numbers | dict(computed), accepted_parameters(device)
    for old, new in _HSPICE_NAMES.items():
        if old in values and old not in accepted and new in accepted:
            values.setdefault(new, values.pop(old))
    renamed = {old for old, new in _HSPICE_NAMES.items() if new in accepted}
    ignored = {*values, *expressions} - accepted - renamed - {"level", *_BOUNDS}
    level = values.pop("level")
    kept: dict[str, float] = {"level": 49 if level == 53 else level} if level != 1 else {}
    kept |= {key: v for key, v in values.items() if key in accepted and key not in _BOUNDS}
    for key in (key for key, value in kept.items() if not math.isfinite(value)):
        raise InputError(f"{key} is not a finite number")
    safe = re.sub(r"[^a-z0-9_]", "_", name)
    if is_local or safe != name or not name[0].isalpha():  # names must stay apart in a flat deck
        safe = f"{'' if name[0].isalpha() else 'model_'}{safe}_{_short_hash((kind, kept))}"
    # ngspice refuses a version that it has no code for, so a later one gets its latest.
    latest = {"bsim3": "3.3.0", "bsim4": "4.8.1"}.get(device, version)
    version = "" if device[:4] != "bsim" else version if version[:3] == latest[:3] else latest
    title = re.sub(r"\.\d+$", "", name)
    return Card(safe, kind, device, kept, version, tuple(sorted(ignored)), statement.place, title)


def _short_hash(content: object) -> str:
    return hashlib.blake2b(repr(content).encode(), digest_size=5).hexdigest()


def _device(kind: str, level: float, version: str) -> str:
    if kind in _DEVICES and (level == 1 or (kind, level) == ("d", 3)):
        return _DEVICES[kind]
    if kind not in ("nmos", "pmos", *_DEVICES):
        raise InputError(unknown("type of model", kind, ("nmos", "pmos", *_DEVICES)))
    if kind in _DEVICES or level not in _LEVELS:
        raise InputError(
            f"level {level:g} of {kind} is not supported. "
            "MOS levels are 1, 2, 3, BSIM3 (8 or 49) and BSIM4 (14 or 54)"
        )
    family = _LEVELS[int(level)]
    return family + (_VERSIONS.get(version[:3], "") if family == f"bsim{version[:1]}" else "")


@cache
def accepted_parameters(device: str) -> frozenset[str]:
    lists = tomllib.loads(Path(__file__).with_name("model_parameters.toml").read_text("utf-8"))
    family = re.sub(r"v\d+$|(?<=mos)\d$", "", device)
    names = f"{lists[device]} {lists.get(f'{family}_all', '')}".split()
    binned = [name[:-1] for name in names if name.endswith("*")]
    terms = {prefix + name for name in binned for prefix in ("", "l", "w", "p")}
    return frozenset(terms | {name for name in names if not name.endswith("*")})


def ignored_note(cards: Collection[Card]) -> list[str]:
    """One note for all the cards, or none."""
    names = sorted({name for card in cards for name in card.ignored})
    place = next((card.place for card in cards if card.ignored), "")
    note = f"{place}: ignored model parameters that ngspice does not have: {', '.join(names)}"
    return [note] if names else []
