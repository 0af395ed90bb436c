"""The analyses. Call them in a worker process: see `workers`."""

import math
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cache
from typing import TYPE_CHECKING

import numpy as np

from characterize.circuit.deck import Deck
from characterize.spice.alterations import alterations, leaves_a_trace, restorations, to_load
from characterize.spice.alterations import exact as exact
from characterize.spice.code_model_noise import check_noise_passes, has_wrong_gain
from characterize.spice.errors import SimulationError
from characterize.spice.library import find_library
from characterize.spice.results import NoiseSpectrum, OperatingPoint, Real, Waves
from pyspice_cells.element import checked_name

if TYPE_CHECKING:
    from characterize.spice.engine import Engine

#: XSPICE's digital nodes start a second analysis from a stale state; lossy lines are set up once.
_USED_ONCE = "aou"
_LEAST_GAIN = 1e-20  # squared, as in ngspice
_NO_TICKER = "set norefvalue"  # else ngspice reads the clock at every frequency or time step
#: Elements. ngspice's library takes 16 kB for each node that it keeps, however short the analysis.
MOST_KEPT_WHOLE = 2000


class Simulator:
    """Keeps one circuit loaded, and alters it when the next deck differs only in values.

    Each analysis either returns complete, finite vectors or raises `SimulationError`.
    """

    def __init__(self, engine: "Engine") -> None:
        self._engine = engine
        self._loaded: Deck | None = None
        self._has_circuit = False
        self._saved: frozenset[str] = frozenset()
        self._keeps_bias = False
        self._is_spent = False

    @property
    def version(self) -> int:
        return self._engine.ngspice_version

    @property
    def is_broken(self) -> bool:
        """Whether ngspice has called exit, after which its process must be replaced."""
        return self._engine.has_exited

    def operating_point(self, deck: Deck, probes: Iterable[str] | None = None) -> OperatingPoint:
        """The probes' values; without probes, every node voltage and branch current."""
        probes = None if probes is None else list(probes)
        is_large = len(deck.elements) > MOST_KEPT_WHOLE
        save = [probe for probe in probes if probe[0] != "@"] if probes and is_large else []
        with self._analysis(deck, "op", save) as plot:
            return self._point(plot, probes)

    def dc(
        self, deck: Deck, source: str, start: float, stop: float, points: int, probes: Sequence[str]
    ) -> Waves:
        """Sweep a source in `points` even steps."""
        step = (stop - start) / (points - 1)
        # ngspice adds the step up, so its rounding could drop the last point.
        command = f"dc {checked_name(source)} {exact(start)} {exact(stop + step / 4)} {exact(step)}"
        with self._analysis(deck, command, probes) as plot:
            waves = self._waves(plot, f"{source[0]}-sweep", probes)
        if len(waves.axis) != points:
            raise SimulationError("no_convergence", f"the sweep stopped at {waves.axis[-1]:g}")
        return waves

    def ac(
        self, deck: Deck, start: float, stop: float, per_decade: int, probes: Sequence[str] | None
    ) -> Waves:
        """Complex response to the sources' `acmag`. One point if `start` equals `stop`."""
        with self._analysis(deck, f"ac {frequency_sweep(start, stop, per_decade)}") as plot:
            return self._waves(plot, "frequency", probes)

    def bias_and_ac(
        self, deck: Deck, at_rest: Iterable[str], start: float, stop: float, per_decade: int,
        probes: Sequence[str],
    ) -> tuple[OperatingPoint, Waves]:  # fmt: skip
        """`operating_point` and `ac` from one solution."""
        command = f"ac {frequency_sweep(start, stop, per_decade)}"
        with self._analysis(deck, command, keeps_bias=True) as plot:
            waves = self._waves(plot, "frequency", probes)
            return self._point(self._engine.plots()[1], at_rest), waves

    def noise(
        self, deck: Deck, output: tuple[str, str], source: str, start: float, stop: float,
        per_decade: int, *, shares: bool = False,
    ) -> NoiseSpectrum:  # fmt: skip
        """Noise between two nodes, and referred to `source`, which needs an `acmag`."""
        plus, minus = map(checked_name, output)
        sweep = frequency_sweep(start, stop, per_decade)
        nodes = plus if minus == "0" else f"{plus},{minus}"
        command = f"noise v({nodes}) {checked_name(source)} {sweep}{' 1' * shares}"
        with self._analysis(deck, command):
            # The spectrum's plot comes first; the totals' plot, if there is one, follows it.
            plot = [name for name in self._engine.plots() if name.startswith("noise")][-1]
            waves = self._waves(plot, "frequency", ("onoise_spectrum", "inoise_spectrum"))
            by_element = self._noise_shares(plot, deck) if shares else {}
        at_output, at_input = waves["onoise_spectrum"] ** 2, waves["inoise_spectrum"] ** 2
        if has_wrong_gain(deck, self.version):
            response = self.ac(deck.driven_by({source: 1.0}), start, stop, per_decade, output)
            gain = np.interp(waves.axis, response.axis, abs(response[plus] - response[minus]))
            at_input = at_output / np.maximum(gain**2, _LEAST_GAIN)
        return NoiseSpectrum(waves.axis, at_output, at_input, by_element)

    def transient(
        self, deck: Deck, stop: float, max_step: float, probes: Sequence[str] | None, *,
        keep_from: float = 0.0, skip_operating_point: bool = False,
    ) -> Waves:  # fmt: skip
        """Waves at ngspice's own time points. The deck's `method` option picks the integrator."""
        times = " ".join(map(exact, (max_step, stop, keep_from, max_step)))
        command = f"tran {times}{' uic' * skip_operating_point}"
        with self._analysis(deck, command, probes or ()) as plot:
            waves = self._waves(plot, "time", probes)
        if waves.axis[-1] < stop * (1 - 1e-9):
            raise SimulationError(
                "no_convergence", f"the transient stopped at {waves.axis[-1]:g} s of {stop:g} s"
            )
        return waves

    def unload(self) -> None:
        self._loaded, self._is_spent = None, False
        if self._has_circuit:
            self._has_circuit = False
            with suppress(SimulationError):  # a deck that failed to parse may have left none
                self._engine.command("remcirc")

    @contextmanager
    def _analysis(
        self, deck: Deck, command: str, save: Collection[str] = (), *, keeps_bias: bool = False
    ) -> Iterator[str]:
        try:
            self._run(deck, command, save, keeps_bias or self._keeps_bias)
            plot = self._engine.current_plot()
            if not plot.startswith(command.partition(" ")[0]):
                raise SimulationError("simulator_error", f"'{command}' gave no results")
            yield plot
        except BaseException:
            self.unload()  # a circuit that failed may be half altered
            raise
        finally:
            if not self.is_broken:
                self._engine.command("destroy all")

    def _run(
        self, deck: Deck, command: str, save: Collection[str], keeps_bias: bool,
        first: Sequence[str] = (),
    ) -> None:  # fmt: skip
        """An analysis that no earlier one can sway. `first` change the loaded circuit."""
        if self._is_spent:
            self.unload()
        self._load(deck)
        if command.startswith("noise"):
            check_noise_passes(deck, self.version)
        self._keep(save, keeps_bias)
        self._is_spent = leaves_a_trace(command, deck)
        for each in (*restorations(deck), *first, command):
            self._engine.command(each)

    def _load(self, deck: Deck) -> None:
        commands = alterations(self._loaded, deck) if self._loaded else None
        is_reusable = commands is not None or not any(
            p.name[0] in _USED_ONCE for p in deck.elements
        )
        if commands is None:
            self.unload()
            self._engine = self._engine.for_cards(deck.cards)
            # Removing coupled lines frees their memory twice, so such a circuit is left behind.
            self._has_circuit = not any(part.name[0] == "p" for part in deck.elements)
            self._saved, self._keeps_bias = frozenset(), False
            lines, shifts = to_load(deck)
            self._engine.circuit(lines)
            commands = ["optran 1 1 1 0 0 0", _NO_TICKER, *shifts]
        for command in commands:
            self._engine.command(command)
        self._loaded = deck if is_reusable else None

    def _keep(self, probes: Collection[str], bias: bool) -> None:
        """With no probes, every node. With `bias`, AC leaves its operating point as a plot too."""
        if (save := frozenset(probes) - {"0"}) != self._saved:
            self._engine.command("delete all")
            for probe in sorted(save):
                self._engine.command(f"save {_saved_name(probe)}")
        if bias != self._keeps_bias:
            self._engine.command(f"set keepopinfo = {bias:d}")  # `unset` frees it twice
        self._saved, self._keeps_bias = save, bias

    def _all_probes(self, plot: str) -> list[str]:
        probes = []
        for name in self._engine.vector_names(plot):
            if name.endswith("#branch"):
                probes.append(f"i({name.removesuffix('#branch')})")
            elif name not in ("time", "frequency"):
                probes.append(name[2:-1] if name.startswith("V(") else name)
        return probes

    def _point(self, plot: str, probes: Iterable[str] | None) -> OperatingPoint:
        wanted = self._all_probes(plot) if probes is None else list(probes)
        scalar = self._engine.scalar
        values = {p: scalar(vector_name(plot, p)) for p in wanted if p[0] != "@" and p != "0"}
        # Each device's value becomes a vector of the current plot, which ngspice then indexes anew.
        self._engine.command("setplot new")
        values |= {p: scalar(p) for p in wanted if p[0] == "@"}
        if not math.isfinite(sum(values.values())):
            raise SimulationError("no_convergence", "the operating point is not a number")
        return OperatingPoint(values)

    def _waves(self, plot: str, axis: str, probes: Iterable[str] | None) -> Waves:
        points = self._engine.vector(f"{plot}.{axis}").real
        wanted = self._all_probes(plot) if probes is None else probes
        vectors = {p: self._engine.vector(vector_name(plot, p)) for p in wanted if p != "0"}
        for probe, vector in vectors.items():
            if len(vector) != len(points) or not np.isfinite(vector).all():
                raise SimulationError("simulator_error", f"{probe} is incomplete or not a number")
        return Waves(points, vectors)

    def _noise_shares(self, plot: str, deck: Deck) -> dict[str, dict[str, Real]]:
        elements = {part.name for part in deck.elements}
        shares: dict[str, dict[str, Real]] = {}
        for vector in self._engine.vector_names(plot):
            # Models differ: `onoise.m1.id`, but `onoise_r1_thermal`.
            name = vector[len("onoise.") :]
            if not vector.startswith("onoise") or name == "spectrum":
                continue
            mechanism = "total"
            if name not in elements:
                name, _, mechanism = name.rpartition(vector[len("onoise")])
            shares.setdefault(name, {})[mechanism] = self._engine.vector(f"{plot}.{vector}") ** 2
        return shares


@cache
def simulator() -> Simulator:
    """This process's ngspice."""
    from characterize.spice.engine import engine

    return Simulator(engine(find_library()))


def frequency_sweep(start: float, stop: float, per_decade: int) -> str:
    if start == stop:
        return f"lin 1 {start:.12g} {stop:.12g}"
    return f"dec {per_decade} {start:.12g} {stop:.12g}"


def vector_name(plot: str, probe: str) -> str:
    """Always with the plot's name, or ngspice takes the node `op1.x` for a plot's vector."""
    if probe.startswith("i("):
        return f"{plot}.{probe[2:-1]}#branch"
    return f"{plot}.V({probe})" if probe[0].isdigit() else f"{plot}.{probe}"


def _saved_name(probe: str) -> str:
    return probe if probe == "all" or probe.startswith(("@", "i(")) else f"v({probe})"
