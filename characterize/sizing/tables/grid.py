"""Simulates one kind of transistor over a grid of L, V_DS, V_SB and V_GS."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np

from characterize.sizing.tables.isolated import Bias, Biased, capacitances, drain_noise, gate_sweep
from characterize.spice.results import Real
from pyspice_cells.technology import Technology
from pyspice_cells.transistor import Mos, Polarity, Transistor

CAPACITANCES = ("cgg", "cgs", "cgd", "cdd")
_SWEPT = ("id", "gm", "gds", "gmbs", "vth", "vdsat", "ig", *CAPACITANCES)

#: Multiples of the minimum. The threshold rolls off exponentially near it.
_LENGTHS = (1, 1.08, 1.2, 1.38, 1.65, 2.1, 2.8, 4, 6.5, 12, 24, 52, 120, 310)
_LEAST_VDS = 0.01
_LEAST_VGS = -0.2
_FINE_STEP = 0.025  # V, about U_T
_FINE_UP_TO = 1.2  # V, past every threshold


class Axes(NamedTuple):
    l: Real
    vds: Real
    vsb: Real
    vgs: Real


class Sampled(NamedTuple):
    """Values of shape (l, vds, vsb, vgs)."""

    axes: Axes
    values: Real


@dataclass(frozen=True)
class Specimen:
    """The device that a table describes."""

    technology: Technology
    polarity: Polarity
    width: float
    celsius: float

    def axes(self) -> Axes:
        flavour = self.technology.flavour()
        top = flavour.max_voltage
        # Drain voltages crowd where a weakly inverted device saturates.
        vds = [*np.linspace(_LEAST_VDS, 0.07, 7), *np.geomspace(0.085, top, 19)]
        least, most = self.technology.lengths(self.polarity)
        squeeze = min(1.0, math.log(most / least) / math.log(_LENGTHS[-1]))
        return Axes(
            least * np.array(_LENGTHS) ** squeeze,
            np.array(vds),
            top / 2 * np.linspace(0, 1, 5) ** 1.5,
            np.concatenate([np.linspace(*each) for each in self.gate_sweeps()]),
        )

    def gate_sweeps(self) -> list[tuple[float, float, int]]:
        top = self.technology.flavour().max_voltage
        knee = top if top < _FINE_UP_TO + 0.3 else _FINE_UP_TO
        sweeps = [(_LEAST_VGS, knee, round((knee - _LEAST_VGS) / _FINE_STEP) + 1)]
        if knee < top:
            steps = max(round((top - knee) / 0.1), 4)
            sweeps.append((knee + (top - knee) / steps, top, steps))
        return sweeps

    def bias(self, length: float, voltages: Sequence[tuple[float, ...]]) -> Bias:
        """One device for each (V_DS, V_SB) or (V_DS, V_SB, V_GS)."""
        device = Transistor(self.polarity, Mos(self.width, length), "saturated")
        return Bias(self.technology, self.celsius, [Biased(device, *each) for each in voltages])


def simulate_grid(specimen: Specimen) -> dict[str, Sampled]:
    """Currents, conductances and capacitances. Call it in a worker process."""
    axes = specimen.axes()
    found = _swept(specimen, axes)
    # ngspice's own capacitances leave out overlaps and junctions. Those do not depend on L, but
    # for a part that grows with gm through the gate and body resistances: two lengths fix both.
    pair = [0, len(axes.l) * 2 // 3]
    short, long = found["gm"][pair]
    shortness = np.clip((found["gm"] - long) / np.maximum(short - long, 1e-12), -0.2, 1)
    mutual = np.sign(found["cgs"].sum())  # BSIM's are negative, and PSP's positive
    for key, whole in _point_by_point(
        specimen, axes._replace(l=axes.l[pair]), capacitances
    ).items():
        inner = found[key] if key in ("cgg", "cdd") else mutual * found[key]
        outer = whole - inner[pair]
        found[key] = inner + outer[1] + shortness * (outer[0] - outer[1])
    return {key: Sampled(axes, values) for key, values in found.items()}


def simulate_noise(specimen: Specimen) -> dict[str, Sampled]:
    """Noise over what it follows, which is smooth enough for a coarser and cheaper grid."""
    fine = specimen.axes()
    axes = Axes(_thinned(fine.l, 2), _thinned(fine.vds, 2), _thinned(fine.vsb, 2), fine.vgs)
    swept = _swept(specimen, axes)
    noise = _point_by_point(specimen, axes, drain_noise)
    scales = noise_scales(swept.__getitem__)
    return {key: Sampled(axes, noise[key] / scales[key]) for key in noise}


def noise_scales(value: Callable[[str], Real]) -> dict[str, Real]:
    conductance = abs(value("gm")) + abs(value("gds")) + abs(value("gmbs"))
    return {"thermal": conductance, "flicker": value("id") ** 2}


def _swept(specimen: Specimen, axes: Axes) -> dict[str, Real]:
    planes = []
    for length, vsb in product(axes.l, axes.vsb):
        bias = specimen.bias(length, [(vds, vsb) for vds in axes.vds])
        parts = [gate_sweep(bias, *each, _SWEPT) for each in specimen.gate_sweeps()]
        planes.append({key: np.hstack([part[key] for part in parts]) for key in _SWEPT})
    shape = (len(axes.l), len(axes.vsb), len(axes.vds), len(axes.vgs))
    return {
        key: np.reshape([plane[key] for plane in planes], shape).swapaxes(1, 2) for key in _SWEPT
    }


def _point_by_point(
    specimen: Specimen, axes: Axes, analysis: Callable[[Bias], dict[str, Real]]
) -> dict[str, Real]:
    lines = [
        analysis(specimen.bias(length, [(vds, vsb, vgs) for vgs in axes.vgs]))
        for length, vds, vsb in product(axes.l, axes.vds, axes.vsb)
    ]
    shape = tuple(map(len, axes))
    return {key: np.reshape([line[key] for line in lines], shape) for key in lines[0]}


def _thinned(axis: Real, step: int) -> Real:
    return np.append(axis[:-1:step], axis[-1])
