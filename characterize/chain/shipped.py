"""The shipped systems, and how a system file is told from a design. It imports nothing heavy."""

import re
from os import PathLike
from pathlib import Path

from characterize.inputs.text import read_text

FOLDER = Path(__file__).parent / "systems"
SYSTEM_NAMES = ("karimi2017", "muller2015", "uehlin2020", "yin2013", "watkins2006")

_HEAD = """\
# Run it with `characterize chain FILE`. The signal passes the blocks in their order here. A cell is
# a shipped design or a design file of yours, and "{name}" stands for a setting or a quoted figure.
# `studies` adds the paper's own measurements: remove it if you rewire the blocks.

"""


def is_shipped(name: object) -> bool:
    return str(name).lower() in SYSTEM_NAMES and not Path(str(name)).is_file()


def is_system(name: object) -> bool:
    """Whether this names a shipped system, or a TOML file that has blocks."""
    if not isinstance(name, str | PathLike):
        return False
    path = Path(name)
    if path.suffix.lower() == ".toml" and path.is_file():
        return bool(re.search(r"(?im)^\s*\[+\s*blocks\b", read_text(path)))
    return is_shipped(name)


def system_text(name: str | PathLike[str]) -> str:
    """A system file to start from."""
    if is_shipped(name):
        return _HEAD + read_text(FOLDER / f"{str(name).lower()}.toml")
    return read_text(Path(name))
