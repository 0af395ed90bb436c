from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from characterize.inputs.text import decode, read_lines, read_text
from pyspice_cells.errors import InputError

UNICODE = ["utf-8", "utf-8-sig", "utf-16", "utf-32"]


@given(
    st.lists(st.text(st.characters(categories=["L", "N", "P", "Zs"])), min_size=1),
    st.sampled_from(UNICODE),
    st.sampled_from(["\n", "\r\n", "\r"]),
)
def test_unicode_comes_back_whole_and_line_by_line(lines, encoding, end):
    Path("a b.txt").write_bytes(end.join(lines).encode(encoding))
    assert read_text(Path("a b.txt")) == "".join(read_lines(Path("a b.txt"))) == "\n".join(lines)


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        *[('w = "100 µm" # 37 °C', page) for page in ("cp1252", "cp850", "utf-16-le", "utf-16-be")],
        ('r = "1 kΩ"\nc = "2µ"', "cp437"),
        ('r = "1 kΩ"\nc = "2µ"', "mac_roman"),
        ('# 増幅器\nw = "100 μm"', "cp932"),
        ('title = "Verstärker für Größen"', "cp1252"),
        ('title = "Усилитель для записи нейронных сигналов"', "cp1251"),
    ],
)
def test_files_without_a_mark(text, encoding):
    assert decode(text.encode(encoding), "file") == text


@given(st.binary(max_size=40))
def test_any_bytes_are_read_or_refused(data):
    try:
        assert "\x00" not in decode(data, "file")
    except InputError as error:
        assert str(error).startswith("file:")


def test_large_binary_and_missing_files_are_refused():
    Path("big").write_bytes(b"x" * 2_000_001)
    Path("image").write_bytes(b"one\ntwo\x01\x02")
    for name, message in [("big", "larger than 2 MB"), ("image", "image:2:"), ("none", "No such")]:
        with pytest.raises(InputError, match=message):
            read_text(Path(name), 2_000_000)
