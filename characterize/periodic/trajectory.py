"""The large-signal solution that the analyses linearise about."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from characterize.circuit.deck import Deck
from characterize.periodic.devices.behavioural import behavioural
from characterize.periodic.devices.device import Device
from characterize.periodic.devices.probed import probed_devices
from characterize.periodic.devices.switches import switches
from characterize.periodic.network.circuit import Circuit, Output
from characterize.periodic.network.clocks import longest_step
from characterize.spice.results import Real, Waves
from characterize.spice.simulator import simulator
from pyspice_cells.errors import InputError
from pyspice_cells.units import engineering

#: Coulombs. ngspice's own `chgtol` is more than a small latch or ring holds.
CHARGE_FLOOR = 1e-17

_STEPS = 200
_LARGEST_MOVE = 0.04  # V in a step, or a device would pass its threshold unseen
_MOVES_IN_SWING = 30  # the same for high-voltage circuits, which would otherwise take too many


@dataclass(eq=False)
class Trajectory:
    """Every node voltage and branch current, over one period or over a run from time zero.

    >>> from characterize.periodic.examples import sampler_orbit
    >>> round(sampler_orbit().mean("clk"), 2)
    0.4
    """

    circuit: Circuit
    time: Real
    #: Of shape (times, unknowns).
    states: Real
    #: Zero for a run that does not repeat.
    period: float
    #: In volts, how far from the true steady state this may be.
    error: float = 0.0
    #: Of an oscillator alone: each unknown's slope at time zero, when `reference` is rising.
    velocity: Real | None = None
    reference: Output = "0"
    #: Of an oscillator: the share by which a shift in time fails to come through a period.
    timing_error: float = 0.0
    #: How many times the spacing of the devices' knots is halved.
    sharpness: int = 0
    #: The rows of `states` that ngspice gave, and that are not interpolated.
    simulated: Any = field(default_factory=lambda: slice(None))
    #: What one analysis leaves for the next.
    memo: dict[Any, Any] = field(default_factory=dict, repr=False)

    @property
    def deck(self) -> Deck:
        return self.circuit.deck

    @property
    def waves(self) -> Waves:
        return Waves(self.time, dict(zip(self.circuit.probes, self.states.T, strict=False)))

    @cached_property
    def is_still(self) -> bool:
        """Whether nothing moves, as when the clocks are stopped."""
        return not np.ptp(self.states, axis=0).any()

    @cached_property
    def devices(self) -> list[Device]:
        """Everything that is not linear."""
        circuit, own = self.circuit, (self.time[self.simulated], self.states[self.simulated])
        found = probed_devices(
            circuit, self.time, self.states, bool(self.period), 0.5**self.sharpness
        )
        return [*found, *behavioural(circuit, *own), *switches(circuit, *own)]

    def until(self, time: float) -> "Trajectory":
        """A run without what follows that time, whose devices then need not be probed for it."""
        own = np.arange(len(self.time))[self.simulated]
        own = own[: np.searchsorted(self.time[own], self.phase(time)) + 2]
        if self.period or (count := int(own[-1]) + 1) == len(self.time):
            return self
        shorter = Trajectory(self.circuit, self.time[:count], self.states[:count], 0, simulated=own)
        return self.memo.setdefault((Trajectory, count), shorter)

    def at(self, output: Output, time: float) -> float:
        return float(np.interp(self.phase(time), self.time, self.wave(output)))

    def mean(self, output: Output) -> float:
        return float(np.trapezoid(self.wave(output), self.time) / self.time[-1])

    def harmonic(self, output: Output, n: int) -> complex:
        """The peak amplitude and phase of the cosine at n/T, exact between the time points."""
        if n == 0:
            return complex(self.mean(output))
        wave, turn = self.wave(output), 2j * math.pi * n / self.time[-1]
        middles, widths = (self.time[1:] + self.time[:-1]) / 2, np.diff(self.time)
        slopes = np.diff(wave) * np.exp(-turn * middles) * np.sinc(n * widths / self.time[-1])
        return complex(2 * (slopes.sum() + wave[0] - wave[-1]) / (turn * self.time[-1]))

    def phase(self, time: float) -> float:
        """The time on this trajectory's own axis."""
        if self.period:
            return time % self.period
        if not 0 <= time <= self.time[-1] * (1 + 1e-9):
            raise InputError(
                f"the instant {engineering(time, 's')} is outside the run; "
                f"expected 0 to {engineering(self.time[-1], 's')}"
            )
        return min(time, float(self.time[-1]))

    def wave(self, output: Output) -> Real:
        """At each of `time`."""
        return self.states @ self.circuit.output_vector(output)


def one_shot(deck: Deck, stop: float, *, max_step: float | None = None) -> Trajectory:
    """A transient from the operating point at time zero, such as one decision of a latch.

    >>> from characterize.periodic.examples import sampler
    >>> round(one_shot(sampler(), 2e-6).at("clk", 2e-6), 3)
    1.0
    """
    circuit = Circuit(deck)
    step = max_step or longest_step(deck.elements, stop / _STEPS)
    waves = simulator().transient(integrable(circuit.deck), stop, step, None)
    return traced(circuit, waves.axis, state_table(circuit, waves), period=0.0)


def at_rest(deck: Deck, period: float = 1.0) -> Trajectory:
    """The operating point, with every source at its DC value. Any period will do.

    >>> from characterize.periodic.examples import sampler
    >>> round(at_rest(sampler()).mean("in"), 3)
    0.3
    """
    circuit = Circuit(deck)
    point, states = (
        simulator().operating_point(circuit.deck),
        np.zeros((_STEPS // 2 + 1, circuit.size)),
    )
    states[:, : len(circuit.probes)] = [point[probe] for probe in circuit.probes]
    return Trajectory(circuit, np.linspace(0, period, len(states)), states, period)


def integrable(deck: Deck) -> Deck:
    """With an integrator: trapezoids ring in switched circuits, and Gear damps resonances."""
    method = "trap" if any(part.is_coil for part in deck.elements) else "gear"
    options = {"method": method, **deck.options}
    # Rounding in a gate resistor's current is above the tolerance that an operating point uses.
    options["abstol"] = max(float(options.get("abstol", 0)), 1e-13)
    options["reltol"] = min(float(options.get("reltol", 1e-5)), 1e-4)
    return replace(deck, options=options)


def lenient(deck: Deck) -> Deck:
    """With ngspice's own floors, which find an operating point where open switches float a node."""
    floors = {"gmin": 1e-12, "abstol": 1e-12, "vntol": 1e-6}
    raised = {key: max(float(deck.options.get(key, 0)), floor) for key, floor in floors.items()}
    return replace(deck, options={**deck.options, **raised})


def state_table(circuit: Circuit, waves: Waves) -> Real:
    timers = [waves["0"]] * (circuit.size - len(circuit.probes))
    return np.array([*(waves[probe] for probe in circuit.probes), *timers]).T


def traced(circuit: Circuit, time: Real, states: Real, period: float) -> Trajectory:
    """From ngspice's points, with more between those that lie far apart."""
    distinct = np.append(True, np.diff(time) > 1e-13 * time[-1])
    time, states = time[distinct], states[distinct]
    terminals = {k for p in circuit.devices if p.letter not in "rc" for k in circuit.rows(p)}
    volts = states[:, [0, *terminals]]
    largest = max(_LARGEST_MOVE, np.ptp(volts, axis=0).max() / _MOVES_IN_SWING)
    finer = subdivided(time, np.abs(np.diff(volts, axis=0)).max(axis=1) / largest)
    own = np.searchsorted(finer, time)
    return Trajectory(circuit, finer, interpolated(finer, time, states), period, simulated=own)


def subdivided(time: Real, pieces: Real) -> Real:
    """Split each step evenly, into at least that many pieces."""
    ends = np.append(0, np.cumsum(np.ceil(pieces).clip(1)))
    return np.interp(np.arange(ends[-1] + 1), ends, time)


def interpolated(when: Real, time: Real, columns: Real) -> Real:
    after = np.searchsorted(time, when, side="right").clip(1, len(time) - 1)
    late = ((when - time[after - 1]) / (time[after] - time[after - 1])).clip(0, 1)
    return columns[after - 1] + late[:, None] * (columns[after] - columns[after - 1])
