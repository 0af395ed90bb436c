"""Finds ngspice's shared library, and tells what it can do."""

import ctypes.util
import os
import shutil
import sys
import sysconfig
from collections.abc import Iterable
from functools import cache
from pathlib import Path

from characterize.process.tools import INSTALL, tools_folder
from characterize.process.verilog_a import FLAGGED, flagged_models
from pyspice_cells.errors import InputError

_FILE_NAMES = {
    "darwin": ("libngspice.dylib", "libngspice.0.dylib"),
    "win32": ("ngspice.dll", "libngspice-0.dll"),
}
_SYSTEM_FOLDERS = (
    f"/usr/lib/{sysconfig.get_config_var('MULTIARCH')}", "/usr/lib64", "/usr/lib",
    "C:/Spice64_dll/dll-vs",
)  # fmt: skip
_CODE_MODELS = ("spice2poly", "analog", "digital", "xtradev", "xtraevt", "table", "tlines")
#: In the user's own folder: conda-forge's ngspice, and one for Verilog-A models alone.
OWN, OWN_FOR_OSDI = "ngspice", "ngspice-osdi"


def find_library() -> str:
    """The library's path or loader name. `NGSPICE_LIBRARY_PATH` overrides the search."""
    chosen = os.environ.get("NGSPICE_LIBRARY_PATH", "").replace("{}", "")
    if chosen and not Path(chosen).is_file():
        raise InputError(
            f"NGSPICE_LIBRARY_PATH: {chosen} is not a file. Expected the path of ngspice's shared "
            f"library; or unset it, and install ngspice: {INSTALL}"
        )
    found = str(Path(chosen).resolve()) if chosen else _search()
    if not found:
        _search.cache_clear()
        raise InputError(f"ngspice's shared library was not found. Install it: {INSTALL}")
    return found


def find_program() -> str | None:
    """The `ngspice` command, which only written decks need."""
    return shutil.which("ngspice") or shutil.which("ngspice", path=tools_folder() / OWN / "bin")


def find_osdi_library() -> str | None:
    """The usual library if it loads compiled models, or else the one installed for them."""
    both = (find_library(), library_in([tools_folder() / OWN_FOR_OSDI / "lib"]))
    return next((each for each in both if each and loads_osdi(each)), None)


def osdi_library() -> str:
    if not (found := find_osdi_library()):
        raise InputError(
            f"Verilog-A models need ngspice 44 or later with OSDI, and {find_library()} is not "
            f"that. Run: {INSTALL} --verilog-a"
        )
    return found


@cache
def loads_osdi(library: str) -> bool:
    """Whether it looks for a symbol of OSDI 0.4, which is what OpenVAF writes."""
    return Path(library).is_file() and b"OSDI_DESCRIPTOR_SIZE" in Path(library).read_bytes()


def code_models(library: str) -> list[Path]:
    """XSPICE's code models that were installed with this library. Another version's crash it."""
    beside = Path(library).parent
    for folder in (beside / "ngspice", beside.parent / "lib" / "ngspice"):  # the second, on Windows
        if found := [path for name in _CODE_MODELS if (path := folder / f"{name}.cm").is_file()]:
            return found if beside.is_absolute() else []
    return []


def worker_environment() -> dict[str, str]:
    """What decides which code a worker loads, with paths that hold in any working folder."""
    return {
        "NGSPICE_LIBRARY_PATH": find_library(),
        "NEUROSPICE_HOME": str(tools_folder()),
        FLAGGED: os.pathsep.join(flagged_models()),
    }


def library_fingerprint() -> str:
    """Changes when ngspice or a flagged model is replaced, and needs no worker to find out."""
    libraries = {find_library(), library_in([tools_folder() / OWN_FOR_OSDI / "lib"]) or ""} - {""}
    return " ".join([*map(_stamped, sorted(libraries)), *flagged_models()])


def library_in(folders: Iterable[str | Path]) -> str | None:
    for folder in filter(None, folders):
        for name in _FILE_NAMES.get(sys.platform, ("libngspice.so.0", "libngspice.so")):
            if os.path.isfile(path := Path(folder, name)):  # noqa: PTH113 - a folder may be locked
                return str(path.resolve())
    return None


def _stamped(library: str) -> str:
    if not Path(library).is_file():
        return library
    status = Path(library).stat()
    return f"{library} {status.st_size} {status.st_mtime_ns}"


@cache
def _search() -> str | None:
    program = shutil.which("ngspice")
    conda = [sys.prefix, sys.base_prefix, os.environ.get("CONDA_PREFIX")]
    homebrew = [os.environ.get("HOMEBREW_PREFIX"), "/usr/local", "/opt/homebrew"]
    last = [
        program and Path(program).parents[1],
        "/home/linuxbrew/.linuxbrew",
        tools_folder() / OWN,
    ]
    return library_in([
        *os.environ.get("LD_LIBRARY_PATH", "").split(os.pathsep),
        *(f"{each}/{folder}" for each in conda if each for folder in ("lib", "Library/bin")),
        *(f"{each}/lib" for each in homebrew if each),
        *_SYSTEM_FOLDERS,
        *(f"{each}/{folder}" for each in last if each for folder in ("lib", "Library/bin")),
    ]) or ctypes.util.find_library("ngspice")  # fmt: skip
