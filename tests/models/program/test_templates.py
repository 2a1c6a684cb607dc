import codecs

import pytest

from explorer import InputError
from explorer.models.program.templates import CannotFill, Template


def filled(text, **design):
    return Template(text, "deck").text(design)


@pytest.mark.parametrize(
    ("text", "value", "expected"),
    [
        ("{{x}}", 3, "3"),
        ("{{x}}", 10**25, "1.0e+25"),
        ("{{ x }},{{x}}", 3.0, "3.0,3.0"),
        ("{{x:.5e}}", 1234.5678, "1.23457e+03"),
        ("{{x:8.2f}}|", 2.5, "    2.50|"),
        ("{{x:5d}}", 4.0, "    4"),
        ("{{x}} {{x:d}}", True, "true 1"),
        ("{{x}}", r"a\1 {{x}}", r"a\1 {{x}}"),
        ("R1 a b {{{x}}*2}", 5.0, "R1 a b {5.0*2}"),
        ('{"a": {"b": {{x}}}}', 1, '{"a": {"b": 1}}'),
        ("int a[1][2] = {{1, 2}}; {{x}}", 1, "int a[1][2] = {{1, 2}}; 1"),
    ],
)
def test_placeholders_are_filled(text, value, expected):
    assert filled(text, x=value) == expected


@pytest.mark.parametrize(
    ("text", "value", "reason"),
    [
        ("{{x:6.2f}}", 12345.678, "12345.68 is too wide"),
        ("{{x:d}}", 2.5, "cannot write 2.5"),
        ("{{x}}", "steel\n*STEP", "line break"),
    ],
)
def test_a_value_that_would_spoil_the_deck_is_not_written(text, value, reason):
    with pytest.raises(CannotFill, match=reason):
        filled(text, x=value)


@pytest.mark.parametrize("inside", ["2 * x", "x.real", "x:.3z"])
def test_what_is_no_placeholder_is_refused_with_its_line(inside):
    with pytest.raises(InputError, match="deck, line 2"):
        filled("title\r\n{{" + inside + "}}\r\n", x=1.0)


def test_a_format_that_a_solver_would_cut_gets_a_warning(caplog):
    filled("{{x:.5e}}", x=1.0)
    assert not caplog.text
    filled("{{x:.16e}}", x=1.0)
    assert "only the first 20" in caplog.text


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    ("mark", "codec", "comment", "name"),
    [
        (b"", "utf-8", "Höhe ±", "höhe"),
        (codecs.BOM_UTF8, "utf-8", "梁", "x"),
        (codecs.BOM_UTF16_LE, "utf-16-le", "µm", "x"),
        (codecs.BOM_UTF16_BE, "utf-16-be", "µm", "высота"),
        (b"", "utf-16-le", "µm", "x"),
        (b"", "cp1252", "Träger…", "höhe"),
        (b"", "cp1251", "Балка", "высота"),
        (b"", "cp437", "üÅ", "x"),
        (b"", "gbk", "悬臂梁", "x"),
        (b"", "shift_jis", "ボ本", "x"),
    ],
)
def test_a_template_keeps_its_bytes(mark, codec, comment, name, end):
    def deck(value):
        return mark + f"** {comment}{end}h = {value}\t{end}{end}\x1a".encode(codec)

    assert Template.of_file(deck("{{" + name + "}}"), "deck").content({name: 2.5}) == deck("2.5")
