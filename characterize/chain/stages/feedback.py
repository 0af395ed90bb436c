"""The DAC at a front end's input. Its reference is the supply, so what it cancels has ripple."""

import math
from collections.abc import Callable

import numpy as np

from characterize.chain.blocks.noise import ColouredNoise
from characterize.chain.stages.wire import Line, Ripple, Wire
from characterize.chain.streams import Density, generator
from characterize.spice.results import Real
from pyspice_cells.units import engineering

_SAME_STEP = 0.05


def dac_step(wire: Wire, front_end: str, dac: str) -> float:
    """At the input: the DAC's charge over the input capacitor, or else the front end's own."""
    charge, farads = wire.number(f"{dac}.step_c", 0.0), wire.number(f"{front_end}.c_in_f", 0.0)
    own = wire.number(f"{front_end}.dac_step_v")
    step = charge / farads if charge and farads else own
    if abs(step / own - 1) > _SAME_STEP:
        wire.warnings.append(
            f"{dac} steps by {engineering(step, 'V', 3)}, which the chain takes, but {front_end} "
            f"was simulated with a DAC of {engineering(own, 'V', 3)}; change both"
        )
    return step


class Reference:
    """`passed` is the front end's gain for a sine, and `noise` the supply's as it is sampled."""

    def __init__(
        self, wire: Wire, front_end: str, passed: Callable[[float], float],
        noise: Density | None = None,
    ) -> None:  # fmt: skip
        setup, rate = wire.setup, wire.outline.rate
        self._volts = wire.number(f"{front_end}.supply_v", math.inf)
        self._lines = [Line(hertz, peak * passed(hertz)) for hertz, peak in setup.ripple]
        self._ripple = Ripple(self._lines, rate, 1, generator(setup.seed, "reference"))
        self._noise = None
        if noise and setup.noisy:
            self._noise = ColouredNoise(noise, rate, 1, generator(setup.seed, "backscatter"))
        own = wire.number(f"{front_end}.offset_sigma_v")
        #: From the supply to the input, rms over the offsets that the DAC has to cancel.
        self.gain = math.hypot(own, wire.pickup.electrodes.offset_sigma) / self._volts

    def beside(self, lines: list[Line]) -> list[Line]:
        """What the amplifier passes of the same ripple, with the DAC's part."""
        pairs = zip(lines, self._lines, strict=False)
        return [Line(f, math.hypot(peak, self.gain * own.peak)) for (f, peak), own in pairs]

    def take(self, count: int) -> Real:
        """At the next samples, over its mean."""
        volts = self._ripple.added(np.zeros((1, count)))
        return 1 + (self._noise.add_to(volts) if self._noise else volts)[0] / self._volts
