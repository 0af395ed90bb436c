"""Technologies whose transistors come from SPICE files."""

import math
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import ClassVar, NamedTuple

from characterize.circuit.block import Block
from characterize.circuit.flattening.flat import Flat
from characterize.circuit.flattening.flatten import Draw, Flattener
from characterize.circuit.library import Library
from characterize.circuit.models import Card, option
from characterize.circuit.scope import Scope
from characterize.circuit.statements import Statement
from characterize.process.bins import device_bins
from characterize.process.mismatch import on_card, stated_mismatch
from characterize.process.verilog_a import files_for
from pyspice_cells import osdi
from pyspice_cells.element import Element, comment
from pyspice_cells.errors import InputError
from pyspice_cells.technology import Matching, Spread, Technology, Term
from pyspice_cells.transistor import Mos, Polarity, Role, Transistor

#: What is assumed of a process whose files do not say.
USUAL_SPREAD = Spread(threshold=0.05, mobility=0.05, resistance=0.15, capacitance=0.1)
USUAL_MATCHING = Matching(
    current_factor=1e-8, capacitance=1e-8, capacitance_density=2e-3, resistance=0.002
)
USUAL_THRESHOLD_MISMATCH = 5e-9  # V·m
USUAL_DIFFUSION_LENGTH = 0.5e-6

_PORTS = ("d", "g", "s", "b")


class Device(NamedTuple):
    """A library's model or wrapper subcircuit."""

    name: str
    max_finger: float = math.inf  # m; a wider finger is folded
    synonyms: tuple[str, ...] = ()
    lengths: tuple[float, float] = (0.0, math.inf)  # m, that its model covers


class _Drawing(NamedTuple):
    """All that decides one transistor's elements."""

    library: Library
    corner: str
    device: str
    size: Mos
    diffusion_length: float
    role: Role


@dataclass(frozen=True, eq=False, kw_only=True)
class CardTechnology(Technology):
    """Keeps the cards of the transistors that it has drawn, as each bin and size has its own."""

    def card_named(self, model: str) -> Card | None:
        return self.drawn.get(model)

    def noise_warnings(self, models: Iterable[str]) -> list[str]:
        cards = filter(None, map(self.card_named, models))
        silent = sorted({card.title for card in cards if not card.has_flicker_noise})
        message = (
            f"no flicker noise in the model {', '.join(silent)}: low-frequency noise reads low"
        )
        return [message] if silent else []

    def drift(self, device: Transistor, part: Element) -> Iterable[Term]:
        return on_card(super().drift(device, part), self.card_named(part.model))

    def mismatch_terms(self, device: Transistor, part: Element) -> Iterable[Term]:
        return on_card(super().mismatch_terms(device, part), self.card_named(part.model))

    def threshold_probe(self, model: str) -> str:
        return "von" if self._is_one_of(model, "mos") else "vth"

    def avalanche_probe(self, model: str) -> str:
        return "isub" if self._is_one_of(model, "bsim4", "psp") else ""

    def _is_one_of(self, model: str, *families: str) -> bool:
        return bool((card := self.card_named(model)) and card.device.startswith(families))

    def registered(self, card: Card, device: Transistor) -> Card:
        """The card with the overlay's changes, which are for the core flavour."""
        if self.overlay and (device.size.flavour or self.default_flavour) == "core":
            card = card.changed(c for c in self.overlay.changes if c.role in ("", device.role))
        return self.drawn.setdefault(card.name, card)

    @cached_property
    def drawn(self) -> dict[str, Card]:
        return {}


@dataclass(frozen=True, eq=False, kw_only=True)
class LibraryTechnology(CardTechnology):
    """Only the bins that a circuit uses reach ngspice, as plain numbers."""

    wraps: ClassVar[bool] = True

    library: Library
    devices: Mapping[tuple[Polarity, str], Device]
    #: The names of the library's files. A netlist's own `.lib` of one of them is skipped.
    files: tuple[str, ...] = ()

    def scope(self) -> Scope:
        return _top_scope(self.library, self.corner)

    def transistor(self, name: str, nodes: tuple[str, ...], device: Transistor) -> Element:
        return self.wrapped(name, nodes, device)[0]._replace(nodes=nodes)

    def wrapped(self, name: str, nodes: tuple[str, ...], device: Transistor) -> list[Element]:
        label = Element(name, (), {}).label
        try:
            flat = _drawn(self._drawing(device))
        except InputError as error:
            raise InputError(f"{label}: {error}") from None
        self.drawn.update(flat.cards)
        (core,) = flat.transistors
        # The wrapper's instance is `x`, so its parasitics are `d.x.d1` and its nodes `x.inner`.
        outer = {"0": "0", **dict(zip(_PORTS, nodes, strict=True))}
        card = self.registered(flat.cards[flat.elements[core].model], device)
        parts = [flat.elements[core]._replace(name=name, model=card.name)]
        for part in flat.elements.values():
            if part.name != core:
                if part.text or part.letter in "fhkw":
                    raise InputError(f"{label}: its wrapper's {part.label} must be a plain part")
                parts.append(part._replace(name=f"{part.letter}.{label}{part.label[1:]}"))
        self._parasitics.setdefault(card.name, set()).update(p.model for p in parts[1:] if p.model)
        return [
            part._replace(nodes=tuple(outer.get(n) or label + n[1:] for n in part.nodes))
            for part in parts
        ]

    def mismatch_terms(self, device: Transistor, part: Element) -> Iterable[Term]:
        return _stated(self._drawing(device)) or super().mismatch_terms(device, part)

    def mismatch(self, device: Transistor) -> tuple[float, float]:
        stated = _stated(self._drawing(device))
        threshold = math.hypot(*(sigma for cause, _, sigma in stated if cause in ("vth", "voff")))
        gain = math.hypot(*(sigma for _, key, sigma in stated if key == "mulu0"))
        return (threshold, gain) if stated else super().mismatch(device)

    def device_names(self) -> Mapping[str, tuple[Polarity, str, str]]:
        names = {}
        for polarity, flavour in self.devices:
            name = polarity if flavour == "core" else f"{polarity}_{flavour}"
            names[name] = (polarity, flavour, "")
            names[f"{name}_switch"] = (polarity, flavour, "switch")
        return names

    def cards(self, models: Iterable[str] | None = None) -> str:
        heading = comment(f"{self.name}, corner {self.corner}")
        if models is None:
            return "\n".join([heading, self._all_cards()])
        names = {each for name in models for each in (name, *self._parasitics.get(name, ()))}
        cards = [self.drawn[name] for name in sorted(names)]
        return "\n".join([heading, *self.loading(cards), *(card.text for card in cards)])

    def loading(self, cards: Iterable[Card]) -> list[str]:
        return osdi.loading(files_for(cards, self.compiled))

    def card(self, polarity: Polarity, flavour: str, size: Mos | None = None) -> Card:
        """The card of a device of this size, or of a middling one."""
        device = self._middling(polarity, flavour)
        device = device._replace(size=replace(size, flavour=flavour)) if size else device
        return self.drawn[self.transistor("m", _PORTS, device).model]

    def overruled(self, top: Block) -> list[str]:
        """A note for each of a netlist's parameters that the library's own cards do not see."""
        scope, notes = self.scope(), []
        for name in sorted(top.parameters.keys() & scope.block.parameters.keys()):
            own, shared = top.parameters[name][-1], replace(scope.block, subcircuits={})
            if own.file != scope.block.parameters[name][-1].file and shared.mentioned({name}):
                with suppress(InputError):
                    if Scope(top).parameter(name) != (kept := scope.parameter(name)):
                        notes.append(
                            f"{own.place}: the models of {self.name} keep {name} = {kept}; "
                            "to change it, leave the technology out, and include the library"
                        )
        return notes

    def lengths(self, polarity: Polarity) -> tuple[float, float]:
        least, most = self._device(polarity, "").lengths
        return max(least, self.flavour().min_length), most

    def specific_current(self, polarity: Polarity, flavour: str, celsius: float) -> float:
        return self.card(polarity, flavour).specific_current(celsius)

    def assumptions(self) -> list[str]:
        spread, matching = self.spread, self.matching
        changes = self.overlay.changes if self.overlay else ()
        mismatch = "Transistors' mismatch is the library's own."
        if not any(
            _stated(self._drawing(self._middling(*kind))) for kind in list(self.devices)[:1]
        ):
            mismatch = (
                f"Assumed mismatch of a pair: A_VT {self.flavour().threshold_mismatch * 1e9:g} "
                f"mV·µm, A_β {matching.current_factor * 1e8:g} %·µm."
            )
        return [
            f"Models and corners ({', '.join(self.corners)}): {', '.join(self.files)}.",
            *(f"Overlay: {c.reason}" for c in changes),
            mismatch,
            f"Assumed die-to-die 3σ: threshold {spread.threshold * 1e3:g} mV, mobility "
            f"{spread.mobility:.0%}. Assumed ideal parts: resistors ±{spread.resistance:.0%}"
            f", capacitors ±{spread.capacitance:.0%} with A_C {matching.capacitance * 1e8:g} %·µm.",
        ]

    def _all_cards(self) -> str:
        """The default flavour's cards as plain numbers, for sizes in metres."""
        lines = []
        limits = self.flavour()
        for (polarity, flavour), device in self.devices.items():
            if flavour != self.default_flavour:
                continue
            lines.append(comment(f"{polarity}: {device.name}, without any parasitics of a wrapper"))
            ranges = device_bins(self.scope(), device.name)
            for number, bounds in enumerate(ranges or [()]):
                size, name = None, str(polarity)
                if bounds:
                    lmin, lmax, wmin, wmax = bounds
                    size = Mos(max(wmin, min(limits.min_width, wmax / 2)), lmin or lmax / 2)
                    name = f"{polarity}.{number}"
                card = self.card(polarity, flavour, size)
                edges = dict(zip(("lmin", "lmax", "wmin", "wmax"), bounds, strict=False))
                lines += [line for line in self.loading([card]) if line not in lines]
                lines.append(replace(card, name=name, values={**card.values, **edges}).text)
        return "\n".join(lines)

    def _middling(self, polarity: Polarity, flavour: str) -> Transistor:
        limits = self.flavour(flavour)
        size = Mos(max(5e-6, limits.min_width), max(1e-6, limits.min_length), flavour=flavour)
        return Transistor(polarity, size, "free")

    def _device(self, polarity: Polarity, flavour: str) -> Device:
        flavour = flavour or self.default_flavour
        if (polarity, flavour) not in self.devices:
            raise InputError(f"{self.name} has no {polarity} of flavour {flavour!r}")
        return self.devices[polarity, flavour]

    def _drawing(self, device: Transistor) -> _Drawing:
        size = device.size
        flavour = size.flavour or self.default_flavour
        found = self._device(device.polarity, flavour)
        fingers = max(size.nf, math.floor(size.w / found.max_finger) + 1)
        size = Mos(size.w, size.l, size.m, fingers)
        reach = self.flavour(flavour).diffusion_length
        return _Drawing(self.library, self.corner, found.name, size, reach, device.role)

    @cached_property
    def _parasitics(self) -> dict[str, set[str]]:
        """The models in each transistor's wrapper."""
        return {}


@lru_cache(maxsize=16)
def _top_scope(library: Library, corner: str) -> Scope:
    """Kept, so that each of the library's own parameters is worked out once."""
    return Scope(library.at(corner))


@lru_cache(maxsize=2048)
def _drawn(drawing: _Drawing) -> Flat:
    flat = _flattened(drawing, None).flat
    if len(flat.transistors) != 1:
        raise InputError(
            f"{drawing.device} holds {len(flat.transistors)} transistors; expected one"
        )
    return flat


@lru_cache(maxsize=2048)
def _stated(drawing: _Drawing) -> tuple[Term, ...]:
    (core,) = _drawn(drawing).transistors
    found = stated_mismatch(lambda draw: _flattened(drawing, draw))
    return tuple(
        (each.name.partition(".")[2], each.key, each.sigma)
        for each in found
        if each.element == core
    )


def _flattened(drawing: _Drawing, draw: Draw | None) -> Flattener:
    """One instance, written as a user would write it."""
    scope, size = _top_scope(drawing.library, drawing.corner), drawing.size
    scale = option(scope, "scale") or 1.0
    reach = drawing.diffusion_length * (size.nf + 1) / (2 * size.nf)  # inner junctions are shared
    area, perimeter = size.w * reach, size.w * (size.nf + 1) / size.nf + 2 * reach * size.nf
    values = {"w": size.w / scale, "l": size.l / scale, "nf": size.nf, "m": size.m}
    values |= dict.fromkeys(("ad", "as"), area / scale**2)
    values |= dict.fromkeys(("pd", "ps"), perimeter / scale)
    letter, nodes = "m", list(_PORTS)
    if wrapper := scope.block.subcircuits.get(drawing.device):
        letter, nodes = "x", nodes + ["0"] * (len(wrapper.ports) - 4)
        if "ng" in wrapper.parameters and "nf" not in wrapper.parameters:
            values["ng"] = size.nf
        elif "nf" not in wrapper.parameters:
            values = {key: v / size.nf if key not in "lm" else v for key, v in values.items()}
            values["m"] = size.m * size.nf
        values = {k: v for k, v in values.items() if k in wrapper.parameters or k == "m"}
    given = " ".join(f"{key}={float(value)!r}" for key, value in values.items())
    start = wrapper.start if wrapper else scope.block.start
    line = Statement(f"{letter} {' '.join(nodes)} {drawing.device} {given}", start.file, start.line)
    flattener = Flattener(
        Block("", start, elements=[line]),
        scope,
        role=lambda _path: drawing.role,
        nudged=draw,
        always_multiplies=True,
    )
    flattener.whole()
    return flattener
