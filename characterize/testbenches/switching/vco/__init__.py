"""The bench of a voltage-controlled oscillator, single or as a pseudo-differential pair."""

import math

import numpy as np
from numpy.polynomial import Polynomial

from characterize.measure.edges import between
from characterize.measure.linearity import nonlinearity, static_thd
from characterize.spice.errors import SimulationError
from characterize.spice.results import Real
from characterize.testbenches.common.meters import power_commands
from characterize.testbenches.interface import Measurement, Testbench
from characterize.testbenches.results import Axis, Curve
from characterize.testbenches.switching.vco.noise import measure_driver_noise
from characterize.testbenches.switching.vco.oscillation import (
    CYCLES,
    READ_CYCLES,
    STEPS_PER_CYCLE,
    Fixture,
    VcoSettings,
    bias_deck,
    outputs,
    retune,
    start,
    started_deck,
)
from characterize.testbenches.switching.vco.phase import PHASE_METRICS, measure_phase
from pyspice_cells.element import bare_float

_ORDER = 5
_LEAST_RANGE = 0.002  # of the frequency: less is within the reading's own scatter


def measure_centre(dut: Fixture) -> dict[str, float]:
    centre = dut.once(start)
    waves, edges = centre.waves, centre.edges[0]
    dut.check_stress(waves)
    if dut.detail:
        shown = {p: between(waves.axis, waves[p], edges[-3], edges[-1]) for p in outputs(dut)}
        dut.curves["output"] = Curve(
            "Output at zero input",
            Axis("Time", "s"),
            Axis("Voltage", "V"),
            shown[outputs(dut)[0]][0] - edges[-3],
            {port: volts for port, (_, volts) in shown.items()},
        )
    return {
        "frequency_hz": centre.frequencies.mean(),
        "power_w": dut.supply * centre.supply_current,
    }


def measure_range(dut: Fixture) -> dict[str, float]:
    low, high = dut.once(_ends)
    span = np.abs(high - low).min()
    if span < _LEAST_RANGE * high.mean():
        dut.fail("dead", f"the input moves the frequency by only {span / high.mean():.2%}")
    return {"range_hz": span, "range_bits": math.log2(span / dut.settings.sample_rate)}


def measure_tuning(dut: Fixture) -> dict[str, float]:
    settings = dut.settings
    inputs = np.linspace(-settings.full_scale, settings.full_scale, settings.points)
    rings = _tuning(dut, inputs)
    signal = rings[0] - rings[1] if len(rings) > 1 else rings[0]
    if abs(np.sign(np.diff(signal)).sum()) < len(signal) - 1:
        raise SimulationError(
            "unmeasurable", "the tuning curve is not monotonic: lower bench.full_scale"
        )
    curve = Polynomial.fit(inputs, signal, _ORDER)
    gain = curve.deriv()(0.0)
    if dut.detail:
        _add_curves(dut, inputs, rings, signal)
    found = {
        "gain_hz_per_v": gain,
        "nonlinearity_percent": 100 * nonlinearity(inputs, signal),
        "thd_percent": 100 * static_thd(curve, settings.thd_amplitude or settings.full_scale),
    }
    if len(rings) > 1:
        found["offset_v"] = -signal[settings.points // 2] / gain
    return found


def centre_script(dut: Fixture) -> str:
    period, port = 1 / dut.settings.frequency, outputs(dut)[0]
    step, settled = bare_float(period / STEPS_PER_CYCLE), 2 * CYCLES * period
    stop = 2 * settled
    rise = f"when v({port})={bare_float(dut.supply / 2)} td={bare_float(settled)} rise"
    return started_deck(dut).script(
        [
            f"tran {step} {bare_float(stop)} 0 {step}",
            f"meas tran early {rise}=1",
            f"meas tran late {rise}={READ_CYCLES + 1}",
            f"let frequency_hz = {READ_CYCLES} / (late - early)",
            *power_commands(dut, settled, stop),
            "print frequency_hz power_w",
        ]
    )


def _ends(dut: Fixture) -> list[Real]:
    """The frequencies at minus and plus full scale."""
    centre, reach = dut.once(start), dut.settings.full_scale
    low = retune(dut, centre, -reach, centre.frequencies).frequencies
    return [low, retune(dut, centre, reach, centre.frequencies**2 / low).frequencies]


def _tuning(dut: Fixture, inputs: Real) -> Real:
    """Frequencies, of shape (outputs, inputs)."""
    centre, (low, high) = dut.once(start), dut.once(_ends)
    middle = len(inputs) // 2
    found = {0: low, middle: centre.frequencies, len(inputs) - 1: high}
    for index, volts in enumerate(inputs):
        if index not in found:
            end, share = high if volts > 0 else low, abs(volts) / inputs[-1]
            guess = centre.frequencies + share * (end - centre.frequencies)
            found[index] = retune(dut, centre, volts, guess).frequencies
    return np.array([found[index] for index in sorted(found)]).T


def _add_curves(dut: Fixture, inputs: Real, rings: Real, signal: Real) -> None:
    def error(hertz: Real) -> Real:
        return 100 * (hertz - Polynomial.fit(inputs, hertz, 1)(inputs)) / np.ptp(hertz)

    axis = Axis("Input", "V")
    series = dict(zip(outputs(dut), rings, strict=True))
    dut.curves["tuning"] = Curve("Tuning curve", axis, Axis("Frequency", "Hz"), inputs, series)
    if len(rings) > 1:
        series = series | {"out_a − out_b": signal}
    dut.curves["linearity"] = Curve(
        "Distance from the best straight line",
        axis,
        Axis("Share of the span", "%"),
        inputs,
        {name: error(hertz) for name, hertz in series.items()},
    )


TESTBENCH = Testbench(
    ports=(("in_a", "in_b", "out_a", "out_b", "vdd", "vss"), ("in", "out", "vdd", "vss")),
    settings=VcoSettings,
    measurements=(
        Measurement({"frequency_hz": "Centre frequency", "power_w": "Power"}, measure_centre),
        Measurement(
            {"range_hz": "Range of one ring", "range_bits": "Counts a sample over it, as bits"},
            measure_range,
        ),
        Measurement(
            {
                "gain_hz_per_v": "Tuning gain",
                "nonlinearity_percent": "Nonlinearity",
                "thd_percent": "THD",
                "offset_v": "Offset",
            },
            measure_tuning,
            slow=True,
        ),
        Measurement(
            {"driver_noise_vrms": "Input-referred noise of the driver"}, measure_driver_noise
        ),
        Measurement(PHASE_METRICS, measure_phase, slow=True),
    ),
    bias=bias_deck,
    check=measure_centre,
    scripts={"centre": centre_script},
    units={"phase_noise_dbc_hz": "dBc/Hz"},
)
