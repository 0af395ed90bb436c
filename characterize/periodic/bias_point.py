"""Noise, gain and impedance at the operating point, by ngspice's own analyses: of any element."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np

from characterize.circuit.deck import Deck
from characterize.periodic.circuit import Output
from characterize.periodic.results import Response, Spectrum
from characterize.spice.bias_table import mechanisms
from characterize.spice.results import Complex, Real
from characterize.spice.simulator import simulator
from pyspice_cells.element import Element, controlled, resistor, source

_SENSED, _REFERENCE = "noise.output", "v.noise.reference"


def bias_noise(deck: Deck, output: Output, hertz: Real, drive: Mapping[str, float]) -> Spectrum:
    """Without a `drive`, the gain is NaN. No step is taken, so the error is zero."""
    # ngspice refers its noise to a source, and reads no current.
    sensed = _driven(deck, drive).with_elements(
        _sensor(output),
        source(_REFERENCE, "noise.reference", "0", ac=1.0),
        resistor("r.noise.reference", "noise.reference", "0", 1.0),
    )
    spectra = [
        simulator().noise(sensed, (_SENSED, "0"), _REFERENCE, f, f, 1, shares=True) for f in hertz
    ]
    names = [part.name for part in deck.elements if part.name in spectra[0].shares]
    shares = {name: np.array([s.shares[name]["total"][0] for s in spectra]) for name in names}
    flicker = np.array([sum(map(_flicker, each.shares.values())) for each in spectra])
    white = (np.array([each.output[0] for each in spectra]) - flicker).clip(0)
    gain = _response(sensed, hertz, {_SENSED: 1.0}) * (1 if drive else math.nan)
    ranked = dict(sorted(shares.items(), key=lambda item: -item[1].sum()))
    return Spectrum(hertz, white, flicker, gain, ranked, np.zeros(len(hertz)))


def bias_impedance(deck: Deck, hertz: Real, drive: Mapping[str, float]) -> Response:
    outwards = {f"i({name})": -weight for name, weight in drive.items()}
    return Response(hertz, _response(_driven(deck, drive), hertz, outwards), 0 * hertz).inverted()


def _driven(deck: Deck, drive: Mapping[str, float]) -> Deck:
    def silenced(parts: Iterable[Element]) -> Iterable[Element]:
        for part in parts:
            if part.letter in "vi":
                values = {key: value for key, value in part.values.items() if key != "acphase"}
                part = part._replace(values={**values, "acmag": drive.get(part.name, 0.0)})
            yield part

    return replace(deck, elements=tuple(silenced(deck.elements)))


def _sensor(output: Output) -> Element:
    if isinstance(output, str) and output.startswith("i("):
        return Element("h.noise.output", (_SENSED, "0"), {"gain": 1.0}, output[2:-1])
    nodes = (output, "0") if isinstance(output, str) else output
    return controlled("e.noise.output", _SENSED, "0", nodes, 1.0)


def _response(deck: Deck, hertz: Real, probes: Mapping[str, float]) -> Complex:
    points = (simulator().ac(deck, f, f, 1, list(probes)) for f in hertz)
    return np.array([sum(w * point[probe][0] for probe, w in probes.items()) for point in points])


def _flicker(shares: Mapping[str, Real]) -> float:
    return sum(share[0] for name, share in mechanisms(shares).items() if name.startswith("1overf"))
