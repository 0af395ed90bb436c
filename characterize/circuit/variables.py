"""The numbers in a netlist that a design can change."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, Self


class Named(float):
    """A variable's value. It keeps its path until arithmetic is done, so its use tells its unit."""

    path = ""

    @classmethod
    def of(cls, path: str, value: float) -> Self:
        named = cls(value)
        named.path = path
        return named


@dataclass
class DesignVariables:
    """Every plain number that is a parameter, a size or a part's value, by its path: `x1.m3.w`."""

    #: What to use instead of the written numbers.
    chosen: Mapping[str, float] = field(default_factory=dict)
    written: dict[str, float] = field(default_factory=dict)
    annotations: dict[str, Any] = field(default_factory=dict)
    _listening: bool = True

    def value_of(self, path: str, written: float) -> float:
        if self._listening:
            self.written.setdefault(path, float(written))
        return Named.of(path, self.chosen.get(path, written))

    def used_as(self, value: object, annotation: Any) -> None:
        if isinstance(value, Named):
            self.annotations.setdefault(value.path, annotation)

    @contextmanager
    def unlisted(self) -> Iterator[None]:
        """Inside a device's model, whose thousands of parameters are not the designer's."""
        was, self._listening = self._listening, False
        try:
            yield
        finally:
            self._listening = was
