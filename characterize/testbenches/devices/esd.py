"""The bench for ESD clamps: the I–V curve at the pad, and a human-body-model discharge."""

from dataclasses import dataclass

import numpy as np

from characterize.circuit.deck import PRECISE, Deck
from characterize.measure.power import Window
from characterize.spice.results import Real, Waves
from characterize.spice.simulator import simulator
from characterize.testbenches.common.devices import terminal_nodes
from characterize.testbenches.dut import Dut
from characterize.testbenches.findings import stress_findings
from characterize.testbenches.interface import Measurement, Testbench
from characterize.testbenches.results import Axis, Curve
from pyspice_cells.element import (
    Element,
    bare_float,
    capacitor,
    controlled,
    inductor,
    piecewise,
    resistor,
    source,
)
from pyspice_cells.errors import InputError
from pyspice_cells.units import Amperes, Farads, PositiveVolts, engineering

#: The human-body model: 100 pF through 1.5 kΩ. The inductance gives a rise of about 8 ns.
_BODY_FARADS, _BODY_OHMS, _BODY_HENRIES = 100e-12, 1500.0, 7.5e-6
_SURGE_TIME, _SURGE_STEP = 1e-6, 1e-9
_SURGE_OPTIONS: dict[str, float | str] = {"method": "gear", "reltol": 1e-4}
_TRACER_OHMS = 100.0  # in series with the curve tracer, to bound the current
_TRACER_POINTS = 601
_POLARITIES = {"positive": 1, "negative": -1}
_STILL = 1e3  # Hz: the capacitance is read here


@dataclass(frozen=True)
class Settings:
    surge: PositiveVolts = 1000.0  # on the body's capacitance; both polarities are applied
    oxide_breakdown: PositiveVolts = 15.0  # of the protected gate
    load_capacitance: Farads = 1e-12  # on `out`
    signal: PositiveVolts = 0.05  # the largest at the pad in normal use
    on_current: Amperes = 10e-6  # at which the clamp counts as on
    test_current: Amperes = 50e-3  # at which the slope resistances are read

    def __post_init__(self) -> None:
        if self.on_current >= self.test_current:
            raise InputError("expected an on_current below the test_current")


def _protected(dut: Dut[Settings]) -> str:
    return "out" if "out" in dut.cell.ports else "pad"


def _load(dut: Dut[Settings]) -> Element:
    return capacitor("cbench", _protected(dut), "0", dut.settings.load_capacitance)


def _tracer_deck(dut: Dut[Settings], volts: float = 0.0) -> Deck:
    return dut.deck(
        source("vin", "tracer", "0", volts, ac=1.0),
        resistor("rtracer", "tracer", "tip", _TRACER_OHMS),
        source("vpad", "tip", "pad"),
        options={**PRECISE, "abstol": 1e-15},
    )


def _tracer_reach(dut: Dut[Settings]) -> float:
    return dut.settings.oxide_breakdown + dut.settings.test_current * _TRACER_OHMS


def _surge_deck(dut: Dut[Settings], sign: int = 1) -> Deck:
    """The body is a capacitor in series with a step, so that the cell starts at rest."""
    step = piecewise((0, 0), (_SURGE_STEP, 0), (1.1 * _SURGE_STEP, dut.settings.surge))
    return dut.deck(
        source("vbody", "surge", "0", wave=step),
        controlled("epolarity", "charge", "0", ("surge", "0"), sign),
        capacitor("cbody", "charge", "body", _BODY_FARADS),
        resistor("rbody", "body", "lead", _BODY_OHMS),
        inductor("lbody", "lead", "pad", _BODY_HENRIES),
        _load(dut),
        options=_SURGE_OPTIONS,
    )


def _measure_curve(dut: Dut[Settings]) -> dict[str, float]:
    settings, deck, reach = dut.settings, _tracer_deck(dut), _tracer_reach(dut)
    found, halves = {}, {}
    for name, sign in _POLARITIES.items():
        waves = simulator().dc(deck, "vin", 0, sign * reach, _TRACER_POINTS, ["pad", "i(vpad)"])
        volts, amperes = halves[name] = sign * waves["pad"], sign * waves["i(vpad)"]
        if amperes[-1] < settings.test_current:
            dut.fail(
                "unmeasurable",
                f"the clamp does not carry a {name} {engineering(settings.test_current, 'A')} "
                "below the oxide's breakdown; lower bench.test_current",
            )
            continue
        conducting = np.log(np.maximum.accumulate(np.maximum(amperes, 1e-30)))
        found[f"on_{name}_v"] = np.interp(np.log(settings.on_current), conducting, volts)
        slope = np.gradient(volts) / np.maximum(np.gradient(amperes), 1e-30)
        found[f"resistance_{name}_ohm"] = np.interp(settings.test_current, amperes, slope)
    if dut.detail:
        dut.curves["iv"] = _iv_curve(halves["negative"], halves["positive"], settings.test_current)
    return found


def _iv_curve(negative: tuple[Real, Real], positive: tuple[Real, Real], test: float) -> Curve:
    volts, amperes = np.concatenate([-np.array(negative)[:, :0:-1], np.array(positive)], axis=1)
    shown = np.abs(amperes) < 2 * test
    x, y = Axis("Pad", "V"), Axis("Current", "A")
    return Curve("I–V curve", x, y, volts[shown], {"current": amperes[shown]})


def _measure_loading(dut: Dut[Settings]) -> dict[str, float]:
    leakages = [
        simulator().operating_point(_tracer_deck(dut, sign * dut.settings.signal), ["i(vpad)"])
        for sign in _POLARITIES.values()
    ]
    admittance = simulator().ac(_tracer_deck(dut), _STILL, _STILL, 1, ["i(vpad)"])["i(vpad)"][0]
    return {
        "leakage_a": max(abs(point["i(vpad)"]) for point in leakages),
        "capacitance_f": admittance.imag / (2 * np.pi * _STILL),
    }


def _measure_surge(dut: Dut[Settings]) -> dict[str, float]:
    gate, settings = _protected(dut), dut.settings
    probes = [*dict.fromkeys(["pad", gate, "i(lbody)", *terminal_nodes(dut.cell)])]
    surges = {
        name: simulator().transient(_surge_deck(dut, sign), _SURGE_TIME, _SURGE_STEP, probes)
        for name, sign in _POLARITIES.items()
    }

    def peak(probe: str) -> float:
        return max(float(np.abs(waves[probe]).max()) for waves in surges.values())

    for waves in surges.values():  # a clamp's junctions are meant to conduct
        stresses = stress_findings(dut.cell, waves)
        dut.flag((each for each in stresses if each.check == "voltage"), "the surge")
    if peak(gate) > settings.oxide_breakdown:
        dut.fail("dead", f"the protected gate sees {peak(gate):.3g} V, past its oxide's breakdown")
    if dut.detail:
        _add_surge_curves(dut, surges)
    return {
        "pad_peak_v": peak("pad"),
        "gate_peak_v": peak(gate),
        "peak_current_a": peak("i(lbody)"),
        "energy_j": max(
            Window.last(waves.axis, _SURGE_TIME).power(waves["pad"], waves["i(lbody)"])
            for waves in surges.values()
        ) * _SURGE_TIME,
    }  # fmt: skip


def _check(dut: Dut[Settings]) -> None:
    """A clamp lets the signal through, and stops the surge."""
    settings, gate = dut.settings, _protected(dut)
    if (amperes := dut.once(_measure_loading)["leakage_a"]) > settings.on_current:
        dut.fail("dead", f"the clamp is on in normal use, and draws {engineering(amperes, 'A', 3)}")
    waves = simulator().ac(_tracer_deck(dut).with_elements(_load(dut)), _STILL, _STILL, 1, [gate])
    if abs(waves[gate][0]) < 0.5:
        dut.fail("dead", f"the signal does not reach {gate}")
    dut.once(_measure_surge)


def _add_surge_curves(dut: Dut[Settings], surges: dict[str, Waves]) -> None:
    time, x = surges["positive"].axis, Axis("Time", "s")
    title = f"Human-body model, ±{engineering(dut.settings.surge, 'V')}"
    for key, y, probes in (
        ("surge", Axis("Voltage", "V"), {"pad": "pad", "gate": _protected(dut)}),
        ("surge_current", Axis("Current", "A"), {"pad": "i(lbody)"}),
    ):
        series = {
            f"{label}, {name}": np.interp(time, waves.axis, waves[probe])
            for name, waves in surges.items()
            for label, probe in probes.items()
        }
        dut.curves[key] = Curve(title, x, y, time, series)


def _curve_script(dut: Dut[Settings]) -> str:
    reach, test = _tracer_reach(dut), bare_float(dut.settings.test_current)
    on = bare_float(dut.settings.on_current)
    return _tracer_deck(dut).script([
        f"dc vin {bare_float(-reach)} {bare_float(reach)} {bare_float(reach / 2000)}",
        "let swing = abs(v(pad))",
        f"meas dc on_positive_v find swing when i(vpad)={on}",
        f"meas dc on_negative_v find swing when i(vpad)=-{on}",
        "let slope = deriv(v(pad)) / deriv(i(vpad))",
        f"meas dc resistance_positive_ohm find slope when i(vpad)={test}",
        f"meas dc resistance_negative_ohm find slope when i(vpad)=-{test}",
    ])  # fmt: skip


def _surge_script(dut: Dut[Settings]) -> str:
    step = bare_float(_SURGE_STEP)
    surge = f"tran {step} {bare_float(_SURGE_TIME)} 0 {step}"
    peaks = {"pad_peak_v": "v(pad)", "gate_peak_v": f"v({_protected(dut)})"}
    peaks["peak_current_a"] = "i(lbody)"
    return _surge_deck(dut).script([
        "* The positive surge",
        surge,
        *(f"let {key} = vecmax(abs({wave}))" for key, wave in peaks.items()),
        "* The negative surge, and the worse of the two",
        "alter @epolarity[gain] = -1",
        surge,
        *(f"let {key} = max(vecmax(abs({wave})), tran1.{key})" for key, wave in peaks.items()),
        f"print {' '.join(peaks)}",
    ])  # fmt: skip


_CURVE_METRICS = {
    "on_positive_v": "Turns on, above ground, at",
    "on_negative_v": "Turns on, below ground, at",
    "resistance_positive_ohm": "Slope resistance above ground",
    "resistance_negative_ohm": "Slope resistance below ground",
}
_LOADING_METRICS = {"leakage_a": "Leakage at the largest signal", "capacitance_f": "Capacitance"}
_SURGE_METRICS = {
    "pad_peak_v": "Peak at the pad",
    "gate_peak_v": "Peak at the protected gate",
    "peak_current_a": "Peak surge current",
    "energy_j": "Energy that the clamp absorbs",
}
TESTBENCH = Testbench(
    ports=(
        ("pad", "out", "vss"),
        ("pad", "vss"),
        ("pad", "out", "vdd", "vss"),
        ("pad", "vdd", "vss"),
    ),
    settings=Settings,
    measurements=(
        Measurement(_CURVE_METRICS, _measure_curve),
        Measurement(_LOADING_METRICS, _measure_loading),
        Measurement(_SURGE_METRICS, _measure_surge),
    ),
    bias=_tracer_deck,
    scripts={"iv-curve": _curve_script, "human-body-model": _surge_script},
    check=_check,
)
