"""A design that is made of other designs, whose results it needs before it can be simulated."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from characterize.study.design.model import Design
from characterize.study.running.pool import Batch
from characterize.testbenches.results import Outcome

#: The runner's `run`.
Run = Callable[[Sequence[Batch]], list[list[Outcome]]]


@dataclass(frozen=True, eq=False)
class Staged(Design):
    """The runner hands its batches back to it, and it runs each stage on that runner."""

    #: The flags that, after its name, give `characterize chain` this design.
    arguments: tuple[str, ...] = ()

    def in_stages(self, batches: Sequence[Batch], run: Run) -> list[list[Outcome]]:
        """Each batch's outcomes, in its points' order."""
        raise NotImplementedError
