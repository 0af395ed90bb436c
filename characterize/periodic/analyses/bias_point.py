"""Noise, gain and impedance at the operating point, by ngspice's own analyses: of any element."""

import math
from collections.abc import Mapping

import numpy as np

from characterize.circuit.deck import Deck
from characterize.periodic.network.circuit import Output
from characterize.periodic.network.elements import is_linear
from characterize.periodic.results import Response, Spectrum
from characterize.spice.bias_table import mechanisms
from characterize.spice.results import Complex, NoiseSpectrum, Real
from characterize.spice.simulator import simulator
from pyspice_cells.element import Element, controlled, resistor, source

_SENSED, _REFERENCE = "noise.output", "v.noise.reference"
#: More share one entry: ngspice's cost for each share grows with their number.
_MOST_RESISTORS = 1000


def bias_noise(deck: Deck, output: Output, hertz: Real, drive: Mapping[str, float]) -> Spectrum:
    """Without a `drive`, the gain is NaN. No step is taken, so the error is zero."""
    # ngspice refers its noise to a source, and reads no current.
    sensed = deck.driven_by(drive).with_elements(
        _sensor(output),
        source(_REFERENCE, "noise.reference", "0", ac=1.0),
        resistor("r.noise.reference", "noise.reference", "0", 1.0),
    )
    wires = [part for part in deck.elements if part.letter == "r" and is_linear(part)]
    if len(wires) > _MOST_RESISTORS:
        total = _spectrum(sensed, hertz, shares=False).output
        listed = _spectrum(sensed.with_elements(*(r.with_values(noisy=0) for r in wires)), hertz)
        shares = {f"{len(wires)} resistors": (total - listed.output).clip(0)}
    else:
        listed = _spectrum(sensed, hertz)
        total, shares = listed.output, {}
    own = {p.name: listed.shares[p.name] for p in deck.elements if p.name in listed.shares}
    shares |= {name: each["total"] for name, each in own.items()}
    flicker = np.zeros(len(hertz)) + sum(map(_flicker, listed.shares.values()))
    white = (total - flicker).clip(0)
    gain = _response(sensed, hertz, {_SENSED: 1.0}) * (1 if drive else math.nan)
    ranked = dict(sorted(shares.items(), key=lambda item: -item[1].sum()))
    return Spectrum(hertz, white, flicker, gain, ranked, np.zeros(len(hertz)))


def bias_impedance(deck: Deck, hertz: Real, drive: Mapping[str, float]) -> Response:
    outwards = {f"i({name})": -weight for name, weight in drive.items()}
    return Response(hertz, _response(deck.driven_by(drive), hertz, outwards), 0 * hertz).inverted()


def _sensor(output: Output) -> Element:
    if isinstance(output, str) and output.startswith("i("):
        return Element("h.noise.output", (_SENSED, "0"), {"gain": 1.0}, output[2:-1])
    nodes = (output, "0") if isinstance(output, str) else output
    return controlled("e.noise.output", _SENSED, "0", nodes, 1.0)


def _response(deck: Deck, hertz: Real, probes: Mapping[str, float]) -> Complex:
    points = (simulator().ac(deck, f, f, 1, list(probes)) for f in hertz)
    return np.array([sum(w * point[probe][0] for probe, w in probes.items()) for point in points])


def _spectrum(deck: Deck, hertz: Real, shares: bool = True) -> NoiseSpectrum:
    points = [
        simulator().noise(deck, (_SENSED, "0"), _REFERENCE, f, f, 1, shares=shares) for f in hertz
    ]
    by_element = {
        name: {key: np.concatenate([point.shares[name][key] for point in points]) for key in own}
        for name, own in points[0].shares.items()
    }
    output = np.concatenate([point.output for point in points])
    return NoiseSpectrum(hertz, output, output, by_element)


def _flicker(shares: Mapping[str, Real]) -> Real | float:
    return sum(share for name, share in mechanisms(shares).items() if name.startswith("1overf"))
