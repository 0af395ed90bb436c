"""The regulator bench as decks for plain ngspice."""

from characterize.testbenches.power.regulator.fixture import (
    RegulatorDut,
    line_range,
    regulator_deck,
)
from characterize.testbenches.power.regulator.load_step import (
    STEPS_PER_DWELL,
    step_deck,
    step_times,
)
from characterize.testbenches.power.regulator.static import SWEEP_POINTS
from characterize.testbenches.power.supply_power import supplied_power
from pyspice_cells.element import bare_float


def regulation_script(dut: RegulatorDut) -> str:
    settings, (low, high) = dut.settings, line_range(dut)
    load, ripple = bare_float(settings.load_current), bare_float(settings.ripple_frequency)
    supply, deck = bare_float(dut.supply), regulator_deck(dut)
    return deck.script([
        "* Output and efficiency",
        "op",
        "let vout_v = v(out)",
        f"let quiescent_a = -i(vdd) - {load}",
        f"let efficiency = v(out) * {load} / ({supplied_power(dut, deck)})",
        "print vout_v quiescent_a efficiency",
        "* Dropout: the input falls until the output has fallen too",
        f"let fallen = vout_v * {1 - settings.dropout_fall:g}",
        f"let stride = (fallen - {supply}) / 2000",
        f"dc vdd {supply} $&fallen $&stride",
        "let across = v(vdd) - v(out)",
        "meas dc dropout_v find across when v(out)=$&op1.fallen cross=1",
        "* Line and load regulation",
        _sweep("vdd", high, low, SWEEP_POINTS),
        "let moved = 100 * (vecmax(v(out)) - vecmin(v(out))) / op1.vout_v",
        f"let line_regulation_percent_per_v = moved / {bare_float(high - low)}",
        "print line_regulation_percent_per_v",
        _sweep("iload", *settings.loads, SWEEP_POINTS),
        "let load_regulation_percent = 100 * (vecmax(v(out)) - vecmin(v(out))) / op1.vout_v",
        "print load_regulation_percent",
        "* Supply rejection",
        f"ac lin 1 {ripple} {ripple}",
        "let psrr_db = -db(v(out))",
        "print psrr_db",
    ])  # fmt: skip


def load_step_script(dut: RegulatorDut) -> str:
    dwell = dut.settings.step_dwell
    _, down, stop = map(bare_float, step_times(dwell))
    step = bare_float(dwell / STEPS_PER_DWELL)
    return step_deck(dut, dwell).script([
        f"tran {step} {stop} 0 {step}",
        "let change = v(out) - v(out)[0]",
        f"meas tran lowest min change to={down}",
        f"meas tran loaded find change at={down}",
        f"meas tran highest max change from={down}",
        "let undershoot_v = -lowest",
        "let overshoot_v = highest - loaded",
        "print undershoot_v overshoot_v",
    ])  # fmt: skip


def _sweep(source: str, start: float, stop: float, points: int) -> str:
    step = (stop - start) / (points - 1)  # a quarter more, or rounding could drop the last point
    return f"dc {source} {' '.join(map(bare_float, (start, stop + step / 4, step)))}"
