"""Decks for plain ngspice."""

from characterize.benches.comparator.cycles import PATTERN, cycle_step, pattern_deck
from characterize.benches.comparator.fixture import Fixture, comparator_deck, timing
from characterize.benches.meters import power_commands
from pyspice_cells.element import bare_float

_DELAY_STEPS = 6000


def delay_script(rig: Fixture) -> str:
    times = timing(rig)
    step = bare_float(times.reset / _DELAY_STEPS)
    return comparator_deck(rig, rig.settings.overdrive).script(
        [
            f"tran {step} {bare_float(times.reset)} 0 {step}",
            "let apart = v(out_a) - v(out_b)",
            f"meas tran decided when apart={bare_float(rig.supply / 2)} rise=last",
            f"let delay_s = decided - {bare_float(times.fire)}",
            "print delay_s",
        ]
    )


def energy_script(rig: Fixture) -> str:
    times = timing(rig)
    step = bare_float(cycle_step(rig))
    start, stop = times.period, len(PATTERN) * times.period
    return pattern_deck(rig).script(
        [
            f"tran {step} {bare_float(stop)} 0 {step}",
            *power_commands(rig, start, stop),
            f"let energy_j = power_w * {bare_float(times.period)}",
            "print energy_j power_w",
        ]
    )
