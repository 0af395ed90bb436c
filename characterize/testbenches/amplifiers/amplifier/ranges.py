"""How far the output and the inputs' common mode can go."""

from contextlib import suppress

import numpy as np

from characterize.measure.response import decibels
from characterize.spice.errors import SimulationError
from characterize.spice.results import Real
from characterize.spice.simulator import simulator
from characterize.testbenches.amplifiers.amplifier import bias, response
from characterize.testbenches.amplifiers.amplifier.fixture import (
    AmplifierDut,
    common_mode,
    output_level,
    outputs,
    small_signal_deck,
    transient_deck,
)
from characterize.testbenches.results import Axis, Curve

SWING_METRICS = {
    "output_swing_v": "Output swing",
    "output_low_v": "Lowest output",
    "output_high_v": "Highest output",
}
COMMON_MODE_METRICS = {
    "icmr_low_v": "Lowest input common mode",
    "icmr_high_v": "Highest input common mode",
}
_FOLLOWS = 0.9  # of the closed loop's slope at the operating point
_POINTS = 201  # of each half of the transfer curve
_REACHES = (1.05, 0.97, 0.9, 0.8, 0.6)  # of the input that would take the output to the rail
_LEVEL_STEPS, _BISECTIONS = 16, 6


def measure_swing(dut: AmplifierDut) -> dict[str, float]:
    """Each half is swept outwards, so that the solver follows the operating point."""
    if not response.is_dc_coupled(dut):
        return {}
    ends, level = outputs(dut), dut.once(bias.measure)["output_level_v"]
    rooms = (-level, dut.supply - level) if ends[1] == "level" else (-dut.supply, dut.supply)
    (down, lower), (up, upper) = (_half(dut, room) for room in rooms)
    zero = output_level(dut) if ends[1] == "level" else 0.0
    low, high = zero + _last_output(down, lower), zero + _last_output(up, upper)
    if dut.detail:
        volts, output = np.append(down[:0:-1], up), zero + np.append(lower[:0:-1], upper)
        axes = Axis("Input", "V"), Axis("Output", "V")
        dut.curves["transfer"] = Curve("Transfer curve", *axes, volts, {"output": output})
    return {"output_swing_v": high - low, "output_low_v": low, "output_high_v": high}


def _half(dut: AmplifierDut, room: float) -> tuple[Real, Real]:
    """The input and the output, until the output would have moved by `room`.

    Past the swing's end a high gain may defeat the solver, and a shorter sweep then does as well.
    """
    ends, deck, reach = outputs(dut), transient_deck(dut), room / response.closed_loop(dut)[0]
    for share in _REACHES:
        with suppress(SimulationError):
            waves = simulator().dc(deck, "vin", 0, share * reach, _POINTS, ends)
            output = waves.between(*ends)
            if share > 1 or _last_output(waves.axis, output) != output[-1]:
                return waves.axis, output
            break
    raise SimulationError("no_convergence", "the transfer curve stops short of the swing's end")


def _last_output(volts: Real, output: Real) -> float:
    """Where the slope first falls away; the sweep's end if it never does."""
    slope = np.diff(output) / np.diff(volts)
    lost = np.maximum.accumulate(1 - slope / slope[0])
    middles = (output[1:] + output[:-1]) / 2
    return float(np.interp(1 - _FOLLOWS, lost, middles, right=output[-1]))


def measure_common_mode(dut: AmplifierDut) -> dict[str, float]:
    """The unbroken range about the bench's own level, with the output held where it is."""
    if "in" in dut.cell.ports or not response.is_dc_coupled(dut):
        return {}
    # In weak inversion a starved stage keeps its gain at DC, and loses only its speed.
    hertz = dut.settings.f_min, response.closed_loop(dut)[1]
    deck, ends, start = dut.once(small_signal_deck), outputs(dut), common_mode(dut)
    tried: dict[float, Real] = {}

    def works(level: float) -> bool:
        moved = deck.with_values({"vcommon": {"dc": level}})
        try:
            gains = [simulator().ac(moved, f, f, 1, ends).between(*ends)[0] for f in hertz]
        except SimulationError:
            return False
        tried[level] = decibels(np.array(gains))
        return bool(np.all(tried[level] >= tried[start] - dut.settings.icmr_loss))

    def end_towards(rail: float) -> float:
        good = start
        for level in np.linspace(start, rail, _LEVEL_STEPS + 1)[1:]:
            if not works(bad := float(level)):
                for _ in range(_BISECTIONS):
                    middle = (good + bad) / 2
                    good, bad = (middle, bad) if works(middle) else (good, middle)
                break
            good = bad
        return good

    if not works(start):
        raise SimulationError("no_convergence", "the operating point was not found again")
    found = {"icmr_low_v": end_towards(0.0), "icmr_high_v": end_towards(dut.supply)}
    if dut.detail:
        levels = sorted(tried)
        changes = np.array([tried[level] - tried[start] for level in levels]).T
        series = dict(zip(("at DC", "at the closed loop's corner"), changes, strict=True))
        axes = Axis("Input common mode", "V"), Axis("Change in gain", "dB")
        dut.curves["common_mode"] = Curve("Common-mode range", *axes, np.array(levels), series)
    return found
