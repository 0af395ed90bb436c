"""When an amplifier of any kind has lost its gain."""

from collections.abc import Callable
from typing import Any

from characterize.testbenches.dut import Dut

#: A buffer is an amplifier too, and a source follower loses a little.
_LEAST_DB = -3.0
_LEAST_OPEN_LOOP_DB = 6.0
_MOST_LOSS_DB = 6.0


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
