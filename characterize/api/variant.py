"""The changes that every command accepts: `--set`, `--tech`, `--corner` and `--temp`."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from characterize.inputs.places import Where
from characterize.study.design import Design
from characterize.study.design_file import DesignLike, load_design
from pyspice_cells.ptm import load_technology


def variant(
    design: DesignLike,
    set: Mapping[str, Any] | None = None,
    tech: str | None = None,
    corner: str | None = None,
    temp: float | str | None = None,
) -> Design:
    """Load a design and change it. `tech` keeps the sizes, and drops the design's overlay."""
    loaded = load_design(design)
    if tech is not None:
        with Where("--tech").blamed():
            loaded = replace(loaded, technology=load_technology(tech.lower()))
    loaded = loaded.set(set or {}, Where("--set"))
    if corner is not None:
        loaded = loaded.set({"corner": corner}, Where("--corner"))
    if temp is not None:
        loaded = loaded.set({"temperature": temp}, Where("--temp"))
    if tech is not None:
        with Where("--tech").blamed():
            loaded.build()
    return loaded
