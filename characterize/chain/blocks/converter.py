"""The successive-approximation converter, the capacitors inside it, and its sampler's jitter."""

import numpy as np

from characterize.chain.blocks.filters import AnalogFilter
from characterize.chain.blocks.kernels import Curve, look_up
from characterize.chain.blocks.noise import Normals
from characterize.chain.streams import Backlog, Codes, Tally, generator
from characterize.chain.transfer import Transfer
from characterize.measure.converters import bit_columns
from characterize.spice.results import Real


def capacitor_levels(bits: int, unit_sigma: float, rng: np.random.Generator) -> Real:
    """Each code's level in units, when every unit capacitor has this relative σ."""
    units = 2.0 ** np.arange(bits)
    weights = units + unit_sigma * np.sqrt(units) * rng.standard_normal(bits)
    return bit_columns(np.arange(2**bits), bits) @ weights


class SarConverter:
    """Converts ±`full_scale` volts to codes from 0 to 2^bits − 1.

    `unit_sigma` is the unit capacitor's relative mismatch. `noise` and `offset` are the
    comparator's, in volts; the noise is drawn once for each conversion. `inl` moves the start of
    each code, in steps.

    >>> SarConverter(3, full_scale=1.0).process(np.array([-0.9, 0.1, 2.0])).tolist()
    [0, 4, 7]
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
        inl: Real | float = 0.0,
    ) -> None:
        self.bits, self.full_scale, self.noise = bits, full_scale, noise
        self.step, self.top, self.clipping = 2 * full_scale / 2**bits, 2**bits - 1, Tally()
        rng = generator(seed, "converter")
        units = capacitor_levels(bits, unit_sigma, rng)
        self._normals = Normals(rng)
        levels = (units / (units[-1] + 1) * 2 - 1) * full_scale + offset + inl * self.step
        # The search can only end differently where the input crosses a level, so it is run once
        # for each interval. Mismatch then gives the same wide and missing codes as in silicon.
        edges = np.sort(levels[1:])
        edges = np.append(edges[0] - self.step, edges)
        #: Each code against the voltage at which it starts.
        self.staircase = Curve.of_steps(edges, _search(edges, levels, bits).astype(float))

    def process(self, volts: Real) -> Codes:
        """Any shape, with time as the last axis."""
        codes = self.convert(volts + self.comparator_noise(volts.shape) if self.noise else volts)
        self.clipping.count((codes == 0) | (codes == self.top))
        return codes

    def convert(self, volts: Real) -> Codes:
        """Without noise, and without counting."""
        codes = np.array(volts, float, order="F")
        look_up(self.staircase, codes.ravel("F"))
        return codes.astype(np.int64)

    def comparator_noise(self, shape: tuple[int, ...]) -> Real:
        return self.noise * self._normals.fill(np.empty(shape[::-1])).T

    def to_volts(self, codes: Codes) -> Real:
        """The middle of each code's ideal interval."""
        volts = codes * self.step
        volts += self.step / 2 - self.full_scale
        return volts


class Aperture:
    """Takes each sample `jitter` seconds rms off its time, and so errs by the signal's slope."""

    def __init__(self, jitter: float, rate: float, seed: int) -> None:
        self._step = AnalogFilter(Transfer(direct=1.0), rate, shape=lambda f: 2j * np.pi * f / rate)
        self._share, self._normals = jitter * rate, Normals(generator(seed, "aperture"))
        self._waiting = Backlog()

    def process(self, volts: Real) -> Real:
        """Of shape (channels, n). The slope looks ahead, so the first call returns fewer."""
        self._waiting.add(volts)
        slopes = self._step.process(volts)
        late = self._share * self._normals.fill(np.empty(slopes.shape[::-1])).T
        return self._waiting.take(slopes.shape[1]) + late * slopes


def _search(volts: Real, levels: Real, bits: int) -> Codes:
    codes = np.zeros(len(volts), np.int64)
    for bit in reversed(range(bits)):
        trial = codes | 1 << bit
        codes = np.where(volts >= levels[trial], trial, codes)
    return codes
