"""What `size` needs to size a recording system: its plan, and its file with the new values."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import tomlkit

from characterize.api.variant import variant
from characterize.chain.design import SystemDesign, read_design, system_design
from characterize.chain.jobs import fields_of
from characterize.chain.system_file import cell_name, parse_system
from characterize.inputs.fields import dotted, lower_keys, unit_of
from characterize.inputs.places import Where
from characterize.sizing.plan import PHASE_MARGINS, Plan, Requirement, read_plan
from characterize.sizing.sized import Sized
from characterize.sizing.variables import Space
from characterize.study.design.model import Design
from characterize.study.plan import Options
from characterize.study.point import Point
from characterize.study.running.pool import Batch
from characterize.study.running.runner import Runner
from characterize.testbenches.guards import guarded_testbench
from characterize.testbenches.interface import Testbench
from pyspice_cells.errors import InputError
from pyspice_cells.units import engineering

#: Figures from counts and from quantised samples would not move in a smaller step.
_NUDGE = 0.04
_SLACK = 0.02  # of a corner that already lies inside the signal's band
_STAMP = "# Sized by `characterize size`"


@dataclass(frozen=True, eq=False)
class _Guarded(Design):
    guards: tuple[str, ...] = ()

    @cached_property
    def testbench(self) -> Testbench:
        return guarded_testbench(self.unguarded_testbench(), self.guards)


@dataclass(frozen=True, eq=False)
class _Sizable(SystemDesign):
    """The sizer names every condition at every point. At the system's own, cells keep theirs."""

    def with_values(self, values: Mapping[str, Any]) -> SystemDesign:
        own = vars(self.conditions)
        return super().with_values({p: v for p, v in values.items() if own.get(p, ...) != v})


def system_plan(
    system: Any, set: Mapping[str, Any] | None, tech: object, flags: Options, runner: Runner
) -> tuple[Design, Plan]:
    """Each cell that moves brings its own `[sizing]` table: its ties, its grid and its guards.

    With no free value named, the first cell's are free.
    """
    if tech is not None or "yield" in flags:
        raise InputError("--tech and --yield are for one cell; size that, and name it in [cells]")
    design = variant(read_design(system), set)
    assert isinstance(design, SystemDesign)
    cells, file, where = dict(design.builder.cells), design.builder.file, design.where / "sizing"
    written = lower_keys(design.sections.get("sizing", {}), where).get("free", {})
    table, place = flags.get("free", (written, where / "free"))
    free = {design.path(path): each for path, each in dotted(table, place).items()}
    of_cells: dict[str, dict[str, Any]] = {}
    for path, bounds in free.items():
        with (place / path).blamed():
            design.annotation(path)
        name, _, rest = path.partition(".")
        if path not in file.leaves and name in cells:
            of_cells.setdefault(name, {})[rest] = bounds
    if not free:
        of_cells = {name: {} for name in file.system.in_path[:1]}
    plans = {name: _cell_plan(cells[name], own, place, flags) for name, own in of_cells.items()}
    free |= {
        f"{name}.{each.path}": (each.low, each.high)
        for name, plan in plans.items()
        for each in plan.space.free
    }
    plan = read_plan(design, {**flags, "free": (free, place)})
    guards = [g for name, each in plans.items() for g in _guards(design, name, each, runner)]
    cells |= {n: _Guarded(**fields_of(cells[n]), guards=each.guards) for n, each in plans.items()}
    parts: dict[str, Any] = fields_of(design, SystemDesign) | {
        "builder": replace(design.builder, cells=cells)
    }
    return _Sizable(**parts), replace(
        plan, space=_joined(plan.space, plans), requirements=(*plan.requirements, *guards),
        nudge=_NUDGE,
    )  # fmt: skip


def _cell_plan(cell: Design, free: dict[str, Any], place: Where, flags: Options) -> Plan:
    """Its own limits do not count, and the one that a plan must have binds nothing."""
    anything = {next(iter(cell.testbench.metrics)): {"min": -1e30}}
    options = {"limits": (anything, place)} | {k: flags[k] for k in ("fingers",) if k in flags}
    return read_plan(cell, options | ({"free": (free, place)} if free else {}))


def _joined(space: Space, plans: Mapping[str, Plan]) -> Space:
    for name, plan in plans.items():
        own, taken = plan.space, {each[0] for each in (*space.free, *space.ties)}
        ties = (t._replace(path=f"{name}.{t.path}", leader=f"{name}.{t.leader}") for t in own.ties)
        space = replace(
            space,
            ties=(*space.ties, *(tie for tie in ties if tie.path not in taken)),
            grids={**space.grids, **{f"{name}.{path}": v for path, v in own.grids.items()}},
            whole=space.whole | {f"{name}.{path}" for path in own.whole},
        )
    return space


def _guards(design: SystemDesign, name: str, plan: Plan, runner: Runner) -> list[Requirement]:
    """The cell's own, and its band: or the search would lower the noise by filtering the signal."""
    cell, (low, high) = design.builder.cells[name], design.builder.file.plan.signal_band
    keys = [
        key for key in (*PHASE_MARGINS, "f_low_hz", "f_high_hz") if key in cell.testbench.metrics
    ]
    ((start,),) = runner.run([Batch(cell, [Point()], tuple(keys))])
    guards = [
        each
        for each in plan.requirements
        if each.is_guard and (each.metric not in PHASE_MARGINS or each.metric in start.metrics)
    ]
    if own := start.metrics.get("f_low_hz"):
        guards.append(Requirement("f_low_hz", max(low, own * (1 + _SLACK)), False, False, True))
    if own := start.metrics.get("f_high_hz"):
        guards.append(Requirement("f_high_hz", min(high, own * (1 - _SLACK)), True, False, True))
    return [each._replace(metric=f"{name}.{each.metric}") for each in guards]


def with_system_file(sized: Sized, path: Path, options: Mapping[str, Any]) -> Sized:
    """With the system file's text, and the system as it reads back from that."""
    design = sized.design
    assert isinstance(design, SystemDesign)
    lines = design.where.text.splitlines(keepends=True)
    document: Any = tomlkit.parse("".join(line for line in lines if not line.startswith(_STAMP)))
    file, values = design.builder.file, design.values()
    for block in _table(document, "blocks").values():
        if "python" in block:
            block["python"] = _seen_from(path.parent, design.folder / block["python"])
    cells = _table(document, "cells")
    for written in list(cells):
        cell = design.builder.cells[cell_name(written.lower())]
        source = cell.folder / Path(cell.where.origin).name
        entry = tomlkit.inline_table()
        is_shipped = cell.where.origin == cell.name
        entry["design"] = cell.name if is_shipped else _seen_from(path.parent, source)
        entry.update({key: _typed(cell, key) for key in cell.written})
        del cells[written]
        cells[written] = entry if cell.written else entry["design"]
    for changed in file.changes:
        head, _, key = changed.rpartition(".")
        if changed in file.quoted:
            _table(document, "quoted", changed)["value"] = values[changed]
        elif changed in dotted(file.section("settings"), design.where):
            _table(document, "settings")[changed] = _typed(design, changed)
        else:
            keys = ("blocks", head) if head in file.blocks else filter(None, [head])
            _table(document, *keys)[key] = _typed(design, changed)
    sizing = _table(document, "sizing")
    for key in ("minimize", "maximize") if options.keys() & {"minimize", "maximize"} else ():
        sizing.pop(key, None)
    sizing.update({key: value for key, value in options.items() if key != "limits"})
    for metric, limit in options.get("limits", {}).items():
        _table(document, "sizing", "limits")[metric] = {
            k: v for k, v in limit.items() if v is not None
        }
    verdict = "every limit is met" if sized.met else "NOT every limit is met"
    text = f"{_STAMP}: {verdict}.\n{tomlkit.dumps(document).strip()}\n"
    read_back = parse_system(Where(str(path), text), path.stem, path.resolve().parent)
    return replace(sized, design=system_design(read_back), text=text)


def _table(table: Any, *keys: str) -> Any:
    """Under these keys in any letter case. It is made if need be; of a list, a new one counts."""
    for key in keys:
        table = table.setdefault(next((k for k in table if k.lower() == key), key), tomlkit.table())
        if isinstance(table, list):
            table.append(tomlkit.table())
            table = table[-1]
    return table


def _typed(design: Design, path: str) -> Any:
    value, unit = design.values()[path], unit_of(design.annotation(path))
    if isinstance(value, float) and unit and unit.symbol not in ("", "°C"):
        return engineering(value, unit.symbol, 12)
    return list(value) if isinstance(value, tuple) else value


def _seen_from(folder: Path, file: Path) -> str:
    try:
        return Path(os.path.relpath(file.resolve(), folder.resolve())).as_posix()
    except ValueError:  # on another drive
        return file.resolve().as_posix()
