"""What the three wireless systems share: the link's setting, its error curve and its supply."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from characterize.chain.blocks.line_codes import WINDOW, LineCode, prbs7
from characterize.chain.blocks.radio import Radio
from characterize.chain.extraction import Extraction
from characterize.chain.recorder import Consumer
from characterize.spice.results import Real
from pyspice_cells.errors import InputError

_TEST_BITS = 200_000
_FEWEST_ERRORS = 10
_LOWEST_RATE = 1e-10


@dataclass(frozen=True)
class Path:
    """The radio path, against the one that the paper measured."""

    loss_db: float = 0.0  # more loss than that, one way

    def __post_init__(self) -> None:
        if abs(self.loss_db) > 200:
            raise InputError(f"link.loss_db: expected −200 to 200, got {self.loss_db:g}")

    @property
    def gain(self) -> float:
        return 10 ** (-self.loss_db / 10)


def prbs_errors(radio: Radio, code: LineCode | None, count: int) -> int:
    """Send this many bits of PRBS-7, and count the wrong ones."""
    bits = prbs7(count + 8 * WINDOW)
    arrived = code.decode(radio.simulate(code.encode(bits))) if code else radio.simulate(bits)
    return int(np.count_nonzero(arrived[:count] != bits[:count]))


def error_rates(
    radios: Sequence[Radio], code: Callable[[], LineCode] | None = None
) -> dict[str, Real]:
    """A curve's series: the theory, and a count wherever enough errors come to be counted."""
    theory = np.array(
        [code().bit_error_rate(r.error_rate) if code else r.error_rate for r in radios]
    )
    counted = [
        prbs_errors(radio, code() if code else None, _TEST_BITS) / _TEST_BITS
        if rate * _TEST_BITS > _FEWEST_ERRORS
        else np.nan
        for radio, rate in zip(radios, theory, strict=True)
    ]
    return {"theory": visible(theory), "simulated": np.array(counted)}


def visible(rates: Real) -> Real:
    return np.where(rates > _LOWEST_RATE, rates, np.nan)


def with_loss(extraction: Extraction, loads: list[Consumer], cell: str) -> list[Consumer]:
    """The loads, and the loss in the cell that feeds them, at its own bench's efficiency."""
    basis, delivered = f"{cell}.efficiency", sum(each.watts for each in loads)
    return [*loads, Consumer(f"{cell} loss", delivered * (1 / extraction.number(basis) - 1), basis)]
