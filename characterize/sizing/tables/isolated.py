"""Transistors simulated alone, each at a bias of its own. Call these in a worker process."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from characterize.circuit.deck import Deck
from characterize.spice.results import Real
from characterize.spice.simulator import simulator
from pyspice_cells.element import Element, source
from pyspice_cells.technology import Technology
from pyspice_cells.transistor import Transistor

_CAPACITANCE_FREQUENCY = 1e3  # Hz, low enough for series resistances not to matter


class Biased(NamedTuple):
    """Voltages are from the source, and positive in normal operation for both polarities."""

    device: Transistor
    vds: float
    vsb: float = 0.0
    vgs: float = 0.0


class Bias(NamedTuple):
    """Where isolated devices are simulated."""

    technology: Technology
    celsius: float
    devices: Sequence[Biased]


def gate_sweep(
    bias: Bias, start: float, stop: float, points: int, parameters: Sequence[str]
) -> dict[str, Real]:
    """ngspice's device parameters, and the gate current `ig`, of shape (devices, points).

    The swept voltage adds to each device's own `vgs`. The devices share one polarity.
    """
    sign, count = _sign(bias), len(bias.devices)
    probes = {
        key: [f"i(vg{k})" if key == "ig" else f"@m{k}[{key}]" for k in range(count)]
        for key in parameters
    }
    wanted = [probe for each in probes.values() for probe in each]
    waves = simulator().dc(_deck(bias), "vg", sign * start, sign * stop, points, wanted)
    return {
        key: np.array([waves[probe] for probe in each]) * (-sign if key == "ig" else 1)
        for key, each in probes.items()
    }


def capacitances(bias: Bias) -> dict[str, Real]:
    """Each device's terminal capacitances, overlaps and junctions included."""
    deck, frequency = _deck(bias), _CAPACITANCE_FREQUENCY
    count = len(bias.devices)
    probes = [f"i(v{terminal}{k})" for terminal in "gd" for k in range(count)]
    found = {}
    for driven in "gds":
        driving = deck.with_values({f"v{driven}": {"acmag": 1.0}})
        waves = simulator().ac(driving, frequency, frequency, 1, probes)
        farads = np.array([-waves[p][0].imag for p in probes]) / (2 * np.pi * frequency)
        found[f"cg{driven}"], found[f"cd{driven}"] = farads[:count], farads[count:]
    return {"cgg": found["cgg"], "cgs": -found["cgs"], "cgd": -found["cgd"], "cdd": found["cdd"]}


def drain_noise(bias: Bias) -> dict[str, Real]:
    """Each channel's thermal noise, and its flicker noise at 1 Hz, in A²/Hz."""
    ammeter = Element("hout", ("out", "0"), {"gain": 1.0}, "vd")
    deck = _deck(bias).with_elements(ammeter).with_values({"vg": {"acmag": 1.0}})
    shares = simulator().noise(deck, ("out", "0"), "vg", 1.0, 1.0, 1, shares=True).shares
    return {
        key: np.array([shares[f"m{k}"][mechanism][0] for k in range(len(bias.devices))])
        for key, mechanism in (("thermal", "id"), ("flicker", "1overf"))
    }


def _sign(bias: Bias) -> int:
    return 1 if bias.devices[0].device.polarity == "nmos" else -1


def _deck(bias: Bias) -> Deck:
    """Each terminal's own source stands on a common one, which sweeps or drives them all."""
    sign = _sign(bias)
    parts = [source(f"v{terminal}", terminal, "0") for terminal in "gds"]
    models = set()
    for k, each in enumerate(bias.devices):
        nodes = (f"d{k}", f"g{k}", "s", f"b{k}")
        transistor = bias.technology.transistor(f"m{k}", nodes, each.device)
        models.add(transistor.model)
        parts += [
            transistor,
            source(f"vg{k}", f"g{k}", "g", sign * each.vgs),
            source(f"vd{k}", f"d{k}", "d", sign * each.vds),
            source(f"vb{k}", f"b{k}", "0", -sign * each.vsb),
        ]
    return Deck("Isolated transistors", tuple(parts), bias.technology.cards(models), bias.celsius)
