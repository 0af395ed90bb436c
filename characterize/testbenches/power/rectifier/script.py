"""The steady state as a deck for plain ngspice."""

from characterize.testbenches.power.rectifier.fixture import (
    Fixture,
    Start,
    driven_ports,
    rectifier_deck,
)
from characterize.testbenches.power.rectifier.steady import growing
from pyspice_cells.element import bare_float


def steady_script(dut: Fixture) -> str:
    """At the settings' amplitude: it does not search for `target_vout`."""
    plan, step = growing(dut), bare_float(dut.settings.step)
    span = f"from={bare_float(plan.stop - plan.measured)} to={bare_float(plan.stop)}"
    clocks = "".join(f" - v({port}) * i(b_{port})" for port in driven_ports(dut))
    return rectifier_deck(dut, Start.guessed(dut), farads=plan.farads).script([
        "* A small reservoir settles quickly, then grows to its true size for the last quarter.",
        "* This is a steady state only if imbalance, a share of the load current, is near zero.",
        f"tran {step} {bare_float(plan.stop)} 0 {step} uic",
        f"let supplied = (v(in_a) - v(in_b)) * i(v_in){clocks}",
        "let delivered = v(rail) * i(v_out)",
        f"meas tran vout_v avg v(rail) {span}",
        f"meas tran pin_w avg supplied {span}",
        f"meas tran pout_w avg delivered {span}",
        "let efficiency = pout_w / pin_w",
        f"let imbalance = pout_w * {bare_float(dut.settings.load)} / vout_v / vout_v - 1",
        "print efficiency",
        "echo imbalance: $&imbalance",
    ])  # fmt: skip
