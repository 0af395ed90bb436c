"""A user's own block: a class with a `process` method. Its source travels with the system."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, is_dataclass, replace
from typing import Any, Self

import numpy as np

from characterize.chain.stages.stage import Stage
from characterize.chain.stages.wire import Consumer, Wire
from characterize.inputs.fields import OwnLeaves, field_types, from_table, leaves
from characterize.inputs.places import Where
from characterize.spice.results import Real
from characterize.study.design.python_source import Sources
from pyspice_cells.errors import InputError, unknown

_MOST_HELD = 2**16  # samples


@dataclass(kw_only=True)
class PythonStage(Stage, OwnLeaves):
    """The block's other keys are the fields of the user's dataclass."""

    sources: Sources
    name: str
    written: Mapping[str, Any]

    @classmethod
    def from_keys(cls, table: Mapping[str, Any], sources: Sources, where: Where) -> Self:
        """This runs the user's file."""
        with sources.blamed():
            module = sources.module()
        found = [
            name
            for name, value in vars(module).items()
            if isinstance(value, type) and hasattr(value, "process")
            if value.__module__ == module.__name__
        ]
        name = table.get("class", found[0] if len(found) == 1 else "")
        if name not in found:
            hint = "A block is a class with a `process` method."
            raise (where / "class").error(f"{unknown('class', str(name), found)} {hint}")
        common = from_table(Stage, {k: table[k] for k in field_types(Stage) if k in table}, where)
        own = {k: v for k, v in table.items() if k not in ("python", "class", *vars(common))}
        stage = cls(sources=sources, name=name, written=own, **vars(common))
        stage.instance(where)
        return stage

    def instance(self, where: Where | None = None) -> Any:
        with self.sources.blamed():
            cls = getattr(self.sources.module(), self.name)
            if is_dataclass(cls):
                return from_table(cls, self.written, where or Where(self.name))  # type: ignore[arg-type]
            if self.written:
                raise (where or Where(self.name)).error(
                    f"{self.name} takes {', '.join(self.written)} only if it is a dataclass"
                )
            return cls()

    def leaves(self) -> dict[str, tuple[Any, Any]]:
        block = self.instance()
        return leaves(Stage(power=self.power)) | (leaves(block) if is_dataclass(block) else {})

    def with_leaves(self, values: Mapping[str, Any]) -> Self:
        return replace(self, written={**self.written, **values})

    def connect(self, name: str, wire: Wire) -> None:
        outline, self._block, self._held = wire.outline, self.instance(), 0
        with self.sources.blamed():
            if hasattr(self._block, "start"):
                rows = math.ceil(len(wire.rows) / outline.slots)
                self._block.start(outline.rate * outline.slots, rows)
            gain, watts = (
                float(getattr(self._block, k, v)) for k, v in (("gain", 1), ("power_w", 0))
            )
        if not (math.isfinite(gain) and gain):
            raise InputError(f"{self.sources.file}: expected {self.name}.gain to be a number but 0")
        self._sign = math.copysign(1, gain)
        wire.gain, wire.polarity = wire.gain * abs(gain), wire.polarity * self._sign
        if watts:
            wire.consumers.append(Consumer(self.title or name, watts, "given"))

    def process(self, samples: Real) -> Real:
        if not samples.shape[1]:
            return samples
        with self.sources.blamed():
            output = np.asarray(self._block.process(samples.copy()), float)
        what = f"{self.sources.file}: {self.name}.process"
        if output.ndim != 2 or len(output) != len(samples):
            raise InputError(
                f"{what} returned the shape {output.shape}; expected ({len(samples)}, n)"
            )
        if not np.isfinite(output).all():
            raise InputError(f"{what} returned a value that is not finite")
        self._held += samples.shape[1] - output.shape[1]
        if not 0 <= self._held <= _MOST_HELD:
            raise InputError(f"{what}: expected one sample out for each one in, sooner or later")
        return self._sign * output
