"""Finds the separate failure regions, each by its likeliest point.

The margins' slopes at the nominal point lead to the first ones. Then samples are drawn with every σ
enlarged. Those that lie in a known region are dropped unsimulated, so each failure among the rest
leads to a region that the slopes did not show.
"""

import itertools
from collections import Counter
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import nnls
from scipy.special import betaincinv, ndtr, ndtri

from characterize.sizing.yields.boundary import FARTHEST, Boundary, Crossing, Plane
from characterize.sizing.yields.limit_state import LimitState, OutOfBudget, fails
from characterize.spice.results import Real

_ITERATIONS = 10
_SETTLED = 0.1  # σ
_SLACK = 0.5  # σ: a sample this near to a region counts as in it
_RELEVANT = 2.5  # σ beyond the nearest region; a plane there has under 1 % of its failures
_BATCH, _QUIET = 40, 160  # samples at a time, and how many in a row must show nothing new
_FRUITLESS = 3  # searches in a row that may end in a known region, or far away
_ADJOINING = 6  # points on one curved boundary; the fit of the density takes over from these
_BENT = 4
_NARROWEST, _WIDEST = 1.5, 3.5  # times σ
_REACH = 1.7  # enlarged σ to the nearest region, so that one as near gets 4 % of the samples
_MOST_DRAWS = 200  # for each sample that is kept


class Region(NamedTuple):
    side: int
    #: The likeliest failing point that was found, in σ.
    point: Real
    #: The region lies beyond all of these.
    planes: tuple[Plane, ...]
    #: See `Boundary.bend`. It is measured for the nearest regions.
    bend: float = 0.0

    @property
    def distance(self) -> float:
        return float(np.linalg.norm(self.point))

    def holds(self, samples: Real) -> NDArray[np.bool_]:
        return np.all([samples @ n >= distance - _SLACK for n, distance in self.planes], axis=0)


class Survey:
    """What is known of where the failures lie."""

    def __init__(self, state: LimitState, random: np.random.Generator) -> None:
        self._state, self._random = state, random
        self._boundaries = [Boundary(state, side, random) for side in range(len(state.nominal))]
        self._found: list[Region] = []
        self._adjoining = 0
        #: Points where a known region's boundary was met again, beyond its planes: it curves in.
        self.rim: list[Real] = []
        #: Whether the search ended because it found nothing more, and not for lack of budget.
        self.is_complete = False
        #: By the factor on σ: the samples drawn, and those that failed or lay in a known region.
        self._drawn: Counter[float] = Counter()
        self._failed: Counter[float] = Counter()
        #: By side: the least margin of any passing sample, and that sample.
        self._closest: dict[int, tuple[float, Real]] = {}

    @property
    def regions(self) -> list[Region]:
        """Those that can matter, the nearest first."""
        ordered = sorted(self._found, key=lambda region: region.distance)
        return [each for each in ordered if each.distance < ordered[0].distance + _RELEVANT]

    @property
    def has_failures(self) -> bool:
        return any(self._failed.values())

    def follow_slopes(self) -> None:
        with suppress(OutOfBudget):
            for boundary in self._boundaries:
                plane = boundary.tangent(np.zeros(self._state.variables))
                if plane and (start := boundary.crossing(max(plane.distance, 0.1) * plane.normal)):
                    if abs(start.distance - plane.distance) < _SETTLED:
                        self._add(Region(boundary.side, start.point, (_through(start.point),)))
                    else:
                        self._search(boundary, start.point, start)

    def explore(self) -> None:
        with suppress(OutOfBudget):
            self._follow_failures()
            # A small region, as where several things must go wrong at once, gets no sample.
            for side, (margin, sample) in list(self._closest.items()):
                is_new = all(region.side != side for region in self._found)
                if is_new and margin < 0.7 * self._state.nominal[side]:
                    start = self._boundaries[side].crossing(sample)
                    self._search(self._boundaries[side], start.point if start else sample, start)

    def with_bends(self) -> list[Region]:
        regions = self.regions
        with suppress(OutOfBudget), self._state.holding_back(int(0.9 * self._state.left)):
            for n, each in enumerate(regions[:_BENT]):
                regions[n] = each._replace(bend=self._boundaries[each.side].bend(each.point))
        return regions

    def bound(self) -> float:
        """A 95 % upper bound from the enlarged samples alone, if the passing region is convex.

        Such a region, enlarged, gains probability at least as fast as a half-space does
        (Landau and Shepp, 1970).
        """
        bounds = [1.0]
        for scale, drawn in self._drawn.items():
            if (failed := self._failed[scale]) < drawn:
                most = betaincinv(failed + 1, drawn - failed, 1 - 0.05 / len(self._drawn))
                bounds.append(float(ndtr(scale * ndtri(most))) if most < 0.5 else float(most))
        return min(bounds)

    def spend_on_bound(self) -> None:
        """Use up the budget on the widest samples that still pass as a rule."""
        for scale in np.arange(_WIDEST, 0.9, -0.5):
            while count := min(_BATCH // 2, self._state.left):
                if self.tally(float(scale), count) > count / 3:
                    break

    def tally(self, scale: float, count: int) -> int:
        """How many of `count` new samples fail, with every σ enlarged by `scale`."""
        samples = scale * self._random.standard_normal((count, self._state.variables))
        failed = int(fails(self._state(samples)).sum())
        self._drawn[scale] += count
        self._failed[scale] += failed
        return failed

    def _follow_failures(self) -> None:
        quiet = fruitless = 0
        while quiet < _QUIET and fruitless < _FRUITLESS and self._adjoining < _ADJOINING:
            samples, margins = self._enlarged_samples()
            quiet += _BATCH
            for n in np.flatnonzero(fails(margins)):
                if fruitless == _FRUITLESS or self._adjoining == _ADJOINING:
                    break
                if self._is_known(samples[n : n + 1])[0]:
                    continue
                # A side with a figure before one without: it has a slope to follow.
                missed = margins[n] < 0 if (margins[n] < 0).any() else np.isnan(margins[n])
                boundary = self._boundaries[int(np.argmax(missed))]
                start, before = boundary.crossing(samples[n]), self._adjoining
                if start and self._search(boundary, start.point, start):
                    quiet = fruitless = 0
                else:
                    fruitless += 1
                self.is_complete = fruitless > 0 or self._adjoining > before  # should it end here
        self.is_complete = True

    def _enlarged_samples(self) -> tuple[Real, Real]:
        nearest = self.regions[0].distance if self._found else FARTHEST
        scale = float(np.clip(round(2 * nearest / _REACH) / 2, _NARROWEST, _WIDEST))
        kept, drawn = np.empty((0, self._state.variables)), 0
        while len(kept) < _BATCH and drawn < _MOST_DRAWS * _BATCH:
            draws = scale * self._random.standard_normal((_BATCH, self._state.variables))
            kept, drawn = np.vstack([kept, draws[~self._is_known(draws)]]), drawn + _BATCH
        if not len(kept):
            return kept, np.empty((0, len(self._boundaries)))
        margins = self._state(kept)
        passed = ~fails(margins)
        self._drawn[scale] += drawn
        self._failed[scale] += drawn - int(passed.sum())
        for side, column in enumerate(margins[passed].T if passed.any() else ()):
            if column.min() < self._closest.get(side, (np.inf,))[0]:
                self._closest[side] = column.min(), kept[passed][column.argmin()]
        return kept, margins

    def _is_known(self, samples: Real) -> NDArray[np.bool_]:
        known = np.zeros(len(samples), bool)
        for region in self._found:
            known |= region.holds(samples)
        return known

    def _search(self, boundary: Boundary, point: Real, best: Crossing | None) -> bool:
        """Hasofer and Lind's iteration. Whether it found a new region that matters.

        Where a step overshoots the region, the earlier planes are kept, and close in on its corner.
        """
        planes: list[Plane] = []
        for _ in range(_ITERATIONS):
            is_best = best is not None and point is best.point
            plane = None
            if not (is_best and best and best.is_jump):
                # On a kink every forward step may be flat.
                aside = point + _SLACK * self._random.standard_normal(len(point))
                plane = boundary.tangent(point) or boundary.tangent(aside)
            is_rough = plane is None
            if not (plane := plane or (boundary.separator(point) if is_best else None)):
                break
            planes.append(plane)
            if best:  # it fails, so no plane lies beyond it
                planes = [Plane(n, min(distance, float(n @ best.point))) for n, distance in planes]
            target = _nearest_beyond(planes)
            length = float(np.linalg.norm(target))
            if length < _SETTLED or np.linalg.norm(target - point) < _SETTLED:
                break
            found, before = boundary.crossing(target), best.distance if best else np.inf
            if found and found.distance < before:
                best, point = found, found.point
                if self._is_known(point[None])[0]:
                    self.rim.append(point)
                    return False
                overshoots = found.distance - length > _SETTLED and not is_rough
                is_flat = abs(found.distance - length) <= _SETTLED and not is_rough
                if is_flat and len(planes) > 1:
                    # A slope that was taken across a kink puts its plane too far out.
                    behind = self._state.at_each(point - _SLACK * np.array([n for n, _ in planes]))
                    real = list(itertools.compress(planes, behind[:, boundary.side] >= 0))
                    if len(real) < len(planes):
                        planes = real
                        continue
                if is_flat or (before - found.distance < _SETTLED and not overshoots):
                    break
                planes = planes if overshoots else []
            elif is_rough or (found and found.distance < length + _SETTLED):
                break
            else:
                point = target + 0.3 * (point - target)  # the target itself may lie on a kink
        if best is None or self._is_known(best.point[None])[0]:
            return False
        corner = [each for each in planes if abs(each.normal @ best.point - each.distance) < _SLACK]
        corner = corner if len(corner) > 1 else []
        region = Region(boundary.side, best.point, (_through(best.point), *corner))
        if self._adjoins(region):
            self._adjoining += 1
            self.rim.append(region.point)
        self._add(region)
        return region.distance < self.regions[0].distance + _RELEVANT

    def _adjoins(self, region: Region) -> bool:
        """Whether the boundary runs on to the nearest known region without receding."""
        others = [each for each in self._found if each.side == region.side]
        if not others:
            return False
        other = max(others, key=lambda each: each.point @ region.point / each.distance)
        between = other.point / other.distance + region.point / region.distance
        length = max(other.distance, region.distance) + _SETTLED
        probe = between * length / max(float(np.linalg.norm(between)), 1e-9)
        return not self._state.at(probe)[region.side] >= 0

    def _add(self, region: Region) -> None:
        """With its mirror image, if that fails too: mismatch is as bad either way round."""
        self._found.append(region)
        mirrored = -region.point * (1 + _SLACK / max(region.distance, _SLACK))
        if self._is_known(mirrored[None])[0] or self._state.at(mirrored)[region.side] >= 0:
            return
        if found := self._boundaries[region.side].crossing(mirrored):
            planes = (Plane(-normal, distance) for normal, distance in region.planes[1:])
            self._found.append(Region(region.side, found.point, (_through(found.point), *planes)))


def _through(point: Real) -> Plane:
    distance = float(np.linalg.norm(point))
    return Plane(point / distance, distance)


def _nearest_beyond(planes: list[Plane]) -> Real:
    """The shortest vector beyond every plane, by Lawson and Hanson's least-distance program."""
    columns = np.array([[*normal, distance] for normal, distance in planes]).T
    wanted = np.eye(1, len(columns), len(columns) - 1)[0]
    residual = columns @ nnls(columns, wanted)[0] - wanted
    return -residual[:-1] / residual[-1] if abs(residual[-1]) > 1e-9 else np.zeros(len(columns) - 1)
