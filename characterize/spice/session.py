"""A run of commands on one set of plots, for a user's deck. It leaves ngspice as it found it."""

import re
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

from numpy.typing import NDArray

from characterize.circuit.deck import Deck
from characterize.spice.errors import SimulationError
from characterize.spice.simulator import Simulator, simulator, vector_name
from pyspice_cells.errors import InputError

_NAME = re.compile(r"(?:lin-|cut-)?\w[\w.#]*", re.ASCII)  # `linearize` reads lin-tstart
_SCRATCH = "neurospice_scratch"
#: As a `let` of one of these names changes it for good, each is put back.
_CONSTANTS = "yes true no false pi e c i kelvin echarge boltz planck".split()  # noqa: SIM905
_SCALES = ("time", "frequency", "v-sweep", "i-sweep", "temp-sweep", "res-sweep")


class Session:
    """Its commands must have been checked: ngspice can run programs and write files."""

    def __init__(self, spice: Simulator) -> None:
        self._spice, self._engine = spice, spice._engine
        self._undo: dict[str, str] = {}
        self._has_assigned = False

    @property
    def plot(self) -> str:
        return self._engine.current_plot()

    @property
    def is_broken(self) -> bool:
        return self._spice.is_broken

    @property
    def version(self) -> int:
        return self._spice.version

    def plots(self) -> list[str]:
        """Newest first."""
        return self._engine.plots()

    def vector_names(self) -> list[str]:
        return self._engine.vector_names(self.plot)

    def has_vector(self, name: str) -> bool:
        """In the current plot, or among the constants that a command has made."""
        made = set(self._engine.vector_names("const")) - set(_CONSTANTS) | self._undo.keys()
        return name in made or name in self.vector_names()

    def voltage(self, node: str) -> NDArray[Any]:
        return self._engine.vector(vector_name(self.plot, node))

    @contextmanager
    def on_spectrum(self) -> Iterator[None]:
        """A noise analysis leaves its totals current, and its densities in the plot before."""
        totals = self.plot
        if "frequency" not in self.vector_names():
            self._engine.command(f"setplot {self.plots()[1]}")
        try:
            yield
        finally:
            self._engine.command(f"setplot {totals}")

    def command(self, text: str, undo: str = "") -> None:
        if undo:
            self._undo[undo] = undo
        self._engine.command(text)

    def analyse(
        self, deck: Deck, command: str, save: Collection[str], first: Sequence[str] = (),
        at_rest: Collection[str] = (),
    ) -> dict[str, float]:  # fmt: skip
        """Leaves its plot current. `first` are commands that change the loaded circuit.

        Returns the levels of the nodes `at_rest`, if the analysis gives them at no cost.
        """
        before = self.plots()
        # Beside an earlier operating point, one more would change the numbers of later plots.
        is_free = command.startswith("ac ") and not any(each[:2] == "op" for each in before)
        try:
            self._spice._run(deck, command, save, is_free and bool(at_rest), first)
            if self.plots() == before:
                raise SimulationError("simulator_error", f"'{command}' gave no results")
        except SimulationError:
            self._spice.unload()
            raise
        if first:
            self._spice._loaded = None  # it is not that deck any more
        return self._taken_bias(at_rest) if is_free and at_rest else {}

    def load(self, deck: Deck) -> None:
        """So that its devices' parameters can be read."""
        self._spice._load(deck)

    def assign(self, target: str, expression: str) -> None:
        self._will_change(target.partition("[")[0])
        self._let(target, expression)

    def compose(self, name: str, words: Sequence[str]) -> None:
        self._will_change(name)
        self._engine.command(" ".join(["compose", name, *words]))

    def forget(self, name: str) -> None:
        if name in self.vector_names() and name not in _SCALES:
            self._will_change(name)
            self._engine.command(f"unlet {name}")

    def values(self, expression: str) -> NDArray[Any]:
        self._let(_SCRATCH, expression)
        try:
            return self._engine.vector(_SCRATCH)
        finally:
            self._engine.command(f"unlet {_SCRATCH}")

    def axis(self) -> tuple[str, NDArray[Any]]:
        """The current plot's, with its name. Without a sweep it is one point at zero."""
        names = self.vector_names()
        for name in (each for each in _SCALES if each in names):
            return name, self._engine.vector(f"{self.plot}.{name}").real
        return "", self.values("0")

    def _taken_bias(self, nodes: Collection[str]) -> dict[str, float]:
        """Its plot goes, as plain ngspice has none."""
        plot = self.plots()[1]
        levels = {node: self._engine.scalar(vector_name(plot, node)) for node in nodes}
        self._engine.command(f"destroy {plot}")
        return levels

    def _let(self, target: str, expression: str) -> None:
        try:
            self._engine.command(f"let {target} = {expression}")
        except SimulationError as error:
            missing = re.search(r"vector (\S+) is not available", error.message)
            said = error.message.partition("ngspice: ")[2]
            why = f"the plot {self.plot} has no vector {missing[1]}" if missing else said
            raise SimulationError("unmeasurable", why) from None

    def _will_change(self, name: str) -> None:
        if not _NAME.fullmatch(name):
            raise InputError(f"expected a vector's name, got {name[:30]!r}")
        self._has_assigned, name = True, name.removeprefix("const.")
        if name in _CONSTANTS and name not in self._undo:
            was = "j(1)" if name == "i" else f"{self._engine.scalar(f'const.{name}'):.17g}"
            self._undo[name] = f"let {name} = {was}"

    def _close(self) -> None:
        commands = ["destroy all"]
        if self._has_assigned:
            names = self._engine.vector_names("const")
            commands += [f"unlet {name}" for name in names if name.lower() not in _CONSTANTS]
        for command in (*commands, *self._undo.values()):
            with suppress(SimulationError):
                self._engine.command(command)


@contextmanager
def session(cards: str) -> Iterator[Session]:
    """On the ngspice that can run these model cards."""
    spice = simulator()
    if (engine := spice._engine.for_cards(cards)) is not spice._engine:
        spice.unload()
        spice._engine = engine
    opened = Session(spice)
    try:
        yield opened
    finally:
        if not spice.is_broken:
            opened._close()
