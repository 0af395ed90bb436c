"""The values that drive a system's model, each with its source, and their JSON form."""

import json
import re
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any, Literal

import numpy as np

from characterize.chain.transfer import Transfer
from characterize.inputs.fields import check_format, from_table, lower_keys
from characterize.inputs.places import Where
from characterize.inputs.text import read_text
from characterize.spice.results import Real
from pyspice_cells.errors import InputError

FORMAT = 1

#: simulated: a bench measured it. design: it follows from a design's parameters or technology.
#: paper: no circuit of ours stands behind it.
Origin = Literal["simulated", "design", "paper"]


@dataclass(frozen=True)
class Source:
    origin: Origin
    #: The design's name, or the paper.
    reference: str
    #: The conditions, and every value that differs from the design's file.
    point: Mapping[str, Any] = field(default_factory=dict)
    note: str = ""


@dataclass(frozen=True)
class Lookup:
    """Straight lines through points whose x rises. Beyond the ends, the end values hold."""

    x: tuple[float, ...]
    y: tuple[float, ...]

    def __post_init__(self) -> None:
        if len(self.x) != len(self.y) or len(self.x) < 2 or np.any(np.diff(self.x) <= 0):
            raise InputError("expected two or more rising values in x, and as many values in y")

    @classmethod
    def from_arrays(cls, x: Real, y: Real) -> "Lookup":
        return cls(tuple(map(float, x)), tuple(map(float, y)))

    @cached_property
    def arrays(self) -> tuple[Real, Real]:
        return np.array(self.x), np.array(self.y)

    def __call__(self, x: Any) -> Real:
        return np.interp(x, *self.arrays)

    def on_log_axes(self, x: Real) -> Real:
        """For spectra, whose points are joined by straight lines on logarithmic axes."""
        known_x, known_y = np.log(np.maximum(self.arrays, 1e-300))
        return np.exp(np.interp(np.log(np.maximum(x, 1e-300)), known_x, known_y))


@dataclass(frozen=True)
class Value:
    """Exactly one of a number, a lookup table and a transfer function."""

    source: Source
    number: float | None = None
    lookup: Lookup | None = None
    transfer: Transfer | None = None

    def __post_init__(self) -> None:
        if [self.number, self.lookup, self.transfer].count(None) != 2:
            raise InputError("expected exactly one of the keys number, lookup and transfer")


@dataclass(frozen=True)
class Extraction:
    """A system's values under names such as `amplifier2.power_w`, in SI units."""

    system: str
    values: Mapping[str, Value]
    #: What the benches warned of.
    warnings: tuple[str, ...] = ()
    #: Simulations beside the signal path that failed. Their values are absent.
    failures: tuple[str, ...] = ()

    def number(self, name: str, if_absent: float | None = None) -> float:
        if name not in self.values and if_absent is not None:
            return if_absent
        return self._field(name, "number")

    def has_cell(self, cell: str) -> bool:
        """Whether it was simulated. A saved extraction may be older than a system's cell."""
        own = (each for name, each in self.values.items() if name.startswith(f"{cell}."))
        return any(each.source.origin != "paper" for each in own)

    def lookup(self, name: str) -> Lookup:
        return self._field(name, "lookup")

    def transfer(self, name: str) -> Transfer:
        return self._field(name, "transfer")

    def to_json(self) -> str:
        stored = asdict(self, dict_factory=lambda pairs: {k: v for k, v in pairs if v is not None})
        text = json.dumps({"format": FORMAT, **stored}, indent=1, ensure_ascii=False)
        # A list of numbers goes on one line, which keeps the file short enough to read.
        return re.sub(r"\[\n[-+\d.e,\s]+\]", lambda found: "".join(found[0].split()), text) + "\n"

    @classmethod
    def from_json(cls, text: str, origin: str = "extraction") -> "Extraction":
        where = Where(origin)
        try:
            table = lower_keys(json.loads(text), where)
        except (json.JSONDecodeError, RecursionError) as error:
            raise where.error(f"not valid JSON: {error}") from None
        check_format(table, FORMAT, where)
        table.pop("format", None)
        return from_table(cls, table, where)

    @classmethod
    def from_file(cls, path: str | PathLike[str]) -> "Extraction":
        return cls.from_json(read_text(Path(path)), str(path))

    def _field(self, name: str, kind: str) -> Any:
        found = getattr(self.values.get(name), kind, None)
        if found is None:
            raise InputError(f"the extraction of {self.system} has no {kind} named {name!r}")
        return found
