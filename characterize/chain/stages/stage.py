"""What every type of block has in common."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar, NamedTuple

from numpy.typing import NDArray

from characterize.chain.blocks.electrode import Load
from characterize.chain.extraction import Extraction
from characterize.chain.stages.wire import Outline, Wire
from characterize.study.design.model import Design
from pyspice_cells.errors import InputError
from pyspice_cells.units import Unit

Power = Annotated[float, Unit("W", "not negative")]


class Copy(NamedTuple):
    """The cell `holder` has the circuit of another `cell` in it, under the name `part`."""

    holder: str
    part: str
    cell: str


@dataclass(kw_only=True)
class Stage:
    """Its fields are a block's keys. Each pass connects a copy, which then keeps its state."""

    #: Its fields that name a cell, and the kind of design that each wants.
    cells: ClassVar[Mapping[str, str]] = {}
    #: Whether it works on the signal before any sampler, and whether it takes a converter's codes.
    is_continuous: ClassVar[bool] = False
    takes_codes: ClassVar[bool] = False
    #: Whether it can sample the electrodes itself.
    is_front_end: ClassVar[bool] = False

    title: str = ""  # in the budgets; the block's name by default
    power: Power = 0.0  # of what has no circuit here, for all channels

    def given_power(self, wire: Wire) -> float:
        """What `power` adds to the budget."""
        return self.power

    def copies(self) -> list[Copy]:
        """Among its cells. A change to either is made in both."""
        return []

    def outline(self, outline: Outline) -> None:
        """Refuse a signal that it cannot take, and change the outline to that of its output."""

    def check(self, designs: Mapping[str, Design], outline: Outline) -> None:
        """Refuse a cell that it cannot work with, before anything is simulated."""

    def load(self, extraction: Extraction) -> Load:
        """What the electrodes see, if this block is the first."""
        return Load()

    def connect(self, name: str, wire: Wire) -> None:
        """The wire's outline is still that of the input."""

    def process(self, samples: NDArray[Any]) -> NDArray[Any]:
        """From the next samples, of shape (rows, n), to the next ones of its output."""
        return samples


def expect_analog(outline: Outline) -> None:
    if outline.is_digital:
        raise InputError("expected this block ahead of the converter")


def expect_first(outline: Outline) -> None:
    if not outline.is_continuous:
        raise InputError("this block is a whole front end, so expected it first")
