"""The successive-approximation converter, and the binary-weighted capacitors inside it."""

import numpy as np

from characterize.chain.streams import Codes, Tally, generator
from characterize.spice.results import Real


def bit_columns(codes: Codes, bits: int) -> Codes:
    """Each code's bits along a new last axis, the least significant first."""
    return (codes[..., None] >> np.arange(bits)) & 1


def capacitor_levels(bits: int, unit_sigma: float, rng: np.random.Generator) -> Real:
    """Each code's level in units, when every unit capacitor has this relative σ."""
    units = 2.0 ** np.arange(bits)
    weights = units + unit_sigma * np.sqrt(units) * rng.standard_normal(bits)
    return bit_columns(np.arange(2**bits), bits) @ weights


class SarConverter:
    """Converts ±`full_scale` volts to codes from 0 to 2^bits − 1.

    `unit_sigma` is the unit capacitor's relative mismatch. `noise` and `offset` are the
    comparator's, in volts; the noise is drawn once for each conversion.
    """

    def __init__(
        self,
        bits: int,
        full_scale: float,
        *,
        unit_sigma: float = 0.0,
        noise: float = 0.0,
        offset: float = 0.0,
        seed: int = 0,
    ) -> None:
        self.bits, self.full_scale, self.noise = bits, full_scale, noise
        self.step, self.top, self.clipping = 2 * full_scale / 2**bits, 2**bits - 1, Tally()
        self._rng, self._offset, self._is_ideal = (
            generator(seed, "converter"),
            offset,
            not unit_sigma,
        )
        units = capacitor_levels(bits, unit_sigma, self._rng)
        levels = (units / (units[-1] + 1) * 2 - 1) * full_scale + offset
        # The search can only end differently where the input crosses a level, so it is run once
        # for each interval. Mismatch then gives the same wide and missing codes as in silicon.
        self._edges = np.sort(levels[1:])
        self._codes = _search(np.append(-np.inf, self._edges), levels, bits)

    def process(self, volts: Real) -> Codes:
        """Any shape, with time as the last axis."""
        codes = self.convert(volts + self.comparator_noise(volts.shape) if self.noise else volts)
        self.clipping.count((codes == 0) | (codes == self.top))
        return codes

    def convert(self, volts: Real) -> Codes:
        """Without noise, and without counting: for a loop that converts one scan at a time."""
        if self._is_ideal:
            steps = (volts + (self.full_scale - self._offset)) / self.step
            return np.clip(steps, 0, self.top).astype(np.int64)
        return self._codes[self._edges.searchsorted(volts, "right")]

    def comparator_noise(self, shape: tuple[int, ...]) -> Real:
        return self.noise * self._rng.standard_normal(shape[::-1]).T

    def to_volts(self, codes: Codes) -> Real:
        """The middle of each code's ideal interval."""
        return (codes + 0.5) * self.step - self.full_scale


def _search(volts: Real, levels: Real, bits: int) -> Codes:
    codes = np.zeros(len(volts), np.int64)
    for bit in reversed(range(bits)):
        trial = codes | 1 << bit
        codes = np.where(volts >= levels[trial], trial, codes)
    return codes
