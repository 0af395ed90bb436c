"""The chopper amplifier's bench as decks for plain ngspice, which cannot give its noise."""

import numpy as np

from characterize.benches.chopper_amplifier.response import (
    STOPPED_SWEEP,
    stepped_deck,
    tread_windows,
    unfiltered_deck,
)
from characterize.benches.chopper_amplifier.stimulus import STEPS, ChoppedRig
from characterize.benches.meters import power_commands, with_meters
from characterize.spice.simulator import frequency_sweep

_PROBE_VOLTS = 100e-6


def chopped(rig: ChoppedRig) -> str:
    step = rig.settings.period / STEPS
    up, down = tread_windows(rig, 2)
    deck = with_meters(stepped_deck(rig, np.array([_PROBE_VOLTS, -_PROBE_VOLTS])), "vdd")
    return deck.script([
        "* The mean output over a chopping period, for a positive input and a negative one",
        f"tran {step:g} {down[1]:.9g} 0 {step:g}",
        "let output = v(out_a) - v(out_b)",
        f"meas tran mean_up avg output from={up[0]:.9g} to={up[1]:.9g}",
        f"meas tran mean_down avg output from={down[0]:.9g} to={down[1]:.9g}",
        f"let gain_db = db((mean_up - mean_down) / {2 * _PROBE_VOLTS:g})",
        "print gain_db",
        *power_commands(rig, *down),
        "print power_w",
    ])  # fmt: skip


def broadband(rig: ChoppedRig) -> str:
    return unfiltered_deck(rig).script([
        "* The clocks stopped, and the filter's capacitors switched out",
        f"ac {frequency_sweep(*STOPPED_SWEEP)}",
        "let response = db(v(out_a) - v(out_b))",
        "let edge = vecmax(response) - 3.0103",
        "meas ac f_broadband_hz when response=$&edge fall=1",
    ])  # fmt: skip
