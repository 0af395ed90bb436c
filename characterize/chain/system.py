"""A system: its designs, its model, and the studies that are its own."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Generic, Protocol

from characterize.chain.blocks.electrode import Mains
from characterize.chain.extraction import Extraction
from characterize.chain.extractor import Extractor
from characterize.chain.recorder import Plan, Recorder, Settings, Setup
from characterize.chain.recordings.recording import Recording
from characterize.chain.signals import Stimulation
from characterize.spice.results import Real
from characterize.study.design.published import Figure
from characterize.testbenches.results import Axis, Curve, Table

TIME = Axis("Time", "s")
FREQUENCY = Axis("Frequency", "Hz", log=True)


@dataclass
class Findings:
    """What a run has found so far."""

    metrics: dict[str, float] = field(default_factory=dict)
    metric_titles: dict[str, str] = field(default_factory=dict)
    curves: dict[str, Curve] = field(default_factory=dict)
    tables: dict[str, Table] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    def add(self, key: str, title: str, value: float | None) -> None:
        """A metric, unless it does not apply."""
        if value is not None:
            self.metrics[key], self.metric_titles[key] = float(value), title

    def adopt(self, other: "Findings", prefix: str, heading: str) -> None:
        """Another pass's curves and tables, under their own keys and titles."""
        for key, curve in other.curves.items():
            self.curves[f"{prefix}_{key}"] = replace(curve, title=f"{curve.title} ({heading})")
        for key, table in other.tables.items():
            self.tables[f"{prefix}_{key}"] = replace(table, title=f"{table.title} ({heading})")


class Monitor(Protocol):
    """Watches the ideal and the decoded samples of the main pass, in constant memory."""

    def add(self, given: Real, recorded: Real) -> None: ...

    def report(self, findings: Findings) -> None: ...


@dataclass(frozen=True)
class Trial(Generic[Settings]):
    """A system with its extracted values and settings. It builds a fresh recorder for each pass."""

    system: "System[Settings]"
    extraction: Extraction
    settings: Settings
    seed: int = 0

    @property
    def plan(self) -> Plan:
        return self.system.recorder.plan_for(self.settings)

    def changed(self, **settings: Any) -> "Trial[Settings]":
        return replace(self, settings=replace(self.settings, **settings))

    def undisturbed(self) -> "Trial[Settings]":
        return self.changed(mains=Mains(amplitude=0.0), stimulation=Stimulation())

    def setup(self, channels: int, **options: Any) -> Setup[Settings]:
        """`options` are `Setup`'s."""
        return Setup(self.extraction, self.settings, channels, self.seed, **options)

    def recorder(self, channels: int, **options: Any) -> Recorder[Settings]:
        return self.system.recorder(self.setup(channels, **options))


@dataclass(frozen=True, kw_only=True)
class System(Generic[Settings]):
    name: str
    title: str
    paper: str
    #: The short names of its designs, which lie in the folder of its own name.
    cells: tuple[str, ...]
    settings: Settings
    extract: Callable[[Extractor], None]
    recorder: type[Recorder[Settings]]
    #: The default input, from (seconds, rate, channels, seed=), and its default duration.
    signal: Callable[..., Recording]
    seconds: float
    #: What watches the main pass, besides the spectra.
    monitor: Callable[[Any, Recording], Monitor] | None = None
    #: Its own measurements. They are given a way to get the input for another plan.
    study: Callable[[Trial[Settings], Callable[[Plan], Recording], Findings], None]
    published: Mapping[str, Figure]
