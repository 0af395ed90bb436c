"""The density that samples are drawn from: Gaussians fitted to the failures, and shells.

With hundreds of variables most of a fit would be noise. So a Gaussian departs from its earlier
mean and variances only where the failures show that beyond chance.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import chdtrc, chdtri, log_ndtr, logsumexp, softmax

from characterize.sizing.yields.regions import Region
from characterize.spice.results import Real

_LEAST_VARIANCE = 0.5  # below this, the weights' own variance would be infinite
_FEWEST = 15  # effective samples to fit a Gaussian to
_EVEN_SHARE = 0.2  # goes to all regions alike, as a curved one holds more than its distance says
_BROAD_SHARE = 0.12
_SHELL_SHARE = 0.3
_BENT = 0.5  # σ
_INSIDE = 0.05  # σ: a search may end this far beyond the boundary
_LARGEST_RADIUS = 30.0  # σ: much farther, and the chance outside it is zero as a float


@dataclass(frozen=True)
class Gaussian:
    """Unit normal samples are stretched along `axes`, then scaled by variable, then moved."""

    mean: Real
    scales: Real | None = None
    #: Orthonormal rows, and the factor along each.
    axes: Real | None = None
    stretches: Real | None = None

    def placed(self, unit: Real) -> Real:
        if self.axes is not None and self.stretches is not None:
            unit = unit + (unit @ self.axes.T * (self.stretches - 1)) @ self.axes
        return self.mean + (unit if self.scales is None else unit * self.scales)

    def log_ratio(self, samples: Real) -> Real:
        """Of this density to the standard normal one."""
        if self.scales is None:
            return samples @ self.mean - self.mean @ self.mean / 2
        unit = (samples - self.mean) / self.scales
        squares, volume = (unit**2).sum(axis=1), np.log(self.scales).sum()
        if self.axes is not None and self.stretches is not None:
            squares += (unit @ self.axes.T) ** 2 @ (self.stretches**-2 - 1)
            volume += np.log(self.stretches).sum()
        return ((samples**2).sum(axis=1) - squares) / 2 - volume

    def fitted(self, samples: Real, weights: Real) -> "Gaussian":
        if weights.sum() < 1e-100 or (count := effective_count(weights)) < _FEWEST:
            return self
        kept = weights > 1e-3 * weights.max()
        samples, weights = samples[kept], weights[kept] / weights[kept].sum()
        centred = samples - (average := weights @ samples)
        length = np.linalg.norm(self.mean)
        outward = self.mean / length if length > 1 else np.zeros_like(self.mean)
        along, shift = centred @ outward, (average - self.mean) @ outward
        across = centred - np.outer(along, outward)
        variances = weights @ across**2 * count / (count - 1) + outward**2
        before = np.ones_like(variances) if self.scales is None else self.scales
        scales = np.empty_like(before)
        for level in np.unique(before):
            alike = before == level
            scales[alike] = np.sqrt(_credible_variances(variances[alike], count, level**2))
        errors = np.sqrt(np.maximum(variances, 1) / count)
        sideways = _credible_shift((average - self.mean - shift * outward) / errors) * errors
        axes, spreads = _credible_axes(across / scales, weights)
        if outward.any():
            axes = np.linalg.qr(np.vstack([outward / scales, axes]).T)[0].T
            spreads = weights @ ((centred / scales) @ axes.T) ** 2
        stretches = np.sqrt(np.maximum(spreads, _LEAST_VARIANCE / (axes**2 @ scales**2)))
        return Gaussian(self.mean + shift * outward + sideways, scales, axes, stretches)


@dataclass(frozen=True)
class Shell:
    """The standard normal, but only where its length along `axes` exceeds `radius`.

    Between Gaussians on a boundary that curves around the nominal point, failures are seldom drawn
    and weigh so much that most runs come out low, with an interval that does not show it. A shell
    has no gaps: it caps the weight of every failure outside it.
    """

    #: Orthonormal rows.
    axes: Real
    radius: float

    def placed(self, unit: Real) -> Real:
        along, count = unit @ self.axes.T, len(self.axes)
        squares = (along**2).sum(axis=1, keepdims=True)
        wanted = chdtri(count, chdtrc(count, squares) * self._chance())
        return unit + (np.sqrt(wanted / squares) - 1) * along @ self.axes

    def log_ratio(self, samples: Real) -> Real:
        is_outside = np.linalg.norm(samples @ self.axes.T, axis=1) >= self.radius
        return np.where(is_outside, -np.log(self._chance()), -np.inf)

    def fitted(self, samples: Real, weights: Real) -> "Shell":
        return self

    def _chance(self) -> float:
        return float(chdtrc(len(self.axes), self.radius**2))


@dataclass(frozen=True)
class Mixture:
    parts: tuple[Gaussian | Shell, ...]
    shares: Real

    @classmethod
    def around(cls, regions: Sequence[Region], rim: Sequence[Real]) -> "Mixture":
        """Gaussians on the regions, and two broad ones for failures in every direction.

        With a `rim` (see `Survey`), two shells as well.
        """
        points = np.array([region.point for region in regions])
        shares = softmax(log_ndtr(-np.linalg.norm(points, axis=1)))
        shares = (1 - _EVEN_SHARE) * shares + _EVEN_SHARE / len(regions)
        bent = [n for n, region in enumerate(regions) if abs(region.bend) > _BENT]
        parts = [*map(Gaussian, points), *(_on_parabola(regions[n]) for n in bent)]
        shares = np.append(shares, shares[bent])
        shares = np.append((1 - 2 * _BROAD_SHARE) * shares / shares.sum(), [_BROAD_SHARE] * 2)
        mixture = cls((*parts, *_broad(points)), shares)
        if not rim:
            return mixture
        return mixture.blended(
            cls(_shells(np.vstack([points, rim])), np.full(2, 0.5)), _SHELL_SHARE
        )

    def blended(self, other: "Mixture", share: float) -> "Mixture":
        shares = np.append((1 - share) * self.shares, share * other.shares)
        return Mixture((*self.parts, *other.parts), shares)

    def draw(self, count: int, random: np.random.Generator) -> Real:
        first = self.parts[0]
        variables = len(first.mean) if isinstance(first, Gaussian) else first.axes.shape[1]
        samples = random.standard_normal((count, variables))
        chosen = random.choice(len(self.parts), count, p=self.shares)
        for n in np.unique(chosen):
            samples[chosen == n] = self.parts[n].placed(samples[chosen == n])
        return samples

    def log_ratio(self, samples: Real) -> Real:
        """Of this density to the standard normal one: minus the logarithm of a sample's weight."""
        return logsumexp(self._terms(samples), axis=0)

    def fitted(self, samples: Real, weights: Real, prior: Real) -> "Mixture":
        """A step of expectation maximisation. The `prior` shares count as one sample a part."""
        owned = softmax(self._terms(samples), axis=0) * weights / weights.sum()
        shares = effective_count(weights) * owned.sum(axis=1) + len(self.parts) * prior
        parts = (part.fitted(samples, own) for part, own in zip(self.parts, owned, strict=True))
        return Mixture(tuple(parts), shares / shares.sum())

    def _terms(self, samples: Real) -> Real:
        return np.array([p.log_ratio(samples) for p in self.parts]) + np.log(self.shares)[:, None]


def effective_count(weights: Real) -> float:
    """How many samples of equal weight would tell as much."""
    return float(weights.sum() ** 2 / (weights @ weights)) if weights.any() else 0.0


def _broad(points: Real) -> tuple[Gaussian, Gaussian]:
    """For a sphere through the first point: in the points' variables, and in their span."""
    radius, centre = np.linalg.norm(points[0]), np.zeros(points.shape[1])
    active, axes = _active(points), _span(points)
    scale, stretch = (max(radius / np.sqrt(count), 1.0) for count in (active.sum(), len(axes)))
    return (
        Gaussian(centre, np.where(active, scale, 1.0)),
        Gaussian(centre, centre + 1, axes, np.full(len(axes), stretch)),
    )


def _shells(points: Real) -> tuple[Shell, ...]:
    """Just inside the nearest point: in the points' variables, and in their span."""
    spaces = np.eye(points.shape[1])[_active(points)], _span(points)
    radii = (np.linalg.norm(points @ axes.T, axis=1).min() for axes in spaces)
    return tuple(
        Shell(axes, float(np.clip(radius - _INSIDE, 0, _LARGEST_RADIUS)))
        for axes, radius in zip(spaces, radii, strict=True)
    )


def _active(points: Real) -> NDArray[np.bool_]:
    sizes = np.sqrt((points**2).mean(axis=0))
    return sizes > 0.05 * sizes.max()


def _span(points: Real) -> Real:
    _, extents, axes = np.linalg.svd(points, full_matrices=False)
    return axes[extents > 0.1 * extents[0]]


def _on_parabola(region: Region) -> Gaussian:
    """At the saddle point, if the boundary bends alike in every direction."""
    distance, count = region.distance, len(region.point)
    rate = 2 * region.bend / count
    sums = 1 + rate * distance
    root = np.sqrt(max(sums**2 - 4 * rate * (distance - region.bend), 0.0))
    along = max(2 * (distance - region.bend) / (sums + root), 0.0)
    scale = np.sqrt(np.clip(1 / max(1 - rate * along, 1e-3), _LEAST_VARIANCE, 9))
    outward = region.point / distance
    return Gaussian(along * outward, np.full(count, scale), outward[None], np.array([1 / scale]))


def _beyond_chance(scores: Real) -> NDArray[np.bool_]:
    """Which of these unit normal scores are larger than the largest should be."""
    return abs(scores) > np.sqrt(2 * np.log(len(scores))) + 1


def _credible_shift(scores: Real) -> Real:
    """The few that stand out are kept, and the rest shrunk by James and Stein's factor."""
    large = _beyond_chance(scores)
    count, squares = (~large).sum(), scores[~large] @ scores[~large]
    factor = max(1 - (count + 2 * np.sqrt(2 * count)) / max(squares, 1e-9), 0.0)
    return np.where(large, scores, factor * scores)


def _credible_variances(variances: Real, count: float, before: float) -> Real:
    """Of variables that were thought alike, the few that stand out are kept and the rest pooled."""
    logarithms, error = np.log(np.maximum(variances, 1e-9)), np.sqrt(2 / count)
    large = _beyond_chance((logarithms - np.median(logarithms)) / error)
    pooled = variances[~large].mean() if not large.all() else before
    if abs(np.log(max(pooled, 1e-9) / before)) < 2 * error / np.sqrt(max((~large).sum(), 1)):
        pooled = before
    return np.maximum(np.where(large, variances, pooled), _LEAST_VARIANCE)


def _credible_axes(centred: Real, weights: Real) -> tuple[Real, Real]:
    """The principal axes whose variance is beyond Marchenko and Pastur's edge, with it."""
    variances, axes = np.linalg.eigh((centred.T * weights) @ centred)
    large = variances > 1.1 * (1 + np.sqrt(centred.shape[1] * weights.max())) ** 2
    return axes.T[large], variances[large]
