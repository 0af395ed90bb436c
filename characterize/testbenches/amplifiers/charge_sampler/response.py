"""What runs of slots show: gain, offset, input resistance, crosstalk, linearity and power."""

import math

import numpy as np

from characterize.measure.response import decibels
from characterize.spice.errors import SimulationError
from characterize.testbenches.amplifiers.charge_sampler.slots import (
    STEPS,
    SamplerDut,
    Samples,
    metered_deck,
    run_slots,
    switch_supply,
)
from characterize.testbenches.amplifiers.charge_sampler.window import formula_gain_db
from characterize.testbenches.common.collapse import check_clocked_gain, check_gain
from characterize.testbenches.common.meters import mean_supply_current, power_commands
from characterize.testbenches.common.switched import OUTPUT, common_mode
from characterize.testbenches.results import Axis, Curve

#: Small against the input range, and large against the simulator's error.
_PROBE_VOLTS = 50e-6
#: The first slot starts from the operating point, and is not read.
_LEVELS = (0.0, _PROBE_VOLTS, -_PROBE_VOLTS)
_TRANSFER = np.array([-3, -2, -1.5, -1, -0.5, 0, 0.5, 1, 1.5, 2, 3])  # of full scale
#: Of the room between the common mode and each rail.
_COMMON_STEPS = (0.2, 0.3, 0.45, 0.92)
#: Crosstalk below this is lost in the simulator's own error.
CROSSTALK_FLOOR_DB = -120.0


def _recording(dut: SamplerDut) -> Samples:
    return run_slots(dut, _LEVELS)


def _suppressing(dut: SamplerDut) -> Samples:
    return run_slots(dut, _LEVELS, suppress=True)


def _gain(samples: Samples) -> float:
    gain = float(samples.output[1] - samples.output[2]) / (2 * _PROBE_VOLTS)
    if gain == 0:
        raise SimulationError("dead", "the held output does not follow the input")
    return gain


def _electrode_resistance(dut: SamplerDut, samples: Samples) -> float:
    """Each electrode carries half of the differential voltage."""
    farads = float(samples.charge[1] - samples.charge[2]) / _PROBE_VOLTS
    return 1 / (dut.settings.sample_rate * farads)


def check(dut: SamplerDut) -> None:
    """The amplifier has its gain within a window, and the switches bring it to the held sample."""
    check_gain(dut, formula_gain_db)
    samples = dut.once(_recording)
    dut.check_stress(samples.waves)
    check_clocked_gain(dut, _gain(samples), dut.once(formula_gain_db))


def recording(dut: SamplerDut) -> dict[str, float]:
    samples, settings = dut.once(_recording), dut.settings
    waves, slot = samples.waves, settings.slot
    if dut.detail:
        kept = waves.axis >= slot
        dut.curves["waveform"] = Curve(
            f"Two slots, with inputs of ±{_PROBE_VOLTS * 1e6:g} µV",
            Axis("Time", "s"), Axis("Differential output", "V"),
            waves.axis[kept] - slot, {"output": waves.between(*OUTPUT)[kept]},
        )  # fmt: skip
    power = mean_supply_current(dut, waves, slot, 3 * slot) * dut.supply
    return {
        "gain_db": 20 * math.log10(abs(_gain(samples))),
        "offset_v": samples.output[1:].mean() / _gain(samples),
        "zin_ohm": _electrode_resistance(dut, samples),
        "power_w": power / settings.channels,
        "total_power_w": power,
    }


def suppressing(dut: SamplerDut) -> dict[str, float]:
    if "short" not in dut.cell.ports:
        return {}
    samples = dut.once(_suppressing)
    return {
        "gain_cms_db": 20 * math.log10(abs(_gain(samples))),
        "zin_cms_ohm": _electrode_resistance(dut, samples),
    }


def crosstalk(dut: SamplerDut) -> dict[str, float]:
    """Both signs of the neighbour's input, so that the cell's own offset drops out."""
    volts = dut.settings.full_scale
    up, down = (run_slots(dut, (0, 0), other=sign * volts).output[1] for sign in (1, -1))
    share = (up - down) / (2 * volts * _gain(dut.once(_recording)))
    return {"crosstalk_db": max(float(decibels(share)), CROSSTALK_FLOOR_DB)}


def linearity(dut: SamplerDut) -> dict[str, float]:
    levels = _TRANSFER if dut.detail else np.array([-1.0, 1.0])
    volts = levels * dut.settings.full_scale
    output = run_slots(dut, [0.0, *volts]).output[1:]
    if dut.detail:
        axes = Axis("Differential input", "V"), Axis("Held output", "V")
        dut.curves["transfer"] = Curve("Transfer curve", *axes, volts, {"output": output})
    swing = output[levels == 1][0] - output[levels == -1][0]
    ideal = 2 * dut.settings.full_scale * _gain(dut.once(_recording))
    return {"compression_percent": 100 * (1 - swing / ideal)}


def common_mode_steps(dut: SamplerDut) -> dict[str, float]:
    """The gain on a common mode that has stepped away, over the gain at rest."""
    level, artifact = common_mode(dut), dut.settings.artifact
    room = (-level, switch_supply(dut) - level)
    shown = np.outer(room, _COMMON_STEPS).ravel() if dut.detail else ()
    steps = np.unique([-artifact, 0.0, artifact, *shown])

    def relative(step: float, suppress: bool) -> float:
        if not step:
            return 1.0
        moved = run_slots(dut, _LEVELS, (level, level + step, level + step), suppress=suppress)
        rest = dut.once(_suppressing if suppress else _recording)
        return float(moved.output[1] - moved.output[2]) / (2 * _PROBE_VOLTS * _gain(rest))

    found, series = {}, {}
    for mode, tag, suppress in (("normal", "", False), ("suppressing", "_cms", True)):
        if "short" in dut.cell.ports or not suppress:
            series[mode] = np.array([relative(step, suppress) for step in steps])
            change = series[mode][np.abs(steps) == artifact] - 1
            found[f"cm_gain_change{tag}_percent"] = 100 * float(np.abs(change).max())
    if dut.detail:
        axes = Axis("Step in the electrodes' common mode", "V"), Axis("Gain over that at rest")
        dut.curves["common_mode"] = Curve("Gain under a common-mode artifact", *axes, steps, series)
    return found


def slots_script(dut: SamplerDut) -> str:
    settings = dut.settings
    slot, read, step = settings.slot, settings.read_time, settings.slot / STEPS
    return metered_deck(dut, _LEVELS).script(
        [
            f"tran {step:g} {3 * slot:.9g} 0 {step:g}",
            "let output = v(out_a) - v(out_b)",
            f"meas tran held_up find output at={slot + read:.9g}",
            f"meas tran held_down find output at={2 * slot + read:.9g}",
            f"let gain_db = db((held_up - held_down) / {2 * _PROBE_VOLTS:g})",
            *power_commands(dut, slot, 3 * slot),
            f"let power_w = power_w / {settings.channels}",
            "print gain_db",
            "print power_w",
        ]
    )
