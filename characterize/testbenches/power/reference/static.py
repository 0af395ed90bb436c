"""The output, how it moves with temperature, the supply and the load, and its noise."""

import math
from dataclasses import replace

import numpy as np

from characterize.measure.noise import band_power
from characterize.measure.response import decibels
from characterize.spice.results import OperatingPoint, Real
from characterize.spice.simulator import simulator
from characterize.testbenches.common.collapse import diodes_fed
from characterize.testbenches.common.devices import terminal_nodes
from characterize.testbenches.findings import bias_probes
from characterize.testbenches.power.reference.fixture import (
    OUTPUT,
    ReferenceDut,
    is_current,
    line_range,
    reference_deck,
)
from characterize.testbenches.results import Axis, Curve

TEMPERATURES = 21
LINE_POINTS = 21
_LEAST_VOLTS = 0.01  # of the supply
_LEAST_AMPERES = 1e-12
_FOLLOWS = 0.8  # of the supply's relative change: such an output is only a divider's
_COLLAPSED = 0.25  # of the nominal output
_STILL = 1e-3  # Hz
_SPECTRUM = (0.1, 1e7, 10)
_FREQUENCY = Axis("Frequency", "Hz", log=True)


def operating_point(dut: ReferenceDut) -> OperatingPoint:
    probes = [OUTPUT, "i(vdd)", *bias_probes(dut.cell)]
    return simulator().operating_point(dut.once(reference_deck), probes)


def output(dut: ReferenceDut) -> float:
    """Volts, or amperes whichever way they flow."""
    value = dut.once(operating_point)[OUTPUT]
    return abs(value) if is_current(dut) else value


def check(dut: ReferenceDut) -> None:
    """A reference has an output, which the supply does not set."""
    dut.check_bias(dut.once(operating_point))
    value, unit = output(dut), _axis(dut).unit
    if value < (_LEAST_AMPERES if is_current(dut) else _LEAST_VOLTS * dut.supply):
        dut.fail("dead", f"there is no output: {value:.3g} {unit}")
    elif is_current(dut) and _runs_on_leakage(dut):
        dut.fail("dead", f"the mirrors are off, and the output is leakage: {value:.3g} {unit}")
    elif (share := _from_supply(dut, _STILL) * dut.supply / value) > _FOLLOWS:
        dut.fail("dead", f"the output follows the supply, by {share:.2g} % for each 1 %")
    elif usual := dut.fallen_from(output, lambda nominal: _COLLAPSED * nominal):
        fall = f"{value:.3g} {unit}, from {usual:.3g} {unit} at the nominal corner"
        dut.fail("dead", f"the output has collapsed to {fall}")


def measure(dut: ReferenceDut) -> dict[str, float]:
    amperes = dut.supply_current(dut.once(operating_point))
    key = "iout_a" if is_current(dut) else "vout_v"
    return {key: output(dut), "current_a": amperes, "power_w": amperes * dut.supply}


def measure_temperature(dut: ReferenceDut) -> dict[str, float]:
    """The box method: the whole range of the output, over the whole range of temperature."""
    dut.stop_if_faulty()
    deck, celsius = (
        dut.once(reference_deck),
        np.linspace(*dut.settings.temperature_range, TEMPERATURES),
    )
    points = (
        simulator().operating_point(replace(deck, temperature=t), [OUTPUT])
        for t in celsius.tolist()
    )
    values = np.abs([point[OUTPUT] for point in points])
    _draw(dut, "temperature", Axis("Temperature", "°C"), celsius, values)
    return {"tempco_ppm_per_k": 1e6 * np.ptp(values) / output(dut) / np.ptp(celsius)}


def measure_line(dut: ReferenceDut) -> dict[str, float]:
    dut.stop_if_faulty()
    (low, high), probes = line_range(dut), [OUTPUT, *terminal_nodes(dut.cell)]
    waves = simulator().dc(dut.once(reference_deck), "vdd", high, low, LINE_POINTS, probes)
    dut.check_stress(waves, "the line sweep")
    values = np.abs(waves[OUTPUT])
    _draw(dut, "line", Axis("Supply", "V"), waves.axis, values)
    return {"line_regulation_percent_per_v": 100 * np.ptp(values) / output(dut) / (high - low)}


def measure_rejection(dut: ReferenceDut) -> dict[str, float]:
    """A current has no ratio to the supply's volts, so both are taken as shares of themselves."""
    scale = dut.supply / output(dut) if is_current(dut) and output(dut) else 1.0
    if dut.detail:
        waves = simulator().ac(dut.once(reference_deck), *_SPECTRUM, [OUTPUT])
        if waves[OUTPUT].all():
            series, y = {"PSRR": -decibels(scale * waves[OUTPUT])}, Axis("PSRR", "dB")
            dut.curves["psrr"] = Curve("Supply rejection", _FREQUENCY, y, waves.axis, series)
    leak = scale * _from_supply(dut, dut.settings.ripple_frequency)
    return {"psrr_db": -20 * math.log10(leak)} if leak else {}


def measure_impedance(dut: ReferenceDut) -> dict[str, float]:
    probe = "vprobe" if is_current(dut) else "iprobe"
    deck = dut.once(reference_deck).with_values({"vdd": {"acmag": 0.0}, probe: {"acmag": 1.0}})
    value = abs(simulator().ac(deck, _STILL, _STILL, 1, [OUTPUT])[OUTPUT][0])
    if is_current(dut):
        return {"zout_ohm": 1 / value} if value else {}
    return {"zout_ohm": value}


def measure_noise(dut: ReferenceDut) -> dict[str, float]:
    (low, high), cell, deck = dut.settings.noise_band, dut.cell, dut.once(reference_deck)
    # ngspice refers the noise to a source, and the supply might not reach the output at all.
    probe = "vprobe" if is_current(dut) else "iprobe"
    deck = deck.with_values({"vdd": {"acmag": 0.0}, probe: {"acmag": 1.0}})
    spectrum = simulator().noise(deck, (OUTPUT, "0"), probe, low / 10, high * 100, 20)
    dut.warn(*cell.tech.noise_warnings({cell.elements[name].model for name in cell.transistors}))
    if dut.detail and spectrum.output.all():
        y = Axis("Noise density", f"{_axis(dut).unit}/√Hz", log=True)
        series = {"output": np.sqrt(spectrum.output)}
        dut.curves["noise"] = Curve("Output noise", _FREQUENCY, y, spectrum.frequency, series)
    rms = math.sqrt(band_power(spectrum.frequency, spectrum.output, low, high))
    return {"noise_arms" if is_current(dut) else "noise_vrms": rms}


def output_curve(dut: ReferenceDut, title: str, x: Axis, along: Real, values: Real) -> Curve:
    return Curve(title, x, _axis(dut), along, {"output": values})


def _runs_on_leakage(dut: ReferenceDut) -> bool:
    """Whether no diode of one polarity is fed."""
    fed: dict[str, bool] = {}
    for name, is_fed in diodes_fed(dut, dut.once(operating_point), 1.0).items():
        polarity = dut.cell.transistors[name].polarity
        fed[polarity] = is_fed or fed.get(polarity, False)
    return not all(fed.values())


def _draw(dut: ReferenceDut, key: str, x: Axis, along: Real, values: Real) -> None:
    if dut.detail:
        dut.curves[key] = output_curve(dut, f"Output against {x.label.lower()}", x, along, values)


def _axis(dut: ReferenceDut) -> Axis:
    return Axis("Output", "A" if is_current(dut) else "V")


def _from_supply(dut: ReferenceDut, hertz: float) -> float:
    return abs(simulator().ac(dut.once(reference_deck), hertz, hertz, 1, [OUTPUT])[OUTPUT][0])
