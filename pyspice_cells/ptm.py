"""The Predictive Technology Model processes, read from the tables in models/ptm."""

import tomllib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields
from functools import cache, cached_property
from itertools import product
from pathlib import Path
from typing import Any

from pyspice_cells.cards import Card, Change, Overlay, Paired, card_text, for_polarity
from pyspice_cells.element import Element, comment
from pyspice_cells.errors import InputError, unknown
from pyspice_cells.technology import (
    OXIDE_PERMITTIVITY,
    SLOPE_FACTOR,
    Flavour,
    Matching,
    Spread,
    Technology,
)
from pyspice_cells.transistor import Polarity, Transistor
from pyspice_cells.units import ZERO_CELSIUS, thermal_voltage

_IN_WHEEL = Path(__file__).with_name("_ptm")
TABLES = _IN_WHEEL if _IN_WHEEL.is_dir() else Path(__file__).parents[1] / "models" / "ptm"

_POLARITIES: tuple[Polarity, Polarity] = ("nmos", "pmos")
_SLOWNESS = {"t": 0, "s": 1, "f": -1}


@dataclass(frozen=True, eq=False, kw_only=True)
class PtmTechnology(Technology):
    """Cards are built in layers: published, repairs, flavour, overlay (core only), corner."""

    credit: str
    published: Mapping[str, Paired]
    repairs: tuple[Change, ...]
    derivations: Mapping[str, tuple[Change, ...]]

    def card(self, polarity: Polarity, flavour: str = "core", role: str = "") -> Card:
        card = {key: for_polarity(value, polarity) for key, value in self.published.items()}
        for change in (*self._changes(flavour), self._corner_change()):
            if change.role in ("", role):
                card = change.applied(card, polarity)
        return card

    def transistor(self, name: str, nodes: tuple[str, ...], device: Transistor) -> Element:
        size = device.size
        flavour = size.flavour or self.default_flavour
        # BSIM3 has no `nf`, so fingers are parallel copies that share their inner junctions.
        finger = size.w / size.nf
        reach = self.flavours[flavour].diffusion_length * (size.nf + 1) / (2 * size.nf)
        area, perimeter = finger * reach, finger * (size.nf + 1) / size.nf + 2 * reach
        values = {"w": finger, "l": size.l, "m": size.m * size.nf}
        values |= {"ad": area, "as": area, "pd": perimeter, "ps": perimeter}
        values |= {"delvto": 0.0, "mulu0": 1.0}
        role = device.role if device.role in self._roles else ""
        return Element(name, nodes, values, _model_name(device.polarity, flavour, role))

    def cards(self, models: Iterable[str] | None = None) -> str:
        wanted = tuple(sorted(self._models if models is None else set(models)))
        if wanted not in self._written:
            flavours = sorted({self._models[name][1] for name in wanted})
            notes = [f"{self.name}, corner {self.corner}", *self._notes(flavours)]
            texts = [
                card_text(name, self._models[name][0], self.card(*self._models[name]))
                for name in wanted
            ]
            self._written[wanted] = "\n".join([*map(comment, notes), *texts])
        return self._written[wanted]

    def device_names(self) -> Mapping[str, tuple[Polarity, str, str]]:
        return self._models

    def specific_current(self, polarity: Polarity, flavour: str, celsius: float) -> float:
        card = self.card(polarity, flavour or self.default_flavour)
        oxide = OXIDE_PERMITTIVITY / float(card.get("toxe") or card["tox"])
        warming = (celsius + ZERO_CELSIUS) / (float(card["tnom"]) + ZERO_CELSIUS)
        mobility = float(card["u0"]) * warming ** float(card["ute"])
        return 2 * SLOPE_FACTOR * mobility * oxide * thermal_voltage(celsius) ** 2

    def assumptions(self) -> list[str]:
        flavour = self.flavour()
        return [
            *self._notes([self.default_flavour]),
            f"Assumed corners: threshold ±{self.spread.threshold * 1e3:g} mV, mobility "
            f"±{self.spread.mobility:.0%}, resistors ±{self.spread.resistance:.0%}, capacitors "
            f"±{self.spread.capacitance:.0%}.",
            f"Assumed mismatch of a pair: A_VT {flavour.threshold_mismatch * 1e9:g} mV·µm, "
            f"A_β {self.matching.current_factor * 1e8:g} %·µm, "
            f"A_C {self.matching.capacitance * 1e8:g} %·µm.",
        ]

    def _changes(self, flavour: str) -> tuple[Change, ...]:
        overlaid = self.overlay.changes if self.overlay and flavour == "core" else ()
        return (*self.repairs, *self.derivations[flavour], *overlaid)

    def _corner_change(self) -> Change:
        n, p = (_SLOWNESS[letter] for letter in self.corner)
        threshold, mobility = self.spread.threshold, self.spread.mobility
        return Change(
            "corner",
            shift={"vth0": (n * threshold, -p * threshold)},
            scale={"u0": (1 - n * mobility, 1 - p * mobility)},
        )

    def _notes(self, flavours: Iterable[str]) -> list[str]:
        notes = [f"Parameter values: {self.credit}.", *(each.reason for each in self.repairs)]
        for name in flavours:
            if name != "core":
                notes.append(f"Flavour {name}: {self.flavours[name].description}.")
            elif self.overlay:
                notes += [f"Overlay {self.overlay.name}: {c.reason}" for c in self.overlay.changes]
        return notes

    @cached_property
    def _roles(self) -> tuple[str, ...]:
        return tuple(sorted({""} | {change.role for change in self.repairs}))

    @cached_property
    def _models(self) -> dict[str, tuple[Polarity, str, str]]:
        kinds = product(_POLARITIES, self.flavours, self._roles)
        return {_model_name(*kind): kind for kind in kinds}

    @cached_property
    def _written(self) -> dict[tuple[str, ...], str]:
        return {}


@cache
def _model_name(polarity: str, flavour: str, role: str) -> str:
    return "_".join(part for part in (polarity, flavour, role) if part not in ("", "core"))


def technology_names() -> list[str]:
    return _names(TABLES)


def overlay_names() -> list[str]:
    return _names(TABLES / "overlays")


def load_technology(name: str, overlay: str = "") -> PtmTechnology:
    """A shipped technology at its typical corner, with a shipped overlay if one is named.

    >>> load_technology("ptm65", "low-leakage").corners
    ('tt', 'ff', 'ss', 'fs', 'sf')
    """
    if name not in technology_names():
        raise InputError(unknown("technology", name, technology_names()))
    return _untouched(name).with_overlay(load_overlay(overlay) if overlay else None)


def load_overlay(name: str) -> Overlay:
    if name not in overlay_names():
        raise InputError(unknown("overlay", name, overlay_names()))
    table = _read(TABLES / "overlays" / f"{name}.toml")
    return Overlay(name, table["technology"], table["description"], _changes(table))


@cache
def _untouched(name: str) -> PtmTechnology:
    table = _read(TABLES / f"{name}.toml")
    table["threshold_mismatch"] = table["mismatch"].pop("threshold")
    derived = {path.stem: _read(path) for path in sorted((TABLES / "flavours").glob("*.toml"))}
    derived = {key: each for key, each in derived.items() if each["technology"] == name}
    return PtmTechnology(
        name=name,
        description=table["description"],
        credit=table["credit"],
        supply=table["supply"],
        flavours={
            key: Flavour(**{each.name: limits[each.name] for each in fields(Flavour)})
            for key, limits in {"core": table, **derived}.items()
        },
        spread=Spread(**table["corners"]),
        matching=Matching(**table["mismatch"]),
        corners=("tt", "ff", "ss", "fs", "sf"),  # NMOS first
        corner="tt",
        published={key: v for group in table["published"].values() for key, v in group.items()},
        repairs=_changes(table),
        derivations={"core": (), **{key: _changes(each) for key, each in derived.items()}},
    )


def _changes(table: Mapping[str, Any]) -> tuple[Change, ...]:
    return tuple(Change(**each) for each in table["changes"])


def _names(folder: Path) -> list[str]:
    return sorted(path.stem for path in folder.glob("*.toml"))


def _read(path: Path) -> dict[str, Any]:
    return tomllib.loads(path.read_text(encoding="utf-8"))
