"""Functions of standard normal variables whose chance of failing is known exactly."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import integrate, optimize, stats

from characterize.spice.results import Real

Q, Z = stats.norm.sf, stats.norm.isf


class Problem(NamedTuple):
    variables: int
    #: One margin or several for each row of samples. A negative one or a NaN is a failure.
    function: Callable[[Real], Real]

    def margins(self, samples: Real) -> Real:
        return np.reshape(np.transpose(self.function(samples)), (len(samples), -1))


def _sum(x: Real) -> Real:
    """A standard normal sum with unequal terms."""
    weights = np.linspace(1, 3, x.shape[1])
    return x @ weights / np.linalg.norm(weights)


def _squares(x: Real) -> Real:
    return (x**2).sum(axis=1)


def _level(tail: Callable[[float], float], chance: float) -> float:
    return optimize.brentq(lambda level: np.log(tail(level) / chance + 1e-300), -9, 40, xtol=1e-6)


def _parabola(bend: float, others: int, chance: float) -> Problem:
    squares = np.linspace(0, 40 + 6 * others, 4001)[1:]
    density = stats.chi2.pdf(squares, others)
    level = _level(lambda t: integrate.simpson(density * Q(t - bend * squares), x=squares), chance)
    return Problem(others + 1, lambda x: level - x[:, 0] - bend * _squares(x[:, 1:]))


def _product(chance: float) -> Problem:
    first = np.linspace(0, 12, 4001)[1:]
    density = 2 * stats.norm.pdf(first)
    level = _level(lambda t: integrate.simpson(density * Q(t / first), x=first), chance)
    return Problem(10, lambda x: level - x[:, 0] * x[:, 1])


@cache
def problems(sigmas: float) -> dict[str, Problem]:
    """Each fails as often as one normal variable exceeds `sigmas`."""
    p = Q(sigmas)
    half, quarter, all_three = Z(p / 2), Z(1 - (1 - p) ** 0.25), Z(p ** (1 / 3))
    one_of_32 = Z((1 - (1 - p) ** (1 / 32)) / 2)
    ball = {k: stats.chi2.isf(p, k) for k in (2, 3, 20)}
    return {
        "a sum of 20": Problem(20, lambda x: sigmas - _sum(x)),
        "a sum of 300, two limits": Problem(
            300, lambda x: np.array([half - _sum(x), half + _sum(x)])
        ),
        "the size of a sum of 100": Problem(100, lambda x: half - abs(_sum(x))),
        "an exponential of a sum of 50": Problem(50, lambda x: np.exp(sigmas) - np.exp(_sum(x))),
        "the largest of 4": Problem(40, lambda x: quarter - x[:, ::10].max(axis=1)),
        "the worst of 32 pairs": Problem(
            64, lambda x: one_of_32 - abs(x[:, ::2] - x[:, 1::2]).max(axis=1) / 2**0.5
        ),
        "3 at once": Problem(10, lambda x: all_three - x[:, :3].min(axis=1)),
        "a sphere of 3": Problem(3, lambda x: ball[3] - _squares(x)),
        "a sphere of 20 among 100": Problem(100, lambda x: ball[20] - _squares(x[:, ::5])),
        "a ring of two sums": Problem(
            60, lambda x: ball[2] ** 0.5 - np.hypot(_sum(x[:, :30]), _sum(x[:, 30:]))
        ),
        "a product": _product(p),
        "a parabola that opens outwards": _parabola(-0.1, 10, p),
        "a parabola that closes in": _parabola(0.05, 50, p),
        "a cliff that no slope shows": Problem(
            30, lambda x: np.where(x[:, 7] > half, -1.0, half - x[:, 0])
        ),
        "a simulation that fails": Problem(20, lambda x: np.where(_sum(x) > sigmas, np.nan, 1.0)),
    }
