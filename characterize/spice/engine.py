"""PySpice's shared ngspice, with our own handling of its start-up, messages and vectors."""

import contextlib
import logging
import os
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PySpice.Spice.NgSpice.Shared import NgSpiceShared, ffi

from characterize.circuit.deck import SAFE_SETTINGS
from characterize.spice import messages
from characterize.spice.errors import SimulationError
from characterize.spice.library import code_models, install_hint
from pyspice_cells.errors import InputError

_COMMANDS_BETWEEN_RELEASES = 2000


class Engine(NgSpiceShared):  # type: ignore[misc]
    """One per process: the library keeps its state in globals."""

    def __init__(self, library: str) -> None:
        self._log: list[bytes] = []
        self._commands_sent = 0
        self._library = library
        self.has_exited = False
        logging.getLogger("PySpice").setLevel(logging.ERROR)  # "Unsupported Ngspice version"
        try:
            with _no_startup_files():
                super().__init__()
        except (OSError, AttributeError) as error:
            raise InputError(
                f"{library} does not load as ngspice's shared library ({error}). "
                f"Install it: {install_hint()}"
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
        return self._checked(self._ngspice_shared.ngSpice_Command(text.encode()), f"'{text}'")

    def circuit(self, lines: Sequence[str]) -> None:
        kept = [ffi.new("char[]", line.encode()) for line in (*lines, ".end") if line]
        self._log.clear()
        status = self._ngspice_shared.ngSpice_Circ(ffi.new("char *[]", [*kept, ffi.NULL]))
        self._checked(status, "loading the circuit")

    def current_plot(self) -> str:
        return ffi.string(self._ngspice_shared.ngSpice_CurPlot()).decode()

    def plots(self) -> list[str]:
        """Newest first."""
        return self._convert_string_array(self._ngspice_shared.ngSpice_AllPlots())

    def vector_names(self, plot: str) -> list[str]:
        names = self._ngspice_shared.ngSpice_AllVecs(plot.encode())
        return self._convert_string_array(names) if names else []

    def vector(self, name: str) -> NDArray[Any]:
        """A copy of a vector, real or complex."""
        info = self._info(name)
        if info.v_realdata:
            return np.frombuffer(ffi.buffer(info.v_realdata, 8 * info.v_length)).copy()
        return np.frombuffer(ffi.buffer(info.v_compdata, 16 * info.v_length), complex).copy()

    def scalar(self, name: str) -> float:
        return self._info(name).v_realdata[0]

    def exec_command(self, command: str, join_lines: bool = True) -> str:
        """What PySpice's own start-up calls."""
        return "\n".join(self.command(command))

    def _load(self, command: str, path: Path) -> None:
        """From its own folder, as ngspice's commands split a path at spaces and expand it."""
        with contextlib.chdir(path.parent):
            self.command(f"{command} ./{path.name}")

    def _info(self, name: str) -> Any:
        info = self._ngspice_shared.ngGet_Vec_Info(name.encode())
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
