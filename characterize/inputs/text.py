"""The one place where a user's text file is opened and decoded."""

import codecs
import io
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from pyspice_cells.errors import InputError

MEGABYTE = 1_000_000
LARGEST = 64 * MEGABYTE  # of a file that is read whole

_HEAD = 65536  # bytes that tell a streamed file's encoding
_LONGEST_LINE = 4 * MEGABYTE
_MARKS = (  # UTF-32's little-endian mark starts with UTF-16's
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = ("cp1252", "cp850", "cp437", "mac_roman", "cp932", "gbk", "cp949")
_UNIT_SIGN = re.compile(r"[\d(\[_] ?(?:[µμ](?:[mAVFsSHW]?\b)|[kMGT]?[ΩΩ]\b|°C)")
_BINARY = re.compile(r"[\x00-\x08\x0e-\x19]")


def read_text(path: Path, largest: int = LARGEST) -> str:
    """The file's text, with Unix line ends, whatever its encoding."""
    with _reading(path), path.open("rb") as file:
        data = file.read(largest + 1)
    if len(data) > largest:
        raise InputError(f"{path}: larger than {largest / MEGABYTE:g} MB, the most that is read")
    return decode(data, str(path))


def read_lines(path: Path) -> Iterator[str]:
    """The file's lines with their ends, one at a time, for files of any length."""
    with _reading(path), io.BufferedReader(io.FileIO(path), _HEAD) as file:
        encoding = _encoding(file.peek(_HEAD)[:_HEAD], whole=False)
        # Past the head, a stray byte becomes U+FFFD, which no number's reader accepts.
        with io.TextIOWrapper(file, encoding, errors="replace") as text:
            for number, line in enumerate(iter(lambda: text.readline(_LONGEST_LINE), ""), 1):
                if len(line) == _LONGEST_LINE or "\x00" in line:
                    raise InputError(f"{path}:{number}: expected lines of text")
                yield line.strip("\ufeff\x1a")


def decode(data: bytes, origin: str) -> str:
    encoding = _encoding(data, whole=True)
    try:
        text = data.decode(encoding, "strict" if encoding.startswith("utf") else "replace")
    except UnicodeDecodeError as error:
        line = data[: error.start].decode(encoding, "replace").count("\n") + 1
        raise InputError(f"{origin}:{line}: damaged {encoding.upper()} text") from None
    # Joined files have marks in the middle, and DOS ends a file with Ctrl-Z.
    text = text.replace("\ufeff", "").rstrip("\x1a\x00").replace("\r\n", "\n").replace("\r", "\n")
    if found := _BINARY.search(text):
        line = text.count("\n", 0, found.start()) + 1
        raise InputError(f"{origin}:{line}: expected text, found binary data")
    return text


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    if "\x00" in str(path):
        raise InputError(f"{str(path)!r} is not a file name")
    try:
        yield
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None


def _encoding(data: bytes, *, whole: bool) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # LTspice writes UTF-16 without a mark: every other byte of its ASCII is zero.
    head = data[:1024]
    for zeros, encoding in ((head[1::2], "utf-16-le"), (head[::2], "utf-16-be")):
        if zeros.count(0) > len(head) / 4:
            return encoding
    try:
        codecs.getincrementaldecoder("utf-8")().decode(data, final=whole)
    except UnicodeDecodeError:
        return _code_page(data)
    return "utf-8"


def _code_page(data: bytes) -> str:
    """Only µ, Ω and ° can change a number, so the page in which they appear wins."""
    sample = b"\n".join([line for line in data.splitlines() if not line.isascii()][:200])
    signs = {page: len(_UNIT_SIGN.findall(sample.decode(page, "replace"))) for page in _CODE_PAGES}
    if any(signs.values()):
        return max(signs, key=signs.__getitem__)
    if not re.search(rb"[\x80-\xff]{3}", sample):  # a Western text's accents stand alone
        return _CODE_PAGES[0]
    from charset_normalizer import from_bytes

    pages = ["cp1252", "cp1251", "cp1253", "cp932", "gbk", "cp949", "cp950"]
    guess = from_bytes(sample, cp_isolation=pages).best()
    return guess.encoding if guess else _CODE_PAGES[0]
