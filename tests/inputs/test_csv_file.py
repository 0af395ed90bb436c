from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from characterize.inputs.csv_file import read_csv
from pyspice_cells.errors import InputError


def saved(text, encoding="utf-8"):
    path = Path("my table.csv")
    path.write_bytes(text.encode(encoding))
    return path


def numbers(table):
    return [[table.number(row, i) for i in range(table.width)] for row in table]


@given(
    rows=st.integers(1, 4).flatmap(
        lambda n: st.lists(
            st.lists(st.floats(-1e6, 1e6), min_size=n, max_size=n), min_size=1, max_size=6
        )
    ),
    dialect=st.sampled_from([",.", ";,", ";.", "\t."]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]),
    end=st.sampled_from(["\n", "\r\n", "\r"]),
    title=st.sampled_from([[], ["Recording of 3 May"], ["Électrode 4", ""], ["# a, b; c"]]),
    gap=st.booleans(),
)
def test_any_dialect_gives_the_numbers_that_were_saved(rows, dialect, encoding, end, title, gap):
    separator, mark = dialect
    names = [f"ch{i} (µV)" for i in range(len(rows[0]))]
    lines = [*title, separator.join(names)]
    for row in rows:
        lines += [separator.join(f"{x:.17e}".replace(".", mark) for x in row)]
        lines += [separator * (len(row) - 1)] * gap
    table = read_csv(saved(end.join(lines), encoding))
    assert table.header == tuple(names)
    assert numbers(table) == rows
    assert next(iter(table)).line == len(title) + 2


@given(st.text('0123456789,;.\t\n "#a-e', max_size=60))
def test_any_text_is_read_or_refused(text):
    try:
        numbers(read_csv(saved(text)))
    except InputError as error:
        assert "my table.csv" in str(error)


@pytest.mark.parametrize(
    ("text", "header", "expected"),
    [
        ("1.5\n2.5\n", (), [[1.5], [2.5]]),
        ("0,05\n2,5\n", (), [[0.05], [2.5]]),
        ("v\n1,5\n2\n", ("v",), [[1.5], [2]]),
        ("a,b\n1,5\n2,6\n", ("a", "b"), [[1, 5], [2, 6]]),
        ("A title\n1.5,2\n3,4\n", (), [[1.5, 2], [3, 4]]),
        ("Rate,1000\na,b\n1,2.5\n3,4\n", ("a", "b"), [[1, 2.5], [3, 4]]),
        ("Title, with a comma;;\na;b\n1.234,5;2,125\n", ("a", "b"), [[1234.5, 2.125]]),
        ('a,b\n"1,234.5",2\n', ("a", "b"), [[1234.5, 2]]),
        ("sep=;\na;b\n1;2\n", ("a", "b"), [[1, 2]]),
        ("  1.5   2\n  3  -4\n", (), [[1.5, 2], [3, -4]]),
        ("w\n10 k\n20 k\n", ("w",), [[1e4], [2e4]]),
    ],
)
def test_layouts(text, header, expected):
    table = read_csv(saved(text))
    assert (table.header, numbers(table)) == (header, expected)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1,5\n2,6\n", r"csv:1: '1,5' could be one number or two"),
        ("a;b\n1,5;2\n1.234;3\n", r"csv:3: a: '1.234' could be 1234 or 1.234"),
        ("a\tb\n1,234\t2\n", r"csv:2: a: '1,234' could be"),
        ("a,b\n1,2\n1,2\n1,2,3\n4,5\n6,7\n", r"csv:4: expected 2 columns, got 3"),
        ("a,b\n1,2\n\n#DIV/0!,3\n", r"csv:4: a: expected a number"),
        ("a,A\n1,2\n", r"csv:1: two columns"),
        ("\n,,\n", "holds no rows"),
    ],
)
def test_doubt_is_refused_with_its_line(text, message):
    with pytest.raises(InputError, match=message):
        numbers(read_csv(saved(text)))


def test_known_columns_find_the_header_of_a_table_of_words():
    table = read_csv(saved("Corners,to run\nCorner,Flavour\nss,core\n"), ["corner"])
    assert [row.cells for row in table] == [["ss", "core"]]
