"""Offset, noise, and the instant at which a retimed comparator looks at its input."""

from typing import TYPE_CHECKING

from characterize.measure.edges import stays_above_from
from characterize.spice.errors import SimulationError
from characterize.testbenches.common.clocked_noise import contributors, noise_warnings
from characterize.testbenches.common.switched import OUTPUT
from characterize.testbenches.results import Row, Table
from characterize.testbenches.switching.comparator.decision import (
    decide,
    delay_of,
    overdriven,
    search,
    threshold,
)
from characterize.testbenches.switching.comparator.fixture import (
    INPUT,
    Fixture,
    comparator_deck,
    is_retimed,
    timing,
)
from pyspice_cells.element import piecewise
from pyspice_cells.variation import mismatch_deviations

if TYPE_CHECKING:
    from characterize.periodic import Trajectory

#: The input, in units of the threshold's resolution, and how far apart the outputs are when they
#: are read, as a fraction of the supply. The gain is then so high that later noise does not count.
_NUDGE, _STILL_LINEAR = 10, 0.04
_TRUSTED_ERROR = 0.03
_LISTED = 8


def measure_offset(dut: Fixture) -> dict[str, float]:
    return {"offset_v": dut.once(threshold)}


def measure_noise(dut: Fixture) -> dict[str, float]:
    from characterize.periodic import sampled_noise

    trajectory, at = dut.once(_parting)
    noise = sampled_noise(
        trajectory, OUTPUT, at, source=INPUT, flicker_from=dut.settings.flicker_from
    )
    dut.warn(*noise_warnings(dut, noise.error))
    if dut.detail:
        shares = {name: power / noise.gain**2 for name, power in noise.shares.items()}
        dut.tables["noise"] = contributors(dut, "Input-referred noise by device", shares)
    return {"noise_vrms": noise.input_vrms, "white_noise_vrms": noise.white_vrms / abs(noise.gain)}


def measure_offset_sigma(dut: Fixture) -> dict[str, float]:
    from characterize.periodic import offset_sigma

    trajectory, at = dut.once(_parting)
    offset = offset_sigma(trajectory, OUTPUT, mismatch_deviations(dut.cell), source=INPUT, at=at)
    if offset.error > _TRUSTED_ERROR:
        dut.warn(f"the offset's σ has a numerical error of about {offset.error:.0%}")
    if dut.detail:
        rows: list[Row] = [
            {
                "cause": name,
                "sigma_v": abs(volts / offset.gain),
                "share_percent": 100 * (volts / offset.output_sigma) ** 2,
            }
            for name, volts in offset.contributors[:_LISTED]
        ]
        dut.tables["offset"] = Table("The offset's largest causes", rows)
    return {"offset_sigma_v": offset.input_sigma}


def measure_aperture(dut: Fixture) -> dict[str, float]:
    """A ramp moves the threshold by its slope times the time from the edge to the sample."""
    if not is_retimed(dut):
        return {}
    times, overdrive = timing(dut), dut.settings.overdrive
    slope = overdrive / times.fire
    ramp = piecewise((0.0, -overdrive), (times.reset, slope * times.window))

    def trial(volts: float) -> float:
        return decide(dut, comparator_deck(dut, volts, wave=ramp)).signed_delay(times.fire)

    steady = dut.once(threshold)
    return {"aperture_delay_s": (steady - search(dut, trial, steady, overdrive / 4)) / slope}


def _parting(dut: Fixture) -> tuple["Trajectory", float]:
    """A nearly balanced decision, and the instant at which its outputs begin to part."""
    from characterize.periodic import one_shot

    nudge = _NUDGE * dut.settings.resolution
    deck = overdriven(dut, nudge)
    trajectory = one_shot(deck, timing(dut).fire + delay_of(dut, decide(dut, deck), nudge))
    waves = trajectory.waves
    at = stays_above_from(waves.axis, waves.between(*OUTPUT), _STILL_LINEAR * dut.supply)
    if at is None:
        raise SimulationError("unmeasurable", "the decision depends on the time step")
    return trajectory, at
