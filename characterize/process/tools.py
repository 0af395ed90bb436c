"""The user's own folder, into which `doctor --install` puts what needs no root."""

import importlib.util
import os
import shlex
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from pyspice_cells.errors import InputError

INSTALL = "characterize doctor --install"


def tools_folder() -> Path:
    """Not in the cache, which may be shared or emptied."""
    if chosen := os.environ.get("NEUROSPICE_HOME"):
        return Path(chosen).resolve()
    return Path(os.environ.get("XDG_DATA_HOME") or Path.home() / ".local/share") / "neurospice"


def run_tool(command: Sequence[str | Path], folder: Path | None = None) -> str:
    """Its output. A failure raises, with the last that it said."""
    words = list(map(str, command))
    done = subprocess.run(
        words, cwd=folder, stdin=subprocess.DEVNULL, capture_output=True, text=True,
        errors="replace", check=False,
    )  # fmt: skip
    if done.returncode:
        said = [line for line in (done.stderr or done.stdout).splitlines() if line.strip()]
        raise InputError("\n  ".join([f"{shlex.join(words)[:200]} failed:", *said[-8:]]))
    return done.stdout


@contextmanager
def staged(target: Path) -> Iterator[Path]:
    """A path to build a file or folder at. It becomes `target` only when it is whole."""
    target.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=target.parent, prefix=".partial-") as work:
        yield (made := Path(work, target.name))
        if target.is_dir():
            shutil.rmtree(target)
        made.replace(target)


def unpack_wheel(requirement: str, target: Path) -> None:
    """From the index that the user's pip is set to, and outside their environment."""
    if importlib.util.find_spec("pip"):
        installer = [sys.executable, "-m", "pip", "install", "--no-compile"]
    elif uv := shutil.which("uv"):
        installer = [uv, "pip", "install", "--python", sys.executable]
    else:
        raise InputError(f"{requirement} is needed, and neither pip nor uv is here to fetch it")
    options = ["--quiet", "--no-deps", "--only-binary", ":all:", "--target", str(target)]
    run_tool([*installer, *options, requirement])


def announce(doing: str) -> None:
    print(doing, file=sys.stderr, flush=True)
