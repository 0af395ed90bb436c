"""Moves a design to another technology, at the same gm/ID and currents."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from characterize.sizing.size_variables import SizeVariables, size_variables
from characterize.sizing.tables.isolated import Bias, Biased, gate_sweep
from characterize.spice.errors import SimulationError
from characterize.spice.results import Real
from characterize.spice.workers import in_worker
from characterize.study.design.model import Design
from characterize.study.design.published import Published
from characterize.testbenches.common.devices import device_table, named_devices
from pyspice_cells.cell import Cell
from pyspice_cells.technology import Technology
from pyspice_cells.transistor import Transistor

#: Below this inversion coefficient, more width buys next to no gm/ID.
_DEEP_WEAK = 0.02
#: A size changes the threshold, and a binned model's bin, so the sizes are found again.
_PASSES = 4
_LEAST_VGS = -0.3
_STEP = 0.01  # V


def retarget(design: Design, technology: Technology) -> Design:
    """The design on this technology, with each size that is a parameter found anew.

    An amplifying device keeps its current and gm/ID, and a pseudoresistor its resistance. Logic
    and switches keep their W/L. The published figures stay behind with the sizes they describe.
    """
    moved = _moved(design, technology)
    try:
        sizes = in_worker(_sizes, design, moved)
    except SimulationError as error:
        message = f"retargeting from {design.technology.name} to {technology.name}: {error}"
        raise SimulationError(error.kind, message) from None
    return moved.with_values(sizes)


def _moved(design: Design, technology: Technology) -> Design:
    """With a flavour, a corner and a supply that the technology has."""
    old, conditions = design.technology, design.conditions
    if old.default_flavour != "core":
        technology = technology.with_flavour(_flavour(old.default_flavour, old, technology))
    values: dict[str, Any] = {
        path: _flavour(value, old, technology)
        for path, value in design.values().items()
        if path.endswith("flavour") and value in old.flavours
    }
    rating = max(technology.flavour(each).max_voltage for each in ("", *values.values()))
    if conditions.corner not in technology.corners:
        values["corner"] = technology.corners[0]
    if conditions.supply > rating:
        values["supply"] = technology.supply
    return replace(design, technology=technology, published=Published()).with_values(values)


def _flavour(name: str, old: Technology, new: Technology) -> str:
    """The flavour of that name, or else the one whose voltage rating is nearest."""
    if name in new.flavours:
        return name
    rating = old.flavours[name].max_voltage
    return min(new.flavours, key=lambda key: abs(math.log(new.flavours[key].max_voltage / rating)))


@dataclass
class _Sizing:
    """The old cell, and the factor on each of its size parameters so far."""

    cell: Cell
    variables: SizeVariables
    technology: Technology
    celsius: float
    factors: dict[str, float]

    def device(self, name: str) -> Transistor:
        """A transistor as it now stands on the new technology."""
        device = self.cell.transistors[name]
        w, l = (
            math.prod(self.factors[path] for path, names in paths.items() if name in names)
            for paths in self.variables
        )
        size, flavour = device.size, device.size.flavour
        flavour = flavour and _flavour(flavour, self.cell.tech, self.technology)
        return device._replace(size=replace(size, w=size.w * w, l=size.l * l, flavour=flavour))

    def shortfall(self, names: list[str]) -> tuple[float, float]:
        """The factors by which the narrowest and the shortest of these miss the minimum."""
        sizes = [self.device(name).size for name in names]
        limits = [(size, self.technology.flavour(size.flavour)) for size in sizes]
        return (
            max(flavour.min_width * size.nf / size.w for size, flavour in limits),
            max(flavour.min_length / size.l for size, flavour in limits),
        )

    def widen(self, path: str, factor: float) -> None:
        """Scale W/L. At the minimum width, a length that no other device shares grows instead."""
        names = self.variables.widths[path]
        self.factors[path] *= factor
        lack = max(self.shortfall(names)[0], 1.0)
        self.factors[path] *= lack
        for other, driven in self.variables.lengths.items():
            if set(driven) <= set(names):
                self.factors[other] *= lack


def _sizes(design: Design, moved: Design) -> dict[str, float]:
    dut, variables = design.dut(), size_variables(design)
    cell, technology = dut.cell, moved.technology.at(moved.conditions.corner)
    factors = dict.fromkeys([*variables.widths, *variables.lengths], 1.0)
    sizing = _Sizing(cell, variables, technology, dut.temperature, factors)
    _scale_geometry(sizing)
    if any(
        each.role == "saturated" or _is_resistor(cell, n) for n, each in cell.transistors.items()
    ):
        table, _ = device_table(cell, design.testbench.bias(dut))
        groups = named_devices(cell)
        rows = {name: row for row in table.rows for name in groups[str(row["device"])]}
        for _ in range(_PASSES):
            _match_bias(sizing, rows)
    values = design.values()
    return {path: float(f"{values[path] * factor:.4g}") for path, factor in factors.items()}


def _scale_geometry(sizing: _Sizing) -> None:
    """Lengths reach the new minimum, and minimum-length logic follows it down. W/L stays."""
    cell = sizing.cell
    for path, names in sizing.variables.lengths.items():
        devices = [cell.transistors[name] for name in names]
        is_logic = all(
            each.role != "saturated"
            and each.size.l < 1.01 * cell.tech.flavour(each.size.flavour).min_length
            for each in devices
        )
        sizing.factors[path] = max(sizing.shortfall(names)[1], 0.0 if is_logic else 1.0)
    for path, names in sizing.variables.widths.items():
        sizing.factors[path] = sizing.device(names[0]).size.l / cell.transistors[names[0]].size.l
        sizing.factors[path] *= max(sizing.shortfall(names)[0], 1.0)


def _match_bias(sizing: _Sizing, rows: Mapping[str, Mapping[str, Any]]) -> None:
    cell, factors = sizing.cell, {}
    mirrors: dict[tuple[Any, ...], list[str]] = {}
    for name, device in cell.transistors.items():
        row = rows[name]
        if _is_resistor(cell, name):
            if row["gds"] > 0:
                factors[name] = row["gds"] / _curves(sizing, name, row, row["vgs_v"])["gds"][0]
        elif device.role != "switch" and row["region"] != "off" and (row["gm_id"] or 0) > 0:
            key = (device.polarity, round(row["vgs_v"], 4), round(row["vsb_v"], 4))
            mirrors.setdefault(key, []).append(name)
    for names in mirrors.values():
        if any(cell.transistors[name].role == "saturated" for name in names):
            factors |= _mirror_factors(sizing, {name: rows[name] for name in names})
    for path, names in sizing.variables.widths.items():
        if matched := [name for name in names if name in factors]:
            sizing.widen(path, factors[max(matched, key=lambda name: rows[name]["id_a"])])


def _mirror_factors(sizing: _Sizing, rows: Mapping[str, Mapping[str, Any]]) -> dict[str, float]:
    """Devices that share a V_GS must go on sharing one, or their currents would part."""
    movable = {name for names in sizing.variables.widths.values() for name in names}
    leader = max(rows, key=lambda name: (name not in movable, rows[name]["id_a"]))
    row, device = rows[leader], sizing.device(leader)
    curves = _curves(sizing, leader, row)
    if leader in movable:
        size = device.size
        square = sizing.technology.specific_current(device.polarity, size.flavour, sizing.celsius)
        least = min(row["inversion_coefficient"], _DEEP_WEAK) * square * size.width / size.l
        vgs = max(_vgs_for_gm_id(curves, row["gm_id"]), _vgs_for_current(curves, least))
    else:
        vgs = _vgs_for_current(curves, row["id_a"])
    factors = {}
    for name, each in rows.items():
        is_diode = abs(each["vds_v"] - each["vgs_v"]) < 1e-4
        biased = {**each, "vds_v": max(vgs, 0.1)} if is_diode else each
        factors[name] = each["id_a"] / _curves(sizing, name, biased, vgs)["id"][0]
    return factors


def _curves(
    sizing: _Sizing, name: str, row: Mapping[str, Any], vgs: float | None = None
) -> dict[str, Real]:
    """A device alone on the new technology: against V_GS, or starting at the one given."""
    device = sizing.device(name)
    top = sizing.technology.flavour(device.size.flavour).max_voltage
    start, points = (_LEAST_VGS, round((top - _LEAST_VGS) / _STEP)) if vgs is None else (vgs, 2)
    axis = start + _STEP * np.arange(points)
    biased = Biased(device, min(row["vds_v"], top), min(row["vsb_v"], top))
    bias = Bias(sizing.technology, sizing.celsius, [biased])
    swept = gate_sweep(bias, axis[0], axis[-1], points, ("id", "gm", "gds"))
    return {"vgs": axis} | {key: np.maximum(each[0], 1e-40) for key, each in swept.items()}


def _vgs_for_current(curves: Mapping[str, Real], amperes: float) -> float:
    rising = np.log(np.maximum.accumulate(curves["id"]))
    return float(np.interp(math.log(amperes), rising, curves["vgs"]))


def _vgs_for_gm_id(curves: Mapping[str, Real], gm_id: float) -> float:
    """The highest gate voltage that gives it; the lowest of all if none does."""
    rising = np.maximum.accumulate((curves["gm"] / curves["id"])[::-1])
    return float(np.interp(gm_id, rising, curves["vgs"][::-1]))


def _is_resistor(cell: Cell, name: str) -> bool:
    """Whether this is a pseudoresistor: a `switch` whose gate no clock or logic drives."""
    drain, gate, source, body = cell.elements[name].nodes
    if cell.transistors[name].role != "switch":
        return False
    if gate in (
        drain,
        source,
        body,
        "vdd",
        "vss",
        *cell.reference_voltages,
        *cell.reference_currents,
    ):
        return True
    logic = (cell.elements[n].nodes for n, each in cell.transistors.items() if each.role == "free")
    return gate not in cell.ports and not any(gate == d != g for d, g, _, _ in logic)
