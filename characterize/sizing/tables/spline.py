"""Cubic interpolation over L, V_DS, V_SB and V_GS, in the coordinates that bend least."""

import numpy as np
from scipy.interpolate import NdBSpline, make_interp_spline

from characterize.sizing.tables.grid import Axes, Sampled
from characterize.spice.results import Real

_TINY = 1e-60


class Spline:
    """Through the values, or through their logarithm. `linear_in_l` suits a + b·L."""

    def __init__(self, sampled: Sampled, *, log: bool = False, linear_in_l: bool = False) -> None:
        self._log, self._linear_in_l = log, linear_in_l
        values = np.log(np.maximum(sampled.values, _TINY)) if log else sampled.values
        knots, degrees = [], []
        for index, axis in enumerate(self._warped(sampled.axes)):
            line = make_interp_spline(axis, values, k=min(3, len(axis) - 1), axis=index)
            values = np.moveaxis(line.c, 0, index)
            knots.append(line.t)
            degrees.append(line.k)
        self._spline = NdBSpline(tuple(knots), values, tuple(degrees))

    def __call__(self, at: Axes) -> Real:
        values = self._spline(np.stack(np.broadcast_arrays(*self._warped(at)), axis=-1))
        return np.exp(values) if self._log else values

    def _warped(self, at: Axes) -> Axes:
        return at._replace(l=at.l if self._linear_in_l else np.log(at.l), vds=np.log(at.vds))


class OverdriveSpline:
    """For a positive quantity that steps at the threshold, which moves with L and V_SB.

    At a fixed V_GS the step would fall between the grid's lines; at a fixed overdrive it stays put.
    """

    def __init__(self, sampled: Sampled, threshold: Spline) -> None:
        self._threshold = threshold
        axes = sampled.axes
        thresholds = threshold(Axes._make([*np.ix_(*axes[:3]), np.zeros(1)]))
        step, top = axes.vgs[1] - axes.vgs[0], axes.vgs[-1] - thresholds.min()
        overdrive = np.arange(axes.vgs[0] - thresholds.max(), top + step, step)
        logs = np.log(np.maximum(sampled.values, _TINY))
        values = np.empty((*thresholds.shape, len(overdrive)))
        for line in np.ndindex(thresholds.shape):
            vgs = np.clip(overdrive + thresholds[line], axes.vgs[0], axes.vgs[-1])
            values[line] = make_interp_spline(axes.vgs, logs[line])(vgs)
        self._spline = Spline(Sampled(axes._replace(vgs=overdrive), values))

    def __call__(self, at: Axes) -> Real:
        return np.exp(self._spline(at._replace(vgs=at.vgs - self._threshold(at))))
