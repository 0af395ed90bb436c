"""PySpice's shared ngspice, with our own handling of its start-up, messages and vectors."""

import contextlib
import logging
import os
import tempfile
from collections.abc import Iterator, Sequence
from functools import cache
from itertools import accumulate
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PySpice.Spice.NgSpice.Shared import NgSpiceShared, ffi

from characterize.circuit.deck import SAFE_SETTINGS
from characterize.process.tools import INSTALL
from characterize.spice import messages
from characterize.spice.errors import SimulationError
from characterize.spice.library import code_models, find_library, osdi_library
from characterize.spice.osdi_vectors import OsdiVectors
from pyspice_cells import osdi
from pyspice_cells.errors import InputError

_COMMANDS_BETWEEN_RELEASES = 2000


class Engine(NgSpiceShared):  # type: ignore[misc]
    """One for each library in a process, as a library keeps its state in globals."""

    def __init__(self, library: str) -> None:
        self._log: list[bytes] = []
        self._commands_sent = 0
        self._library = library
        self._compiled: dict[str, Path] = {}
        self._spelling = osdi.Spelling(())
        self._osdi: OsdiVectors | None = None
        self.has_exited = False
        logging.getLogger("PySpice").setLevel(logging.ERROR)  # "Unsupported Ngspice version"
        try:
            with _no_startup_files():
                super().__init__()
        except (OSError, AttributeError) as error:
            raise InputError(
                f"{library} does not load as ngspice's shared library ({error}). "
                f"Install it: {INSTALL}"
            ) from None
        for setting in SAFE_SETTINGS:
            self.command(setting)
        for path in code_models(library):
            self._load("codemodel", path)

    @property
    def library_path(self) -> str:
        return self._library

    def command(self, text: str) -> list[str]:
        """Run one command and return its output. A failure raises."""
        self._commands_sent += 1
        if self._commands_sent % _COMMANDS_BETWEEN_RELEASES == 0:
            self._ngspice_shared.ngSpice_Command(ffi.NULL)  # frees the command history
        self._log.clear()
        return self._checked(
            self._ngspice_shared.ngSpice_Command(self._spelling(text).encode()), f"'{text}'"
        )

    def for_cards(self, cards: str) -> "Engine":
        """The engine for a deck: one that can load compiled models, if its cards name any."""
        files = osdi.loaded_by(cards)
        chosen = engine(osdi_library() if files else find_library())
        for path in map(Path, files):
            chosen._load_compiled(path)
        return chosen

    def circuit(self, lines: Sequence[str]) -> None:
        if self._compiled:
            self._spelling = osdi.Spelling(lines)
            lines = list(map(self._spelling, osdi.without_loading(lines)))
            devices = [line.partition(" ")[0] for line in lines if line[:1] == "n"]
            self._osdi = OsdiVectors(devices, self._spelling.names) if devices else None
        # One block of text, and where each line starts in it, as there may be millions.
        lines = [*filter(None, lines), ".end"]
        text = ffi.new("char[]", "\0".join(lines).encode())
        sizes = (len(line.encode()) + 1 for line in lines[:-1])
        first = int(ffi.cast("uintptr_t", text))
        starts = ffi.new("uintptr_t[]", [*accumulate(sizes, initial=first), 0])
        self._log.clear()
        status = self._ngspice_shared.ngSpice_Circ(ffi.cast("char **", starts))
        self._checked(status, "loading the circuit")

    def current_plot(self) -> str:
        return ffi.string(self._ngspice_shared.ngSpice_CurPlot()).decode()

    def plots(self) -> list[str]:
        """Newest first."""
        return self._convert_string_array(self._ngspice_shared.ngSpice_AllPlots())

    def vector_names(self, plot: str) -> list[str]:
        names = self._ngspice_shared.ngSpice_AllVecs(plot.encode())
        found = self._convert_string_array(names) if names else []
        return self._osdi.names(found) if self._osdi else found

    def vector(self, name: str) -> NDArray[Any]:
        """A copy of a vector, real or complex."""
        plot, _, bare = name.partition(".")
        if self._osdi and bare.startswith("onoise."):
            if not self._osdi.sums:
                self.vector_names(plot)
            if bare in self._osdi.sums:
                return self._osdi.density(bare, lambda each: self.vector(f"{plot}.{each}"))
        info = self._info(name)
        if info.v_realdata:
            return np.frombuffer(ffi.buffer(info.v_realdata, 8 * info.v_length)).copy()
        return np.frombuffer(ffi.buffer(info.v_compdata, 16 * info.v_length), complex).copy()

    def scalar(self, name: str) -> float:
        return self.vector(name)[0] if self._osdi else self._info(name).v_realdata[0]

    def exec_command(self, command: str, join_lines: bool = True) -> str:
        """What PySpice's own start-up calls."""
        return "\n".join(self.command(command))

    def _load_library(self, verbose: bool) -> None:
        if "vector_info" in ffi.list_types()[0]:  # PySpice's declarations can be made only once
            self._ngspice_shared = ffi.dlopen(self._library)
        else:
            super()._load_library(verbose)

    def _load_compiled(self, path: Path) -> None:
        model = path.stem.rpartition("-")[0]
        if model not in self._compiled:
            self._load("osdi", path)
        if self._compiled.setdefault(model, path) != path:  # ngspice would keep to the first
            raise SimulationError("simulator_error", f"another {model} is loaded; run it again")

    def _load(self, command: str, path: Path) -> None:
        """From its own folder, as ngspice's commands split a path at spaces and expand it."""
        with contextlib.chdir(path.parent):
            self.command(f"{command} ./{path.name}")

    def _info(self, name: str) -> Any:
        info = self._ngspice_shared.ngGet_Vec_Info(self._spelling(name).encode())
        if not info or info.v_length == 0:
            raise SimulationError("simulator_error", f"ngspice has no values for {name!r}")
        return info

    def _checked(self, status: int, doing: str) -> list[str]:
        lines = [line.decode(errors="replace").partition(" ")[2] for line in self._log]
        if lines:
            messages.check(lines, doing)
        if status or self.has_exited:
            raise SimulationError("simulator_error", f"{doing} failed. ngspice: {lines[-3:]}")
        return lines

    @staticmethod
    def _send_char(message: Any, _id: int, handle: Any) -> int:
        ffi.from_handle(handle)._log.append(ffi.string(message))
        return 0

    @staticmethod
    def _send_stat(_message: Any, _id: int, _handle: Any) -> int:
        return 0

    @staticmethod
    def _send_init_data(_data: Any, _id: int, _handle: Any) -> int:
        return 0

    @staticmethod
    def _exit(status: int, _unload: bool, _quit: bool, _id: int, handle: Any) -> int:
        ffi.from_handle(handle).has_exited = True
        return status


@cache
def engine(library: str) -> Engine:
    return Engine(library)


@contextlib.contextmanager
def _no_startup_files() -> Iterator[None]:
    """Put empty start-up files wherever ngspice looks first, so that it reads no one else's."""
    names = ("SPICE_SCRIPTS", "SPICE_USERINIT_DIR", "SPICE_LIB_DIR", "HOME", "USERPROFILE")
    before = {name: os.environ.get(name) for name in names}
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for name in ("spinit", ".spiceinit"):
            Path(name).write_text("* empty\n")
        os.environ.update(dict.fromkeys(names, folder))
        try:
            yield
        finally:
            for name, value in before.items():
                if value is None:
                    del os.environ[name]
                else:
                    os.environ[name] = value
