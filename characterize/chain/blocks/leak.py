"""The pseudoresistor across a feedback capacitor, whose current is not in proportion to the signal.

It sets the lower corner, so that corner moves with the signal, which no static curve can show.
"""

from dataclasses import dataclass

import numpy as np

from characterize.chain.blocks.kernels import Curve, by_time, compiled, look_up
from characterize.chain.extraction import Lookup
from characterize.chain.transfer import Transfer, real_solution
from characterize.spice.results import Complex, Real


@dataclass(frozen=True)
class Stage:
    """Of unit gain: v follows x − q with a `bandwidth`, and dq/dt = 2π · `corner` · i(v)."""

    corner: float
    bandwidth: float

    @property
    def poles(self) -> Complex:
        return np.roots([1, self.bandwidth, self.bandwidth * self.corner]).astype(complex)

    @property
    def response(self) -> Transfer:
        """For small signals, where i(v) = v."""
        poles = self.poles
        return Transfer.from_poles(poles, self.bandwidth * poles / (poles - poles[::-1]), 0.0)


class Leak:
    """Turns the stage's small-signal output into the one that it has when i(v) is `curve`.

    The excess current i(v) − v reaches the output through the stage's two poles. The part that
    does so within its own sample is solved for beforehand, in the table.
    """

    def __init__(self, stage: Stage, curve: Lookup, rate: float) -> None:
        self._poles = np.poly(np.exp(2 * np.pi * stage.poles / rate)).real.astype(float)
        zeros = _numerator(stage, self._poles, rate)
        self._at_once, self._later = zeros[0], (zeros - zeros[0] * self._poles)[1:]
        volts, currents = curve.arrays
        # A leak that would empty the capacitor within a sample would make the recursion ring.
        slopes = np.minimum(np.diff(currents) / np.diff(volts) - 1, 1 / self._poles.sum())
        excess = np.append(0, np.cumsum(slopes * np.diff(volts)))
        excess -= np.interp(0, volts, excess)
        self._excess = Curve.through(volts - self._at_once * excess, excess)
        self._state: Real | None = None

    def process(self, linear: Real) -> Real:
        """Both are of shape (channels, n)."""
        if self._state is None:
            self._state = np.zeros((3, len(linear)))
        recursion = np.array([self._at_once, *self._later, *self._poles[1:]])
        return _leaked(by_time(linear), self._excess, recursion, self._state).T


@compiled
def _leaked(linear: Real, curve: Curve, recursion: Real, state: Real) -> Real:
    at_once, b0, b1, a1, a2 = recursion
    output, added, near, far = np.empty_like(linear), state[0], state[1], state[2]
    excess = np.empty(linear.shape[1])
    for n in range(len(linear)):
        for c in range(len(excess)):
            output[n, c] = excess[c] = linear[n, c] + added[c]
        look_up(curve, excess)
        for c in range(len(excess)):
            output[n, c] += at_once * excess[c]
            added[c] = coming = b0 * excess[c] + near[c]
            near[c] = b1 * excess[c] - a1 * coming + far[c]
            far[c] = -a2 * coming
    return output


def _numerator(stage: Stage, denominator: Real, rate: float) -> Real:
    """Of the recursion that best follows the stage from the excess current to the output."""
    frequency = np.geomspace(min(stage.corner, rate) / 100, rate / 4, 40)
    wanted = -stage.corner * stage.response(frequency) / (1j * frequency)
    delays = np.exp(-2j * np.pi * np.outer(frequency / rate, np.arange(3)))
    terms = np.asarray(delays / (delays @ denominator)[:, None], complex)
    return real_solution(terms, wanted, 1 / abs(wanted))
