"""The pseudoresistor across a feedback capacitor, whose current is not in proportion to the signal.

It sets the lower corner, so that corner moves with the signal, which no static curve can show.
"""

from dataclasses import dataclass

import numpy as np
from scipy import signal

from characterize.chain.extraction import Lookup
from characterize.chain.transfer import Transfer, real_solution
from characterize.spice.results import Complex, Real

#: The share of the lower corner's time constant over which the leaked charge counts as constant.
_STRIDE = 0.02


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
        self._excess = volts - self._at_once * excess, excess
        self._stride = max(int(_STRIDE * rate / (2 * np.pi * stage.corner)), 1)
        self._added, self._state = np.zeros((0, 1)), np.zeros((0, 2))

    def process(self, linear: Real) -> Real:
        """Both are of shape (channels, n)."""
        if not len(self._state):
            self._added, self._state = np.zeros((len(linear), 1)), np.zeros((len(linear), 2))
        output, added, state = linear.copy(), self._added, self._state
        for start in range(0, linear.shape[1], self._stride):
            part = output[:, start : start + self._stride]
            excess = np.interp(part + added, *self._excess)
            coming, state = signal.lfilter(self._later, self._poles, excess, zi=state)
            part += self._at_once * excess + np.hstack([added, coming[:, :-1]])
            added = coming[:, -1:]
        self._added, self._state = added, state
        return output


def _numerator(stage: Stage, denominator: Real, rate: float) -> Real:
    """Of the recursion that best follows the stage from the excess current to the output."""
    frequency = np.geomspace(min(stage.corner, rate) / 100, rate / 4, 40)
    wanted = -stage.corner * stage.response(frequency) / (1j * frequency)
    delays = np.exp(-2j * np.pi * np.outer(frequency / rate, np.arange(3)))
    terms = np.asarray(delays / (delays @ denominator)[:, None], complex)
    return real_solution(terms, wanted, 1 / abs(wanted))
