"""A system file's `[supply]`: where the power comes from, what it costs, and its ripple."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import ClassVar, Literal

import numpy as np

from characterize.chain.blocks.electrode import Level
from characterize.chain.extraction import Extraction
from characterize.chain.stages.stage import Copy, Power
from characterize.chain.stages.wire import Consumer, Line
from characterize.chain.streams import Density
from pyspice_cells.errors import InputError
from pyspice_cells.units import Hertz


@dataclass(frozen=True, kw_only=True)
class Supply:
    """A rectifier feeds a regulator, which feeds the blocks. Either may be left out."""

    cells: ClassVar[Mapping[str, str]] = {
        "rectifier": "rectifier", "regulator": "regulator", "regulated": "", "unregulated": "",
        "path": "power_path", "clock": "clock_recovery",
    }  # fmt: skip

    rectifier: str = ""
    regulator: str = ""
    #: Those two and the antenna as one cell: the level, and what backscatter does to it.
    path: str = ""
    #: A cell that takes the clock from the carrier. It draws from the regulator.
    clock: str = ""
    #: Other cells that draw power: from the regulator, and from the rectifier.
    regulated: tuple[str, ...] = ()
    unregulated: tuple[str, ...] = ()
    #: The power of parts that have no circuit here, by name. A cell that draws power replaces
    #: its namesake, which so serves an extraction without that cell.
    loads: Mapping[str, Power] = field(default_factory=dict)
    #: At whose input the power is counted.
    counted_at: Literal["rectifier", "regulator"] = "rectifier"
    #: Peak to peak, ahead of the regulator, beside the rectifier's own.
    ripple: Level = 0.0
    ripple_frequency: Hertz | None = None

    def __post_init__(self) -> None:
        if self.ripple and not self.ripple_frequency:
            raise InputError("a ripple needs its ripple_frequency")
        if self.path and not (self.rectifier and self.regulator):
            raise InputError("a path needs its rectifier and its regulator named too")

    def copies(self) -> list[Copy]:
        return [Copy(self.path, part, getattr(self, part)) for part in ("rectifier", "regulator")]

    def budget(self, blocks: list[Consumer], extraction: Extraction) -> list[Consumer]:
        """A converter's loss is taken at the efficiency that its own testbench finds."""

        def drawn(cells: tuple[str, ...]) -> list[Consumer]:
            """A saved extraction may be older than one of them."""
            names = ((cell, f"{cell}.{key}") for cell in cells for key in ("pin_w", "power_w"))
            known = ((cell, name) for cell, name in names if name in extraction.values)
            return [Consumer(cell, extraction.number(name), "simulated") for cell, name in known]

        def with_loss(loads: list[Consumer], cell: str) -> list[Consumer]:
            if not cell:
                return loads
            lost = sum(each.watts for each in loads) * (
                1 / extraction.number(f"{cell}.efficiency") - 1
            )
            return [*loads, Consumer(f"{cell} loss", lost, "simulated")]

        cells = drawn(tuple(dict.fromkeys((*self.regulated, self.clock))))
        simulated = {each.block for each in cells}
        given = [
            Consumer(k, watts, "given") for k, watts in self.loads.items() if k not in simulated
        ]
        loads = with_loss([*blocks, *cells, *given], self.regulator)
        loads += drawn(self.unregulated)
        return with_loss(loads, self.rectifier if self.counted_at == "rectifier" else "")

    def lines(self, extraction: Extraction) -> tuple[Line, ...]:
        """The ripple that reaches the blocks, each part as a sine of its peak-to-peak value."""
        lines = [Line(self.ripple_frequency or 0.0, self.ripple / 2)] * bool(self.ripple)
        if f"{self.rectifier}.ripple_hz" in extraction.values:
            hertz, swing = (
                extraction.number(f"{self.rectifier}.ripple_{u}") for u in ("hz", "vpp")
            )
            lines.append(Line(hertz, swing / 2))
        if not self.regulator:
            return tuple(lines)
        if f"{self.regulator}.supply_gain" not in extraction.values:
            return ()
        through = extraction.lookup(f"{self.regulator}.supply_gain").on_log_axes
        return tuple(Line(f, peak * float(through(np.array(f)))) for f, peak in lines)

    def backscatter(self, extraction: Extraction, chips: Density) -> Density | None:
        """The two states feed the reservoir unequally, so the chips, of ±1, show on the supply."""
        step, gain = f"{self.path}.backscatter_step_a", f"{self.regulator}.supply_gain"
        if not {step, gain} <= extraction.values.keys():
            return None
        ohms, tau = (
            extraction.number(f"{self.path}.{k}") for k in ("output_resistance_ohm", "tau_s")
        )
        peak, through = extraction.number(step) * ohms / 2, extraction.lookup(gain).on_log_axes
        return lambda f: chips(f) * (peak * through(f)) ** 2 / (1 + (2 * np.pi * f * tau) ** 2)


def alias(frequency: float, rate: float) -> float:
    """Where a sampler puts a sine."""
    return abs(math.remainder(frequency, rate))
