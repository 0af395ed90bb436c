"""The noise of a model whose mechanisms are not known by name, as a Verilog-A model's are not.

Each is read in several sums of the ports' currents, which together show where it acts.
"""

from collections.abc import Sequence
from functools import partial
from itertools import combinations_with_replacement

import numpy as np

from characterize.circuit.deck import Deck
from characterize.periodic.devices.device import DeviceNoise
from characterize.periodic.devices.probed import Path, probed
from characterize.spice import bias_table
from characterize.spice.bias_table import Held
from characterize.spice.results import Real

_FLICKERS = 0.3  # a density that falls faster than this power of the frequency


def unplaced_noise(deck: Deck, paths: Sequence[Path], hertz: float) -> list[DeviceNoise]:
    tables = probed(deck, paths, partial(_covariances, hertz=hertz))
    found = []
    for path, (table, rows) in zip(paths, tables, strict=True):
        white, flicker, exponent = [], [], 1.0
        for covariance, slope in table:
            sizes, vectors = np.linalg.eigh(covariance[rows])
            currents = vectors[:, :, -1] * np.sqrt(sizes[:, -1:].clip(0))
            if slope > _FLICKERS:  # signed as the current that carries it
                sign = np.sign(np.sum(currents * path.biases, axis=1, keepdims=True))
                flicker.append(sign * currents * hertz ** (slope / 2))
                exponent = slope
            else:
                usual = currents[np.abs(currents).sum(axis=1).argmax()]
                white.append(currents * np.where(currents @ usual < 0, -1, 1)[:, None])
        found.append(DeviceNoise(white, {}, flicker, exponent))
    return found


def _covariances(deck: Deck, devices: list[Held], hertz: float) -> list[list[tuple[Real, float]]]:
    """For each device and mechanism: (biases, ports, ports) in A²/Hz, and its slope."""
    most = max((device.ports for device in devices), default=0)
    pairs, unit = list(combinations_with_replacement(range(most), 2)), np.eye(3)
    sums = {
        (i, j): bias_table.noise_densities(deck, devices, hertz, np.maximum(unit[i], unit[j]))
        for i, j in pairs
    }
    usual, lower = (bias_table.noise_densities(deck, devices, f) for f in (hertz, hertz / 10))
    found = []
    for k, device in enumerate(devices):
        own = []
        for name, density in usual[k].items():
            if density.any():
                matrix = np.zeros((len(density), most, most))
                for i, j in pairs:
                    both, one, other = (sums[key][k][name] for key in ((i, j), (i, i), (j, j)))
                    matrix[:, i, j] = matrix[:, j, i] = both if i == j else (both - one - other) / 2
                slope = round(float(np.log10(lower[k][name].sum() / density.sum())), 3)
                own.append((matrix[:, : device.ports, : device.ports], slope))
        found.append(own)
    return found
