"""Work of the chain's own as a design, so that the runner caches, spreads and guards it."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, fields
from typing import Any

from characterize.spice.errors import SimulationError
from characterize.study.design.model import Design
from characterize.testbenches.dut import Dut
from characterize.testbenches.interface import Measurement, Testbench
from characterize.testbenches.results import Outcome
from pyspice_cells.errors import InputError

#: From the circuit at a point, the metrics that are wanted, and whether curves are too.
Work = Callable[[Dut[Any], Collection[str], bool], Outcome]


@dataclass(frozen=True, kw_only=True)
class WorkBench(Testbench):
    """One function makes all its measurements, so `measurements` only lists them."""

    work: Work

    @classmethod
    def listing(
        cls, measurements: tuple[Measurement, ...], work: Work | None = None
    ) -> "WorkBench":
        """For a design with no circuit of its own."""

        def refuse(*_: Any) -> Any:
            raise InputError("a system has no deck of its own; each of its cells has")

        return cls((), type(None), measurements, refuse, {}, work=work or refuse)

    def run(self, dut: Dut[Any], metrics: Collection[str], detail: bool = False) -> Outcome:
        try:
            return self.work(dut, metrics, detail)
        except SimulationError as error:
            return Outcome(error.kind, error.message)


def listed(titles: dict[str, str], **options: bool) -> Measurement:
    """Metrics of a `WorkBench`."""
    return Measurement(titles, lambda _: {}, **options)


def fields_of(instance: Any, base: type = Design) -> dict[str, Any]:
    """To build a subclass of `base` from one of its instances."""
    return {each.name: getattr(instance, each.name) for each in fields(base)}
