"""The testbench of a circuit that makes a clock from the power carrier."""

from dataclasses import dataclass, replace

import numpy as np

from characterize.measure.edges import rising_crossings
from characterize.measure.power import Window
from characterize.spice.errors import SimulationError
from characterize.testbenches.common.clocked_noise import noise_warnings
from characterize.testbenches.common.transient import OPTIONS, Transient, stacked
from characterize.testbenches.dut import Dut
from characterize.testbenches.interface import Measurement, Testbench
from characterize.testbenches.radio.carrier import coil_ends, least_setting
from pyspice_cells.element import capacitor
from pyspice_cells.units import Count, Farads, Hertz, PositiveVolts

_LEAD = 3.25  # carrier cycles, in which the dividers leave the state that they woke in
_STEPS = 24
_REMEMBERED = 0.75  # carrier cycles, at least
_MOST_SLIP = 0.1  # of a carrier cycle, in a period of the clock


@dataclass(frozen=True)
class RecoverySettings:
    frequency: Hertz  # of the carrier
    amplitude: PositiveVolts  # the peak of each end of the coil
    division: Count = 1  # the carrier cycles that a period of `clk` should last
    load: Farads = 20e-15


Fixture = Dut[RecoverySettings]


def _transient(dut: Fixture) -> Transient:
    """Two periods of the clock, which hold two rising edges whatever its phase."""
    settings, cycle = dut.settings, 1 / dut.settings.frequency
    deck = dut.deck(
        *coil_ends(settings.frequency, [(0.0, settings.amplitude)]),
        capacitor("c_tb_clk", "clk", "0", settings.load),
        options=OPTIONS,
    )
    return Transient(
        dut, deck, cycle / _STEPS, _LEAD * cycle, (_LEAD + 2 * settings.division) * cycle
    )


def _measure(dut: Fixture) -> dict[str, float]:
    settings, run = dut.settings, _transient(dut)
    waves = run.run()
    if dut.detail:
        traces = {end: waves[end] / settings.amplitude for end in ("in_a", "in_b")}
        traces["clk"] = waves["clk"] / dut.supply
        dut.curves["clock"] = stacked("The carrier and the clock", waves.axis, traces)
    rises = rising_crossings(waves.axis, waves["clk"], dut.supply / 2)
    rises = rises[rises > run.start]
    cycles = np.diff(rises) * settings.frequency
    if not len(cycles) or np.abs(cycles - settings.division).max() > _MOST_SLIP:
        lasts = (
            f"lasts {cycles[0]:.3g}" if len(cycles) else f"does not end in {2 * settings.division}"
        )
        raise SimulationError(
            "dead", f"a period of clk {lasts} carrier cycles; bench.division is {settings.division}"
        )
    falls = rising_crossings(waves.axis, -waves["clk"], -dut.supply / 2)
    period, high = rises[1] - rises[0], falls[falls > rises[0]][0] - rises[0]
    return {
        "clock_hz": 1 / period,
        "duty_percent": 100 * high / period,
        "swing_vpp": np.ptp(Window(waves.axis, rises[0], rises[1]).cut(waves["clk"])),
        "power_w": run.power(waves),
    }


def _measure_sensitivity(dut: Fixture) -> dict[str, float]:
    return {"least_amplitude_v": least_setting(dut, "amplitude", _measure)}


def _measure_jitter(dut: Fixture) -> dict[str, float]:
    """Each edge follows one of the carrier's, and static logic forgets its noise in between.

    So the noise is followed only from the carrier cycle before the edge's own.
    """
    from characterize.periodic import one_shot, sampled_noise

    dut.once(_measure)
    run, cycle, middle = _transient(dut), 1 / dut.settings.frequency, dut.supply / 2
    waves = run.run()
    rises = rising_crossings(waves.axis, waves["clk"], middle)
    late = rises[rises > run.start][0]
    start = (late / cycle - _REMEMBERED) // 1 * cycle
    nodes = {node for part in dut.cell.elements.values() for node in part.nodes} & {*waves.vectors}
    inner = sorted(nodes - {"0", "in_a", "in_b", "vdd", "vss"})
    state = {node: float(np.interp(start, waves.axis, waves[node])) for node in inner}
    deck = replace(run.deck, initial=state)
    shot = one_shot(deck, late - start + cycle / 4, max_step=run.step)
    clock = shot.wave("clk")
    edge = float(rising_crossings(shot.time, clock, middle)[-1])
    noise = sampled_noise(shot, "clk", edge)
    dut.warn(*noise_warnings(dut, noise.error))
    middles = (shot.time[1:] + shot.time[:-1]) / 2
    slope = np.interp(edge, middles, np.diff(clock) / np.diff(shot.time))
    return {"jitter_s": noise.output_vrms / slope}


TESTBENCH = Testbench(
    ports=(("in_a", "in_b", "clk", "vdd", "vss"),),
    settings=RecoverySettings,
    measurements=(
        Measurement(
            {
                "clock_hz": "Clock frequency",
                "duty_percent": "Duty cycle",
                "swing_vpp": "Clock swing",
                "power_w": "Power",
            },
            _measure,
        ),
        Measurement(
            {"least_amplitude_v": "Least carrier amplitude"}, _measure_sensitivity, on_request=True
        ),
        Measurement({"jitter_s": "Jitter of a rising edge"}, _measure_jitter, on_request=True),
    ),
    bias=lambda dut: _transient(dut).deck,
    scripts={"power": lambda dut: _transient(dut).script()},
)
