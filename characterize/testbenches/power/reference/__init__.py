"""The bench for voltage and current references."""

import numpy as np

from characterize.testbenches.interface import Measurement, Testbench
from characterize.testbenches.power.reference import startup, static
from characterize.testbenches.power.reference.fixture import (
    OUTPUT,
    ReferenceDut,
    Settings,
    is_current,
    line_range,
    reference_deck,
)
from characterize.testbenches.states import STATE_METRICS
from pyspice_cells.element import bare_float


def _check(dut: ReferenceDut) -> None:
    """Start-up is what fails at a corner. A Monte Carlo sample tries it only when asked."""
    static.check(dut)
    if not dut.mismatched:
        dut.once(startup.measure_states)
        dut.once(startup.measure)


def _script(dut: ReferenceDut) -> str:
    key, noise = ("iout_a", "noise_arms") if is_current(dut) else ("vout_v", "noise_vrms")
    celsius, (low, high) = dut.settings.temperature_range, line_range(dut)
    supply, fed = bare_float(dut.supply), bare_float(dut.reference_current())

    def spread(
        name: str, source: str, ends: tuple[float, float], steps: int, scale: float
    ) -> list[str]:
        step = (ends[1] - ends[0]) / (steps - 1)
        return [
            f"dc {source} {' '.join(map(bare_float, (ends[0], ends[1] + step / 4, step)))}",
            f"let span = vecmax(v({OUTPUT})) - vecmin(v({OUTPUT}))",
            f"let {name} = span / op1.{key} * {bare_float(scale / float(np.ptp(ends)))}",
            f"print {name}",
        ]

    return reference_deck(dut).script([
        "op",
        f"let {key} = abs(v({OUTPUT}))",
        f"let power_w = {supply} * (-i(vdd) - {fed})",
        f"print {key} power_w",
        f"noise v({OUTPUT}) vdd dec 200 {' '.join(map(bare_float, dut.settings.noise_band))}",
        "setplot noise1",
        "let running = integ(onoise_spectrum * onoise_spectrum)",
        f"let {noise} = sqrt(running[length(running) - 1])",
        f"print {noise}",
        *spread("line_regulation_percent_per_v", "vdd", (high, low), static.LINE_POINTS, 100),
        *spread("tempco_ppm_per_k", "temp", celsius, static.TEMPERATURES, 1e6),
    ])  # fmt: skip


_METRICS = {
    "vout_v": "Output voltage",
    "iout_a": "Output current",
    "current_a": "Supply current",
    "power_w": "Power",
}
_NOISE_METRICS = {"noise_vrms": "Output noise", "noise_arms": "Output noise current"}
TESTBENCH = Testbench(
    ports=(("out", "vdd", "vss"), ("iout", "vdd", "vss")),
    settings=Settings,
    measurements=(
        Measurement(_METRICS, static.measure),
        Measurement({"tempco_ppm_per_k": "Temperature coefficient"}, static.measure_temperature),
        Measurement({"line_regulation_percent_per_v": "Line regulation"}, static.measure_line),
        Measurement({"psrr_db": "PSRR at the ripple frequency"}, static.measure_rejection),
        Measurement({"zout_ohm": "Output impedance"}, static.measure_impedance),
        Measurement(_NOISE_METRICS, static.measure_noise),
        Measurement({"startup_s": "Start-up time"}, startup.measure, slow=True),
        Measurement(STATE_METRICS, startup.measure_states, slow=True),
    ),
    bias=reference_deck,
    scripts={"regulation": _script},
    check=_check,
    rests=True,
)
