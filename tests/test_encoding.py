import random

import pytest

from explorer.encoding import decode
from explorer.errors import InputError

MIXED = "label;Müller;Проба;µs\r\n1;2;3;4\r\n"


@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be"])
def test_unicode_with_or_without_a_mark(encoding, mark):
    assert decode((mark + MIXED).encode(encoding), "f") == MIXED


@pytest.mark.parametrize(
    "text",
    [
        "Время (мс);Сила (кН)",
        "Force (Н)",
        "t, с",
        "Ніж і різання",
        "# Ёмкость\nseed = 1",
        "партия №5",
    ],
)
def test_cyrillic_code_page(text):
    assert decode(text.encode("cp1251"), "f") == text


@pytest.mark.parametrize(
    "text",
    ["Müller", "Größe", "été à Noël", "ação", "Ø 12 × 3", "Time (µs)", "23°", "cm³", "5 €", "Åsa"],
)
def test_western_code_page(text):
    assert decode(text.encode("cp1252"), "f") == text


def test_empty_file_is_empty_text():
    assert decode(b"", "f") == ""


@pytest.mark.parametrize(
    "content",
    [
        MIXED.encode("utf-16")[:-1],
        "Проба пера".encode()[:-1],
        random.Random(1).randbytes(2000),
        bytes(100),
    ],
    ids=["cut UTF-16", "cut UTF-8", "binary", "zeros"],
)
def test_what_is_not_whole_text_is_refused_by_name(content):
    with pytest.raises(InputError, match=r"^study\.toml: .*UTF-8"):
        decode(content, "study.toml")


def test_a_guessed_code_page_is_named_with_a_word_as_read(caplog):
    decode("# Größe\nseed = 1".encode("cp1252"), "study.toml")
    [warning] = caplog.messages
    assert all(word in warning for word in ("study.toml", "Windows-1252", "'Größe'", "UTF-8"))
    assert "--encoding" not in warning


@pytest.mark.parametrize("content", [b"a,b", MIXED.encode(), MIXED.encode("utf-16-le")])
def test_ascii_and_unicode_are_no_guess(caplog, content):
    decode(content, "f")
    assert not caplog.messages


@pytest.mark.parametrize(
    ("text", "saved_as", "named"),
    [
        ("试样一", "gbk", "GBK"),
        ("试样 镕", "gbk", "gb2312"),
        ("試験① 5㎜", "cp932", "Shift-JIS"),
        ("試験", "cp932", "windows-932"),
        ("시편", "cp949", "euc-kr"),
        ("Łożysko", "cp1250", "Windows-1250"),
        ("试样一", "utf-8-sig", "gbk"),
    ],
)
def test_a_named_encoding_is_used_unless_the_file_has_a_mark(caplog, text, saved_as, named):
    assert decode(text.encode(saved_as), "f", named) == text
    assert not caplog.messages


@pytest.mark.parametrize("name", ["klingon", "base64", "rot13", "idna", "undefined", "a\0"])
def test_what_is_no_text_encoding_is_refused(name):
    with pytest.raises(InputError, match="no such text encoding"):
        decode(b"a", "f", name)
