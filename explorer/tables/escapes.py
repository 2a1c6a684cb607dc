"""How text is kept as text in a spreadsheet. Each escape stands beside its inverse."""

from __future__ import annotations

import re

from explorer.text import is_number

_FORMULA_START = re.compile(r"'*\s*[=+\-@]")
_TEXT_FORMULA = re.compile(r'="([^"]*)"')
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
    wrapped = text.startswith("=") and _TEXT_FORMULA.fullmatch(text)
    return wrapped[1] if wrapped else text


def escape_for_xlsx(text: str) -> str:
    """Spell the characters that XML cannot hold as Excel does: _x001B_."""
    return _NOT_FOR_XML.sub(lambda found: f"_x{ord(found[0]):04X}_", text)


def unescape_from_xlsx(text: str) -> str:
    return _XML_ESCAPE.sub(lambda found: chr(int(found[1], 16)), text)
