import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from explorer.models.program.outputs import read_number
from explorer.models.program.templates import write_plainly


@given(st.floats(min_value=-1e300, max_value=1e300))
@example(1.234567890123456e-05)
@example(-1.2345678901234567e-105)
@example(-0.00012345678901234567)
@example(1e22)
def test_a_reader_of_twenty_characters_gets_the_number(value):
    text = write_plainly(value)
    assert len(text) <= 20
    assert "." in text
    assert float(text) == pytest.approx(value, rel=5e-13, abs=0)


@pytest.mark.parametrize(
    ("value", "text"), [(40.0, "40.0"), (0.1, "0.1"), (1e-5, "1.0e-05"), (-12.34567, "-12.34567")]
)
def test_a_short_number_is_written_exactly(value, text):
    assert write_plainly(value) == text


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1.5D+03", 1500),
        ("-.15d4", -1500),
        ("1.5Q-1", 0.15),
        ("1.733333-106", 1.733333e-106),
        ("-0.25+101", -2.5e100),
        ("2.1+5", 210000),
        ("  +12. ", 12),
        ("7", 7),
    ],
)
def test_fortrans_forms_are_read(text, value):
    assert read_number(text) == value


@pytest.mark.parametrize(
    "text",
    ["", "*****", "NaN", "-Infinity", "1e999", "1_000", "10-20", "1,5", "1.0E+00-2.0E+00", "2k"],
)
def test_nothing_else_is_taken_for_a_number(text):
    assert read_number(text) is None
