"""Text as files hold it: the encodings that people save, and the escapes of spreadsheets."""

import codecs
import logging
import re

from explorer.errors import InputError
from explorer.text import is_number

log = logging.getLogger(__name__)

# UTF-32 comes first: its little-endian mark starts with that of UTF-16.
_UNICODE = ("UTF-32-LE", "UTF-32-BE", "UTF-16-LE", "UTF-16-BE", "UTF-8")
_ENCODING_BY_MARK = {"\ufeff".encode(encoding): encoding for encoding in _UNICODE}
# What Windows saves under these names has more signs than the standards do, such as ㎜ and ①.
_SUPERSET_BY_CODEC = {
    "gb2312": "gb18030",
    "gbk": "gb18030",
    "shift_jis": "cp932",
    "euc_kr": "cp949",
    "big5": "cp950",
}
_RESAVE = "Save it again as UTF-8."
_BEYOND_ASCII = re.compile(r"\w{0,10}[^\x00-\x7f]{1,10}\w{0,10}")
_SAMPLE_SIZE = 1_000_000
_CONTROL = re.compile(r"[\x01-\x08\x0e-\x1f]")
# Bytes from 0xC0 up are letters in both code pages; the others here are Ё, Є, І, Ї and Ґ in 1251.
_WORD = re.compile(rb"[A-Za-z\xc0-\xff\xa8\xb8\xaa\xba\xb2\xb3\xaf\xbf\xa5\xb4]+")
_WESTERN_ON_THEIR_OWN = "àéèåøÀÉÈÅØ×÷".encode("cp1252")


def codec_named(name: str) -> str:
    """Python's codec for the text encoding that a user names with --encoding."""
    try:
        codec = codecs.lookup(re.sub(r"(?i)^windows[-_ ]?(?=\d)", "cp", name.strip())).name
        "1;".encode(codec).decode(codec, "replace")  # not all codecs are for text
    except (LookupError, ValueError):
        raise InputError(
            f"--encoding {name}: there is no such text encoding. "
            "Name one such as utf-8, gbk, big5, shift-jis, euc-kr or windows-1250."
        ) from None
    return _SUPERSET_BY_CODEC.get(codec, codec)


def decode(content: bytes, where: str, encoding: str | None = None, remedy: str = _RESAVE) -> str:
    """The text of a file, without its byte-order mark. That mark overrules `encoding`.

    With neither, a file that is not Unicode is taken as Windows-1251 or 1252, with a warning.
    `remedy` tells the user what to do about a wrong encoding.
    """
    marked = content.startswith(tuple(_ENCODING_BY_MARK))
    name = encoding if encoding and not marked else encoding_of(content)
    try:
        text = content.decode(codec_named(name)).lstrip("\ufeff")
    except UnicodeDecodeError as error:
        raise InputError(
            f"{where}: byte {error.start + 1} is not {name} text. The file is in another "
            f"encoding, cut short or not text. {_RESAVE if marked else remedy}"
        ) from error
    sample = text[:_SAMPLE_SIZE]
    if "\0" in text or len(_CONTROL.findall(sample)) > 8 + len(sample) // 20:
        raise InputError(f"{where}: this is not a text file, or it is damaged. Save it as UTF-8.")
    if not encoding and not name.startswith("UTF") and (word := _BEYOND_ASCII.search(text)):
        log.warning(
            "%s is not Unicode, so it was read as %s, which gives '%s'. Is that garbled? %s",
            *(where, name, word[0], remedy),
        )
    # MS-DOS programs end a file with Ctrl-Z.
    return text.removesuffix("\x1a")


def encoding_of(content: bytes) -> str:
    """The encoding that a byte-order mark states, or else the likeliest. It keeps that mark."""
    for mark, encoding in _ENCODING_BY_MARK.items():
        if content.startswith(mark):
            return encoding
    # In UTF-16 every digit, separator and line end has a zero byte, always on the same side.
    sample = content[:_SAMPLE_SIZE]
    even_zeros, odd_zeros = sample[0::2].count(0), sample[1::2].count(0)
    if abs(even_zeros - odd_zeros) > len(sample) / 50:
        return "UTF-16-BE" if even_zeros > odd_zeros else "UTF-16-LE"
    # Damaged UTF-8 must be refused, rather than read in a code page.
    valid = content.decode("utf-8", "ignore")
    invalid_bytes = len(content) - len(valid.encode())
    valid_non_ascii = len(valid) - len(valid.encode("ascii", "ignore"))
    if valid_non_ascii >= invalid_bytes:
        return "UTF-8"
    return "Windows-1251" if _looks_cyrillic(content) else "Windows-1252"


def _looks_cyrillic(content: bytes) -> bool:
    """A Cyrillic word is all high bytes; a Western one has a few among its ASCII letters."""
    lines = b" ".join(line for line in content.splitlines() if not line.isascii())
    votes = 0
    for word in _WORD.findall(lines[:_SAMPLE_SIZE]):
        high = sum(byte >= 0xC0 for byte in word)
        latin = sum(byte < 0x80 for byte in word)
        western = word in _WESTERN_ON_THEIR_OWN if len(word) == 1 else 2 * latin >= high
        votes += -high if western else high
    return votes > 0


# How text is kept as text in a spreadsheet. Each escape stands beside its inverse.

_FORMULA_START = re.compile(r"'*\s*[=+\-@]")
_NOT_FOR_XML = re.compile(r"[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4})")
_XML_ESCAPE = re.compile(r"_x(00[01][0-9A-F]|005F|FFF[EF])_")


def looks_like_formula(text: str) -> bool:
    return _FORMULA_START.match(text) is not None


def escape_for_csv(text: str) -> str:
    """Put an apostrophe before what a spreadsheet would run. A negative number needs none."""
    negative_number = text.startswith("-") and is_number(text)
    return f"'{text}" if looks_like_formula(text) and not negative_number else text


def unescape_from_csv(text: str) -> str:
    """Undo `escape_for_csv`, and the ="007" with which other programs keep leading zeros."""
    if text.startswith("'") and looks_like_formula(text):
        return text[1:]
    wrapped = text.startswith("=") and re.fullmatch(r'="([^"]*)"', text)
    return wrapped[1] if wrapped else text


def escape_for_xlsx(text: str) -> str:
    """Spell the characters that XML cannot hold as Excel does: _x001B_."""
    return _NOT_FOR_XML.sub(lambda found: f"_x{ord(found[0]):04X}_", text)


def unescape_from_xlsx(text: str) -> str:
    return _XML_ESCAPE.sub(lambda found: chr(int(found[1], 16)), text)
