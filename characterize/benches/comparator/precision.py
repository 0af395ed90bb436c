"""Offset, noise, and the instant at which a retimed comparator looks at its input."""

from typing import TYPE_CHECKING

from characterize.benches.clocked_noise import contributors, noise_warnings
from characterize.benches.comparator.decision import decide, delay_of, overdriven, search, threshold
from characterize.benches.comparator.fixture import (
    INPUT,
    Fixture,
    comparator_deck,
    is_retimed,
    timing,
)
from characterize.benches.findings import Row, Table
from characterize.benches.switched import OUTPUT
from characterize.measure.edges import stays_above_from
from characterize.spice.errors import SimulationError
from pyspice_cells.element import piecewise
from pyspice_cells.variation import mismatch_deviations

if TYPE_CHECKING:
    from characterize.periodic import Trajectory

#: The input, in units of the threshold's resolution, and how far apart the outputs are when they
#: are read, as a fraction of the supply. The gain is then so high that later noise does not count.
_NUDGE, _STILL_LINEAR = 10, 0.04
_TRUSTED_ERROR = 0.03
_LISTED = 8


def measure_offset(rig: Fixture) -> dict[str, float]:
    return {"offset_v": rig.once(threshold)}


def measure_noise(rig: Fixture) -> dict[str, float]:
    from characterize.periodic import sampled_noise

    trajectory, at = rig.once(_parting)
    noise = sampled_noise(
        trajectory, OUTPUT, at, source=INPUT, flicker_from=rig.settings.flicker_from
    )
    rig.warn(*noise_warnings(rig, noise.error))
    if rig.detail:
        shares = {name: power / noise.gain**2 for name, power in noise.shares.items()}
        rig.tables["noise"] = contributors(rig, "Input-referred noise by device", shares)
    return {"noise_vrms": noise.input_vrms, "white_noise_vrms": noise.white_vrms / abs(noise.gain)}


def measure_offset_sigma(rig: Fixture) -> dict[str, float]:
    from characterize.periodic import offset_sigma

    trajectory, at = rig.once(_parting)
    offset = offset_sigma(trajectory, OUTPUT, mismatch_deviations(rig.cell), source=INPUT, at=at)
    if offset.error > _TRUSTED_ERROR:
        rig.warn(f"the offset's σ has a numerical error of about {offset.error:.0%}")
    if rig.detail:
        rows: list[Row] = [
            {
                "cause": name,
                "sigma_v": abs(volts / offset.gain),
                "share_percent": 100 * (volts / offset.output_sigma) ** 2,
            }
            for name, volts in offset.contributors[:_LISTED]
        ]
        rig.tables["offset"] = Table("The offset's largest causes", rows)
    return {"offset_sigma_v": offset.input_sigma}


def measure_aperture(rig: Fixture) -> dict[str, float]:
    """A ramp moves the threshold by its slope times the time from the edge to the sample."""
    if not is_retimed(rig):
        return {}
    times, overdrive = timing(rig), rig.settings.overdrive
    slope = overdrive / times.fire
    ramp = piecewise((0.0, -overdrive), (times.reset, slope * times.window))

    def trial(volts: float) -> float:
        return decide(rig, comparator_deck(rig, volts, wave=ramp)).signed_delay(times.fire)

    steady = rig.once(threshold)
    return {"aperture_delay_s": (steady - search(rig, trial, steady, overdrive / 4)) / slope}


def _parting(rig: Fixture) -> tuple["Trajectory", float]:
    """A nearly balanced decision, and the instant at which its outputs begin to part."""
    from characterize.periodic import one_shot

    nudge = _NUDGE * rig.settings.resolution
    deck = overdriven(rig, nudge)
    trajectory = one_shot(deck, timing(rig).fire + delay_of(rig, decide(rig, deck), nudge))
    waves = trajectory.waves
    at = stays_above_from(waves.axis, waves.between(*OUTPUT), _STILL_LINEAR * rig.supply)
    if at is None:
        raise SimulationError("unmeasurable", "the decision depends on the time step")
    return trajectory, at
