"""Which samples a study has: independent ones, Sobol's, a Latin hypercube, or one chosen by σ."""

import re
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from characterize.inputs.fields import convert, lower_keys
from characterize.inputs.places import Where
from characterize.spice.results import Real
from characterize.study.design.model import Design
from characterize.study.point import Point
from characterize.study.simulation import random_variables
from pyspice_cells.errors import InputError, unknown
from pyspice_cells.units import Code, Count
from pyspice_cells.variation import Variation

#: Each option as it was written, and where.
Options = Mapping[str, tuple[Any, Where]]

_SAMPLING = re.compile(r"(random|sobol|lhs)|lhs:([1-9]\d{0,8})")
_MOST_NUMBERS = 50_000_000  # samples × variables, which an even sampling holds in memory
_MOST_VARIABLES = 21_201  # that Sobol's direction numbers cover


@dataclass(frozen=True)
class Samples:
    """With no `numbers`, there is one point: the nominal one, or that of `sigmas`."""

    numbers: range = range(0)
    seed: int = 0
    variation: Variation = "both"
    method: str = "random"
    #: For an even sampling: the random variables, and how many samples are spread over them.
    names: tuple[str, ...] = field(default=(), repr=False)
    strata: int = 0
    sigmas: Mapping[str, float] | None = None

    def __len__(self) -> int:
        return max(len(self.numbers), 1)

    def point(self, values: Mapping[str, Any], index: int) -> Point:
        number, sigmas = self.numbers[index] if self.numbers else None, self.sigmas
        if self.names:
            sigmas = dict(zip(self.names, self._even[number].tolist(), strict=True))
        return Point(values, number, self.seed, self.variation, sigmas)

    @property
    def arguments(self) -> list[str]:
        """What a command needs, besides a sample's number and seed, to draw it again."""
        if self.sigmas is not None:
            words = [w for name, x in self.sigmas.items() for w in ("--sigma", f"{name}={x}")]
            return words + ["--variation", self.variation] * (self.variation != "both")
        method = f"lhs:{self.strata}" if self.method == "lhs" else self.method
        return ["--sampling", method] * (self.method != "random")

    @cached_property
    def _even(self) -> Real:
        from scipy.special import ndtri
        from scipy.stats import qmc

        engine = qmc.Sobol if self.method == "sobol" else qmc.LatinHypercube
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # a power of two would be more even still
            shares = engine(len(self.names), seed=self.seed).random(self.strata)
        return ndtri(shares.clip(2.0**-31, 1 - 2.0**-31))


def read_samples(design: Design, options: Options) -> Samples:
    def option(key: str, annotation: Any, default: Any) -> Any:
        return convert(annotation, *options[key]) if key in options else default

    count, single = option("mc", Count, None), option("sample", Code, None)
    seed, variation = option("seed", Code, 0), option("variation", Variation, "both")
    if count is not None and single is not None:
        raise InputError("--sample picks one Monte Carlo sample; expected it or --mc, not both")
    numbers = range(count or 0) if single is None else range(single, single + 1)
    if "sigma" in options:
        if numbers:
            raise InputError("--sigma gives one sample; expected no --mc or --sample with it")
        return Samples(
            numbers, seed, variation, sigmas=_sigmas(design, variation, *options["sigma"])
        )
    if "sampling" not in options:
        return Samples(numbers, seed, variation)
    written, where = option("sampling", str, "").strip().lower(), options["sampling"][1]
    if not (match := _SAMPLING.fullmatch(written)):
        raise where.error(f"expected random, sobol or lhs; got {written!r}")
    if written == "random" or (not numbers and where.text):
        return Samples(numbers, seed, variation)
    if not numbers:
        raise where.error("expected --mc N too")
    strata = int(match[2] or numbers.stop)
    if strata < numbers.stop or (written == "lhs" and single is not None):
        raise where.error(f"expected lhs:N, with a hypercube's N samples, over {numbers.stop - 1}")
    names = tuple(random_variables(design, variation))
    if len(names) * strata > _MOST_NUMBERS or len(names) > _MOST_VARIABLES:
        raise where.error(
            f"{strata:,} samples of {len(names):,} variables are too many to spread evenly; "
            "expected fewer, or random"
        )
    return Samples(numbers, seed, variation, match[1] or "lhs", names, strata)


def _sigmas(design: Design, variation: Variation, table: object, where: Where) -> dict[str, float]:
    names = {name.lower(): name for name in random_variables(design, variation)}
    sigmas = {}
    for name, value in lower_keys(table, where).items():
        if name not in names:
            raise where.error(unknown("random variable", name, names))
        sigmas[names[name]] = convert(float, value, where / name)
    return sigmas
