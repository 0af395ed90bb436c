"""Loop gain at a cell's probes, by Tian's double injection, which leaves the loading intact.

M. Tian et al., "Striving for small-signal stability", IEEE Circuits & Devices 17(1), 2001.
A probe whose name starts with `vloop` marks a loop. Two that end in `_a` and `_b` are measured
together, in differential and in common mode. A single `vloop_cm` is a common-mode loop.
"""

from typing import Any, NamedTuple

import numpy as np

from characterize.circuit.deck import Deck
from characterize.measure.response import Margins, decibels, margins
from characterize.spice.results import Complex, Real
from characterize.spice.simulator import simulator
from characterize.testbenches.dut import Dut
from characterize.testbenches.results import Axis, Curve
from pyspice_cells.cell import Cell
from pyspice_cells.element import Element, source

LOOP_METRICS = {
    "loop_gain_db": "Loop gain, at its peak",
    "phase_margin_deg": "Phase margin",
    "gain_margin_db": "Gain margin",
    "cm_loop_gain_db": "Common-mode loop gain, at its peak",
    "cm_phase_margin_deg": "Common-mode phase margin",
    "cm_gain_margin_db": "Common-mode gain margin",
}
LOWEST_FREQUENCY = 1e-5  # Hz, below a pseudoresistor's pole
PER_DECADE = 12


class LoopGain(NamedTuple):
    name: str
    common_mode: bool
    frequency: Real
    gain: Complex


def injectors(cell: Cell) -> list[Element]:
    """Idle current sources at the probes. A deck that has them needs no reload here."""
    return [source(f"i{probe.name}", "0", probe.nodes[0]) for probe in _probes(cell)]


def loop_gains(cell: Cell, deck: Deck, highest: float) -> list[LoopGain]:
    """Every marked loop, up to `highest` hertz."""
    quiet = {part.name: {"acmag": 0.0} for part in deck.elements if part.values.get("acmag")}
    deck = deck.with_elements(*injectors(cell)).with_values(quiet)
    probes = {probe.name: probe for probe in _probes(cell)}
    loops = []
    for name, probe in probes.items():
        stem, place = name[:-2], probe.label.rpartition("vloop")[0].replace(".", " ")
        if not (f"{stem}_a" in probes and f"{stem}_b" in probes):
            loops.append(
                LoopGain(probe.label, "vloop_cm" in name, *_tian(deck, [probe], [1], highest))
            )
        elif name.endswith("_a"):
            pair = [probe, probes[f"{stem}_b"]]
            for mode, sign in (("differential", -1), ("common mode", 1)):
                loops.append(
                    LoopGain(place + mode, sign > 0, *_tian(deck, pair, [1, sign], highest))
                )
    return loops


def judged_margins(dut: Dut[Any], loop: LoopGain) -> Margins:
    """An unstable loop fails the point."""
    spare = margins(loop.frequency, loop.gain)
    if spare.phase is not None and spare.phase <= 0:
        lack = "no phase margin" if spare.crossover else "positive feedback at DC"
        dut.fail("unstable", f"the {loop.name} loop has {lack}")
    return spare


def stability(dut: Dut[Any], loops: list[LoopGain]) -> dict[str, float]:
    """The worst of each of `LOOP_METRICS`."""
    found: dict[str, float] = {}
    for loop in loops:
        level, spare = decibels(loop.gain), judged_margins(dut, loop)
        if level[-1] > 0:
            highest = loop.frequency[-1]
            dut.fail("unmeasurable", f"the {loop.name} loop still has gain at {highest:g} Hz")
        values = {"loop_gain_db": level.max(), "phase_margin_deg": spare.phase}
        for key, value in (values | {"gain_margin_db": spare.gain}).items():
            if value is not None:
                key = f"cm_{key}" if loop.common_mode else key
                found[key] = min(value, found.get(key, value))
    if dut.detail and loops:
        x, frequency = Axis("Frequency", "Hz", log=True), loops[0].frequency
        levels = {loop.name: decibels(loop.gain) for loop in loops}
        shown = np.max(list(levels.values()), axis=0) > -40
        shown[: int(np.flatnonzero(shown).max(initial=1))] = True
        phases = {loop.name: np.degrees(np.unwrap(np.angle(loop.gain))) for loop in loops}
        for key, title, y, series in (
            ("loop_gain", "Loop gain", Axis("Magnitude", "dB"), levels),
            ("loop_phase", "Loop phase", Axis("Phase", "°"), phases),
        ):
            cut = {name: values[shown] for name, values in series.items()}
            dut.curves[key] = Curve(title, x, y, frequency[shown], cut)
    return found


def _probes(cell: Cell) -> list[Element]:
    return [part for name, part in cell.elements.items() if name[0] == "v" and "vloop" in name]


def _tian(
    deck: Deck, probes: list[Element], signs: list[int], highest: float
) -> tuple[Real, Complex]:
    nodes, currents = [p.nodes[0] for p in probes], [f"i({p.name})" for p in probes]
    readings = []
    for prefix in ("", "i"):
        drive = {prefix + p.name: {"acmag": float(s)} for p, s in zip(probes, signs, strict=True)}
        waves = simulator().ac(
            deck.with_values(drive), LOWEST_FREQUENCY, highest, PER_DECADE, nodes + currents
        )
        for names in (nodes, currents):
            readings.append(np.dot(signs, [waves[name] for name in names]) / len(signs))
    v_by_v, i_by_v, v_by_i, i_by_i = readings
    returned = 2 * (i_by_v * v_by_i - v_by_v * i_by_i) + v_by_v + i_by_i
    return waves.axis, returned / (1 - returned)
