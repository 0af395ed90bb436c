"""Mismatch as a library states it: the random numbers that its devices' subcircuits draw."""

from collections.abc import Callable, Iterable, Iterator

from characterize.circuit.flattening.flat import Flat
from characterize.circuit.flattening.flatten import Draw, Flattener
from characterize.circuit.models import Card
from pyspice_cells.cards import IN_CARD
from pyspice_cells.cell import Deviation
from pyspice_cells.technology import Term

_CAUSES = {"delvto": "vth", "vth0": "vth", "mulu0": "beta", "capacitance": "value"}
_CAUSES |= {"resistance": "value", "r": "value", "c": "value"}


def stated_mismatch(flattened: Callable[[Draw | None], Flattener]) -> list[Deviation]:
    """Move each random number by one σ, in all instances at once, and see what follows."""
    nominal = flattened(None)
    deviations: list[Deviation] = []
    names: set[str] = set()
    for draw, paths in nominal.draws.items():
        moved = flattened(draw).flat
        for path in paths:
            label = nominal.flat.labels(path[:-1]) if path else ""
            changes = list(_changes(nominal.flat, moved, label))
            if not changes:
                continue
            element, key, _ = changes[0]
            cause = key.removeprefix(IN_CARD)
            name = f"{label or nominal.flat.elements[element].label}.{_CAUSES.get(cause, cause)}"
            while name in names:
                name += "'"
            names.add(name)
            for element, key, change in changes:
                # A library's σ is of `mult` copies, which should be as many as there are.
                device = nominal.flat.transistors.get(element)
                copies = (
                    device.size.m if device else nominal.flat.elements[element].values.get("m", 1)
                )
                share = nominal.multipliers.get(path, 1.0) / copies
                deviations.append(Deviation(name, element, key, change * share**0.5))
    return deviations


def on_card(terms: Iterable[Term], card: Card | None) -> list[Term]:
    """Threshold and gain terms for a model that may lack `delvto` and `mulu0`."""
    if not card or card.takes_mismatch:
        return list(terms)
    found = []
    for cause, key, sigma in terms:
        choices = ("vth0", "vtho", "vto", "vt0") if key == "delvto" else ("kp", "u0", "uo")
        for name in [each for each in choices if each in card.values][:1]:
            scale = 1.0 if key == "delvto" else card.values[name]
            found.append((cause, IN_CARD + name, sigma * scale))
    return found


def _changes(was: Flat, now: Flat, label: str) -> Iterator[tuple[str, str, float]]:
    for name, part in was.elements.items():
        if (label and not f"{part.label}.".startswith(f"{label}.")) or name not in now.elements:
            continue
        before, after = dict(part.values), dict(now.elements[name].values)
        if part.model in was.cards and now.elements[name].model != part.model:
            for values, flat in ((before, was), (after, now)):
                card = flat.cards[flat.elements[name].model]
                values |= {IN_CARD + key: value for key, value in card.values.items()}
        for key, value in before.items():
            if after.get(key, value) != value:
                yield name, key, after[key] - value
