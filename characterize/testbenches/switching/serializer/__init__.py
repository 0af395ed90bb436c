"""The bench of an analog multiplexer's switches."""

from characterize.spice.simulator import frequency_sweep
from characterize.testbenches.common.meters import power_commands
from characterize.testbenches.interface import Measurement, Testbench
from characterize.testbenches.switching.serializer import static, switching
from characterize.testbenches.switching.serializer.fixture import (
    Fixture,
    SerializerSettings,
    isolation_deck,
    selected_deck,
)
from pyspice_cells.element import bare_float

_PORTS = ("in_a", "in_b", "out", "sel_a", "sel_b", "vdd", "vss")
_SCRIPT_STEPS = 400


def isolation_script(dut: Fixture) -> str:
    hertz = dut.settings.signal_frequency
    return isolation_deck(dut).script(
        [
            f"ac {frequency_sweep(hertz, hertz, 1)}",
            "let isolation_db = -db(v(out))",
            "print isolation_db",
        ]
    )


def handover_script(dut: Fixture) -> str:
    slot = 1 / dut.settings.clock_frequency
    step = bare_float(slot / _SCRIPT_STEPS)
    return switching.handover_deck(dut, 0.0).script(
        [
            f"tran {step} {bare_float(slot)} 0 {step}",
            "let moved = v(out) - v(out)[0]",
            f"meas tran pedestal_v find moved at={bare_float(switching.pedestal_time(dut))}",
            *power_commands(dut, 0.0, slot),
            "print power_w",
        ]
    )


TESTBENCH = Testbench(
    ports=(_PORTS, (*_PORTS, "in_idle")),
    settings=SerializerSettings,
    measurements=(
        Measurement(
            {
                "resistance_ohm": "On-resistance",
                "resistance_max_ohm": "Highest on-resistance between the rails",
                "capacitance_f": "Capacitance on the output",
                "tau_s": "Time constant",
            },
            static.measure_resistance,
        ),
        Measurement({"offset_v": "Offset from leakage"}, static.measure_offset),
        Measurement({"isolation_db": "Isolation"}, static.measure_isolation),
        Measurement(
            {"pedestal_v": "Pedestal", "charge_injection_c": "Injected charge"},
            switching.measure_injection,
        ),
        Measurement({"settling_s": "Settling time"}, switching.measure_settling),
        Measurement({"power_w": "Power"}, switching.measure_power),
    ),
    bias=selected_deck,
    scripts={"isolation": isolation_script, "handover": handover_script},
    check=static.check,
)
