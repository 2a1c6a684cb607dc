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
