"""The operating point: whether it is the intended one, and what it costs."""

from characterize.spice.results import OperatingPoint
from characterize.spice.simulator import simulator
from characterize.testbenches.amplifiers.amplifier.fixture import (
    AmplifierDut,
    output_level,
    outputs,
    small_signal_deck,
)
from characterize.testbenches.common.collapse import check_fed
from characterize.testbenches.common.devices import (
    compliances,
    device_probes,
    fed_ports,
    terminal_nodes,
)
from characterize.testbenches.common.latching import (
    CrossCoupledPair,
    cross_coupled_pairs,
    latch_margin,
)
from characterize.testbenches.findings import saturated_devices
from pyspice_cells.units import engineering

METRICS = {
    "power_w": "Power, without the bias references",
    "power_total_w": "Power, with the bias references",
    "current_a": "Supply current, without the bias references",
    "output_level_v": "Output common mode",
    "headroom_v": "Least saturation headroom",
    "latch_margin": "Margin of the cross-coupled load against latching",
}
_RAIL = 0.02  # of the supply: an output this near a rail is stuck on it
_MOST_SPLIT = 0.5  # of the supply, between the two outputs
_MOST_ERROR = 0.1  # of the supply, between the output and where the bench holds it


def measure(dut: AmplifierDut) -> dict[str, float]:
    return judged(dut, simulator().operating_point(dut.once(small_signal_deck), probes(dut)))


def probes(dut: AmplifierDut) -> list[str]:
    cell, (ends, saturated, pairs) = dut.cell, dut.once(_watched)
    names = ["i(vdd)", *ends, *terminal_nodes(cell), *fed_ports(cell)]
    names += device_probes(saturated, ["vdsat"])
    return list(dict.fromkeys([*names, *(probe for pair in pairs for probe in pair.probes())]))


def judged(dut: AmplifierDut, point: OperatingPoint) -> dict[str, float]:
    """`METRICS`, from an operating point with `probes`."""
    cell, (ends, saturated, pairs) = dut.cell, dut.once(_watched)
    dut.check_bias(point)
    check_fed(dut, point)
    levels = [point[node] for node in ends]
    if min(levels) < _RAIL * dut.supply or max(levels) > (1 - _RAIL) * dut.supply:
        dut.fail("latched", "an output is stuck at a supply rail")
    elif max(levels) - min(levels) > _MOST_SPLIT * dut.supply:
        dut.fail("latched", "the outputs have latched apart")
    elif dut.settings.open_loop:
        _check_held(dut, levels)
    for port, volts in compliances(cell, point, dut.supply).items():
        if volts < 0:
            dut.warn(f"the ideal reference current drives {port} beyond a supply rail")
    current = dut.supply_current(point)
    found = {
        "power_w": dut.supply * current,
        "power_total_w": -dut.supply * point["i(vdd)"],
        "current_a": current,
        "output_level_v": sum(levels) / len(levels),
    }
    if pairs:
        found["latch_margin"] = latch_margin(dut, pairs, point)
    if saturated:
        found["headroom_v"] = min(dut.headrooms.values())
    return found


def _check_held(dut: AmplifierDut, levels: list[float]) -> None:
    output, asked = levels[0], output_level(dut)
    if len(levels) > 1:
        output, asked = levels[0] - levels[1], 0.0
    if abs(output - asked) > _MOST_ERROR * dut.supply:
        there, here = (engineering(volts, "V", 3) for volts in (output, asked))
        dut.fail("dead", f"the bench could not hold the output at {here}: it is at {there}")


def _watched(dut: AmplifierDut) -> tuple[list[str], list[str], list[CrossCoupledPair]]:
    cell = dut.cell
    ends = [node for node in outputs(dut) if node in cell.ports]
    saturated = saturated_devices(cell)
    return ends, saturated, cross_coupled_pairs(cell)
