"""Each element's noise along a trajectory, as currents between terminals and voltages in them.

ngspice reports each mechanism's share of one output. Where the mechanism acts is known, so its own
density follows. A gate, body or series resistor is a voltage in series with its terminal, which
holds while its time constant, a picosecond or less, is short.
"""

import math
from collections.abc import Mapping
from functools import partial

import numpy as np

from characterize.periodic.devices.device import (
    Device,
    DeviceNoise,
    Tabled,
    four_kt,
    with_reference,
)
from characterize.periodic.devices.probed import Path, Probed, probed
from characterize.periodic.devices.unplaced import unplaced_noise
from characterize.periodic.trajectory import Trajectory
from characterize.spice import bias_table
from characterize.spice.bias_table import PORT_WEIGHTS, Held
from characterize.spice.results import Real

#: High enough for a device that is off to pass its resistors' noise through its capacitances.
_HERTZ = 1e5

_TERMINALS = {"m": "dgsb", "j": "dgs", "z": "dgs", "q": "cbes", "d": "ak", "r": "pn", "c": "pn"}
#: By letter, where each of ngspice's mechanisms acts: between two terminals, or in series with one.
_BODY = dict.fromkeys(("rbps", "rbpd", "rbpb", "rbsb", "rbdb"), "b")
_JUNCTIONS = {"ibd": "db", "ibs": "sb"}  # PSP has their shot noise
_GATE = {"igs": "gs", "igd": "gd", "igb": "gb", "rg": "g"}
_FET = {"id": "ds", "1overf": "ds", "rd": "d", "rs": "s"}
_PLACES = {
    "m": _FET | _BODY | _JUNCTIONS | _GATE | {"corl": "ds"},
    "j": _FET,
    "z": _FET,
    "q": {"ic": "ce", "ib": "be", "1overf": "be", "rc": "c", "rb": "b", "re": "e"},
    "d": dict.fromkeys(("id", "idsw", "1overf", "1overfsw"), "ak") | {"rs": "a", "rsw": "a"},
    "r": {"thermal": "pn", "1overf": "pn"},
    "c": {},
}

_Placed = dict[tuple[int, ...], Real]


def device_noise(trajectory: Trajectory) -> list[DeviceNoise]:
    """For each of the trajectory's devices."""
    if DeviceNoise not in trajectory.memo:
        found = _of_probed(trajectory, [d for d in trajectory.devices if isinstance(d, Probed)])
        trajectory.memo[DeviceNoise] = [
            _thermal(trajectory, device) if isinstance(device, Tabled) else found[device]
            for device in trajectory.devices
        ]
    return trajectory.memo[DeviceNoise]


def inner_delays(trajectory: Trajectory) -> dict[str, float]:
    """Each device's slowest series resistance: a time constant that the analyses take as short."""
    unit, delays = four_kt(trajectory.deck), {}
    for device, noise in zip(trajectory.devices, device_noise(trajectory), strict=True):
        farads = np.abs(with_reference(device.capacitance))
        seconds = (density / unit * farads[:, k, k] for k, density in noise.voltages.items())
        delays[device.part.name] = max((float(np.median(s)) for s in seconds), default=0.0)
    return delays


def _thermal(trajectory: Trajectory, device: Tabled) -> DeviceNoise:
    if device.noisy is None:
        return DeviceNoise([])
    across = np.zeros(len(device.rows))
    across[:2] = 1, -1
    return DeviceNoise([np.outer(np.sqrt(four_kt(trajectory.deck) * device.noisy), across[:-1])])


def _of_probed(trajectory: Trajectory, devices: list[Probed]) -> dict[Device, DeviceNoise]:
    deck, named = trajectory.deck, [each for each in devices if each.part.letter in _PLACES]
    tables = probed(
        deck, [d.path for d in named], partial(bias_table.noise_densities, hertz=_HERTZ)
    )
    shares = {
        device: {name: share[rows] for name, share in table.items() if share.any()}
        for device, (table, rows) in zip(named, tables, strict=True)
    }
    shares = {d: own for d, own in shares.items() if own.keys() <= _PLACES[d.part.letter].keys()}
    exponents = _exponents(trajectory, list(shares), list(shares.values()))
    found: dict[Device, DeviceNoise] = {
        device: _sorted_out(device, own, exponent, four_kt(deck))
        for (device, own), exponent in zip(shares.items(), exponents, strict=True)
    }
    others = [device for device in devices if device not in found]
    return found | dict(
        zip(others, unplaced_noise(deck, [d.path for d in others], _HERTZ), strict=True)
    )


def _exponents(
    trajectory: Trajectory, devices: list[Probed], shares: list[dict[str, Real]]
) -> list[float]:
    """Each model's slope, from its noisiest bias probed again at a tenth of the frequency."""
    loudest: dict[str, tuple[float, Held]] = {}
    for device, share in zip(devices, shares, strict=True):
        path, flicker = device.path, share.get("1overf", np.zeros(1))
        if flicker.max() > loudest.get(path.part.model, (0.0,))[0]:
            held = Held(path.part, path.terminals, path.biases[[flicker.argmax()]])
            loudest[path.part.model] = flicker.max(), held
    again = bias_table.noise_densities(
        trajectory.deck, [h for _, h in loudest.values()], _HERTZ / 10
    )
    slopes = {
        model: round(math.log10(lower["1overf"][0] / density), 3)
        for (model, (density, _)), lower in zip(loudest.items(), again, strict=True)
    }
    return [slopes.get(device.path.part.model, 1.0) for device in devices]


def _sorted_out(
    device: Probed, shares: Mapping[str, Real], exponent: float, four_kt: float
) -> DeviceNoise:
    white, flicker = _by_place(device.path, shares)
    knots, ports = device.path.biases.shape
    weights = np.append(PORT_WEIGHTS[:ports], 0.0)
    admittance = with_reference(device.conductance + 2j * math.pi * _HERTZ * device.capacitance)
    reach = np.abs(weights @ admittance) ** 2
    voltages = {p[0]: _series(share, reach[:, p[0]]) for p, share in white.items() if len(p) == 1}
    # A current put in behind a series resistor also drops a voltage there, which moves the device.
    spread = np.tile(np.eye(ports + 1), (knots, 1, 1))
    for terminal, density in voltages.items():
        spread[:, :, terminal] -= (density / four_kt)[:, None] * admittance.real[:, :, terminal]

    def amplitude(a: int, b: int, share: Real) -> Real:
        currents = spread[:, :, a] - spread[:, :, b]
        return currents[:, :-1] * (np.sqrt(share) / np.abs(currents @ weights))[:, None]

    currents = [amplitude(p[0], p[1], share) for p, share in white.items() if len(p) == 2]
    volts = np.column_stack([device.path.biases, np.zeros(knots)])
    signed = [
        np.sign(volts[:, [a]] - volts[:, [b]]) * amplitude(a, b, share * _HERTZ**exponent)
        for (a, b), share in flicker.items()
    ]
    return DeviceNoise(currents, voltages, signed, exponent)


def _by_place(path: Path, shares: Mapping[str, Real]) -> tuple[_Placed, _Placed]:
    """The white and the flicker mechanisms' shares, added up by the terminals they act on."""
    names = [_TERMINALS[path.part.letter][terminal] for terminal in path.terminals]
    white: _Placed = {}
    flicker: _Placed = {}
    for mechanism, share in shares.items():
        place = tuple(map(names.index, _PLACES[path.part.letter][mechanism]))
        kind = flicker if mechanism.startswith("1overf") else white
        kind[place] = kind.get(place, 0) + share
    return white, flicker


def _series(share: Real, reach: Real) -> Real:
    """Where almost none of the voltage reaches the ports, the best-measured value stands."""
    best = reach.argmax()
    measurable = reach > 1e-26
    fallback = share[best] / reach[best] if measurable[best] else 0.0
    return np.divide(share, reach, out=np.full_like(share, fallback), where=measurable)
