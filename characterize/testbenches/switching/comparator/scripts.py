"""Decks for plain ngspice."""

from characterize.testbenches.common.meters import power_commands
from characterize.testbenches.switching.comparator.cycles import PATTERN, cycle_step, pattern_deck
from characterize.testbenches.switching.comparator.fixture import Fixture, comparator_deck, timing
from pyspice_cells.element import bare_float

_DELAY_STEPS = 6000


def delay_script(dut: Fixture) -> str:
    times = timing(dut)
    step = bare_float(times.reset / _DELAY_STEPS)
    return comparator_deck(dut, dut.settings.overdrive).script(
        [
            f"tran {step} {bare_float(times.reset)} 0 {step}",
            "let apart = v(out_a) - v(out_b)",
            f"meas tran decided when apart={bare_float(dut.supply / 2)} rise=last",
            f"let delay_s = decided - {bare_float(times.fire)}",
            "print delay_s",
        ]
    )


def energy_script(dut: Fixture) -> str:
    times = timing(dut)
    step = bare_float(cycle_step(dut))
    start, stop = times.period, len(PATTERN) * times.period
    return pattern_deck(dut).script(
        [
            f"tran {step} {bare_float(stop)} 0 {step}",
            *power_commands(dut, start, stop),
            f"let energy_j = power_w * {bare_float(times.period)}",
            "print energy_j power_w",
        ]
    )
