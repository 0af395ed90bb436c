"""One question about any deck, and the form of its answer."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from characterize.circuit.deck import Deck
from characterize.periodic.network.circuit import Output
from characterize.periodic.results import Carrier, Edge, Offset, Response, SampledNoise, Spectrum
from characterize.spice.results import Real
from pyspice_cells.variation import Deviation


@dataclass(frozen=True)
class Question:
    deck: Deck
    output: Output
    #: The input's sources and their weights. It may be empty.
    drive: Mapping[str, float]
    #: Empty for the variance of a sample, and for offsets that suit the oscillator.
    hertz: Real
    #: Zero for a circuit that does not repeat, or that sets its own period.
    period: float = 0.0
    at: float | None = None
    #: The gain to the output at f is from the input at f + sideband/period.
    sideband: int = 0
    flicker_from: float = 1.0
    impedance: bool = False
    deviations: Sequence[Deviation] = ()
    oscillator: bool = False
    max_frequency: float = math.inf
    #: 1 to sample the output as it rises through `threshold`, or −1 as it falls.
    edge: int = 0
    #: None for halfway.
    threshold: float | None = None
    #: The probes of a loop, and their weights.
    loop: Mapping[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Answer:
    #: Of an oscillator, the spectrum of its phase.
    noise: Spectrum | SampledNoise
    impedance: Response | None = None
    offset: Offset | None = None
    #: At the question's frequencies, and then over their whole span, closely enough for margins.
    loop: Response | None = None
    carrier: Carrier | None = None
    edge: Edge | None = None
    warnings: Sequence[str] = ()
