"""The device under test at one point: its cell, its PVT corner and what has been found."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar

from characterize.circuit.deck import PRECISE, Deck
from characterize.spice.errors import FAULTS, SimulationError
from characterize.spice.results import OperatingPoint, Waves
from characterize.testbenches.common.devices import headroom
from characterize.testbenches.findings import region_findings, saturated_devices, stress_findings
from characterize.testbenches.results import Curve, Finding, Table
from pyspice_cells.cell import Cell
from pyspice_cells.element import Element, piecewise, source

Settings = TypeVar("Settings")
T = TypeVar("T")


@dataclass
class Dut(Generic[Settings]):
    """The device under test at one point, with its `supply` in volts and `temperature` in °C.

    Measurements share work through `once`.

    >>> from characterize import load_design
    >>> dut = load_design("karimi2017/amplifier2").dut()
    >>> dut.supply, dut.deck().temperature
    (0.6, 37.0)
    """

    title: str
    cell: Cell
    supply: float
    temperature: float
    settings: Settings
    #: The metrics asked for.
    wanted: frozenset[str] = frozenset()
    #: Whether curves and tables are asked for too. Skip making them if not.
    detail: bool = False
    #: Whether the cell already carries a Monte Carlo sample's mismatch.
    mismatched: bool = False
    #: If it does, the same cell without the mismatch.
    matched: Cell | None = None
    #: Off the design's own PVT corner, the same circuit at that corner and with no variation.
    #: The last has this point's design variables. One before it is shared by the whole study.
    nominals: tuple[Callable[[], "Dut[Settings]"], ...] = ()
    #: The operating point that `check_bias` was given.
    rest: OperatingPoint | None = field(default=None, init=False)
    #: There, of each device that should be saturated.
    headrooms: dict[str, float] = field(default_factory=dict, init=False)
    curves: dict[str, Curve] = field(default_factory=dict, init=False)
    tables: dict[str, Table] = field(default_factory=dict, init=False)
    warnings: list[str] = field(default_factory=list, init=False)
    #: Each cause of failure, with its status.
    failures: dict[str, str] = field(default_factory=dict, init=False)
    #: The worst of each check on each device.
    findings: dict[tuple[str, str], Finding] = field(default_factory=dict, init=False)
    _done: dict[Any, Any] = field(default_factory=dict, init=False)

    def once(self, work: Callable[["Dut[Settings]"], T]) -> T:
        """`work(dut)`, computed the first time that it is asked for. So is its failure."""
        if work not in self._done:
            try:
                self._done[work] = work(self)
            except SimulationError as error:
                self._done[work] = error
        if isinstance(self._done[work], SimulationError):
            raise self._done[work]
        return self._done[work]

    def keep(self, work: Callable[["Dut[Settings]"], T], result: T) -> None:
        """Spare `once` this work, as its result came along with another's."""
        self._done[work] = result

    def warn(self, *messages: str) -> None:
        self.warnings += [message for message in messages if message not in self.warnings]

    def fail(self, status: str, cause: str) -> None:
        """Fail the point and go on, so that it keeps its figures. See `SimulationError`."""
        self.failures.setdefault(cause, status)

    @contextmanager
    def attempt(self) -> Iterator[None]:
        """A `SimulationError` in the block fails the point, and costs only the block's figures."""
        try:
            yield
        except SimulationError as error:
            self.fail(error.kind, error.message)

    def stop_if_faulty(self) -> None:
        """Ahead of what has no meaning, or no end, on a circuit that does not work."""
        for cause, status in self.failures.items():
            if status in FAULTS:
                raise SimulationError(status, cause)

    def fallen_from(
        self, figure: Callable[["Dut[Settings]"], float], least: Callable[[float], float]
    ) -> float | None:
        """The figure's value at the nominal corner, if here it is below `least` of that."""
        usual = None
        for nominal in self.nominals:
            try:
                usual = nominal().once(figure)
            except SimulationError:
                return None
            if self.once(figure) >= least(usual):
                return None
        return usual

    def flag(self, findings: Iterable[Finding], during: str = "") -> None:
        """Keep these, unless a device has had worse. `during` is such as "the load step"."""
        for found in findings:
            known = self.findings.get((found.check, found.device))
            if known is None or found.margin < known.margin:
                message = f"{found.message}, in {during}" if during else found.message
                self.findings[found.check, found.device] = found._replace(message=message)

    def check_stress(self, voltages: OperatingPoint | Waves, during: str = "") -> None:
        """Flag voltages past their rating and forward-biased wells. Needs `terminal_nodes`."""
        self.flag(stress_findings(self.cell, voltages), during)

    def check_bias(self, point: OperatingPoint) -> None:
        """`check_stress`, and flag devices out of their region. Needs `findings.bias_probes`."""
        self.rest = point
        cell, celsius = self.cell, self.temperature
        self.headrooms = {n: headroom(cell, n, point, celsius) for n in saturated_devices(cell)}
        self.flag(region_findings(cell, self.headrooms))
        self.check_stress(point)

    def deck(
        self,
        *stimulus: Element,
        options: Mapping[str, float | str] = PRECISE,
        initial: Mapping[str, float] | None = None,
        ramp: float = 0.0,
    ) -> Deck:
        """The cell, its supplies and the stimulus, which replaces a supply of the same name.

        With `ramp`, supplies and references rise from zero in that many seconds.
        """
        cell = self.cell
        bench = {part.name: part for part in (*self._supplies(ramp), *stimulus)}
        seeds = {} if ramp else cell.seeds
        headings = {next(iter(cell.elements)): f"Cell {cell.name}, ports: {' '.join(cell.ports)}"}
        return Deck(
            self.title,
            (*cell.elements.values(), *bench.values()),
            cell.cards(),
            self.temperature,
            options,
            {node: round(level.at(self.supply), 4) for node, level in seeds.items()},
            initial or {},
            headings | dict.fromkeys(list(bench)[:1], "Bench: supplies, references and stimulus"),
        )

    def reference_current(self) -> float:
        """What the bias references draw from the supply, which published figures leave out."""
        return sum(map(abs, self.cell.reference_currents.values()))

    def supply_current(self, point: OperatingPoint) -> float:
        """The cell's own current from the source `vdd`, without the bias references."""
        return -point["i(vdd)"] - self.reference_current()

    def _supplies(self, ramp: float) -> list[Element]:
        def held(name: str, plus: str, minus: str, value: float) -> Element:
            if ramp:
                return source(name, plus, minus, wave=piecewise((0, 0), (ramp, value)))
            return source(name, plus, minus, value)

        cell = self.cell
        rails = {"vdd": self.supply, "vss": 0.0}
        parts = [held(rail, rail, "0", rails[rail]) for rail in rails if rail in cell.ports]
        for port, level in cell.reference_voltages.items():
            parts.append(held(f"v_{port}", port, "0", level.at(self.supply)))
        top = "vdd" if "vdd" in cell.ports else "0"
        for port, amperes in cell.reference_currents.items():
            ends = (top, port) if amperes > 0 else (port, "0")
            parts.append(held(f"i_{port}", *ends, abs(amperes)))
        return parts
