"""Where a value came from, so that an error can name the file, the line and the field."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace

from pyspice_cells.errors import InputError


@dataclass(frozen=True)
class Where:
    """A field in a TOML file, or in a flag when there is no text."""

    origin: str
    text: str = field(default="", repr=False)
    keys: tuple[str, ...] = ()

    def __truediv__(self, key: str) -> "Where":
        return replace(self, keys=(*self.keys, key))

    def __str__(self) -> str:
        line = self._line()
        place = f"{self.origin}:{line}" if line else self.origin
        return f"{place}: {_printable('.'.join(self.keys))}" if self.keys else place

    def error(self, message: str) -> InputError:
        return InputError(f"{self}: {message}")

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Put this place in front of any `InputError` raised inside."""
        try:
            yield
        except InputError as error:
            raise self.error(str(error)) from None

    def _line(self) -> int:
        """Follow the keys down the text, as far as they are written in it."""
        text = re.sub(r"#.*", "", self.text)
        position = 0
        for key in self.keys:
            pattern = rf"(?<![\w-]){re.escape(key)}(?=[\"']?\s*[=.\]])"
            if found := re.compile(pattern, re.IGNORECASE).search(text, position):
                position = found.end()
        return text.count("\n", 0, position) + 1 if position else 0


def _printable(text: str) -> str:
    return text if text.isprintable() else repr(text)
