"""Whether the reference reaches its operating point from power-on, and has any other."""

import numpy as np

from characterize.measure.edges import stays_above_from
from characterize.spice.errors import SimulationError
from characterize.spice.simulator import simulator
from characterize.testbenches.common.devices import terminal_nodes
from characterize.testbenches.power.reference import static
from characterize.testbenches.power.reference.fixture import (
    OUTPUT,
    ReferenceDut,
    power_on_deck,
    reference_deck,
)
from characterize.testbenches.results import Axis
from characterize.testbenches.states import count_states
from pyspice_cells.units import engineering

STEPS = 400
_LONGER = 8
_RINGING = 50  # swings through the final value


def measure(dut: ReferenceDut) -> dict[str, float]:
    """Each run is longer, until the output has stayed at its value for the second half of one."""
    dut.stop_if_faulty()
    settings, final = dut.settings, dut.once(static.operating_point)[OUTPUT]
    deck, probes = power_on_deck(dut), [OUTPUT, *terminal_nodes(dut.cell)]
    stop, longest = 4 * settings.ramp, 2 * settings.longest_start
    while True:
        stop = min(stop, longest)
        waves = simulator().transient(deck, stop, stop / STEPS, probes)
        error = np.abs(waves[OUTPUT] / final - 1)
        started = stays_above_from(waves.axis, -error, -settings.start_within)
        swings = np.count_nonzero(
            np.diff(np.sign(waves[OUTPUT] - final)[error > settings.start_within])
        )
        if (started is not None and started <= stop / 2) or stop == longest or swings > _RINGING:
            break
        stop *= _LONGER
    dut.check_stress(waves, "start-up")
    if dut.detail:
        x, values = Axis("Time", "s"), waves[OUTPUT] * np.sign(final)
        dut.curves["startup"] = static.output_curve(dut, "Start-up", x, waves.axis, values)
    if started is not None and started <= stop / 2:
        return {"startup_s": started}
    if swings > _RINGING:
        raise SimulationError("unstable", "the output oscillates after power-on")
    waited, share = engineering(settings.longest_start, "s"), waves[OUTPUT][-1] / final
    raise SimulationError(
        "latched", f"does not start within {waited}: the output ends at {share:.1%} of its value"
    )


def measure_states(dut: ReferenceDut) -> dict[str, float]:
    return count_states(dut, dut.once(reference_deck))
