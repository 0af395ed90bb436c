"""Each element's noise along a trajectory, as currents between terminals and voltages in them.

ngspice reports each mechanism's share of one output. Where the mechanism acts is known, so its own
density follows. A gate, body or series resistor is a voltage in series with its terminal, which
holds while its time constant, a picosecond or less, is short.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from characterize.periodic.circuit import conductance
from characterize.periodic.devices import Device, Path, probed
from characterize.periodic.elements import TERMINALS, is_linear
from characterize.periodic.stepper import with_reference
from characterize.periodic.trajectory import Trajectory
from characterize.spice import bias_table
from characterize.spice.bias_table import PORT_WEIGHTS, Held
from characterize.spice.results import Real
from pyspice_cells.errors import InputError
from pyspice_cells.units import BOLTZMANN, ZERO_CELSIUS

#: High enough for a device that is off to pass its resistors' noise through its capacitances.
_HERTZ = 1e5

#: By letter, where each of ngspice's mechanisms acts: between two terminals, or in series with one.
_BODY = dict.fromkeys(("rbps", "rbpd", "rbpb", "rbsb", "rbdb"), "b")
_FET = {"id": "ds", "1overf": "ds", "rd": "d", "rs": "s"}
_PLACES = {
    "m": _FET | _BODY | {"corl": "ds", "igs": "gs", "igd": "gd", "igb": "gb", "rg": "g"},
    "j": _FET,
    "q": {"ic": "ce", "ib": "be", "1overf": "be", "rc": "c", "rb": "b", "re": "e"},
    "d": dict.fromkeys(("id", "idsw", "1overf", "1overfsw"), "ak") | {"rs": "a", "rsw": "a"},
    "r": {"thermal": "pn", "1overf": "pn"},
    "c": {},
}

_Placed = dict[tuple[int, ...], Real]


@dataclass(frozen=True)
class DeviceNoise:
    """One-sided densities. The first axis of each array is the device's knots."""

    #: The covariance of the ports' white currents in A²/Hz, (knots, ports, ports).
    white: Real
    #: V²/Hz in series with a terminal, by its place in the device's `path.rows`.
    voltages: Mapping[int, Real] = field(default_factory=dict)
    #: Each flicker source's port currents in A/√Hz at 1 Hz, signed as the bias, (knots, ports).
    flicker: Sequence[Real] = ()
    #: The flicker density falls as 1/f to this power.
    exponent: float = 1.0


def resistor_noise(trajectory: Trajectory) -> dict[str, float]:
    """A²/Hz of each plain resistor."""
    plain = [part for part in trajectory.deck.elements if part.letter == "r" and is_linear(part)]
    return {part.name: _four_kt(trajectory) * abs(conductance(part)) for part in plain}


def device_noise(trajectory: Trajectory) -> list[DeviceNoise]:
    """For each of the trajectory's devices."""
    if DeviceNoise not in trajectory.memo:
        devices = [device for device in trajectory.devices if device.path.part.letter != "s"]
        measure = partial(bias_table.noise_densities, hertz=_HERTZ)
        tables = probed(trajectory.deck, [device.path for device in devices], measure)
        shares = [{name: share[rows] for name, share in table.items()} for table, rows in tables]
        exponents, four_kt = _exponents(trajectory, devices, shares), _four_kt(trajectory)
        found = {
            device: _sorted_out(device, own, exponent, four_kt)
            for device, own, exponent in zip(devices, shares, exponents, strict=True)
        }
        trajectory.memo[DeviceNoise] = [
            found.get(device) or DeviceNoise(four_kt * device.conductance)  # a switch
            for device in trajectory.devices
        ]
    return trajectory.memo[DeviceNoise]


def inner_delays(trajectory: Trajectory) -> dict[str, float]:
    """Each device's slowest series resistance: a time constant that the analyses take as short."""
    four_kt, delays = _four_kt(trajectory), {}
    for device, noise in zip(trajectory.devices, device_noise(trajectory), strict=True):
        farads = np.abs(with_reference(device.capacitance))
        seconds = (density / four_kt * farads[:, k, k] for k, density in noise.voltages.items())
        delays[device.path.part.name] = max((float(np.median(s)) for s in seconds), default=0.0)
    return delays


def _four_kt(trajectory: Trajectory) -> float:
    return 4 * BOLTZMANN * (trajectory.deck.temperature + ZERO_CELSIUS)


def _exponents(
    trajectory: Trajectory, devices: list[Device], shares: list[dict[str, Real]]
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
    device: Device, shares: Mapping[str, Real], exponent: float, four_kt: float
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

    covariance = np.zeros((knots, ports, ports))
    for currents in (amplitude(p[0], p[1], share) for p, share in white.items() if len(p) == 2):
        covariance += currents[:, :, None] * currents[:, None, :]
    volts = np.column_stack([device.path.biases, np.zeros(knots)])
    signed = [
        np.sign(volts[:, [a]] - volts[:, [b]]) * amplitude(a, b, share * _HERTZ**exponent)
        for (a, b), share in flicker.items()
    ]
    return DeviceNoise(covariance, voltages, signed, exponent)


def _by_place(path: Path, shares: Mapping[str, Real]) -> tuple[_Placed, _Placed]:
    """The white and the flicker mechanisms' shares, added up by the terminals they act on."""
    names = [TERMINALS[path.part.letter][terminal] for terminal in path.terminals]
    white: _Placed = {}
    flicker: _Placed = {}
    for mechanism, share in shares.items():
        if not share.any():
            continue
        if mechanism not in _PLACES[path.part.letter]:
            raise InputError(
                f"{path.part.name}: the clocked analyses cannot place its model's {mechanism!r} "
                "noise. Expected a BSIM3, BSIM4 or level 1 to 3 MOSFET, a Gummel-Poon BJT or a JFET"
            )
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
