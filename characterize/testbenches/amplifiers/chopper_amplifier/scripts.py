"""The chopper amplifier's bench as decks for plain ngspice, which cannot give its noise."""

import numpy as np

from characterize.spice.simulator import frequency_sweep
from characterize.testbenches.amplifiers.chopper_amplifier.response import (
    STOPPED_SWEEP,
    stepped_deck,
    tread_windows,
    unfiltered_deck,
)
from characterize.testbenches.amplifiers.chopper_amplifier.stimulus import STEPS, ChoppedDut
from characterize.testbenches.common.meters import power_commands, with_meters

_PROBE_VOLTS = 100e-6


def chopped(dut: ChoppedDut) -> str:
    step = dut.settings.period / STEPS
    up, down = tread_windows(dut, 2)
    deck = with_meters(stepped_deck(dut, np.array([_PROBE_VOLTS, -_PROBE_VOLTS])), "vdd")
    return deck.script([
        "* The mean output over a chopping period, for a positive input and a negative one",
        f"tran {step:g} {down[1]:.9g} 0 {step:g}",
        "let output = v(out_a) - v(out_b)",
        f"meas tran mean_up avg output from={up[0]:.9g} to={up[1]:.9g}",
        f"meas tran mean_down avg output from={down[0]:.9g} to={down[1]:.9g}",
        f"let gain_db = db((mean_up - mean_down) / {2 * _PROBE_VOLTS:g})",
        "print gain_db",
        *power_commands(dut, *down),
        "print power_w",
    ])  # fmt: skip


def broadband(dut: ChoppedDut) -> str:
    return unfiltered_deck(dut).script([
        "* The clocks stopped, and the filter's capacitors switched out",
        f"ac {frequency_sweep(*STOPPED_SWEEP)}",
        "let response = db(v(out_a) - v(out_b))",
        "let edge = vecmax(response) - 3.0103",
        "meas ac f_broadband_hz when response=$&edge fall=1",
    ])  # fmt: skip
