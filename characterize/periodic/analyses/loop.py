"""Loop gain about a periodic steady state, by Tian's two injections at a probe in the loop."""

from collections.abc import Iterable

import numpy as np

from characterize.periodic.analyses.gain import checked_frequencies, vectors
from characterize.periodic.linear import adjoint
from characterize.periodic.linear.grid import Grid, make_grid, settled
from characterize.periodic.network.circuit import Source, weights
from characterize.periodic.results import Response
from characterize.periodic.trajectory import Trajectory
from characterize.spice.results import Complex
from pyspice_cells.errors import InputError


def loop_gain(orbit: Trajectory, probe: Source, frequencies: Iterable[float]) -> Response:
    """From each frequency round the loop to the same one. Negative feedback is positive at DC.

    `probe` is a voltage source in series with the loop, either way round, or a weighted pair.

    >>> from characterize.periodic import at_rest
    >>> from characterize.periodic.examples import follower
    >>> loop_gain(at_rest(follower()), "vprobe", [1]).value.real.round()
    array([100.])
    """
    hertz, circuit = checked_frequencies(orbit, frequencies), orbit.circuit
    series = vectors(orbit, "0", probe)[1]
    shunt = np.zeros(circuit.size)
    for name, weight in weights(probe).items():
        if name[0] != "v" or 0 in circuit.rows(circuit.parts[name]):
            raise InputError(f"{name}: expected a voltage source between two nodes of the loop")
        shunt[circuit.rows(circuit.parts[name])[0]] += weight
    # A voltage source's row of b is also the place of its current, and a node's of its voltage.
    both, scale = np.abs(series) + np.abs(shunt), series @ series

    def gains(grid: Grid) -> Complex:
        responses = []
        for output in (series, shunt):
            stepper = adjoint.stepper_for(grid, output / scale, both)
            parts = [(adjoint.averaged(stepper, f), f) for f in adjoint.batches(hertz, stepper)]
            responses += [np.hstack([s.gain(b, f) for s, f in parts]) for b in (shunt, series)]
        a, b, c, d = responses
        closed = 2 * (b * c - a * d) + a + d
        return closed / (1 - closed)

    return Response(hertz, *settled(make_grid(orbit, hertz=hertz.max()), gains, lambda t: t[None]))
