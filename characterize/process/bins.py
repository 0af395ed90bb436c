"""The bins of a library's device, which may lie inside its wrapper subcircuits."""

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
