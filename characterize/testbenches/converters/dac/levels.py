"""A few steps across the codes, then every code's level by the shortest method that holds."""

from dataclasses import replace

import numpy as np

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
from characterize.spice.results import Real
from characterize.spice.simulator import simulator
from characterize.testbenches.common.transient import OPTIONS, Transient
from characterize.testbenches.converters import common
from characterize.testbenches.converters.common import bus
from characterize.testbenches.converters.dac.fixture import (
    Fixture,
    Run,
    dac_deck,
    end_times,
    output_nodes,
    output_volts,
    read,
    top_code,
)
from characterize.testbenches.results import Axis, Curve
from pyspice_cells.units import engineering

_MOST_ERROR = 0.05  # of a step, by which the sum of weights may miss a code that it is checked at
_MOST_ASTRAY = 0.15  # of the range, beyond one step
_MOST_DEAD = 0.25  # of the steps
#: In this last share of a code's time, the output may move by this share of half a step.
_LAST, _STILL = 0.1, 0.2
_BATCH = 128  # codes in one transient
#: Where only settled levels are read, the steps need not follow the gates' edges.
_HASTY = {**OPTIONS, "chgtol": 1e-13, "trtol": 100}


def _survey_codes(dut: Fixture) -> Codes:
    """Both ends, the major carry, and codes with many bits set, in large steps and small."""
    top = top_code(dut)
    return np.array(
        [0, top, top // 3, top - top // 3, top // 2, top // 2 + 1, top // 5, top - top // 9, 0]
    )


def survey_transient(dut: Fixture) -> Transient:
    codes, step = _survey_codes(dut), dut.settings.period / dut.settings.steps
    return Transient(dut, dac_deck(dut, codes), step, *end_times(dut, len(codes))[[0, -1]])


def survey(dut: Fixture) -> Run:
    run = read(dut, _survey_codes(dut), survey_transient(dut).run(output_nodes(dut)))
    if dut.detail:
        axes, series = (
            (Axis("Time", "s"), Axis("Output", "V")),
            {"output": output_volts(dut, run.waves)},
        )
        title = f"The codes {', '.join(map(str, run.codes))}"
        dut.curves["steps"] = Curve(title, *axes, run.waves.axis, series)
    if abs(run.levels[1] - run.levels[0]) < 1e-6 * dut.supply:
        raise SimulationError("dead", "the output is the same at both ends of the codes")
    _settling(dut, run)  # no level of an output that still moves is worth having
    line = np.interp(run.codes, run.codes[:2], run.levels[:2])
    if np.abs(run.levels - line).max() > (_MOST_ASTRAY + 1 / top_code(dut)) * np.ptp(
        run.levels[:2]
    ):
        raise SimulationError(
            "dead",
            "the output does not follow the codes: is d0 the least bit, and bench.coding right?",
        )
    return run


def measure_steps(dut: Fixture) -> dict[str, float]:
    settings, run = dut.settings, dut.once(survey)
    watts, span = survey_transient(dut).powers(run.waves), run.levels[1] - run.levels[0]
    power = sum(watts.values())
    found = {"range_vpp": abs(span), "energy_j": power * settings.period, "power_w": power}
    found["current_a"] = watts["vdd"] / dut.supply
    return found | {"settling_s": _settling(dut, run)}


def _settling(dut: Fixture, run: Run) -> float:
    settings, span, times = dut.settings, run.levels[1] - run.levels[0], []
    allowed = settings.period / (1 if settings.reading == "level" else 2)
    for end in end_times(dut, len(run.codes)):
        time, volts = between(run.waves.axis, output_volts(dut, run.waves), end - allowed, end)
        # A slow output that is still on its way would seem to settle where it ends.
        left = np.abs(volts - volts[-1]) / (abs(span) / top_code(dut) / 2)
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
        deck = replace(dac_deck(dut, batch), options=_HASTY if hasty else OPTIONS)
        waves = simulator().transient(deck, end_times(dut, len(batch))[-1], step, output_nodes(dut))
        levels.append(read(dut, batch, waves).levels)
    return np.concatenate(levels)


def _from_carries(dut: Fixture) -> Real:
    """Each half of the codes has weights of its own, as a sign bit needs."""
    if dut.settings.coding == "thermometer":
        return _levels_of(dut, np.arange(top_code(dut) + 1), hasty=True)
    bits = len(bus(dut)) - 1
    alone, columns = np.append(0, 1 << np.arange(bits)), bit_columns(np.arange(2**bits), bits)
    halves = _levels_of(dut, np.append(alone, alone + 2**bits), hasty=True).reshape(2, -1)
    return np.concatenate([half[0] + columns @ (half[1:] - half[0]) for half in halves])


def _levels(dut: Fixture) -> Real:
    """Every code's output. The short method must give the survey's, which it has not seen."""
    run, top = dut.once(survey), top_code(dut)
    if dut.settings.method == "carries":
        levels = _from_carries(dut)
        error = np.abs(levels[run.codes] - run.levels).max() / np.ptp(run.levels) * top
        if error <= _MOST_ERROR:
            return levels
        dut.warn(f'the method "carries" is {error:.2g} steps off here, so "every-code" was used')
    return _levels_of(dut, np.arange(top + 1), hasty=False)


def static_errors(dut: Fixture) -> Linearity:
    found = linearity(dut.once(_levels))
    dead = int(np.sum(found.dnl < -0.9))
    if dead > _MOST_DEAD * len(found.dnl):
        dut.fail(
            "dead",
            f"the output stands still or turns back at {dead} of {len(found.dnl)} steps",
        )
    return found


def measure_linearity(dut: Fixture) -> dict[str, float]:
    levels, found = dut.once(_levels), static_errors(dut)
    sine = unit_sine(common.SINE_SAMPLES, common.SINE_CYCLES)
    codes = np.minimum((sine + 1) / 2 * len(levels), len(levels) - 1).astype(np.int64)
    quality = tone(levels[codes], common.SINE_CYCLES)
    more = {"zero_code_v": levels[0], "reversals": np.sum(found.dnl < -1), "enob": quality.enob}
    return common.linearity_metrics(dut, found, 0) | quality._asdict() | more
