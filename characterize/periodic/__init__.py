"""Clocked circuits: steady state, and gain, noise and offset about a trajectory.

Call these in a worker process. `docs/clocked-noise.md` gives the method.

It may import `spice` and what is below it.
"""

from characterize.periodic.circuit import Output, Source
from characterize.periodic.gain import input_impedance, periodic_gain, sampled_gain
from characterize.periodic.noise import periodic_noise, sampled_noise, sampled_spectrum
from characterize.periodic.offset import offset_sigma
from characterize.periodic.results import Offset, Response, SampledNoise, Spectrum
from characterize.periodic.shooting import steady_state
from characterize.periodic.trajectory import Trajectory, at_rest, one_shot

__all__ = [
    "Offset", "Output", "Response", "SampledNoise", "Source", "Spectrum", "Trajectory",
    "at_rest", "input_impedance", "offset_sigma", "one_shot", "periodic_gain", "periodic_noise",
    "sampled_gain", "sampled_noise", "sampled_spectrum", "steady_state",
]  # fmt: skip
