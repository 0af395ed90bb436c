"""The efficiency of a supply, given only if its losses account for its input power."""

from collections.abc import Mapping
from typing import Any

from characterize.measure.power import balance_error
from characterize.spice.errors import SimulationError
from characterize.testbenches.dut import Dut
from characterize.testbenches.power.losses import BALANCE_TOLERANCE, loss_table

POWER_METRICS = {
    "efficiency": "Power efficiency, control included",
    "pin_w": "Input power",
    "pout_w": "Output power",
    "loss_w": "Losses, summed over the devices",
    "balance_error_percent": "Input power left unexplained",
}


def balanced_power(
    dut: Dut[Any], power_in: float, power_out: float, losses: Mapping[str, float]
) -> dict[str, float]:
    """`POWER_METRICS`, from watts by label."""
    lost = sum(losses.values())
    error = balance_error(power_in, power_out, lost)
    if abs(error) > BALANCE_TOLERANCE:
        raise SimulationError(
            "unsettled", f"the output and the losses miss the input power by {abs(error):.1%}"
        )
    if dut.detail:
        dut.tables["losses"] = loss_table(losses, power_in, power_out)
    return {
        "efficiency": power_out / power_in,
        "pin_w": power_in,
        "pout_w": power_out,
        "loss_w": lost,
        "balance_error_percent": 100 * error,
    }
