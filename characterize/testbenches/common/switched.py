"""What the benches of switched cells share: clock phases, the common mode and electrodes."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Annotated, Any

from characterize.circuit.deck import PRECISE
from characterize.spice.results import Real, Waves
from characterize.testbenches.common.meters import delivered, meter_node
from characterize.testbenches.dut import Dut
from pyspice_cells.element import Element, piecewise, pulse, resistor, source
from pyspice_cells.errors import InputError
from pyspice_cells.units import Unit, engineering

OUTPUT = ("out_a", "out_b")

OhmsOrZero = Annotated[float, Unit("Ω", "not negative")]
FaradsOrZero = Annotated[float, Unit("F", "not negative")]
#: The (time, volts) corners of a piecewise-linear wave.
Corners = Sequence[tuple[float, float]]

#: The trapezoidal rule rings on a node that a switch has just let go. A tighter `reltol` is lost
#: in the rounding of a gate that hangs on a pseudoresistor.
SWITCHED: Mapping[str, float | str] = {**PRECISE, "method": "gear", "reltol": 1e-4, "abstol": 1e-13}
#: The weights of the two sources that `electrodes` draws, for a differential volt.
DIFFERENTIAL = {"vin_a": 0.5, "vin_b": -0.5}
#: Their probes, after `with_meters(deck, *DIFFERENTIAL)`.
ELECTRODE_METERS = tuple(map(meter_node, DIFFERENTIAL))


def common_mode(dut: Dut[Any]) -> float:
    """The bench's setting, or half the supply."""
    level: float | None = dut.settings.common_mode
    return dut.supply / 2 if level is None else level


def phase(
    ports: Iterable[str], name: str, span: tuple[float, float] | None, *,
    period: float, edge: float, high: float,
) -> list[Element]:  # fmt: skip
    """Sources for the clock `name` and its complement `name_n`, where the cell has those ports.

    The clock is high over `span`, between the middles of its edges, or never. A span that starts
    before zero wraps round. Without a transient, a clock keeps its level at time zero.
    """
    parts = []
    for port, (off, on) in ((name, (0.0, high)), (f"{name}_n", (high, 0.0))):
        if port not in ports:
            continue
        if span is None:
            parts.append(source(f"v_{port}", port, "0", off))
            continue
        start, stop = span
        rest, active = off, on
        if start < 0:
            start, stop, rest, active = stop, start + period, on, off
        delay, width = start - edge / 2, stop - start - edge
        wave = pulse(rest, active, delay=delay, edge=edge, width=width, period=period)
        parts.append(source(f"v_{port}", port, "0", rest, wave=wave))
    return parts


def chopping_phases(dut: Dut[Any], high: float) -> list[Element]:
    """`phi1` and `phi2`, both low for the `dead_time` between them. Time zero is mid-`phi1`."""
    ports, period, edge = dut.cell.ports, 1 / dut.settings.chop_frequency, dut.settings.edge
    half = period / 4 - dut.settings.dead_time / 2
    spans = {"phi1": (-half, half), "phi2": (period / 2 - half, period / 2 + half)}
    return [
        part
        for name, span in spans.items()
        for part in phase(ports, name, span, period=period, edge=edge, high=high)
    ]


def check_chopping(frequency: float, dead_time: float, edge: float) -> None:
    if dead_time < edge:
        raise InputError(
            f"expected a dead_time of at least the edge, {engineering(edge, 's')}: "
            "the phases would overlap"
        )
    if dead_time > 0.1 / frequency:
        raise InputError(
            "expected a dead_time of at most a tenth of the chopping period, "
            f"{engineering(0.1 / frequency, 's')}; got {engineering(dead_time, 's')}"
        )


def electrodes(
    signal: float | Corners, common: float | Corners, ohms: float, channel: str = "in"
) -> list[Element]:
    """A differential signal about a common mode, behind `ohms` on each side, with a volt of AC."""
    middle = f"{channel}_common"
    parts = [_source(f"v{middle}", middle, "0", common, 1.0, 0.0)]
    for side, weight in (("a", 0.5), ("b", -0.5)):
        port = f"{channel}_{side}"
        tip = f"{port}_tip" if ohms else port
        parts.append(_source(f"v{port}", tip, middle, signal, weight, weight * (channel == "in")))
        if ohms:
            parts.append(resistor(f"r_{port}", tip, port, ohms))
    return parts


def staircase(levels: Iterable[float], tread: float, riser: float) -> Corners:
    """Each level for `tread`; a change starts on a multiple of it and takes `riser`."""
    corners = []
    for index, level in enumerate(levels):
        corners += [(index * tread + riser * (index > 0), level), ((index + 1) * tread, level)]
    return corners


def electrode_charge(waves: Waves) -> Real:
    """The coulombs that have flowed into `in_a` and out of `in_b`. Needs `ELECTRODE_METERS`."""
    return (delivered(waves, "vin_a") - delivered(waves, "vin_b")) / 2


def _source(
    name: str, plus: str, minus: str, level: float | Corners, weight: float, ac: float
) -> Element:
    if not isinstance(level, Sequence):
        return source(name, plus, minus, level * weight + 0.0, ac=ac)
    corners = [(time, volts * weight + 0.0) for time, volts in level]
    return source(name, plus, minus, corners[0][1], ac=ac, wave=piecewise(*corners))
