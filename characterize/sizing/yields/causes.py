"""What an estimate's failures are due to, and the likeliest of them."""

from contextlib import suppress

import numpy as np

from characterize.sizing.yields.boundary import Boundary
from characterize.sizing.yields.estimate import Estimate
from characterize.sizing.yields.limit_state import LimitState, OutOfBudget, fails
from characterize.spice.results import Real

#: Tried in turn: the share of a sample's squared length that is kept, and how far it is pushed out.
TRIMS = ((0.99, 1.015), (0.99, 1.05), (1.0, 1.01))


def influence(state: LimitState, found: Estimate) -> Real:
    """Each variable's share in the failures. All are zero if nothing shows."""
    samples, _, weights = found.failures
    squares = np.zeros(state.variables)
    if found.regions:
        points = np.array([region.point for region in found.regions])
        lengths = (points**2).sum(axis=1)
        nearest = np.argmax(samples @ points.T - lengths / 2, axis=1)
        shares = (
            np.bincount(nearest, weights, len(points)) if len(samples) else np.eye(len(points))[0]
        )
        squares = shares / lengths @ points**2
    elif fails(state.nominal):
        side = int(np.argmin(state.nominal >= 0))
        with suppress(OutOfBudget):
            plane = Boundary(state, side, np.random.default_rng(0)).tangent(squares)
            squares = plane.normal**2 if plane else squares
    elif len(samples):  # what spreads more among the failures than chance allows
        squares = np.maximum((samples**2).mean(axis=0) - 1 - 3 * np.sqrt(2 / len(samples)), 0)
    return squares / (squares.sum() or 1.0)


def likeliest_failure(state: LimitState, found: Estimate) -> Real | None:
    """A sample that was simulated and failed, with as few variables and digits as will do."""
    if fails(state.nominal):
        return np.zeros(state.variables)
    seen = [*(region.point for region in found.regions), *found.failures.samples]
    if not seen:
        return None
    point = min(seen, key=lambda each: each @ each)
    order = np.argsort(-abs(point))
    before = (np.cumsum(point[order] ** 2) - point[order] ** 2) / (point @ point)
    for share, push in TRIMS:
        short = np.zeros_like(point)
        short[order[before < share]] = np.round(push * point[order[before < share]], 2)
        if fails(state.at(short)):
            return short
    return point
