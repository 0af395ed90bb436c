"""PSS and PNOISE: steady states, and gain, noise, offset and phase noise about a trajectory.

Call these in a worker process. `docs/clocked-noise.md` gives the method.

It may import `spice` and what is below it. Inside, imports run one way: `answer`, `pss` and
`analyses`, `linear`, `trajectory`, `devices`, `network`.
"""

from characterize.periodic.analyses.gain import input_impedance, periodic_gain, sampled_gain
from characterize.periodic.analyses.loop import loop_gain
from characterize.periodic.analyses.noise import periodic_noise, sampled_noise, sampled_spectrum
from characterize.periodic.analyses.offset import offset_sigma
from characterize.periodic.analyses.phase import frequency_gain, period_jitter, phase_noise
from characterize.periodic.network.circuit import Output, Source
from characterize.periodic.pss.driven import steady_state
from characterize.periodic.pss.oscillator import oscillation
from characterize.periodic.results import Offset, Response, SampledNoise, Spectrum
from characterize.periodic.trajectory import Trajectory, at_rest, one_shot

__all__ = [
    "Offset", "Output", "Response", "SampledNoise", "Source", "Spectrum", "Trajectory",
    "at_rest", "frequency_gain", "input_impedance", "loop_gain", "offset_sigma", "one_shot",
    "oscillation", "period_jitter", "periodic_gain", "periodic_noise", "phase_noise",
    "sampled_gain", "sampled_noise", "sampled_spectrum", "steady_state",
]  # fmt: skip
