"""The values that sizing moves: their bounds, their ties and their grid."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from characterize.inputs.fields import dotted, is_whole, unit_of
from characterize.inputs.places import Where
from characterize.inputs.quantities import parse_quantity
from characterize.sizing.size_variables import (
    SizeVariables,
    cell_values,
    finger_widths,
    size_variables,
)
from characterize.spice.results import Real
from characterize.study.design.model import Design
from pyspice_cells.errors import InputError
from pyspice_cells.units import engineering

_DEFAULT_REACH = 10  # a value with no bounds of its own moves by this factor either way
_HALVINGS = 10
_DIGITS = 4  # of a value that is no size


class Variable(NamedTuple):
    path: str
    low: float
    high: float


class Tie(NamedTuple):
    """`path` is `factor` times `leader`."""

    path: str
    leader: str
    factor: float


@dataclass(frozen=True)
class Space:
    """A position in it is the free values' logarithms, in which a circuit is nearly linear."""

    free: tuple[Variable, ...]
    ties: tuple[Tie, ...]
    #: The layout grid of each width and length.
    grids: Mapping[str, float]
    #: The design's own values.
    given: Mapping[str, float]
    #: The paths of counts. The search takes values between the whole numbers, and then rounds.
    whole: frozenset[str] = frozenset()

    @property
    def bounds(self) -> tuple[Real, Real]:
        return np.log([v.low for v in self.free]), np.log([v.high for v in self.free])

    def position(self, values: Mapping[str, float]) -> Real:
        return np.clip(np.log([values[each.path] for each in self.free]), *self.bounds)

    def values(self, position: Real, *, on_grid: bool = False) -> dict[str, float]:
        """The free and the tied values."""
        values: dict[str, float] = {}

        def put(path: str, value: float) -> None:
            if on_grid:
                value = max(round(value / self.step(path, value)), 1) * self.step(path, value)
            values[path] = (
                round(value) if on_grid and path in self.whole else float(f"{value:.10g}")
            )

        for each, logarithm in zip(self.free, position, strict=True):
            put(each.path, math.exp(logarithm))
        for tie in self.ties:
            put(tie.path, tie.factor * values.get(tie.leader, self.given[tie.leader]))
        return values

    def with_coarse_held(self, values: Mapping[str, float], share: float) -> "Space":
        """Values whose step exceeds this share of them are held at the nearest one."""
        nearest = self.values(self.position(values), on_grid=True)
        free = (
            Variable(path, nearest[path], nearest[path])
            if self.step(path, nearest[path]) > share * nearest[path]
            else Variable(path, low, high)
            for path, low, high in self.free
        )
        return replace(self, free=tuple(free))

    def step(self, path: str, value: float) -> float:
        """The distance between the values that may be written."""
        if path in self.whole:
            return 1.0
        return self.grids.get(path) or 10.0 ** (math.floor(math.log10(value)) + 1 - _DIGITS)


def read_space(
    design: Design,
    free: tuple[object, Where],
    ties: object,
    grid: float,
    where: Where,
    fingers: tuple[object, Where],
) -> Space:
    """From `[sizing.free]` and `[sizing.ties]`. With no `free`, every size and current is."""
    free_at = free[1]
    sizing, given = size_variables(design), design.values()
    tied = tuple(_ties(design, ties, where / "ties"))
    followers = {tie.path for tie in tied}
    for tie in tied:
        if tie.leader in followers:
            raise (where / "ties" / tie.path).error(
                f"{tie.leader} is tied too; expected the value that it follows"
            )
    bounds = dict(_bounds(design, *free))
    for path in sorted(bounds.keys() & followers):
        raise (free_at / path).error("is tied, so it cannot be free as well")
    if not bounds:
        bounds = {p: _around(given[p]) for p in _sizes_and_currents(design, sizing)}
        bounds = {path: each for path, each in bounds.items() if path not in followers}
    if not bounds:
        raise free_at.error(
            'no parameter sets a size or a current; name what may move: r1 = ["1k", "1Meg"]'
        )
    least, grids = _layout_rules(design, sizing, grid)
    moving, counts = [*bounds, *followers], []
    for path, finger in finger_widths(design, sizing, moving, grid, *fingers).items():
        least[path] = grids[path] = finger
        if path.endswith(".w") and (count := f"{path[:-1]}nf") in given:
            counts.append(Tie(count, path, 1 / finger))
    for tie in tied:
        least[tie.leader] = max(least.get(tie.leader, 0), least.get(tie.path, 0) / tie.factor)
    variables = []
    for path, (low, high) in bounds.items():
        low, high = (
            _buildable(design, path, end) for end in (max(low, least.get(path, 0.0)), high)
        )
        if step := grids.get(path):
            low, high = math.ceil(low / step - 1e-6) * step, math.floor(high / step + 1e-6) * step
        if low >= high:
            raise (free_at / path).error(
                f"no room to move: on the grid of {design.technology.name}, the least value is "
                f"{engineering(low, 'm')} and the greatest {engineering(high, 'm')}"
            )
        variables.append(Variable(path, low, high))
    paths = (*moving, *(tie.path for tie in counts))
    whole = frozenset(path for path in paths if is_whole(design.annotation(path)))
    return Space(tuple(variables), (*tied, *counts), grids, given, whole)


def _bounds(
    design: Design, table: object, where: Where
) -> Iterator[tuple[str, tuple[float, float]]]:
    for path, entry in dotted(table, where).items():
        value = _movable(design, path, where / path)
        if entry is True:
            yield path, _around(value)
            continue
        entry = entry.split(":") if isinstance(entry, str) else entry
        if not isinstance(entry, list | tuple) or len(entry) != 2:
            raise (where / path).error(
                f'expected [least, greatest], as ["1u", "200u"] or 1u:200u; got {entry!r}'
            )
        low, high = (design.parse_value(path, each, where) for each in entry)
        if not 0 < low < high:
            raise (where / path).error("expected [least, greatest], both above zero")
        yield path, (low, high)


def _ties(design: Design, table: object, where: Where) -> Iterator[Tie]:
    values = design.values()
    for path, entry in dotted(table, where).items():
        place = where / path
        if not isinstance(entry, str):
            raise place.error(f'expected a value to follow, as "m2.w" or "2 * m2.w"; got {entry!r}')
        times, _, leader = (part.strip() for part in entry.lower().rpartition("*"))
        with place.blamed():
            factor = parse_quantity(times or 1, "")
        if not 0 < factor < math.inf:
            raise place.error(f"expected a factor above zero, got {times}")
        pairs = [Tie(path, leader, factor)]
        if f"{path}.w" in values:  # a whole transistor: the factor is on its width
            pairs = [Tie(f"{path}.w", f"{leader}.w", factor), Tie(f"{path}.l", f"{leader}.l", 1.0)]
        for tie in pairs:
            _movable(design, tie.path, place)
            _movable(design, tie.leader, place)
            units = (unit_of(design.annotation(each)) for each in tie[:2])
            if len({unit.symbol for unit in units if unit and unit.symbol}) > 1:
                raise place.error(f"expected a value of the same unit; got {tie.leader}")
            yield tie


def _movable(design: Design, path: str, where: Where) -> float:
    with where.blamed():
        annotation = design.annotation(path)
    value = design.values()[path]
    if path.endswith(".nf"):
        raise where.error(f"{path} follows the width; give the fingers' own with --fingers")
    if is_whole(annotation):
        try:
            design.with_values({path: value + 0.5}).build()
        except (InputError, TypeError):
            raise where.error(
                f"{path} is a whole number that shapes the circuit; free another value instead"
            ) from None
    if not unit_of(annotation) or path == "temperature" or value is None or value <= 0:
        raise where.error(f"{path} cannot be sized: expected a number that starts above zero")
    return float(value)


def _buildable(design: Design, path: str, bound: float) -> float:
    """The bound, or as near to it as the cell can be built: a PDK's bins end somewhere."""

    def builds(value: float) -> bool:
        try:
            design.with_values({path: value}).build()
        except InputError:
            return False
        return True

    inside = design.values()[path]
    if builds(bound):
        return bound
    for _ in range(_HALVINGS):
        middle = math.sqrt(inside * bound)
        inside, bound = (middle, bound) if builds(middle) else (inside, middle)
    return inside


def _around(value: float) -> tuple[float, float]:
    return value / _DEFAULT_REACH, value * _DEFAULT_REACH


def _sizes_and_currents(design: Design, sizing: SizeVariables) -> list[str]:
    def is_current(path: str) -> bool:
        unit = unit_of(design.annotation(path))
        return unit is not None and unit.symbol == "A"

    sizes = {*sizing.widths, *sizing.lengths}
    return [path for path in cell_values(design) if path in sizes or is_current(path)]


def _layout_rules(
    design: Design, sizing: SizeVariables, grid: float
) -> tuple[dict[str, float], dict[str, float]]:
    """Each size's least value and its grid. It is a finger that lies on the grid."""
    cell, values = design.build(), design.values()
    least, grids = {}, {}
    for is_width, paths in ((True, sizing.widths), (False, sizing.lengths)):
        for path, names in paths.items():
            sizes = [cell.transistors[name].size for name in names]
            drawn = [size.w / size.nf if is_width else size.l for size in sizes]
            flavours = [cell.tech.flavour(size.flavour) for size in sizes]
            minima = [each.min_width if is_width else each.min_length for each in flavours]
            least[path] = values[path] * max(m / d for m, d in zip(minima, drawn, strict=True))
            grids[path] = float(f"{grid * values[path] / min(drawn):.6g}")
    return least, grids
