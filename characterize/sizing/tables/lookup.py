"""Vectorised look-ups in a transistor's simulated tables."""

from collections.abc import Callable
from contextlib import closing
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from characterize.sizing.tables.grid import (
    CAPACITANCES,
    Axes,
    Sampled,
    Specimen,
    noise_scales,
    simulate_grid,
    simulate_noise,
)
from characterize.sizing.tables.spline import OverdriveSpline, Spline
from characterize.spice.library import library_fingerprint
from characterize.spice.results import Real
from characterize.spice.workers import in_worker
from characterize.study.running.cache import Cache, code_fingerprint, digest
from pyspice_cells.errors import InputError, unknown
from pyspice_cells.units import engineering

Value = Callable[[str], Real]

#: Each quantity, from the simulated ones, and the power of W that it grows with.
_QUANTITIES: dict[str, tuple[Callable[[Value], Real], float]] = {
    "id_a": (lambda v: v("id"), 1),
    "gm": (lambda v: v("gm"), 1),
    "gds": (lambda v: v("gds"), 1),
    "gmb": (lambda v: v("gmbs"), 1),
    "gm_id": (lambda v: v("gm") / v("id"), 0),
    "gm_gds": (lambda v: v("gm") / v("gds"), 0),
    "vth_v": (lambda v: v("vth"), 0),
    "vdsat_v": (lambda v: v("vdsat"), 0),
    "cgg_f": (lambda v: v("cgg"), 1),
    "cgs_f": (lambda v: v("cgs"), 1),
    "cgd_f": (lambda v: v("cgd"), 1),
    "cdd_f": (lambda v: v("cdd"), 1),
    "ft_hz": (lambda v: v("gm") / v("cgg") / (2 * np.pi), 0),
    "thermal_a_rthz": (lambda v: np.sqrt(v("thermal")), 0.5),
    "flicker_a_rthz": (lambda v: np.sqrt(v("flicker")), 0.5),
    "flicker_corner_hz": (lambda v: v("flicker") / v("thermal"), 0),
    "ig_a": (lambda v: v("ig"), 1),
}
QUANTITIES = tuple(_QUANTITIES)

_NOISES = ("thermal", "flicker")
_PER_CURRENT = ("gm", "gmbs")
_ROUNDING = 1e-9
_REFINEMENTS = 5


class LookupTable:
    """One polarity's tables. Arguments broadcast like numpy's, and are SI numbers.

    Voltages are from the source, and positive in normal operation for a PMOS too. V_DS defaults
    to half the technology's supply.
    """

    def __init__(self, specimen: Specimen, *, cache: bool = True) -> None:
        self.specimen, self._cache = specimen, cache
        self.axes = specimen.axes()
        self.default_vds = float(min(specimen.technology.supply, self.axes.vds[-1]) / 2)
        self._splines: dict[str, Callable[[Axes], Real]] = {}

    def lookup(
        self, quantity: str, *, l: ArrayLike, vgs: ArrayLike | None = None,
        gm_id: ArrayLike | None = None, vds: ArrayLike | None = None, vsb: ArrayLike = 0.0,
        w: ArrayLike | None = None,
    ) -> Any:  # fmt: skip
        """One of `QUANTITIES`, at a `vgs` or at a `gm_id`, for a device of width `w`."""
        if quantity not in _QUANTITIES:
            raise InputError(unknown("quantity", quantity, _QUANTITIES))
        if (vgs is None) == (gm_id is None):
            raise InputError("expected either vgs or gm_id")
        if gm_id is not None:
            vgs = self.vgs(gm_id, l=l, vds=vds, vsb=vsb)
        at = self._checked(l, vds, vsb, vgs)
        formula, power = _QUANTITIES[quantity]
        widening = 1.0 if w is None else _positive("w", w) / self.specimen.width
        return (formula(lambda key: self._value(key, at)) * widening**power)[()]

    def vgs(
        self, gm_id: ArrayLike, *, l: ArrayLike, vds: ArrayLike | None = None, vsb: ArrayLike = 0.0
    ) -> Any:
        """The highest gate voltage that gives this gm/ID."""
        wanted, *bias = np.broadcast_arrays(_positive("gm_id", gm_id), *self._checked(l, vds, vsb))
        wanted, at = np.asarray(wanted), Axes(*bias)
        curves = self._gm_id(Axes._make([*(each[..., None] for each in at[:3]), self.axes.vgs]))
        reached = curves >= wanted[..., None]
        for index in map(tuple, np.argwhere(~reached.any(axis=-1) | reached[..., -1])):
            raise InputError(
                f"gm/ID of {wanted[index]:g} /V is out of reach: at L = "
                f"{engineering(at.l[index], 'm')} this {self.specimen.polarity} gives "
                f"{max(curves[index][-1], 0):.3g} to {curves[index].max():.3g} /V"
            )
        above = reached.shape[-1] - reached[..., ::-1].argmax(axis=-1)
        low, high = self.axes.vgs[above - 1], self.axes.vgs[above]
        for _ in range(_REFINEMENTS):
            middle = (low + high) / 2
            is_low = self._gm_id(at._replace(vgs=middle)) >= wanted
            low, high = np.where(is_low, middle, low), np.where(is_low, high, middle)
        over, under = (self._gm_id(at._replace(vgs=each)) - wanted for each in (low, high))
        return (low + (high - low) * over / (over - under))[()]

    def gm_id_range(
        self, l: float, *, vds: float | None = None, vsb: float = 0.0
    ) -> tuple[float, float]:
        """The least and the greatest gm/ID that `vgs` can give at this bias."""
        curve = self._gm_id(self._checked(l, vds, vsb, self.axes.vgs))
        return float(max(curve[-1], 0)), float(curve.max())

    def width(
        self, gm_id: ArrayLike, current: ArrayLike, l: ArrayLike, *, vds: ArrayLike | None = None,
        vsb: ArrayLike = 0.0,
    ) -> Any:  # fmt: skip
        """The width that carries this drain current at this gm/ID."""
        density = self.lookup("id_a", l=l, gm_id=gm_id, vds=vds, vsb=vsb, w=1.0)
        return _positive("current", current) / density

    @cached_property
    def _grid(self) -> dict[str, Sampled]:
        return self._simulated(simulate_grid)

    @cached_property
    def _noise(self) -> dict[str, Sampled]:
        return self._simulated(simulate_noise)

    def _simulated(self, simulate: Callable[[Specimen], dict[str, Sampled]]) -> dict[str, Sampled]:
        specimen, technology = self.specimen, self.specimen.technology
        if not self._cache:
            return in_worker(simulate, specimen)
        key = digest(
            simulate.__name__, code_fingerprint("sizing"), library_fingerprint(),
            technology.fingerprint(), technology.corner, specimen.polarity, specimen.width,
            specimen.celsius,
        )  # fmt: skip
        with closing(Cache()) as store:
            return store.remember(key, lambda: in_worker(simulate, specimen))

    def _gm_id(self, at: Axes) -> Real:
        return self._spline("gm")(at)

    def _value(self, key: str, at: Axes) -> Real:
        value = self._spline(key)(at)
        if key in _NOISES:
            return value * noise_scales(lambda other: self._value(other, at))[key]
        return value * self._value("id", at) if key in _PER_CURRENT else value

    def _spline(self, key: str) -> Callable[[Axes], Real]:
        if key not in self._splines:
            self._splines[key] = self._new_spline(key)
        return self._splines[key]

    def _new_spline(self, key: str) -> Callable[[Axes], Real]:
        sampled = (self._noise if key in _NOISES else self._grid)[key]
        if key in (*CAPACITANCES, *_NOISES):
            return OverdriveSpline(sampled, Spline(self._grid["vth"]))
        if key in _PER_CURRENT:
            return Spline(sampled._replace(values=sampled.values / self._grid["id"].values))
        return Spline(sampled, log=key in ("id", "gds"), linear_in_l=key == "ig")

    def _checked(
        self, l: ArrayLike, vds: ArrayLike | None, vsb: ArrayLike, vgs: ArrayLike | None = 0.0
    ) -> Axes:
        """The bias as arrays. Nothing is extrapolated."""
        vds = self.default_vds if vds is None else vds
        at = Axes(*(np.asarray(each, float) for each in (l, vds, vsb, vgs)))
        for name, values, axis in zip(Axes._fields, at, self.axes, strict=True):
            slack, unit = _ROUNDING * axis[-1], "m" if name == "l" else "V"
            for outside in values[~((values >= axis[0] - slack) & (values <= axis[-1] + slack))]:
                raise InputError(
                    f"{name} = {engineering(outside, unit)} is outside the table; expected "
                    f"{engineering(axis[0], unit)} to {engineering(axis[-1], unit)}"
                )
        return at


def _positive(name: str, values: ArrayLike) -> Real:
    array = np.asarray(values, float)
    for bad in array[~((array > 0) & np.isfinite(array))]:
        raise InputError(f"{name}: expected a value above zero, got {bad:g}")
    return array
