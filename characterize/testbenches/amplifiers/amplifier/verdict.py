"""Whether the amplifier amplifies, from the one AC sweep that every point has."""

from characterize.measure.response import grows
from characterize.testbenches.amplifiers.amplifier.fixture import AmplifierDut, transient_deck
from characterize.testbenches.amplifiers.amplifier.response import bench_loop, response
from characterize.testbenches.common.collapse import check_gain
from characterize.testbenches.common.loops import judged_margins
from characterize.testbenches.states import count_states

_MOST_SLOWING = 100.0


def check(dut: AmplifierDut) -> None:
    found, settings = dut.once(response), dut.settings
    check_gain(dut, _gain_db, settings.least_gain, open_loop=settings.open_loop)
    if not dut.failures and (usual := dut.fallen_from(_speed, lambda hertz: hertz / _MOST_SLOWING)):
        fall = f"{usual / _speed(dut):.0f} times less than at the nominal corner"
        dut.fail("dead", f"the gain-bandwidth product has collapsed: it is {fall}")
    if settings.open_loop:
        judged_margins(dut, bench_loop(dut, found.frequency, found.gain))
    elif not dut.failures and grows(found.frequency, found.gain):
        dut.fail("unstable", "the response has a pole in the right half-plane")
    if dut.detail:
        dut.once(measure_states)


def measure_states(dut: AmplifierDut) -> dict[str, float]:
    return count_states(dut, transient_deck(dut))


def _speed(dut: AmplifierDut) -> float:
    edges = dut.once(response).band
    return 10 ** (edges.gain_db / 20) * (edges.f_high or dut.settings.f_max)


def _gain_db(dut: AmplifierDut) -> float:
    return dut.once(response).band.gain_db
