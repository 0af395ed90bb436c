"""Drafts a design, and where the deck has a bias point, tries the draft until it works."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from os import PathLike, fspath
from pathlib import Path

from characterize.circuit.deck import Deck
from characterize.inputs.places import Where
from characterize.inputs.text import read_text
from characterize.process.imported_deck import parse_deck
from characterize.spice.errors import SimulationError
from characterize.spice.simulator import simulator
from characterize.spice.workers import in_worker
from characterize.study.design.draft.models import Models, check_devices, find_models
from characterize.study.design.draft.subject import Subject, subjects
from characterize.study.design.draft.text import Draft
from characterize.study.design.file import parse_design
from characterize.study.point import Point
from characterize.study.simulation import simulate
from pyspice_cells.element import comment
from pyspice_cells.errors import InputError

_SWAPPED = {"in_a": "in_b", "in_b": "in_a"}


def draft_design(path: str | PathLike[str], tech: str | PathLike[str] = "") -> str:
    """The text of a design file, to be saved in the working directory."""
    path = Path(path)
    text = read_text(path)
    models = find_models(path, text, fspath(tech))
    found = subjects(models.top, path, text)
    check_devices(models, found[0].block)
    levels = _levels(path, models, found) if found[0].bench.volts else {}
    drafts = [Draft(path, text, models, each, levels) for each in found]
    if not levels or found[0].kind != "amplifier":
        return drafts[0].text()
    faults = []
    for draft in (each for first in drafts for each in _variants(first)):
        if not (fault := _fault(draft.text())):
            return draft.text()
        faults.append(fault)
    return f"#{comment(f'It does not run as drafted: {faults[0]}')[1:]}\n{drafts[0].text()}"


def _variants(draft: Draft) -> Iterator[Draft]:
    yield draft
    if draft.is_open_loop():
        roles = {port: _SWAPPED.get(role, role) for port, role in draft.subject.roles.items()}
        yield replace(draft, holds_level=True)
        yield replace(draft, holds_level=True, subject=replace(draft.subject, roles=roles))
    yield replace(draft, flips_loop=True)


def _levels(path: Path, models: Models, found: list[Subject]) -> Mapping[str, float]:
    """The voltage of each node on a port, at the deck's own bias point, if it has one."""
    technology = models.technology
    with suppress(InputError, SimulationError):
        technology = technology and technology.at(models.corner or technology.corner)
        built = parse_deck(path, technology).built(technology)
        nodes = {node: built.node(node) for each in found for node in each.wires.values()}
        volts = in_worker(_volts, built.deck, [*{*nodes.values()}])
        return {node: round(volts[flat], 7) for node, flat in nodes.items()}
    return {}


def _volts(deck: Deck, nodes: list[str]) -> dict[str, float]:
    point = simulator().operating_point(deck, nodes)
    return {node: point[node] for node in nodes}


def _fault(text: str) -> str:
    try:
        design = parse_design(Where("the draft", text), "draft", Path.cwd())
        outcome = in_worker(simulate, design, Point(), ["gain_db"], False)
    except (InputError, SimulationError) as error:
        return str(error)
    return "" if outcome.status == "ok" else outcome.cause
