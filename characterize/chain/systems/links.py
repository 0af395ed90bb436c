"""What the three wireless systems share: the curve of their link's errors."""

from collections.abc import Callable, Sequence

import numpy as np

from characterize.chain.blocks.line_codes import WINDOW, LineCode, prbs7
from characterize.chain.blocks.radio import Radio
from characterize.spice.results import Real

_TEST_BITS = 200_000
_FEWEST_ERRORS = 10
_LOWEST_RATE = 1e-10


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
