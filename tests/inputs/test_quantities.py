import math
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from characterize.inputs.quantities import parse_quantity
from pyspice_cells import InputError
from pyspice_cells.units import engineering

UNITS = ["m", "V", "A", "Hz", "Ω", "F", "H", "s", "W"]
PREFIXES = {
    "f": -15,
    "p": -12,
    "n": -9,
    "u": -6,
    "µ": -6,
    "μ": -6,
    "m": -3,
    "k": 3,
    "Meg": 6,
    "G": 9,
}


@pytest.mark.parametrize(
    ("text", "unit", "value"),
    [
        ("100u", "m", 1e-4), ("100 µm", "m", 1e-4), ("1e-4", "m", 1e-4), ("100UM", "m", 1e-4),
        ("1Meg", "Ω", 1e6), ("1 MΩ", "Ω", 1e6), ("1 Mohm", "Ω", 1e6), ("8 kHz", "Hz", 8e3),
        ("1MHz", "Hz", 1e6), ("1 mHz", "Hz", 1e-3), ("200f", "F", 2e-13), ("200 fF", "F", 2e-13),
        ("1,5 V", "V", 1.5), ("−40 °C", "°C", -40), ("10%", "", 0.1), ("5\u00a0nA", "A", 5e-9),
        ("2 A", "A", 2), ("3 mm", "m", 3e-3),
    ],
)  # fmt: skip
def test_values_as_designers_type_them(text, unit, value):
    assert parse_quantity(text, unit) == value


@pytest.mark.parametrize(
    ("text", "unit", "readings"),
    [
        ("1M", "Ω", ["milli", "mega"]), ("1M", "", ["milli", "mega"]),
        ("1MV", "V", ["milli", "mega"]),
        ("1mhz", "Hz", ["milli", "mega"]), ("1m", "m", ["1e-3", "metres"]),
        ("1F", "F", ["1e-15", "farads"]), ("1,000", "Ω", ["1000", "1.000"]),
    ],
)  # fmt: skip
def test_a_form_with_two_readings_is_refused_with_both(text, unit, readings):
    with pytest.raises(InputError) as caught:
        parse_quantity(text, unit)
    assert all(reading in str(caught.value) for reading in readings)


@given(
    st.decimals(-999, 999, places=2),
    st.sampled_from(sorted(PREFIXES)),
    st.sampled_from(UNITS),
    st.sampled_from(["", " "]),
    st.sampled_from(".,"),
)
def test_a_value_is_its_digits_times_its_prefix(digits, prefix, unit, gap, mark):
    text = f"{str(digits).replace('.', mark)}{gap}{prefix}{unit}"
    assert parse_quantity(text, unit) == float(f"{digits}e{PREFIXES[prefix]}")


@given(st.sampled_from(sorted(PREFIXES)), st.permutations(UNITS))
def test_a_unit_of_another_dimension_is_refused(prefix, units):
    with pytest.raises(InputError):
        parse_quantity(f"1 {prefix}{units[0]}", units[1])


@given(st.floats(1e-17, 0.99), st.sampled_from(UNITS))
def test_what_we_print_reads_back(value, unit):
    assert parse_quantity(engineering(value, unit, 12), unit) == pytest.approx(
        value, rel=1e-11, abs=0
    )


@given(
    st.text("0123456789.,eE+-−% umMkFAΩ", max_size=8)
    | st.text()
    | st.integers()
    | st.floats()
    | st.none(),
    st.sampled_from(["", *UNITS]),
)
def test_anything_is_a_finite_number_or_an_input_error(value, unit):
    with suppress(InputError):
        assert math.isfinite(parse_quantity(value, unit))


@pytest.mark.parametrize("value", ["1e999", 10**400, math.nan, math.inf, True])
def test_what_is_no_finite_number_is_refused(value):
    with pytest.raises(InputError):
        parse_quantity(value, "V")
