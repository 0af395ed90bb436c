"""The testbench of a DAC with parallel inputs: binary or thermometer-coded, steady or switched."""

from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np

from characterize.circuit.deck import Deck
from characterize.measure.converters import (
    Codes,
    Linearity,
    bit_columns,
    linearity,
    tone,
    unit_sine,
)
from characterize.measure.edges import between, stays_above_from
from characterize.spice.errors import SimulationError
from characterize.spice.results import Real, Waves
from characterize.spice.simulator import simulator
from characterize.testbenches.common.switched import common_mode, staircase
from characterize.testbenches.converters import common
from characterize.testbenches.converters.common import bus, numbered
from characterize.testbenches.converters.transient import OPTIONS, Transient
from characterize.testbenches.dut import Dut
from characterize.testbenches.interface import Measurement, Testbench
from characterize.testbenches.results import Axis, Curve
from pyspice_cells.converters.dacs import MOST_UNITS
from pyspice_cells.converters.register import MOST_BITS
from pyspice_cells.element import (
    Element,
    capacitor,
    piecewise,
    pulse,
    resistor,
    source,
)
from pyspice_cells.errors import InputError
from pyspice_cells.units import Count, Farads, Hertz, Ohms, Seconds, Volts, engineering

_MOST_ERROR = 0.05  # of a step, by which the sum of weights may miss a code that it is checked at
_MOST_ASTRAY = 0.15  # of the range, beyond one step
_MOST_DEAD = 0.25  # of the steps
#: In this last share of a code's time, the output may move by this share of half a step.
_LAST, _STILL = 0.1, 0.2
_BATCH = 128  # codes in one transient
#: Where only settled levels are read, the steps need not follow the gates' edges.
_HASTY = {**OPTIONS, "chgtol": 1e-13, "trtol": 100}


@dataclass(frozen=True)
class DacSettings:
    sample_rate: Hertz
    coding: Literal["binary", "twos-complement", "thermometer"] = "binary"
    reading: Literal["level", "return-to-zero", "chopped"] = "level"
    c_load: Farads = 1e-12  # on each output
    r_load: Ohms = 1e12  # from each output to the common mode
    common_mode: Volts | None = None  # half the supply if not given
    virtual_ground: bool = False  # holds the outputs there, and moves their current into the load
    edge: Seconds = 1e-9  # of the data and the clock
    steps: Count = 20  # the least number of time steps for a code
    method: Literal["carries", "every-code"] = "carries"
    samples: Count = 3  # of mismatch, outside Monte Carlo

    def __post_init__(self) -> None:
        if 20 * self.edge > self.period:
            longest = engineering(self.period / 20, "s")
            raise InputError(f"edge: expected {longest} or less, a twentieth of a code's time")

    @property
    def period(self) -> float:
        return 1 / self.sample_rate


Fixture = Dut[DacSettings]


class Run(NamedTuple):
    """Code i lasts from period i + 1 to period i + 2."""

    codes: Codes
    levels: Real
    waves: Waves


def _top(dut: Fixture) -> int:
    lines = len(bus(dut))
    if dut.settings.coding == "thermometer":
        return lines
    if lines > MOST_BITS:
        raise InputError(f'bench.coding: expected "thermometer" for more than {MOST_BITS} lines')
    return int(2**lines - 1)


def _outputs(dut: Fixture) -> list[str]:
    """The nodes across the loads."""
    ports: list[str] = [port for port in ("out", "out_a", "out_b") if port in dut.cell.ports]
    return [f"tb_{port}" for port in ports] if dut.settings.virtual_ground else ports


def _output(dut: Fixture, waves: Waves) -> Real:
    plus, minus, *_ = *_outputs(dut), "0"
    return waves.between(plus, minus)


def _deck(dut: Fixture, codes: Codes | None = None) -> Deck:
    """`clk` is high in the second half of each code. Without codes, it rests at mid-scale."""
    settings, lines = dut.settings, bus(dut)
    period, edge, level = settings.period, settings.edge, common_mode(dut)
    codes = np.array([(_top(dut) + 1) // 2]) if codes is None else np.append(codes[0], codes)
    if settings.coding == "thermometer":
        high = (codes[:, None] > np.arange(len(lines))).astype(np.int64)
    else:
        high = bit_columns(common.recoded(codes, len(lines), settings.coding), len(lines))
    parts = [source("v_common", "tb_common", "0", level)]
    for line, column in zip(lines, dut.supply * high.T, strict=True):
        steps = staircase(column, period, edge)
        corners = [
            c for k, c in enumerate(steps) if len({v for _, v in steps[max(k - 1, 0) : k + 2]}) > 1
        ]
        wave = piecewise(*corners) if corners else ""
        parts.append(source(f"v_{line}", line, "0", column[0], wave=wave))
    if "clk" in dut.cell.ports:
        wave = pulse(
            0, dut.supply, delay=period / 2, edge=edge, width=period / 2 - edge, period=period
        )
        parts.append(source("v_clk", "clk", "0", wave=wave))
    elif settings.reading != "level":
        raise InputError(f'bench.reading: "{settings.reading}" needs the port clk')
    for node in _outputs(dut):
        if settings.virtual_ground:
            parts.append(source(f"v_{node}", node.removeprefix("tb_"), "tb_common"))
            parts.append(Element(f"f_{node}", ("tb_common", node), {"gain": 1.0}, f"v_{node}"))
        parts.append(capacitor(f"c_tb_{node}", node, "tb_common", settings.c_load))
        parts.append(resistor(f"r_tb_{node}", node, "tb_common", settings.r_load))
    return dut.deck(*parts, options=OPTIONS)


def _ends(dut: Fixture, count: int) -> Real:
    return (np.arange(count) + 2.0) * dut.settings.period - dut.settings.edge / 2


def _read(dut: Fixture, codes: Codes, waves: Waves) -> Run:
    settings, ends = dut.settings, _ends(dut, len(codes))
    levels = np.interp(ends, waves.axis, _output(dut, waves))
    if settings.reading != "level":
        levels -= np.interp(ends - settings.period / 2, waves.axis, _output(dut, waves))
    return Run(codes, levels / (2 if settings.reading == "chopped" else 1), waves)


def _survey_codes(dut: Fixture) -> Codes:
    """Both ends, the major carry, and codes with many bits set, in large steps and small."""
    top = _top(dut)
    return np.array(
        [0, top, top // 3, top - top // 3, top // 2, top // 2 + 1, top // 5, top - top // 9, 0]
    )


def _transient(dut: Fixture) -> Transient:
    codes, step = _survey_codes(dut), dut.settings.period / dut.settings.steps
    return Transient(dut, _deck(dut, codes), step, *_ends(dut, len(codes))[[0, -1]])


def _survey(dut: Fixture) -> Run:
    run = _read(dut, _survey_codes(dut), _transient(dut).run(_outputs(dut)))
    if dut.detail:
        axes, series = (Axis("Time", "s"), Axis("Output", "V")), {"output": _output(dut, run.waves)}
        title = f"The codes {', '.join(map(str, run.codes))}"
        dut.curves["steps"] = Curve(title, *axes, run.waves.axis, series)
    if abs(run.levels[1] - run.levels[0]) < 1e-6 * dut.supply:
        raise SimulationError("dead", "the output is the same at both ends of the codes")
    _settling(dut, run)  # no level of an output that still moves is worth having
    line = np.interp(run.codes, run.codes[:2], run.levels[:2])
    if np.abs(run.levels - line).max() > (_MOST_ASTRAY + 1 / _top(dut)) * np.ptp(run.levels[:2]):
        raise SimulationError(
            "dead",
            "the output does not follow the codes: is d0 the least bit, and bench.coding right?",
        )
    return run


def _measure_steps(dut: Fixture) -> dict[str, float]:
    settings, run = dut.settings, dut.once(_survey)
    watts, span = _transient(dut).powers(run.waves), run.levels[1] - run.levels[0]
    power = sum(watts.values())
    found = {"range_vpp": abs(span), "energy_j": power * settings.period, "power_w": power}
    found["current_a"] = watts["vdd"] / dut.supply
    return found | {"settling_s": _settling(dut, run)}


def _settling(dut: Fixture, run: Run) -> float:
    settings, span, times = dut.settings, run.levels[1] - run.levels[0], []
    allowed = settings.period / (1 if settings.reading == "level" else 2)
    for end in _ends(dut, len(run.codes)):
        time, volts = between(run.waves.axis, _output(dut, run.waves), end - allowed, end)
        # A slow output that is still on its way would seem to settle where it ends.
        left = np.abs(volts - volts[-1]) / (abs(span) / _top(dut) / 2)
        if np.interp(end - _LAST * allowed, time, left) > _STILL:
            raise SimulationError(
                "unsettled",
                f"the output still moves {engineering(allowed, 's')} after a change of code",
            )
        settled = stays_above_from(time, -left, -1.0)
        times.append(max((settled or end) - time[0] - settings.edge, 0.0))
    return max(times)


def _levels_of(dut: Fixture, codes: Codes, *, hasty: bool) -> Real:
    levels, step = [], dut.settings.period / dut.settings.steps
    for batch in np.array_split(codes, -(-len(codes) // _BATCH)):
        deck = replace(_deck(dut, batch), options=_HASTY if hasty else OPTIONS)
        waves = simulator().transient(deck, _ends(dut, len(batch))[-1], step, _outputs(dut))
        levels.append(_read(dut, batch, waves).levels)
    return np.concatenate(levels)


def _from_carries(dut: Fixture) -> Real:
    """Each half of the codes has weights of its own, as a sign bit needs."""
    if dut.settings.coding == "thermometer":
        return _levels_of(dut, np.arange(_top(dut) + 1), hasty=True)
    bits = len(bus(dut)) - 1
    alone, columns = np.append(0, 1 << np.arange(bits)), bit_columns(np.arange(2**bits), bits)
    halves = _levels_of(dut, np.append(alone, alone + 2**bits), hasty=True).reshape(2, -1)
    return np.concatenate([half[0] + columns @ (half[1:] - half[0]) for half in halves])


def _levels(dut: Fixture) -> Real:
    """Every code's output. The short method must give the survey's, which it has not seen."""
    run, top = dut.once(_survey), _top(dut)
    if dut.settings.method == "carries":
        levels = _from_carries(dut)
        error = np.abs(levels[run.codes] - run.levels).max() / np.ptp(run.levels) * top
        if error <= _MOST_ERROR:
            return levels
        dut.warn(f'the method "carries" is {error:.2g} steps off here, so "every-code" was used')
    return _levels_of(dut, np.arange(top + 1), hasty=False)


def _static_errors(dut: Fixture) -> Linearity:
    found = linearity(dut.once(_levels))
    dead = int(np.sum(found.dnl < -0.9))
    if dead > _MOST_DEAD * len(found.dnl):
        dut.fail(
            "dead",
            f"the output stands still or turns back at {dead} of {len(found.dnl)} steps",
        )
    return found


def _measure_linearity(dut: Fixture) -> dict[str, float]:
    levels, found = dut.once(_levels), _static_errors(dut)
    sine = unit_sine(common.SINE_SAMPLES, common.SINE_CYCLES)
    codes = np.minimum((sine + 1) / 2 * len(levels), len(levels) - 1).astype(np.int64)
    quality = tone(levels[codes], common.SINE_CYCLES)
    more = {"zero_code_v": levels[0], "reversals": np.sum(found.dnl < -1), "enob": quality.enob}
    return common.linearity_metrics(dut, found, 0) | quality._asdict() | more


TESTBENCH = Testbench(
    ports=tuple(
        (*numbered("d", lines), *clock, *outputs, "vdd", "vss")
        for outputs in (("out",), ("out_a", "out_b"))
        for clock in ((), ("clk",))
        for lines in range(2, MOST_UNITS + 1)
    ),
    settings=DacSettings,
    measurements=(
        Measurement(
            {
                "range_vpp": "Output range",
                "settling_s": "Settling to half a step",
                "energy_j": "Energy per conversion",
                "power_w": "Power",
                "current_a": "Mean supply current",
            },
            _measure_steps,
        ),
        Measurement(
            {
                "lsb_v": "Step",
                "zero_code_v": "Output at the lowest code",
                "inl_lsb": "Largest INL",
                "dnl_lsb": "Largest DNL",
                "reversals": "Steps that go the wrong way",
                "sndr_db": "SNDR of a slow full-scale sine, without noise",
                "sfdr_db": "Its SFDR",
                "enob": "Effective bits",
            },
            _measure_linearity,
        ),
        Measurement(
            common.MISMATCH_METRICS,
            lambda dut: common.under_mismatch(dut, _static_errors),
            on_request=True,
        ),
    ),
    check=_survey,
    bias=_deck,
    scripts={"energy": lambda dut: _transient(dut).script()},
)
