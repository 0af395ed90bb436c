"""A library's devices: their bins, and their cards under the names `nmos` and `pmos`."""

from typing import TYPE_CHECKING

from characterize.importers.models import bins
from characterize.importers.scope import Scope
from characterize.importers.statements import fields
from pyspice_cells.cards import card_text
from pyspice_cells.element import comment
from pyspice_cells.transistor import Mos

if TYPE_CHECKING:
    from characterize.importers.technology import LibraryTechnology

_DEEPEST_WRAPPER = 4


def device_bins(scope: Scope, device: str) -> list[tuple[float, ...]]:
    """(lmin, lmax, wmin, wmax) of each bin of a model, or of the model inside a wrapper."""
    for _ in range(_DEEPEST_WRAPPER):
        block = next((b for s in scope.outwards() if (b := s.block.subcircuits.get(device))), None)
        if not block:
            break
        scope = Scope(block, scope)
        lines = sorted(
            (each.text for each in block.elements if each.text[0] in "mx"), key=lambda text: text[0]
        )
        device = fields(lines[0]).words[-1] if lines and fields(lines[0]).words else ""
    return bins(scope, device)


def all_cards(tech: "LibraryTechnology") -> str:
    """The default flavour's cards as plain numbers, for sizes in metres."""
    lines = []
    limits = tech.flavour()
    for (polarity, flavour), device in tech.devices.items():
        if flavour != tech.default_flavour:
            continue
        lines.append(comment(f"{polarity}: {device.name}, without any parasitics of a wrapper"))
        ranges = device_bins(tech.scope(), device.name)
        for number, bounds in enumerate(ranges or [()]):
            size, name = None, str(polarity)
            if bounds:
                lmin, lmax, wmin, wmax = bounds
                size = Mos(max(wmin, min(limits.min_width, wmax / 2)), lmin or lmax / 2)
                name = f"{polarity}.{number}"
            card = tech.card(polarity, flavour, size)
            edges = dict(zip(("lmin", "lmax", "wmin", "wmax"), bounds, strict=False))
            version = {"version": card.version} if card.version else {}
            lines.append(card_text(name, polarity, {**card.values, **version, **edges}))
    return "\n".join(lines)
