"""One oscillator's phase noise, jitter and pushing, by PSS and PNOISE."""

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from characterize.circuit.deck import Deck
from characterize.periodic import frequency_gain, oscillation, period_jitter, phase_noise
from characterize.testbenches.common.clocked_noise import noise_warnings
from characterize.testbenches.results import Axis, Curve, Row, Table
from characterize.testbenches.switching.vco.oscillation import (
    Fixture,
    bias_deck,
    free_nodes,
    outputs,
    start,
)
from pyspice_cells.element import source

PHASE_METRICS = {
    "phase_noise_dbc_hz": "Phase noise at the offset",
    "period_jitter_s": "Period jitter",
    "pushing_hz_per_v": "Supply pushing",
    "fom_db": "Figure of merit",
}

_SWINGS = 0.05  # of the supply
_USUAL_OFFSET = 0.01  # of the bench's frequency
_LEAST_SHARE = 0.005


def measure_phase(dut: Fixture) -> dict[str, float]:
    settings, port, centre = dut.settings, outputs(dut)[0], dut.once(start)
    orbit = centre.orbit or oscillation(first_ring(dut), port)
    hertz = 1 / orbit.period
    offset = settings.offset or 10.0 ** round(math.log10(_USUAL_OFFSET * settings.frequency))
    if offset > hertz / 2:
        dut.fail("unmeasurable", "bench.offset is above half the oscillator's frequency")
        return {}
    offsets = np.append(offset, np.geomspace(1e-5, 0.2, 18) * hertz if dut.detail else [])
    spectrum = phase_noise(orbit, port, offsets)
    jitter = period_jitter(orbit, flicker_from=settings.noise_from)
    dut.warn(*noise_warnings(dut, max(spectrum.error[0], jitter.error) + orbit.timing_error))
    if dut.detail:
        dut.curves["phase_noise"] = Curve(
            "Phase noise", Axis("Offset", "Hz", log=True), Axis("One sideband", "dBc/Hz"),
            offsets[1:], {port: spectrum.dbc[1:]},
        )  # fmt: skip
        shares = {name: share[0] / spectrum.output[0] for name, share in spectrum.shares.items()}
        dut.tables["phase_noise"] = Table(
            "Phase noise at the offset, by device", _ranked(dut, shares)
        )
    milliwatts = 1e3 * dut.supply * centre.supply_current / len(outputs(dut))
    return {
        "phase_noise_dbc_hz": spectrum.dbc[0],
        "period_jitter_s": jitter.output_vrms,
        "pushing_hz_per_v": frequency_gain(orbit, "vdd"),
        "fom_db": 10 * np.log10((hertz / offset) ** 2 / milliwatts) - spectrum.dbc[0],
    }


def first_ring(dut: Fixture) -> Deck:
    """From where the first ring was running. Two rings share no period, so the second is held."""
    deck, waves, ports = bias_deck(dut), dut.once(start).waves, outputs(dut)
    late = waves.axis > waves.axis[-1] / 2
    moving = {n for n in free_nodes(dut) if np.ptp(waves[n][late]) > _SWINGS * dut.supply}
    second = _joined(deck, ports[1:], moving) - _joined(deck, ports[:1], moving)
    held = {node: float(np.mean(waves[node][late])) for node in sorted(second)}
    deck = deck.with_elements(*(source(f"v_tb_{node}", node, "0", v) for node, v in held.items()))
    return replace(deck, initial={n: waves[n][-1] for n in free_nodes(dut) if n not in held})


def _joined(deck: Deck, ports: Iterable[str], moving: set[str]) -> set[str]:
    """The moving nodes that elements join to these."""
    found, count = set(ports), 0
    while count < len(found):
        count = len(found)
        for part in deck.elements:
            found |= moving.intersection(part.nodes) if found.intersection(part.nodes) else set()
    return found


def _ranked(dut: Fixture, shares: dict[str, float]) -> list[Row]:
    parts = dut.cell.elements
    return [
        {"device": parts[name].label if name in parts else name, "share_percent": 100 * share}
        for name, share in sorted(shares.items(), key=lambda each: -each[1])
        if share > _LEAST_SHARE
    ]
