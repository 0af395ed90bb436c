"""Where an older ngspice's noise is wrong: it runs XSPICE's models as at DC in that analysis.

A model with no memory then passes noise rightly, but its offset counts as gain from the input.
"""

import re

from characterize.circuit.deck import Deck
from characterize.spice.errors import SimulationError

RIGHT_FROM = 46  # the oldest version that we know to be
_WITH_MEMORY = """s_xfer xfer int d_dt delay slew capacitor capacitoric inductor inductoric lcouple
tline mlin cpline cpmlin msopen"""
INPUT_WARNING = (
    f"before version {RIGHT_FROM}, ngspice's inoise is wrong with XSPICE models and TABLE sources; "
    "divide onoise by the AC gain, as `characterize noise` does"
)


def has_wrong_gain(deck: Deck, version: int) -> bool:
    return version < RIGHT_FROM and any(part.name[0] == "a" for part in deck.elements)


def check_noise_passes(deck: Deck, version: int) -> None:
    if not has_wrong_gain(deck, version):
        return
    kinds = dict(re.findall(r"(?m)^\.model (\S+) (\w+)", deck.cards))
    for part in deck.elements:
        if part.name[0] == "a" and kinds.get(part.model) in _WITH_MEMORY.split():
            raise SimulationError(
                "unmeasurable",
                f"{part.label}: ngspice {version} passes noise through {kinds[part.model]} as at "
                f"DC; use ngspice {RIGHT_FROM}, or a LAPLACE source in its place",
            )
