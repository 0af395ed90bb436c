"""The bins of a library's device, which may lie inside its wrapper subcircuits."""

import math

from characterize.circuit.models import bins
from characterize.circuit.scope import Scope
from characterize.circuit.statements import fields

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


def device_span(scope: Scope, device: str) -> tuple[float, ...]:
    """The same, of all its bins together."""
    bounds = zip(*device_bins(scope, device) or [(0.0, math.inf, 0.0, math.inf)], strict=True)
    return tuple(pick(each) for pick, each in zip((min, max, min, max), bounds, strict=True))
