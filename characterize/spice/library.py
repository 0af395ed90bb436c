"""Finds ngspice's shared library, or says how to install it."""

import ctypes.util
import os
import shlex
import shutil
import sys
import sysconfig
from functools import cache
from pathlib import Path

from pyspice_cells.errors import InputError

_FILE_NAMES = {
    "darwin": ("libngspice.dylib", "libngspice.0.dylib"),
    "win32": ("ngspice.dll", "libngspice-0.dll"),
}
_INSTALLERS = {
    "apt-get": ["apt-get update", "apt-get install -y ngspice libngspice0"],
    "dnf": ["dnf install -y ngspice libngspice"],
    "zypper": ["zypper install -y ngspice libngspice0"],
    "pacman": ["pacman -S --noconfirm ngspice"],
    "brew": ["brew install ngspice libngspice"],
    "conda": ["conda install -y -c conda-forge ngspice ngspice-lib"],
}
_NEED_NO_ROOT = ("brew", "conda")
_CODE_MODELS = ("spice2poly", "analog", "digital", "xtradev", "xtraevt", "table", "tlines")


def find_library() -> str:
    """The library's path or loader name. `NGSPICE_LIBRARY_PATH` overrides the search."""
    chosen = os.environ.get("NGSPICE_LIBRARY_PATH", "").replace("{}", "")
    if chosen and not Path(chosen).is_file():
        raise InputError(
            f"NGSPICE_LIBRARY_PATH: {chosen} is not a file. Expected the path of ngspice's shared "
            f"library; or unset it and install ngspice: {install_hint()}"
        )
    found = str(Path(chosen).resolve()) if chosen else _search()
    if not found:
        _search.cache_clear()
        raise InputError(f"ngspice's shared library was not found. Install it: {install_hint()}")
    return found


def code_models(library: str) -> list[Path]:
    """XSPICE's code models that were installed with this library. Another version's crash it."""
    beside = Path(library).parent
    for folder in (beside / "ngspice", beside.parent / "lib" / "ngspice"):  # the second, on Windows
        if found := [path for name in _CODE_MODELS if (path := folder / f"{name}.cm").is_file()]:
            return found if beside.is_absolute() else []
    return []


def library_fingerprint() -> str:
    """Changes when ngspice is replaced, and needs no worker to find out."""
    path = Path(find_library())
    if not path.is_file():
        return str(path)
    status = path.stat()
    return f"{path.resolve()} {status.st_size} {status.st_mtime_ns}"


def install_commands() -> list[list[str]]:
    """This system's commands, under `sudo` where they need rights that we lack."""
    for manager, commands in _INSTALLERS.items():
        if shutil.which(manager):
            allowed = manager in _NEED_NO_ROOT or (hasattr(os, "geteuid") and os.geteuid() == 0)
            return [([] if allowed else ["sudo"]) + command.split() for command in commands]
    return []


def install_hint() -> str:
    return " && ".join(map(shlex.join, install_commands())) or (
        "get the shared library from ngspice.sourceforge.io, and name it in NGSPICE_LIBRARY_PATH"
    )


@cache
def _search() -> str | None:
    folders = [
        *os.environ.get("LD_LIBRARY_PATH", "").split(os.pathsep),
        f"{sys.prefix}/lib",
        f"{sys.base_prefix}/lib",
        f"{sys.base_prefix}/Library/bin",
        "/usr/local/lib",
        "/opt/homebrew/lib",
        f"/usr/lib/{sysconfig.get_config_var('MULTIARCH')}",
        "/usr/lib64",
        "/usr/lib",
        "C:/Spice64_dll/dll-vs",
    ]
    for folder in filter(None, folders):
        for name in _FILE_NAMES.get(sys.platform, ("libngspice.so.0", "libngspice.so")):
            if (path := Path(folder, name)).is_file():
                return str(path.resolve())
    return ctypes.util.find_library("ngspice")
