from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Literal

import pytest
import tomlkit
from hypothesis import given
from hypothesis import strategies as st

from characterize.inputs.fields import from_table, leaves, parse_toml, with_leaves
from characterize.inputs.places import Where
from pyspice_cells import Hertz, InputError, Mos


@dataclass(frozen=True)
class Sample:
    m1: Mos
    band: tuple[Hertz, Hertz] | None = None
    style: Literal["plain", "fancy"] = "plain"
    enabled: bool = False
    weights: Mapping[str, float] = field(default_factory=dict)


positive = st.floats(1e-9, 1e9)
samples = st.builds(
    Sample,
    st.builds(Mos, positive, positive, st.integers(1, 99)),
    st.tuples(positive, positive),
    st.sampled_from(["plain", "fancy"]),
    st.booleans(),
    st.dictionaries(st.sampled_from("abc"), positive),
)
keys = st.sampled_from(["m1", "M1", "w", "l", "m", "band", "style", "enabled", "weights", "x"])
anything = st.recursive(
    st.floats() | st.integers() | st.booleans() | st.text(max_size=4) | st.just("1u"),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(keys, inner, max_size=4),
)


def read(text):
    where = Where("a.toml", text)
    return from_table(Sample, parse_toml(where), where)


@given(samples, st.sampled_from([str.lower, str.upper, str.title]))
def test_a_table_reads_back_in_any_letter_case(sample, case):
    table = {case(key): value for key, value in vars(sample).items()}
    table[case("m1")] = {case(key): value for key, value in vars(sample.m1).items()}
    table[case("style")] = case(sample.style)
    assert read(tomlkit.dumps(table)) == sample


@given(samples, samples)
def test_leaves_carry_every_value(one, other):
    assert with_leaves(one, {path: value for path, (value, _) in leaves(other).items()}) == other


@given(st.dictionaries(keys, anything, max_size=3))
def test_any_table_is_a_checked_value_or_an_input_error(table):
    with suppress(InputError):
        sample = from_table(Sample, {"m1": {"w": 1, "l": 1}} | table, Where("a.toml"))
        assert min(sample.m1.w, sample.m1.l, sample.m1.m, *(sample.band or ())) > 0


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("band = [1]", "a.toml:3: band: expected a list of 2 values"),
        ("stile = 'plain'", "a.toml:3: stile: unknown key 'stile'. Did you mean 'style'?"),
        ("m1.m = 1.5", "a.toml:3: m1.m: expected a whole number"),
        ("m1.nf = 0", "a.toml:3: m1.nf: expected a value above zero"),
        ("M1.w = 1", "given twice"),
        ("band = [1k, 2k]", "a.toml:3: not valid TOML"),
    ],
)
def test_an_error_names_the_file_the_line_and_the_field(line, expected):
    with pytest.raises(InputError) as caught:
        read(f"m1.w = 1\nm1.l = 1\n{line}\n")
    assert expected in str(caught.value)
