"""A SPICE file as statements: comments gone, continuations joined, a command block in one piece."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from typing import NamedTuple

from pyspice_cells.errors import InputError
from pyspice_cells.netlist import Origin

#: Between a port and its node, on an X line that wires its ports by name.
BY_NAME = "→"

_TRAILING_COMMENT = re.compile(r";|(?<!\S)\$(?!\w)|(?<=\s)//")
#: So is `$metal1`, but not a path's `$MODELS`, CDL's `$PINS`, or an extractor's node `$I3`.
_WORD_COMMENT = re.compile(r"(?im)(?<=\s)\$(?!pins\b|[in]\d)[a-z][a-z0-9]*(?:[ \t]+(?!=).*)?$")
_QUOTED_PATH = re.compile(r"""\.(?:inc\w*|lib)\s+(?:"[^"]*"|'[^']*')""", re.IGNORECASE)
_STATEMENT = re.compile(
    r"^[ \t]*((?!\+\*)[^\s*$;#].*(?:\n(?:[ \t]*(?:[*$;#].*)?\n)*+[ \t]*\+.*)*)", re.M
)
_LINE_COMMENT = re.compile(r"\n[ \t]*[*#].*")
_CONTINUATION = re.compile(r"\n\s*\+")
_MARKS = re.compile(r"""'[^']*'|"[^"]*"|[({]|[)}]|(?<![\w.])([a-z_][\w.]*)\s*=(?!=)""")
_PLAIN_LETTERS = str.maketrans({"µ": "u", "μ": "u", "−": "-", "ω": "ohm", "\xa0": " "})


class LocatedError(InputError):
    """An error that already names its file and line."""


class Statement(NamedTuple):
    text: str
    file: str
    line: int
    #: The expression of the `.if` blocks around it.
    condition: str = ""
    #: The one that it was translated from, if any.
    dialect: str = ""

    @property
    def place(self) -> str:
        return f"{self.file}:{self.line}"

    @property
    def origin(self) -> Origin:
        return Origin(self.file, self.line)

    @property
    def keyword(self) -> str:
        """The first word: a dot command, or an element's name."""
        return self.text[:200].split(None, 1)[0]

    def error(self, message: str) -> InputError:
        return LocatedError(f"{self.place}: {self.dialect + ': ' if self.dialect else ''}{message}")

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Put this place in front of an error inside, unless it has a nearer one."""
        try:
            yield
        except LocatedError:
            raise
        except InputError as error:
            raise self.error(str(error)) from None
        except RecursionError:
            raise self.error("its parameters are nested too deeply") from None


class Fields(NamedTuple):
    """`m1 d g s b nch w={2*u} l=1u` has six words and two assignments."""

    words: tuple[str, ...]
    assigned: dict[str, str]


def statements(text: str, file: str, line: int = 1) -> Iterator[Statement]:
    """In lower case, but for the names of included files. A `.control` block is one, as written."""
    text = re.sub(r"\\\\?[ \t]*\n(?![ \t]*\+)", "\n+", text) if "\\" in text else text
    position = opened = 0
    control: Statement | None = None
    for found in _STATEMENT.finditer(text):
        line += text.count("\n", position, found.start())
        position = found.start()
        joined = _joined(found[1])
        if not joined:
            continue
        if joined[0] != "." or not joined[:4].lower().startswith((".inc", ".lib")):
            joined = plain(joined)
        if control:
            if joined.startswith(".endc"):
                yield control._replace(text=".control\n" + text[opened:position].partition("\n")[2])
                control = None
        elif joined.startswith(".control"):
            control, opened = Statement(".control", file, line), position
        else:
            yield Statement(joined, file, line)
    if control:
        raise control.error("this .control block has no .endc")


def plain(text: str) -> str:
    """In lower case, with `µ` as `u`."""
    text = text.lower()
    return (text if text.isascii() else text.translate(_PLAIN_LETTERS)).strip()


@lru_cache(maxsize=8192)
def fields(text: str) -> Fields:
    """Split a statement. Callers share the result, and must not change it."""
    keys, depth = [], 0
    for mark in _MARKS.finditer(text):
        depth += (mark[0] in "({") - (mark[0] in ")}")
        if mark[1] and depth == 0:
            keys.append(mark)
    ends = [*(key.start() for key in keys), len(text)]
    assigned = {
        key[1]: text[key.end() : end].strip(" \t,") for key, end in zip(keys, ends[1:], strict=True)
    }
    return Fields(tuple(word for word in words(text[: ends[0]]) if word != "params:"), assigned)


def words(text: str, separators: str = ",") -> list[str]:
    """Split at spaces and separators, but not inside braces or quotes."""
    found, depth, quote = [""], 0, ""
    for letter in text:
        if letter in "'\"" and quote in ("", letter):
            quote = "" if quote else letter
        depth += (letter == "{") - (letter == "}")
        if depth <= 0 and not quote and (letter.isspace() or letter in separators):
            found.append("")
        else:
            found[-1] += letter
    return [word for word in found if word]


def _joined(lines: str) -> str:
    is_continued = "\n" in lines
    if is_continued:
        lines = _LINE_COMMENT.sub("", lines)
    if ";" in lines or "$" in lines or "//" in lines:
        if not lines[:4].lower().startswith((".inc", ".lib")):
            lines = _WORD_COMMENT.sub("", lines)
        path = _QUOTED_PATH.match(lines)
        start = path.end() if path else 0
        kept = (_TRAILING_COMMENT.split(line, 1)[0] for line in lines[start:].split("\n"))
        lines = lines[:start] + "\n".join(kept)
    return (_CONTINUATION.sub(" ", lines) if is_continued else lines).strip()
