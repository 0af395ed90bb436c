"""The vectors of Verilog-A devices, under the names that ngspice's own devices give theirs."""

import re
from collections.abc import Callable, Collection, Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

#: PSP draws a part of its channel's noise through the source of the induced gate noise.
_PSP_MECHANISMS = dict.fromkeys(("idid", "igig", "ididedge"), "id")
_PSP_MECHANISMS |= {"rgate": "rg", "rsource": "rs", "rdrain": "rd"}
_PSP_MECHANISMS |= dict.fromkeys(("rbulk", "rwell", "rjuns", "rjund"), "rbpb")
_FLICKER = re.compile(r"flicker|1/f|1overf")
_ROUNDING = 1e-12


class OsdiVectors:
    """Of one deck, whose N elements are `devices`. Those `respelt` are our `m` elements."""

    def __init__(self, devices: Collection[str], respelt: Collection[str]) -> None:
        self._ours = {name: name[1:] if name[1:] in respelt else name for name in devices}
        #: For each of our noise vectors, ngspice's whose powers it adds, and those it takes away.
        self.sums: dict[str, tuple[list[str], list[str]]] = {}

    def names(self, theirs: Iterable[str]) -> list[str]:
        """Without the devices' inner nodes."""
        kept, shares = [], dict[str, list[str]]()
        for name in theirs:
            if name.startswith("onoise_") and (device := self._owner(name[len("onoise_") :])):
                shares.setdefault(device, []).append(name[len(f"onoise_{device}_") :])
            elif name.partition("#")[0] not in self._ours:
                kept.append(name)
        sums = {k: v for each in shares.items() for k, v in self._noise(*each).items()}
        self.sums |= sums
        return [*kept, *sums]

    def density(self, name: str, read: Callable[[str], NDArray[Any]]) -> NDArray[Any]:
        """One of `sums`, from ngspice's own vectors."""
        added, taken = (sum(read(each) ** 2 for each in names) for names in self.sums[name])
        return np.sqrt(np.where(added - taken > _ROUNDING * added, added - taken, 0.0))

    def _owner(self, name: str) -> str:
        while name and name not in self._ours:
            name = name.rpartition("_")[0]
        return name

    def _noise(self, device: str, mechanisms: list[str]) -> dict[str, tuple[list[str], list[str]]]:
        """Flicker noise is what the rest leaves, as a model may give two sources one name."""
        total, ours = f"onoise_{device}", f"onoise.{self._ours[device]}"
        white = [each for each in dict.fromkeys(mechanisms) if each and not _FLICKER.search(each)]
        sums: dict[str, tuple[list[str], list[str]]] = {ours: ([total], [])}
        for each in white:
            mechanism = _PSP_MECHANISMS.get(each) or re.sub(r"[^a-z0-9]", "", each)
            sums.setdefault(f"{ours}.{mechanism}", ([], []))[0].append(f"{total}_{each}")
        if any(map(_FLICKER.search, mechanisms)):
            sums[f"{ours}.1overf"] = ([total], [f"{total}_{each}" for each in white])
        return sums
