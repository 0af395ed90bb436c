"""A model card, checked and in plain numbers."""

import hashlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, cast

from characterize.circuit.catalogue import (
    PSP,
    accepted_parameters,
)
from pyspice_cells.cards import Change, card_text
from pyspice_cells.errors import InputError, unknown
from pyspice_cells.technology import OXIDE_PERMITTIVITY, SLOPE_FACTOR
from pyspice_cells.transistor import Polarity
from pyspice_cells.units import ZERO_CELSIUS, thermal_voltage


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
    #: What is not a number, as ngspice writes it: `pchan`, `x_array=[0 1]`.
    words: tuple[str, ...] = ()
    #: Values that ngspice takes from each element's line, and not from its card.
    implied: Mapping[str, float] = field(default_factory=dict)
    #: Those of `lmin`, `lmax`, `wmin` and `wmax` that it states. ngspice is not given them.
    bounds: Mapping[str, float] = field(default_factory=dict, compare=False)

    @cached_property
    def text(self) -> str:
        version = {"version": self.version} if self.version else {}
        kind = self.device if self.device in PSP else self.kind
        return "\n+ ".join([card_text(self.name, kind, {**self.values, **version}), *self.words])

    @property
    def takes_mismatch(self) -> bool:
        """Whether an instance accepts `delvto` and `mulu0`."""
        return self.device in ("bsim3", "bsim3v32", *PSP) or self.device.startswith("bsim4")

    @property
    def has_flicker_noise(self) -> bool:
        if self.device in PSP:
            return True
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
        accepted = accepted_parameters(self.device) or self.values.keys()
        for key in values.keys() - self.values.keys() - accepted:
            raise InputError(unknown("model parameter", key, accepted))
        return replace(self, name=f"{self.name}_{short_hash(values)}", values=values)

    @property
    def gain(self) -> float:
        """µ·Cox in A/V², with ngspice's defaults for what the card leaves out."""
        given, is_bsim = self.values, self.device.startswith("bsim")
        if self.device in PSP:
            return given.get("uo", 0.05) * OXIDE_PERMITTIVITY / given.get("toxo", 2e-9)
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


def short_hash(content: object) -> str:
    return hashlib.blake2b(repr(content).encode(), digest_size=5).hexdigest()
