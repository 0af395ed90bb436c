"""The designs that no other beats on both of two costs."""

import numpy as np
from numpy.typing import NDArray

from characterize.spice.results import Real


def pareto_front(costs: Real) -> NDArray[np.intp]:
    """Rows of `costs`, of shape (n, 2), in order of the first cost."""
    order = np.lexsort((costs[:, 1], costs[:, 0]))
    second = costs[order, 1]
    best_before = np.minimum.accumulate(np.concatenate([[np.inf], second]))[:-1]
    return order[second < best_before]
