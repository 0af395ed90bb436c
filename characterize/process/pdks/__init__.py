"""The open PDKs: a technology file for each, and where an installed one is found.

None of their models is shipped. It may import the rest of `process`, `circuit` and `inputs`.
"""

import importlib.util
import os
import re
import tomllib
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from characterize.inputs.places import Where
from characterize.process.library_files import files_of


@dataclass(frozen=True)
class Pdk:
    """The `[pdk]` table of one of this folder's files."""

    name: str
    #: The whole technology file.
    text: str
    description: str
    #: The file by which its models' folder is known.
    library: str
    #: Its folders under PDK_ROOT, and the models' folder in one of those.
    variants: list[str]
    under_root: str
    #: The models' folder in its Python package, and how to get that.
    in_package: str
    pip_install: str
    #: A pattern that its transistors' names fit.
    transistors: str
    #: Whether a deck's own `.lib` of it lacks something, so that a draft names the technology.
    replaces_library: bool = False

    def folder(self) -> Path | None:
        """Of its installed models."""
        return next((each for each in self._places() if (each / self.library).is_file()), None)

    def how_to_get(self) -> str:
        return (
            f"Set PDK_ROOT to the folder that holds {self.variants[0]}, "
            f"or run: pip install --no-deps {self.pip_install}"
        )

    def model_code(self) -> list[Path]:
        """Its Verilog-A models, if it is installed."""
        written, folder = tomllib.loads(self.text).get("verilog_a", ()), self.folder()
        return files_of(written, Where(self.name), folder) if folder else []

    def files(self) -> list[str]:
        """The names of its libraries, in any version."""
        written = tomllib.loads(self.text)["library"]
        return re.findall(r"[^\s|?]+", written if isinstance(written, str) else " ".join(written))

    def has_transistor(self, name: str) -> bool:
        return bool(re.fullmatch(self.transistors, name))

    def _places(self) -> Iterator[Path]:
        if root := os.environ.get("PDK_ROOT"):
            variants = sorted(self.variants, key=lambda each: each != os.environ.get("PDK"))
            yield from (Path(root, each, self.under_root) for each in (*variants, ""))
        package, _, inner = self.in_package.partition("/")
        found = importlib.util.find_spec(package)  # found, and never imported
        yield from (
            Path(each, inner) for each in (found and found.submodule_search_locations) or ()
        )


@cache
def open_pdks() -> dict[str, Pdk]:
    found = {}
    for path in sorted(Path(__file__).parent.glob("*.toml")):
        table = tomllib.loads(text := path.read_text("utf-8"))
        found[path.stem] = Pdk(path.stem, text, table["description"], **table["pdk"])
    return found
