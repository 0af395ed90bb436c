"""When a circuit has lost its gain or its bias."""

from collections.abc import Callable
from typing import Any

import numpy as np

from characterize.measure.response import decibels
from characterize.spice.results import OperatingPoint
from characterize.testbenches.dut import Dut
from pyspice_cells.units import thermal_voltage

#: A buffer is an amplifier too, and a source follower loses a little.
_LEAST_DB = -3.0
_LEAST_OPEN_LOOP_DB = 6.0
_MOST_LOSS_DB = 6.0
_UNFED_UT = 0.25  # across a diode, which then carries a fraction of what it leaks


def check_gain(
    dut: Dut[Any], gain_db: Callable[[Dut[Any]], float], least: float | None = None, *,
    open_loop: bool = False,
) -> None:  # fmt: skip
    """Fail a gain below `least`; without one, no gain at all, or far less than the nominal one.

    Feedback hides most of what an open-loop gain loses, so that may lose half of its decibels.
    """
    gain = dut.once(gain_db)
    floor = least if least is not None else _LEAST_OPEN_LOOP_DB if open_loop else _LEAST_DB
    if gain < floor:
        dut.fail("dead", f"the gain is {gain:.1f} dB, where at least {floor:g} dB is expected")
    elif least is None:
        usual = dut.fallen_from(gain_db, lambda db: db / 2 if open_loop else db - _MOST_LOSS_DB)
        if usual is not None:
            fall = f"{gain:.1f} dB, from {usual:.1f} dB at the nominal corner"
            dut.fail("dead", f"the gain has collapsed to {fall}")


def check_clocked_gain(dut: Dut[Any], gain: float, expected_db: float) -> None:
    """Fail a gain with the clocks running that is far below what the circuit gives without."""
    if (found := float(decibels(np.array(gain)))) < expected_db - _MOST_LOSS_DB:
        fall = f"{found:.1f} dB, where the amplifier alone gives {expected_db:.1f} dB"
        dut.fail("dead", f"with the clocks running the gain is {fall}")


def check_fed(dut: Dut[Any], point: OperatingPoint) -> None:
    """Fail a mirror that its reference does not feed. A circuit may still amplify on leakage."""
    cell = dut.cell
    for name, is_fed in (
        diodes_fed(dut, point, _UNFED_UT).items() if cell.reference_currents else ()
    ):
        if not is_fed and (part := cell.elements[name]).nodes[0] in cell.reference_currents:
            dut.fail("dead", f"there is no bias: its current is lost in {part.label}'s leakage")


def diodes_fed(dut: Dut[Any], point: OperatingPoint, least_ut: float) -> dict[str, bool]:
    """Whether each diode-connected transistor has this many thermal voltages across it."""
    least = least_ut * thermal_voltage(dut.temperature)
    wiring = {name: dut.cell.elements[name].nodes for name in dut.cell.transistors}
    return {
        name: abs(point[gate] - point[source]) >= least
        for name, (drain, gate, source, _) in wiring.items()
        if drain == gate != source
    }
