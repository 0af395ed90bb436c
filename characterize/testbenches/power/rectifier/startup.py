"""A cold start: an empty reservoir of the true size, with the load connected."""

from characterize.measure.edges import stays_above_from
from characterize.measure.power import Window, cycle_means
from characterize.spice.errors import SimulationError
from characterize.testbenches.power.rectifier.fixture import (
    COLD,
    Fixture,
    rectifier_deck,
    transient,
)
from characterize.testbenches.power.rectifier.steady import (
    MOST_IMBALANCE,
    Run,
    steady_state,
    terminal_probes,
)
from characterize.testbenches.power.rectifier.timing import TIME, VOLTS, tuning_ports
from characterize.testbenches.results import Curve
from pyspice_cells.units import engineering

METRICS = {"startup_s": "Start-up to 90 %"}

_STARTED = 0.9  # of the steady output


def measure_startup(dut: Fixture) -> dict[str, float]:
    steady = dut.once(steady_state)
    settings = steady.dut.settings
    cycles = max(
        settings.cycles, round(settings.load * settings.reservoir * settings.frequency / 2)
    )
    while True:
        cycles = min(cycles, settings.most_cycles)
        run = _cold_run(steady.dut, cycles)
        time, means = cycle_means(run.waves.axis, run.waves["rail"], settings.period)
        started = stays_above_from(time, means, _STARTED * steady.vout)
        if started is not None and started < run.window.start:
            break
        reached = f"{engineering(run.vout, 'V', 3)} of {engineering(steady.vout, 'V', 3)}"
        if started is None and abs(run.imbalance) < MOST_IMBALANCE:
            raise SimulationError("latched", f"from cold, the output stalls at {reached}")
        if cycles == settings.most_cycles:
            raise SimulationError(
                "unsettled",
                f"{cycles} carrier cycles from cold, the output is at {reached}. "
                "A larger bench.most_cycles allows a longer run.",
            )
        cycles *= 2
    dut.check_stress(run.waves)
    if dut.detail:
        shown = ("out", *tuning_ports(dut))
        series = {p: cycle_means(run.waves.axis, run.waves[p], settings.period)[1] for p in shown}
        dut.curves["startup"] = Curve("Start-up from cold", TIME, VOLTS, time, series)
    return {"startup_s": started}


def _cold_run(dut: Fixture, cycles: int) -> Run:
    period = dut.settings.period
    waves = transient(dut, rectifier_deck(dut, COLD), cycles * period, terminal_probes(dut))
    return Run(dut, waves, Window.last(waves.axis, cycles // 4 * period))
