"""Characterizes a system's designs through the runner, and notes where each value came from."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from typing import Any, TypeVar

import numpy as np
from scipy.interpolate import CubicSpline

from characterize.chain.extraction import Extraction, Lookup, Origin, Source, Value
from characterize.chain.transfer import Transfer
from characterize.spice.errors import SimulationError
from characterize.spice.library import library_fingerprint
from characterize.spice.results import Real
from characterize.spice.workers import in_worker
from characterize.study.design.model import Design
from characterize.study.point import Point
from characterize.study.running.cache import Cache, code_fingerprint, design_fingerprint, digest
from characterize.study.running.runner import run_points
from characterize.testbenches.results import Curve, Outcome

T = TypeVar("T")

_CONDITIONS = ("corner", "supply", "temperature")


class Extractor:
    """`designs` are under their short names. `changed` is what `Changes.paths` gives."""

    def __init__(
        self,
        system: str,
        paper: str,
        designs: Mapping[str, Design],
        changed: Mapping[str, Sequence[str]],
        *,
        cache: bool = True,
        jobs: int | None = None,
    ) -> None:
        self.designs, self._system, self._paper, self._changed = designs, system, paper, changed
        self._cache, self._jobs = cache, jobs
        self._values: dict[str, Value] = {}
        self._warnings: list[str] = []
        self._failures: list[str] = []

    def extraction(self) -> Extraction:
        warnings = tuple(dict.fromkeys(self._warnings))
        return Extraction(self._system, self._values, warnings, tuple(self._failures))

    def attempt(
        self, cell: str, metrics: Sequence[str], points: Sequence[Point], *, detail: bool = False
    ) -> list[Outcome]:
        """Outcomes that may have failed."""
        design = self.designs[cell]
        return run_points(
            design, points, metrics, detail=detail, jobs=self._jobs, cache=self._cache,
            progress=design.name,
        )  # fmt: skip

    def simulate(
        self, cell: str, metrics: Sequence[str], points: Sequence[Point], *, detail: bool = False
    ) -> list[Outcome]:
        outcomes, name = self.attempt(cell, metrics, points, detail=detail), self.designs[cell].name
        for outcome in outcomes:
            if outcome.status != "ok":
                raise SimulationError(outcome.status, f"{name}: {outcome.cause}")
        return outcomes

    def measure(self, cell: str, metrics: Sequence[str]) -> Outcome:
        """Simulate the design as it is, and keep each of these metrics that applies to it.

        Only the analyses that they need are run, as any other might fail or warn.
        """
        [outcome] = self.simulate(cell, metrics, [Point()], detail=True)
        for key in metrics:
            if key in outcome.metrics:
                self.keep(cell, key, outcome.metrics[key])
        for warning in outcome.warnings:
            self.warn(cell, warning)
        return outcome

    def mismatch(self, cell: str, metrics: Sequence[str], samples: int) -> None:
        """`gain_db` gives `gain_sigma`, which is relative, and `cmrr_db` that of the rms leak."""
        points = [Point(sample=k, variation="mismatch") for k in range(samples)]
        outcomes = self.attempt(cell, metrics, points)
        good = [each.metrics for each in outcomes if each.status == "ok"]
        if len(good) < samples:
            status, cause = next((o.status, o.cause) for o in outcomes if o.status != "ok")
            message = f"{samples - len(good)} of {samples} mismatch samples failed: {cause}"
            if len(good) <= samples / 2:
                raise SimulationError(status, f"{self.designs[cell].name}: {message}")
            self.warn(cell, f"{message}. The spread leaves them out")
        note = f"{len(good)} mismatch samples, seed 0"
        if "gain_db" in metrics:
            gains = [10 ** (each["gain_db"] / 20) for each in good]
            self.keep(cell, "gain_sigma", float(np.std(gains, ddof=1) / np.mean(gains)), note)
        if leaks := [10 ** (-each["cmrr_db"] / 10) for each in good if "cmrr_db" in each]:
            self.keep(cell, "cmrr_db", -10 * math.log10(sum(leaks) / len(good)), note)

    def call(self, cell: str, function: Callable[[Design, Any], T], argument: Any) -> T:
        """A simulation that no bench makes, in a worker and through the cache."""
        design = self.designs[cell]

        def compute() -> T:
            try:
                return in_worker(function, design, argument)
            except SimulationError as error:
                raise SimulationError(error.kind, f"{design.name}: {error.message}") from None

        if not self._cache:
            return compute()
        versions = code_fingerprint("chain"), library_fingerprint(), design_fingerprint(design)
        with closing(Cache()) as store:
            return store.remember(digest(*versions, function.__name__, argument), compute)

    def keep(
        self,
        cell: str,
        key: str,
        value: float | Lookup | Transfer,
        note: str = "",
        *,
        origin: Origin = "simulated",
        at: Mapping[str, Any] | None = None,
    ) -> None:
        design = self.designs[cell]
        values = design.values()
        point = {path: values[path] for path in (*_CONDITIONS, *self._changed.get(cell, ()))}
        point = {k: list(v) if isinstance(v, tuple) else v for k, v in point.items()}
        source = Source(origin, design.name, point | dict(at or {}), note)
        if isinstance(value, Lookup):
            self._values[f"{cell}.{key}"] = Value(source, lookup=value)
        elif isinstance(value, Transfer):
            self._values[f"{cell}.{key}"] = Value(source, transfer=value)
        else:
            self._values[f"{cell}.{key}"] = Value(source, float(value))

    def keep_static_curve(self, cell: str, curve: Curve) -> None:
        """A bench's transfer curve, through zero and rising: offset and polarity are left out."""
        x, y = series(curve)
        smooth = smooth_lookup(x, y * np.sign(y[-1] - y[0]))
        centred = Lookup.from_arrays(smooth.arrays[0], smooth.arrays[1] - smooth(0.0))
        self.keep(cell, "static_curve_v", centred, "the output against the input")

    def quote(self, name: str, value: float, note: str) -> None:
        """A figure of the paper, for a part that has no circuit here."""
        self._values[name] = Value(Source("paper", self._paper, note=note), float(value))

    def warn(self, cell: str, message: str) -> None:
        self._warnings.append(f"{self.designs[cell].name}: {message}")

    @contextmanager
    def beside_the_signal_path(self) -> Iterator[None]:
        """A failure here costs the figures that need it, and not the whole run."""
        try:
            yield
        except SimulationError as error:
            self._failures.append(str(error))


def series(curve: Curve, name: str | None = None) -> tuple[Real, Real]:
    """A curve's x, and the named series or else the first."""
    return curve.x, curve.series[name] if name else next(iter(curve.series.values()))


def smooth_lookup(x: Real, y: Real) -> Lookup:
    """A spline through a bench's few points, whose corners would count as distortion."""
    fine = np.linspace(x[0], x[-1], 257)
    return Lookup.from_arrays(fine, CubicSpline(x, y)(fine))
