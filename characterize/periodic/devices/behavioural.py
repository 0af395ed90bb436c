"""B sources and resistors given by a formula: their slopes along a trajectory.

ngspice evaluates the formula, and copies of it with each control nudged, at every time in one
sweep. Times are added wherever it is too steep for those of the transient.
"""

import re

import numpy as np

from characterize.circuit.deck import Deck
from characterize.periodic.devices.device import Tabled, transconductance
from characterize.periodic.network.circuit import Circuit
from characterize.periodic.network.elements import PROBE, TIME, controls, formula_of, probed_pair
from characterize.spice.results import Real
from characterize.spice.simulator import exact, simulator
from pyspice_cells.element import Element, source
from pyspice_cells.errors import InputError
from pyspice_cells.units import engineering

_NUDGE, _SHOVE = 1e-6, 1e-3  # of a control's size: for a slope, and to find what causes a jump
_PIECES, _ROUNDS = 8, 5
_UNEXPLAINED = 2e-3  # of the formula's range, by the slopes at a step's ends
_SLOPE_CHANGE, _SLOPE_ROUNDS = 0.25, 3
_AT_ONCE = 1000
_NOMINAL = 27.0  # °C


def behavioural(circuit: Circuit, time: Real, states: Real) -> list[Tabled]:
    return [
        _device(circuit, part, *formula, time, states)
        for part in circuit.parts.values()
        if part.text and (formula := formula_of(part)) and (controls(part) or formula[0] == "r")
    ]


class _Formula:
    """A function of its element's controls, and last of the time."""

    def __init__(self, deck: Deck, part: Element, text: str, time: Real, values: Real) -> None:
        self._celsius, self._time = deck.temperature, time
        self._values = np.column_stack([values, time])
        sizes = np.abs(self._values).max(axis=0)
        self._sizes = np.where(sizes > 1e-12, sizes, 1e-3)
        pairs = controls(part)
        text = PROBE.sub(lambda probe: f"<{pairs.index(probed_pair(probe))}>", text)
        self._text = TIME.sub(f"<{len(pairs)}>", text)

    def controls_at(self, when: Real) -> Real:
        return np.column_stack([np.interp(when, self._time, each) for each in self._values.T])

    def with_slopes(self, when: Real) -> tuple[Real, Real]:
        value, up, down = self.nudged(when, _NUDGE)
        # Next to a jump, the side without it counts.
        is_smooth = np.abs(up - down) <= np.abs(up + down) / 2
        gentler = np.where(np.abs(up) < np.abs(down), up, down)
        return value, np.where(is_smooth, (up + down) / 2, gentler) / (_NUDGE * self._sizes)

    def nudged(self, when: Real, share: float) -> tuple[Real, Real, Real]:
        """The value, and its rises over a nudge above and below each control, (times, controls)."""
        steps = np.diag(share * self._sizes)
        nudges = np.vstack([0 * steps[:1], steps, -steps])
        batches = np.array_split(self.controls_at(when), 1 + len(when) // _AT_ONCE)
        found = np.vstack([self._swept(batch, nudges) for batch in batches])
        value, (above, below) = found[:, :1], np.hsplit(found[:, 1:], 2)
        return value[:, 0], above - value, value - below

    def _swept(self, points: Real, nudges: Real) -> Real:
        parts = [source("vk", "k", "0")]
        for j, column in enumerate(np.vstack([points, points[-1]]).T.tolist()):
            table = ",".join(f"{k},{exact(value)}" for k, value in enumerate(column))
            parts.append(Element(f"bu{j}", (f"u{j}", "0"), {}, text=f"v=pwl(v(k),{table})"))
        for j, row in enumerate(nudges.tolist()):
            terms = [f"(v(u{k})+({exact(nudge)}))" for k, nudge in enumerate(row)]
            text = re.sub(r"<(\d+)>", lambda found: terms[int(found[1])], self._text)  # noqa: B023
            parts.append(Element(f"bf{j}", (f"f{j}", "0"), {}, text=f"v={text}"))
        starts = {f"u{j}": value for j, value in enumerate(points[0].tolist())}
        options = {"reltol": 1e-8, "vntol": 1e-20, "abstol": 1e-12}
        deck = Deck("formula", tuple(parts), "", self._celsius, options, starts)
        probes = [f"f{j}" for j in range(len(nudges))]
        waves = simulator().dc(deck, "vk", 0, len(points), len(points) + 1, probes)
        return np.column_stack([waves[probe][:-1] for probe in probes])


def _device(
    circuit: Circuit, part: Element, kind: str, text: str, settings: dict[str, float], time: Real,
    states: Real,
) -> Tabled:  # fmt: skip
    siemens = ""
    if kind == "r":
        heat = circuit.deck.temperature - _NOMINAL
        drift = 1 + settings.get("tc1", 0) * heat + settings.get("tc2", 0) * heat**2
        siemens = f"{exact(settings.get('m', 1) / drift)}/({text})"
        text = f"v({','.join(part.nodes)})*{siemens}"
        part = part._replace(text=f"i={text}")
    rows = circuit.control_rows(part)
    path = time, states[:, rows[::2]] - states[:, rows[1::2]]
    formula = _Formula(circuit.deck, part, text, *path)
    when, slopes, jumps = _resolved(formula, time)
    timed_by = _timing_sources(circuit, part, formula, *jumps)
    slopes, noisy = slopes[:, :-1], None
    if settings.get("noisy"):
        noisy = np.abs(_Formula(circuit.deck, part, siemens, *path).nudged(when, _NUDGE)[0])
    changes = np.abs(np.diff(slopes, axis=0)) > 1e-6 * np.abs(slopes).max(axis=0)
    matters = np.convolve(changes.any(axis=1), [1, 1]) > 0
    ends = [circuit.index(f"i({part.name})"), 0] if kind == "v" else circuit.rows(part)
    g = transconductance(-slopes if kind == "v" else slopes)
    marks = np.setdiff1d(when[matters], time)
    return Tabled(part, [*ends, *rows, 0], g, 0 * g, when, marks, noisy, timed_by)


def _resolved(formula: _Formula, when: Real) -> tuple[Real, Real, tuple[Real, Real]]:
    """Enough times, the slopes at them, and the times and sizes of any jumps that remain."""
    value, slopes = formula.with_slopes(when)
    for turn in range(_ROUNDS + 1):
        moves = np.diff(formula.controls_at(when), axis=0)
        missed = np.abs(np.diff(value) - ((slopes[1:] + slopes[:-1]) / 2 * moves).sum(axis=1))
        is_rough = missed > _UNEXPLAINED * np.ptp(value) + 1e-9 * np.abs(value).max()
        if turn < _SLOPE_ROUNDS:
            gains = slopes[:, :-1]
            steepest = np.abs(gains).max(axis=0) + 1e-6 * np.abs(gains).max()
            is_rough |= (np.abs(np.diff(gains, axis=0)) > _SLOPE_CHANGE * steepest).any(axis=1)
        if turn == _ROUNDS or not is_rough.any():
            break
        inside = np.outer(np.diff(when)[is_rough], np.arange(1, _PIECES) / _PIECES)
        added = (when[:-1][is_rough, None] + inside).ravel()
        new_value, new_slopes = formula.with_slopes(added)
        when, order = np.unique(np.append(when, added), return_index=True)
        value, slopes = np.append(value, new_value)[order], np.vstack([slopes, new_slopes])[order]
    return when, slopes, (when[:-1][is_rough], missed[is_rough])


def _timing_sources(
    circuit: Circuit, part: Element, formula: _Formula, when: Real, sizes: Real
) -> frozenset[str]:
    """A jump has no slope, so only ideal sources, which no noise moves, may bring it about."""
    if not len(when):
        return frozenset()
    _, up, down = formula.nudged(when, _SHOVE)
    causes = (np.maximum(np.abs(up), np.abs(down)) > sizes[:, None] / 2).sum(axis=0)
    probes = [p for pair, does in zip(controls(part), causes, strict=False) if does for p in pair]
    if loose := [probe for probe in probes if probe not in circuit.driven]:
        raise InputError(
            f"{part.label}: its value jumps at {engineering(when[0], 's')} as {loose[0]} moves, "
            "and a jump has no slope for noise to act through. Expected a smooth formula, such as "
            "tanh(100*v(a,b)), or an S switch"
        )
    return frozenset().union(*(circuit.driven[probe] for probe in probes))
