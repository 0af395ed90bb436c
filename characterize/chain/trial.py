"""A system with its extracted values and its input, and what a run of it has found."""

from dataclasses import dataclass, field, replace
from typing import Any

from characterize.chain.extraction import Extraction
from characterize.chain.recorder import Recorder
from characterize.chain.recordings.recording import Recording
from characterize.chain.stages.wire import Setup
from characterize.chain.system import Plan, System
from characterize.chain.system_file import SystemFile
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


@dataclass(frozen=True)
class Source:
    """The input: a recording, or else a synthetic signal from `seed`."""

    recording: Recording | None = None
    seconds: float | None = None
    seed: int = 0

    def for_system(self, file: SystemFile) -> Recording:
        if self.recording is None:
            plan = file.plan
            return file.system.signal.synthetic(self.seconds, plan.rate, plan.channels, self.seed)
        return self.recording.first(self.seconds) if self.seconds else self.recording


@dataclass(frozen=True)
class Trial:
    """It builds a fresh recorder for each pass. `seed` draws the die's mismatch and the noise."""

    file: SystemFile
    extraction: Extraction
    source: Source = Source()
    seed: int = 0

    @property
    def system(self) -> System:
        return self.file.system

    @property
    def plan(self) -> Plan:
        return self.file.plan

    def changed(self, **values: Any) -> "Trial":
        """With other values at these paths."""
        return replace(self, file=self.file.with_values(values))

    def with_block(self, kind: type, **keys: Any) -> "Trial":
        """With other keys in its blocks of this type."""
        names = [name for name, each in self.system.blocks.items() if isinstance(each, kind)]
        return self.changed(**{f"{name}.{k}": value for name in names for k, value in keys.items()})

    def undisturbed(self) -> "Trial":
        quiet = ("mains.amplitude", "stimulation.differential", "stimulation.common_mode")
        return self.changed(**dict.fromkeys(quiet, 0.0))

    def recorder(self, channels: int, **options: Any) -> Recorder:
        """`options` are `Setup`'s."""
        system, supply = self.system, self.system.supply
        chips = system.backscattered(self.file.where) if supply.path else None
        setup = Setup(
            extraction=self.extraction, electrode=system.electrode, mains=system.mains,
            stimulation=system.stimulation, ripple=supply.lines(self.extraction),
            backscatter=chips and supply.backscatter(self.extraction, chips), clock=supply.clock,
            channels=channels, seed=self.seed, **options,
        )  # fmt: skip
        return Recorder(self.file, setup)
