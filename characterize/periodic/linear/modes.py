"""The natural modes e^(st) of a circuit at rest."""

import math

import numpy as np

from characterize.periodic.linear.matrices import SMALL, Matrices, solver
from characterize.periodic.linear.subspace import Subspace
from characterize.spice.results import Complex


def modes(matrices: Matrices, slowest: float, fastest: float) -> tuple[Complex, Complex]:
    """At the trajectory's start: each s, in 1/s, and its voltages and currents in a column.

    Of a large circuit, it finds those that stand out: any that grow or ring, and the slowest.
    """
    g, c = matrices.at(0.0, is_before=not matrices.trajectory.period)
    decades = 4 if matrices.size <= SMALL else 1
    count = math.ceil(math.log10(fastest / slowest) / decades)
    rates, shapes = [], []
    for lowest in slowest * 10.0 ** (decades * np.arange(count)):
        shift = 1.0123 * lowest * 10 ** (decades / 2)  # no round number, as a mode may be one
        solve = solver(g + shift * c)
        space = Subspace(lambda x: shift * solve(c @ x), np.ones(matrices.size))  # noqa: B023
        values, vectors = space.eigenpairs(SMALL)
        found = shift * (1 - 1 / np.where(values == 0, 1e-30, values))
        near = (np.abs(found) >= lowest) & (np.abs(found) < lowest * 10**decades)
        rates.append(found[near])
        shapes.append(vectors[:, near])
    return np.concatenate(rates), np.hstack(shapes)
