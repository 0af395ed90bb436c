"""Switches: resistors of two values, whose flips come early or late if their control is disturbed.

A control that is δc ahead, at a slope ċ, brings a flip δc/ċ early. That passes the charge
Δg·v·δc/ċ through the switch. A timer follows δc until the flip, and then holds it for a very short
window, in which that charge is passed.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from characterize.periodic.devices.device import Tabled, transconductance
from characterize.periodic.network.circuit import Circuit
from characterize.periodic.network.explicit import conductance_probe, is_closed, switch_card
from characterize.spice.results import Real
from pyspice_cells.element import Element

_WINDOW = 1e-8  # of the run
_EDGE = 1e-3  # of the window: how long a table takes to change, just before a mark
_APPROACH = 3.0 ** np.arange(13)  # windows before a flip
_TIMER_FARADS = 1e-15
_FORESEEN = 3.0  # steps within which a control's slope must bring it to the threshold


class _Flip(NamedTuple):
    #: The time point before it.
    step: int
    time: float
    #: The conductance that follows.
    siemens: float
    #: The timer that decides it, and the slope of that timer's control. It may be another switch's.
    timer: int
    slope: float
    is_foreseen: bool


def switches(circuit: Circuit, time: Real, states: Real) -> Iterator[Tabled]:
    """From ngspice's own time points."""
    window = _WINDOW * time[-1]
    groups = {circuit.timer(part): part for part in circuit.switches}
    own = {timer: _flips(circuit, part, time, states) for timer, part in groups.items()}
    # A control that jumps does so because another switch flips.
    leaders = {flip.step: flip for flips in own.values() for flip in flips if flip.is_foreseen}
    flips = {
        timer: [
            flip
            if flip.is_foreseen
            else leaders.get(flip.step, flip)._replace(siemens=flip.siemens)
            for flip in each
        ]
        for timer, each in own.items()
    }
    for timer, part in groups.items():
        yield _timer(circuit, part, [flip.time for flip in flips[timer]], window)
    for part in circuit.switches:
        first = -states[0, circuit.index(conductance_probe(part))]
        yield from _switch(circuit, part, first, flips[circuit.timer(part)], time, states)


def _flips(circuit: Circuit, part: Element, time: Real, states: Real) -> list[_Flip]:
    card, (plus, minus) = switch_card(circuit.deck, part), circuit.control_rows(part)
    siemens = -states[:, circuit.index(conductance_probe(part))]
    control, widths = states[:, plus] - states[:, minus], np.diff(time)
    slopes, found = np.diff(control) / widths, list[_Flip]()
    is_clock = _is_clock(circuit, part)
    for k in np.flatnonzero(np.abs(np.diff(siemens)) > 1e-6 * siemens[1:]).tolist():
        way = 1 if is_closed(circuit.deck, part, siemens[k + 1]) else -1
        left = card["threshold"] + way * card["hysteresis"] - control[k]
        # The flip itself may turn the control round, so its slope is taken before it.
        slope = slopes[k if is_clock else max(k - 1, 0)]
        is_foreseen = way * slope > 0 and left / slope < _FORESEEN * widths[k]
        slope = slope if is_foreseen else slopes[k]
        wait = np.clip(left / slope, 0, 0.999 * widths[k]) if slope else 0.0
        timer = circuit.timer(part)
        if is_foreseen and not is_clock and k > 1 and not (found and found[-1].step > k - 3):
            bend = (slope - slopes[k - 2]) / (time[k] - time[k - 2])
            slope += np.clip(bend * (widths[k - 1] + 2 * wait), -abs(slope) / 2, abs(slope) / 2)
        found.append(_Flip(k, time[k] + wait, siemens[k + 1], timer, slope, is_foreseen))
    return found


def _is_clock(circuit: Circuit, part: Element) -> bool:
    return all(circuit.probes[row] in circuit.driven for row in circuit.control_rows(part))


def _timer(circuit: Circuit, part: Element, instants: Sequence[float], window: float) -> Tabled:
    """A capacitor that follows the control, except in the windows."""
    marks = np.add.outer(instants, [0, window]).ravel()
    time, values = _stairs(marks, [1.0, *[0.0, 1.0] * len(instants)], window)
    if not _is_clock(circuit, part):  # the control's noise, however fast, is sampled then
        before = np.subtract.outer(instants, window * _APPROACH).ravel()
        marks = np.append(marks, before[before > 0])
    following = values * _TIMER_FARADS / window
    g = transconductance(-following[:, None])
    c = np.zeros_like(g)
    g[:, 0, 0], c[:, 0, 0] = following, _TIMER_FARADS
    return Tabled(part, [circuit.timer(part), 0, *circuit.control_rows(part), 0], g, c, time, marks)


def _switch(
    circuit: Circuit, part: Element, first: float, flips: Sequence[_Flip], axis: Real,
    states: Real,
) -> Iterator[Tabled]:  # fmt: skip
    """Its resistance, and for each timer that flips it, the current in the windows."""
    plus, minus = circuit.rows(part)[:2]
    across, window = states[:, plus] - states[:, minus], _WINDOW * axis[-1]
    levels = [first, *(flip.siemens for flip in flips)]
    time, siemens = _stairs(np.array([flip.time for flip in flips]), levels, window)
    g = siemens[:, None, None]
    yield Tabled(part, [plus, minus], g, 0 * g, time, noisy=siemens)
    for timer in {flip.timer for flip in flips}:
        marks, gains = [], [0.0]
        for flip, change in zip(flips, np.diff(levels), strict=True):
            if flip.timer == timer and flip.slope:
                k, before = flip.step, max(flip.step - 1, 0)
                ahead = min((flip.time - axis[k]) / (axis[k] - axis[before] or np.inf), 2.0)
                volts = across[k] + ahead * (across[k] - across[before])
                marks += [flip.time, flip.time + window]
                gains += [change * volts / flip.slope / window, 0.0]
        time, values = _stairs(np.array(marks), gains, window)
        g = transconductance(values[:, None])
        yield Tabled(part, [plus, minus, timer, 0, 0], g, 0 * g, time)


def _stairs(marks: Real, levels: Sequence[float], window: float) -> tuple[Real, Real]:
    """A table that has reached its next level by each mark."""
    corners = np.add.outer(marks, [-2 * _EDGE * window, -_EDGE * window]).ravel()
    return np.array([-window, *corners, 2 * window / _WINDOW]), np.repeat(levels, 2)
