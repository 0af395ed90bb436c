"""Writes that either finish or leave the earlier files as they were."""

import os
import tempfile
from collections import deque
from collections.abc import Mapping
from pathlib import Path

from pyspice_cells.errors import InputError

#: The latest files that this process wrote, for a command to name at its end.
WRITTEN: deque[Path] = deque(maxlen=100_000)


def prepare_folder(folder: Path) -> None:
    """Make a folder and try it, so that a bad path is refused before any work is done."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        reason = "it is a file" if folder.is_file() else error.strerror
        raise InputError(f"{folder}: expected a folder to write in; {reason}") from None


def write_together(folder: Path, files: Mapping[str, bytes | str]) -> None:
    """Nothing is replaced until every file is on the disk, in full."""
    prepare_folder(folder)
    with tempfile.TemporaryDirectory(prefix=".unfinished-", dir=folder) as staging:
        for name, content in files.items():
            if (folder / name).is_dir():
                raise InputError(f"{folder / name}: expected a file's name, but it is a folder")
            try:
                with Path(staging, name).open("wb") as file:
                    file.write(content.encode() if isinstance(content, str) else content)
                    file.flush()
                    os.fsync(file.fileno())
            except OSError as error:
                raise InputError(
                    f"{folder / name}: {error.strerror}. No earlier file was changed"
                ) from None
        for name in files:
            Path(staging, name).replace(folder / name)
            WRITTEN.append(folder / name)


def write_file(path: Path, content: bytes | str) -> None:
    write_together(path.parent, {path.name: content})
