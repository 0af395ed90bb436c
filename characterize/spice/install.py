"""Installs ngspice: with the system's package manager, or without root in the user's own folder."""

import os
import platform
import shlex
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path

from characterize.process.tools import announce, run_tool, staged, tools_folder, unpack_wheel
from characterize.spice.library import (
    OWN,
    OWN_FOR_OSDI,
    find_library,
    find_osdi_library,
    find_program,
)
from pyspice_cells.errors import InputError

_MANAGERS = {
    "apt-get": ["apt-get update", "apt-get install -y ngspice libngspice0"],
    "dnf": ["dnf install -y ngspice libngspice"],
    "zypper": ["zypper install -y ngspice libngspice0"],
    "pacman": ["pacman -S --noconfirm ngspice"],
    "brew": ["brew install ngspice libngspice"],
}
#: Conda's own solver and installer, as a library.
_CONDA_CLIENT = "py-rattler==0.28.0"
_CONDA_SCRIPT = """
import asyncio, os, sys
work, prefix, *wanted = sys.argv[1:]
sys.path.insert(0, work)
import rattler

async def main():
    gateway = rattler.Gateway(cache_dir=f"{work}/index")
    machine = rattler.VirtualPackage.detect()
    records = await rattler.solve(["conda-forge"], wanted, gateway, virtual_packages=machine)
    await rattler.install(records, prefix, f"{work}/packages", show_progress=False)

asyncio.run(main())
os._exit(0)  # its threads can crash an orderly exit
"""


def install_ngspice() -> None:
    """The library and the program. It never asks for a password."""
    _first_that_works(
        (_from_the_system, lambda: from_conda_forge(tools_folder() / OWN, "ngspice")),
        lambda: _has_library() and bool(find_program()),
        "ngspice could not be installed. Get its shared library from your administrator or from "
        "ngspice.sourceforge.io, and name it in NGSPICE_LIBRARY_PATH",
    )


def install_osdi_ngspice() -> None:
    """Beside the usual one, which goes on simulating all that has no Verilog-A model."""
    target = tools_folder() / OWN_FOR_OSDI
    _first_that_works(
        (lambda: from_backports(target), lambda: from_conda_forge(target, "ngspice>=44")),
        lambda: bool(find_osdi_library()),
        "no ngspice with OSDI could be installed. Build version 44 or later with `configure "
        f"--with-ngshared --enable-osdi --prefix={target}`, then `make install`",
    )


def from_conda_forge(prefix: Path, package: str) -> None:
    """With the libraries that it needs. Its files hold their prefix, so they are made in place."""
    announce(f"installing conda-forge's {package} in {prefix}")
    shutil.rmtree(prefix, ignore_errors=True)
    prefix.parent.mkdir(parents=True, exist_ok=True)
    try:
        with tempfile.TemporaryDirectory(dir=prefix.parent, prefix=".partial-") as work:
            unpack_wheel(_CONDA_CLIENT, Path(work))
            run_tool([sys.executable, "-I", "-c", _CONDA_SCRIPT, work, prefix, package])
    except BaseException:
        shutil.rmtree(prefix, ignore_errors=True)
        raise


def from_backports(prefix: Path) -> None:
    """Unpack Debian's later ngspice, from the mirror that this system uses. It needs no root."""
    if not shutil.which("apt-get"):
        raise InputError("this system has no apt-get, to fetch Debian's backports with")
    suite = platform.freedesktop_os_release().get("VERSION_CODENAME", "")
    listed = ["apt-get", "indextargets", "--no-release-info", "--format", "$(REPO_URI) $(RELEASE)"]
    targets = (line.split() for line in run_tool(listed).splitlines())
    if not (mirror := next((each[0] for each in targets if each[1:] == [suite]), "")):
        raise InputError(f"apt-get has no mirror of {suite or 'this system'}")
    announce(f"unpacking ngspice from {suite}-backports in {prefix}")
    with tempfile.TemporaryDirectory() as folder, staged(prefix) as made:
        work = Path(folder)
        for name in ("lists/partial", "cache/archives/partial"):
            (work / name).mkdir(parents=True)
        (work / "sources.list").write_text(f"deb {mirror} {suite}-backports main\n")
        private = {
            "Dir::Etc::sourcelist": work / "sources.list", "Dir::Etc::sourceparts": "-",
            "Dir::State::lists": work / "lists", "Dir::Cache": work / "cache",
            "APT::Sandbox::User": "root",  # that is, stay the user who owns these folders
        }  # fmt: skip
        apt = ["apt-get", "-qq", *(f"-o{key}={value}" for key, value in private.items())]
        run_tool([*apt, "update"])
        packages = (f"{name}/{suite}-backports" for name in ("libngspice0", "ngspice"))
        run_tool([*apt, "download", *packages], work)
        for package in work.glob("*.deb"):
            run_tool(["dpkg-deb", "-x", package, work])
        shutil.copytree(work / "usr/bin", made / "bin")
        shutil.copytree(next(work.glob("usr/lib/*/libngspice.so.0")).parent, made / "lib", True)
        # The system's start-up file would load its own version's code models, which crash this one.
        models = (prefix / each.relative_to(made) for each in sorted(made.glob("lib/ngspice/*.cm")))
        (made / "spinit").write_text("".join(f"codemodel {each}\n" for each in models))


def _from_the_system() -> None:
    manager = next(filter(shutil.which, _MANAGERS), "")
    is_allowed = manager == "brew" or (hasattr(os, "geteuid") and os.geteuid() == 0)
    if not manager or not (is_allowed or _has_sudo()):
        raise InputError("no package manager can be used without a password")
    for command in _MANAGERS[manager]:
        words = [*([] if is_allowed else ["sudo", "-n"]), *command.split()]
        announce(f"installing ngspice: {shlex.join(words)}")
        subprocess.run(words, stdin=subprocess.DEVNULL, stdout=sys.__stderr__, check=False)


def _has_sudo() -> bool:
    with suppress(InputError, OSError):
        run_tool(["sudo", "-n", "-l"])
        return True
    return False


def _has_library() -> bool:
    with suppress(InputError):
        return bool(find_library())
    return False


def _first_that_works(
    ways: Iterable[Callable[[], None]], is_done: Callable[[], bool], otherwise: str
) -> None:
    reasons = []
    for way in ways:
        if not is_done():
            try:
                way()
            except InputError as error:
                reasons.append(f"- {error}")
    if not is_done():
        raise InputError("\n".join([f"{otherwise}.", *reasons]))
