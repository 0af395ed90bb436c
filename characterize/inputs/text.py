"""The one place where a user's text file is opened and decoded."""

from pathlib import Path

from pyspice_cells.errors import InputError


def read_text(path: Path) -> str:
    """The file's text, with Unix line ends."""
    try:
        return path.read_text(encoding="utf-8-sig")
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    except UnicodeDecodeError:
        raise InputError(f"{path}: expected UTF-8 text") from None
