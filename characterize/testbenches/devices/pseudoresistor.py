"""The bench for pseudoresistors: `b` is held, as an amplifier's input is, and `a` swings."""

import math
from dataclasses import dataclass, replace

import numpy as np

from characterize.circuit.deck import PRECISE, Deck
from characterize.spice.errors import SimulationError
from characterize.spice.results import Real
from characterize.spice.simulator import simulator
from characterize.testbenches.dut import Dut
from characterize.testbenches.interface import Measurement, Testbench
from characterize.testbenches.results import Axis, Curve
from pyspice_cells.element import Element, source
from pyspice_cells.units import (
    BOLTZMANN,
    ZERO_CELSIUS,
    Celsius,
    Hertz,
    Ohms,
    PositiveVolts,
    Ratio,
    Volts,
)

_STILL = 1e-9  # Hz: no capacitance matters here
_POINTS = 201
_OPEN = 1e17  # Ω: beyond it, the solver's own gmin is a tenth of the answer
_RESISTANCE = Axis("Resistance", "Ω", log=True)


@dataclass(frozen=True)
class Settings:
    common_mode: Volts | None = None  # at `b`; half the supply
    span: PositiveVolts = 0.2  # the sweep runs this far each way
    linear_within: Ratio = 0.1  # of the resistance at zero bias
    temperatures: tuple[Celsius, Celsius] = (20.0, 50.0)
    noise_frequency: Hertz = 1.0
    least_resistance: Ohms = 1e5  # below which it counts as shorted


def _deck(dut: Dut[Settings]) -> Deck:
    level = dut.supply / 2 if dut.settings.common_mode is None else dut.settings.common_mode
    return dut.deck(
        source("vcommon", "held", "0", level),
        source("vin", "a", "held", ac=1.0),
        source("vsense", "b", "held"),
        Element("hsense", ("current", "0"), {"gain": 1.0}, "vsense"),
        options={**PRECISE, "gmin": 1e-18, "abstol": 1e-17},
    )


def _resistance(deck: Deck) -> float:
    conductance = simulator().ac(deck, _STILL, _STILL, 1, ["current"])["current"][0].real
    if conductance <= 0:
        raise SimulationError("dead", "no current flows from a to b")
    return 1 / conductance


def _measure_resistance(dut: Dut[Settings]) -> dict[str, float]:
    ohms = _resistance(dut.once(_deck))
    if not dut.settings.least_resistance <= ohms <= _OPEN:
        fault = "open" if ohms > _OPEN else "shorted"
        dut.fail("dead", f"the resistor is as good as {fault}, at {ohms:.3g} Ω")
    return {"resistance_ohm": ohms}


def _measure_linearity(dut: Dut[Settings]) -> dict[str, float]:
    settings, nominal = dut.settings, dut.once(_measure_resistance)["resistance_ohm"]
    waves = simulator().dc(
        dut.once(_deck), "vin", -settings.span, settings.span, _POINTS, ["current"]
    )
    zero = _POINTS // 2
    volts, amperes = waves.axis, waves["current"] - waves["current"][zero]
    chord = np.divide(volts, amperes, out=np.full(_POINTS, nominal), where=amperes != 0)
    excess = np.abs(chord / nominal - 1) - settings.linear_within
    if dut.detail:
        series = {"V / I": chord, "dV / dI": 1 / np.gradient(amperes, volts)}
        x = Axis("Voltage across", "V")
        dut.curves["resistance"] = Curve(
            "Resistance against voltage", x, _RESISTANCE, volts, series
        )
    if excess.max() < 0:
        dut.warn("the resistance is linear over the whole sweep; raise bench.span")
    reach = _reach(volts[zero:], excess[zero:]), _reach(-volts[zero::-1], excess[zero::-1])
    return {"linear_range_v": min(reach)}


def _reach(volts: Real, excess: Real) -> float:
    """How far the sweep goes before `excess` first turns positive."""
    return float(np.interp(0, np.maximum.accumulate(excess), volts))


def _measure_temperature(dut: Dut[Settings]) -> dict[str, float]:
    def at(celsius: float) -> float:
        return _resistance(replace(dut.once(_deck), temperature=float(celsius)))

    if dut.detail:
        celsius = np.linspace(*dut.settings.temperatures, 7)
        series = {"resistance": np.array([at(each) for each in celsius])}
        x, title = Axis("Temperature", "°C"), "Resistance against temperature"
        dut.curves["temperature"] = Curve(title, x, _RESISTANCE, celsius, series)
    return {"drift_percent": 100 * math.log(at(dut.temperature + 0.5) / at(dut.temperature - 0.5))}


def _measure_noise(dut: Dut[Settings]) -> dict[str, float]:
    hertz, ohms = dut.settings.noise_frequency, dut.once(_measure_resistance)["resistance_ohm"]
    density = simulator().noise(dut.once(_deck), ("current", "0"), "vin", hertz, hertz, 1).output[0]
    johnson = 4 * BOLTZMANN * (dut.temperature + ZERO_CELSIUS) / ohms
    return {"noise_a_rthz": math.sqrt(density), "noise_ratio": density / johnson}


def _script(dut: Dut[Settings]) -> str:
    hertz = f"{dut.settings.noise_frequency:g}"
    return _deck(dut).script([
        f"ac lin 1 {_STILL:g} {_STILL:g}",
        "let resistance_ohm = 1 / real(v(current))",
        "print resistance_ohm",
        f"noise v(current) vin lin 1 {hertz} {hertz}",
        "setplot noise1",
        "let noise_a_rthz = onoise_spectrum",
        "print noise_a_rthz",
    ])  # fmt: skip


TESTBENCH = Testbench(
    ports=(("a", "b"),),
    settings=Settings,
    measurements=(
        Measurement({"resistance_ohm": "Resistance at zero bias"}, _measure_resistance),
        Measurement({"linear_range_v": "Linear range, each way"}, _measure_linearity),
        Measurement({"drift_percent": "Change of resistance per °C"}, _measure_temperature),
        Measurement(
            {"noise_a_rthz": "Current noise", "noise_ratio": "Noise power over 4kT/R"},
            _measure_noise,
        ),
    ),
    bias=_deck,
    scripts={"resistance": _script},
    check=_measure_resistance,
)
